"""Another fit to mistakes that were already counted."""

import dataclasses
import json
import os
from collections.abc import Iterable

import numpy as np

from .._util.files import read_text
from .._util.inputs import as_list, choose, whole
from ._decay import WEIGHTS, check_comparable, fit_rounds
from ._result import VERSION, ErrorPerRound, Tally

Counted = ErrorPerRound | str | os.PathLike[str]


def refit(
    results: Counted | Iterable[Counted],
    *,
    reference: str | None = None,
    min_rounds: int = 2,
    max_rounds: int | None = None,
    weights: str = "variance",
) -> ErrorPerRound:
    """Fits earlier results of `error_per_round` again, with other rounds, weights or reference.

    Nothing is decoded. Several results, or their saved JSON files, are joined, for the decoders that they all
    have. The other arguments are those of `error_per_round`.

    Examples:
        >>> import stim, tn_decoders as tnd
        >>> circuit = stim.Circuit.generated(
        ...     "repetition_code:memory", distance=3, rounds=4, before_round_data_depolarization=0.1
        ... )
        >>> records = circuit.compile_sampler(seed=0).sample(2000)
        >>> experiment = tnd.studies.Experiment.from_measurements(circuit, records, rounds=4)
        >>> tnd.hardware.refit(tnd.hardware.error_per_round([experiment]), weights="equal").weights
        'equal'
    """
    weights = choose("weights", weights, WEIGHTS)
    least = whole("min_rounds", min_rounds, 1)
    most = None if max_rounds is None else whole("max_rounds", max_rounds, least)
    tallies = [
        tally
        for result in as_list(results)
        for tally in (result.tallies if isinstance(result, ErrorPerRound) else _read(result))
        if least <= tally.rounds <= (most or tally.rounds)
    ]
    check_comparable([(tally.distance, tally.observables) for tally in tallies], least, most)
    names = [name for name in tallies[0].names if all(name in tally.names for tally in tallies)]
    if not names:
        raise ValueError("The results have no decoder in common")
    tallies = [_only(tally, names) for tally in tallies]
    distinct = {
        (each.distance, each.series, each.rounds, each.shots, each.together.tobytes()) for each in tallies
    }
    if len(distinct) < len(tallies):
        raise ValueError("Two of the results hold the same experiment, which would count twice")
    return fit_rounds(
        tallies, names[0] if reference is None else choose("reference", reference, names), weights
    )


def _only(tally: Tally, names: list[str]) -> Tally:
    kept = [tally.names.index(name) for name in names]
    return dataclasses.replace(
        tally,
        names=tuple(names),
        together=tally.together[np.ix_(kept, kept)],
        flagged=tally.flagged[kept],
        losses=tally.losses[kept],
        loss_products=tally.loss_products[np.ix_(kept, kept)],
    )


def _read(path: str | os.PathLike[str]) -> list[Tally]:
    text = read_text(path)
    try:
        content = json.loads(text)
        if content["kind"] != "error_per_round" or content["version"] != VERSION:
            raise ValueError(f"this release reads version {VERSION} of that")
        return [_tally(fields) for fields in content["tallies"]]
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{os.fspath(path)} is not a saved result of error_per_round: {reason}") from None


def _tally(fields: dict) -> Tally:
    size = len(fields["names"])
    tally = Tally(
        distance=None if fields["distance"] is None else whole("distance", fields["distance"], 1),
        series=str(fields["series"]),
        rounds=whole("rounds", fields["rounds"], 1),
        observables=whole("observables", fields["observables"], 1),
        shots=whole("shots", fields["shots"], 1),
        names=tuple(map(str, fields["names"])),
        together=np.array(fields["together"], dtype=float).reshape(size, size),
        flagged=np.array(fields["flagged"], dtype=int).reshape(size),
        losses=np.array(fields["losses"], dtype=float).reshape(size),
        loss_products=np.array(fields["loss_products"], dtype=float).reshape(size, size),
    )
    if not ((tally.together >= 0) & (tally.together <= tally.shots)).all():
        raise ValueError("its mistakes are not counts of its shots")
    return tally
