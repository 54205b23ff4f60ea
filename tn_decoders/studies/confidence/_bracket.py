"""The failure rate of exact maximum likelihood, from both sides."""

from __future__ import annotations

from typing import Any

from ..._util.inputs import whole
from ..._util.progress import Progress, reporting
from ...problems import ProblemLike
from ..trials._decoders import DecoderSpec
from ..trials._entrants import Entrant
from ..trials._source import Source
from ..trials.audit._audit import STATES, Audit, Bracket, checked_states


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
            Or a `NoisyCircuit` with leakage and Pauli noise.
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
        spec = DecoderSpec("tn", decoder_options)
        entrant = Entrant("tn", spec)
        audit = Audit(source, [entrant], entrant, checked_states(states))
        entrant.decoders = [spec.build(problem)]
        for chunk in source.read(update):
            audit.add(chunk.sample, [entrant.predict(chunk, source.width)])
    found = audit.bracket()
    assert found is not None
    return found
