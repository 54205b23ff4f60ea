"""Decoders of a problem's Pauli twirl, with or without what each shot's heralds say."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._util.shaped import Bits, Floats
from ...problems import NoisyCircuit, ProblemLike, as_problem
from ..statistics._estimates import Estimate, rate
from ._decoders import DecoderSpec
from ._stream import Stream, chunks

if TYPE_CHECKING:
    from ...decoding import Cosets, Decisions, Gaps

_SHOTS_AT_ONCE = 256  # each has a prior for every error of the model


class HeraldAware:
    """A decoder of the twirl that gets each shot's heralds of leakage or loss as priors.

    Attributes:
        problem: The true one. The methods take its heralds as keywords.
    """

    def __init__(self, decoder: Any, problem: ProblemLike) -> None:
        self._decoder, self.problem = decoder, as_problem(problem)

    def decode_batch(self, syndromes: Bits, **heralds: Bits) -> Bits:
        blocks = [slice(first, first + _SHOTS_AT_ONCE) for first in range(0, len(syndromes), _SHOTS_AT_ONCE)]
        own = ((syndromes[rows], {name: heralds[name][rows] for name in heralds}) for rows in blocks)
        return np.concatenate(
            [self._decoder.decode_batch(bits, **self._priors(bits, side)) for bits, side in own]
        )

    def decisions(self, syndromes: Bits, **heralds: Bits) -> Decisions:
        return self._decoder.decisions(syndromes, **self._priors(syndromes, heralds))

    def cosets(self, syndromes: Bits, *, rare: bool, **heralds: Bits) -> Cosets:
        return self._decoder.cosets(syndromes, rare=rare, **self._priors(syndromes, heralds))

    def _priors(self, syndromes: Bits, heralds: dict[str, Bits]) -> dict[str, Floats]:
        return self.problem.twirled_side(syndromes, **heralds)


class HeraldAwareGaps(HeraldAware):
    """The same for a decoder that has gaps."""

    def gaps(self, syndromes: Bits, **heralds: Bits) -> Gaps:
        return self._decoder.gaps(syndromes, **self._priors(syndromes, heralds))


def built(spec: DecoderSpec, problem: ProblemLike) -> Any:
    """`spec.build`, but under leakage or loss `tn@twirl` and the baselines get each shot's heralds."""
    seam = as_problem(problem)
    is_baseline = not (spec.is_tn or spec.is_peer or spec.custom is not None)
    takes_heralds = spec.assumed in (None, "twirl") if is_baseline else spec.is_tn and spec.assumed == "twirl"
    if seam.hidden_qubits is None or not takes_heralds:
        return spec.build(problem)
    decoder = replace(spec, assumed=None).build(seam.twirled())
    return (HeraldAwareGaps if hasattr(decoder, "gaps") else HeraldAware)(decoder, problem)


def twirl_predictions(
    problem: ProblemLike, specs: Sequence[DecoderSpec | None], shots: int, seed: int
) -> list[Estimate | None]:
    """Each decoder's failure rate in a simulation of the twirl, where that is asked about.

    It is for a circuit with non-Pauli noise, and wherever a decoder assumes the twirl. The twirl of leakage
    or loss draws heralds apart from the errors that they herald, so it predicts nothing.
    """
    seam = as_problem(problem)
    is_asked = any(spec is not None and spec.assumed == "twirl" for spec in specs)
    if seam.hidden_qubits is not None or not (is_asked or (isinstance(seam, NoisyCircuit) and seam.heralds)):
        return [None] * len(specs)
    twirled = seam.twirled().given
    plain = [
        replace(spec, assumed=None)
        if spec and spec.custom is None and spec.assumed in (None, "twirl")
        else None
        for spec in specs
    ]
    distinct = {spec.label: spec for spec in plain if spec is not None}
    decoders = {label: spec.build(twirled) for label, spec in distinct.items()}
    stream, errors = Stream(twirled, (seed, 1)), dict.fromkeys(distinct, 0)
    for start, stop in chunks(twirled, 0, shots):
        sample = stream.take(start, stop)
        for label, spec in distinct.items():
            decoder = decoders[label]
            predictions = (
                decoder.decisions(sample.syndromes).predictions
                if spec.is_tn
                else decoder.decode_batch(sample.syndromes)
            )
            errors[label] += int(sample.wrong(predictions, None).sum())
    return [None if spec is None else rate(errors[spec.label], shots) for spec in plain]
