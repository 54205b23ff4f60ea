"""The failure rate of exact maximum likelihood, from both sides."""

from __future__ import annotations

from typing import Any

from ..._util.inputs import whole
from ..._util.progress import Progress, reporting
from ...problems import ProblemLike
from ..statistics._estimates import rate
from ..trials import _scoring
from ..trials._audit import STATES, Bracket, was_searched
from ..trials._decoders import DecoderSpec
from ..trials._source import Source


def bracket(
    problem: ProblemLike,
    *,
    shots: int,
    seed: int | None = None,
    states: int = STATES,
    progress: Progress = None,
    **decoder_options: Any,
) -> Bracket:
    """Two rates between which that of exact maximum likelihood lies, whatever the decoder truncated.

    Args:
        problem: One with independent Pauli faults: a circuit, a model, a `CheckMatrix` or a `NoisyCode`.
        shots: How many to sample.
        seed: Makes them repeatable.
        states: For the sweep of each shot that the decoder gets wrong. More of them raise the lower end.
        progress: As for `compare`.
        decoder_options: Those of `TNDecoder`, whose failure rate is the upper end.

    Examples:
        >>> import tn_decoders as tnd
        >>> problem = tnd.NoisyCode(tnd.codes.rotated(3), tnd.noise.depolarizing(0.1))
        >>> found = tnd.studies.bracket(problem, shots=2000, seed=0)
        >>> found.lower.low < 0.102 < found.upper.high
        True
    """
    with reporting(progress, "bracket") as update:
        source = Source(problem, whole("shots", shots, 1), seed, "auto")
        sweep = source.with_errors(whole("states", states, 1), decoder_options.get("threads"))
        decoder = DecoderSpec("tn", decoder_options).build(problem)
        errors = proved = misses = 0
        for chunk in source.read(update):
            predictions = _scoring.decisions(decoder, chunk.sample).predictions
            failed = chunk.sample[chunk.sample.wrong(predictions, None)]
            found = sweep.examine(failed)
            errors += len(failed.syndromes)
            proved += int(found.proved.sum())
            misses += int(was_searched(decoder, failed[found.prefers_truth]).sum())
    return Bracket(
        lower=rate(proved, source.shots),
        upper=rate(errors, source.shots),
        misses=misses / max(errors, 1),
        states=sweep.states,
        shots=source.shots,
        seed=source.seed,
    )
