"""The logical error per round of several experiments, for each decoder."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence

from .._util.inputs import as_list, choose, whole
from .._util.progress import Progress, Update, reporting
from ..studies import Experiment
from ..studies.trials._decoders import DecoderSpec
from ._decay import WEIGHTS, check_comparable, fit_rounds
from ._result import ErrorPerRound
from ._scores import LEARNED, Contender, tally

Recorded = Experiment | str | os.PathLike[str]


def error_per_round(
    experiments: Iterable[Recorded],
    decoders: str | Iterable[object] | Mapping[str, object] = "tn",
    *,
    learn: str | Iterable[str] = (),
    reference: str | None = None,
    min_rounds: int = 2,
    max_rounds: int | None = None,
    weights: str = "variance",
    shots: int | None = None,
    log_loss: bool = False,
    threads: int | None = None,
    progress: Progress = None,
) -> ErrorPerRound:
    """Fits each decoder's logical error per round at each distance, and Λ across the distances.

    The fit is a line through log(1 - 2 P) against the rounds, where P is the failure rate. Its intercept is
    free, and takes up the preparation and the final measurement.

    Args:
        experiments: `Experiment`s that have their `rounds`, or their folders. Stored predictions that they
            all have join the decoders.
        decoders: Names such as "tn" and "mwpm", or a dictionary by the names to show, which may also hold
            decoders of your own as for `compare`.
        learn: "events", "records" or both. Each decoder that is built from the experiment's model is then
            also run with models from `cross_learn`. Only `tn` reads the records of each shot.
        reference: The decoder that ratios refer to. By default it is the first.
        min_rounds: Shorter experiments are left out. One round has no bulk, and lies off the line.
        max_rounds: Longer ones are left out.
        weights: "variance" weighs each experiment by the reference's shot noise, and "equal" does not.
        shots: At most so many of each experiment, spread evenly over its run.
        log_loss: Whether to score the posterior of each `tn` too. That tells models apart with fewer shots.
        threads: For learning and for each `tn`. By default every core.
        progress: True shows it. A function is called with the shots decoded and their total.

    Examples:
        >>> import stim, tn_decoders as tnd
        >>> experiments = []
        >>> for rounds in 3, 6, 9:
        ...     circuit = stim.Circuit.generated(
        ...         "repetition_code:memory", distance=3, rounds=rounds, before_round_data_depolarization=0.15
        ...     )
        ...     records = circuit.compile_sampler(seed=rounds).sample(20_000)
        ...     experiments.append(tnd.studies.Experiment.from_measurements(circuit, records, rounds=rounds))
        >>> round(tnd.hardware.error_per_round(experiments)["tn"].error.value, 2)
        0.03
    """
    weights = choose("weights", weights, WEIGHTS)
    contenders = _contenders(decoders, learn, threads)
    chosen = _chosen(experiments, whole("min_rounds", min_rounds, 1), max_rounds)
    if shots is not None:
        chosen = [experiment.subset(shots) for experiment in chosen]
    stored = [name for name in chosen[0].predictions if all(name in each.predictions for each in chosen)]
    names = [contender.name for contender in contenders] + stored
    if not names:
        raise ValueError("There are no decoders, and no stored predictions that all the experiments have")
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"Two decoders are called {twice[0]!r}; each needs its own name")
    reference = names[0] if reference is None else choose("reference", reference, names)
    needs_records = any(each.learn == "records" for each in contenders)
    if needs_records and any(each.measurements is None for each in chosen):
        raise ValueError("Learning from records needs the raw measurements of every experiment")

    with reporting(progress, "error per round") as report:
        advance = _counter(report, len(contenders) * sum(len(each.syndromes) for each in chosen))
        tallies = [
            tally(experiment, contenders, stored, log_loss=log_loss, threads=threads, advance=advance)
            for experiment in chosen
        ]
    return fit_rounds(tallies, reference, weights)


def _contenders(decoders: object, learn: str | Iterable[str], threads: int | None) -> list[Contender]:
    kinds = dict.fromkeys(choose("learn", kind, LEARNED) for kind in as_list(learn))
    settings = {} if threads is None else {"threads": whole("threads", threads, 1)}
    contenders = []
    for item in as_list(decoders):
        for name, value in item.items() if isinstance(item, Mapping) else [(None, item)]:
            if isinstance(value, str):
                spec = DecoderSpec.parse(value).with_defaults(settings)
            else:
                spec = DecoderSpec(name or getattr(value, "__name__", type(value).__name__), custom=value)
            contenders.append(Contender(name or spec.label, spec, None))
            if _reads_the_model(spec):
                contenders += [Contender(f"{name or spec.label}, {LEARNED[k]}", spec, k) for k in kinds]
    if kinds and not any(each.learn for each in contenders):
        raise ValueError("learn needs a decoder that is built from the experiment's model, such as tn")
    return contenders


def _reads_the_model(spec: DecoderSpec) -> bool:
    """A decoder that is already built, or that assumes a model of its own, cannot gain from learning."""
    is_built = hasattr(spec.custom, "decode_batch") or callable(spec.custom)
    return spec.assumed in (None, "twirl") and not is_built


def _chosen(experiments: Iterable[Recorded], least: int, most: int | None) -> Sequence[Experiment]:
    most = None if most is None else whole("max_rounds", most, least)
    chosen: list[Experiment] = []
    for number, item in enumerate(as_list(experiments)):
        if not isinstance(item, Experiment | str | os.PathLike):
            raise TypeError(f"experiments must be Experiments or their folders, got {type(item).__name__}")
        experiment = item if isinstance(item, Experiment) else Experiment.from_folder(item)
        if experiment.rounds is None:
            if isinstance(item, Experiment):
                raise ValueError(f"Experiment {number} needs rounds=")
            raise ValueError(
                f"{os.fspath(item)!r} does not give its rounds: put a line such as 'rounds: 5' in its "
                "properties.yml, or name it as in memory_d3_r05"
            )
        if any(_is_same(experiment, other) for other in chosen):
            raise ValueError(
                f"Experiment {number} repeats the shots of an earlier one, which would count twice"
            )
        if least <= experiment.rounds <= (most or experiment.rounds):
            chosen.append(experiment)
    check_comparable([(each.distance, each.observables.shape[1]) for each in chosen], least, most)
    return chosen


def _is_same(one: Experiment, other: Experiment) -> bool:
    alike = one.syndromes.shape == other.syndromes.shape and one.syndromes.any()
    return bool(alike and (one.syndromes == other.syndromes).all())


def _counter(report: Update, total: int) -> Callable[[int], None]:
    done = 0

    def advance(shots: int) -> None:
        nonlocal done
        done += shots
        report(done, total)

    advance(0)
    return advance
