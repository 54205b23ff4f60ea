"""How wrong a prediction is: by the posterior of its syndrome, or by the true logical channel."""

from __future__ import annotations

from typing import Any

import numpy as np
import stim

from ..._util.inputs import as_bits
from ...problems import ProblemLike, as_problem
from ..statistics._estimates import Floats
from ._catalog import problem_shape
from ._decoders import DecoderSpec
from ._stream import MAX_SOFT_OBSERVABLES, Bits, Sample
from ._twirl import HeraldAware


def predict(spec: DecoderSpec, decoder: Any, sample: Sample, width: int) -> tuple[Bits, Bits]:
    """A decoder's predictions, and which of them it flagged."""
    syndromes = sample.syndromes
    if spec.is_tn:
        found = decisions(decoder, sample)
        return found.predictions.astype(bool), found.flagged
    if spec.is_peer:
        predictions, gave_up = decoder.decide(syndromes)
        return predictions, gave_up
    # A user's decoder may write into its argument, and PyMatching wants bytes.
    side = _side(decoder, sample) if isinstance(decoder, HeraldAware) else {}
    answer = decoder.decode_batch(syndromes.astype(np.uint8), **side)
    predictions = as_predictions(answer, len(syndromes), width, spec.label)
    return predictions, np.zeros(len(syndromes), dtype=bool)


def decisions(decoder: Any, sample: Sample) -> Any:
    """The `Decisions` of a `tn` decoder."""
    return decoder.decisions(sample.syndromes, **_side(decoder, sample))


def gaps(decoder: Any, sample: Sample) -> Any:
    """What the method `gaps` of any decoder returns."""
    if hasattr(decoder, "problem"):
        return decoder.gaps(sample.syndromes, **_side(decoder, sample))
    return decoder.gaps(sample.syndromes.astype(np.uint8))


def cosets(decoder: Any, sample: Sample, rare: bool = False) -> Any:
    """The `Cosets` of a `tn` decoder, by default settled only as far as a posterior estimate needs."""
    return decoder.cosets(sample.syndromes, rare=rare, **_side(decoder, sample))


def _side(decoder: Any, sample: Sample) -> dict[str, Any]:
    """A decoder that assumes noise without heralds does not see them."""
    taken = {*as_problem(decoder.problem).heralds, *["readout"] * isinstance(decoder.problem, stim.Circuit)}
    return {name: rows for name, rows in sample.side.items() if name in taken}


def as_predictions(values: Any, shots: int, width: int, name: str) -> Bits:
    """`values` as a (shots, width) boolean array. One observable may come as a plain list."""
    array = np.asarray(values)
    if width == 1 and array.ndim == 1:
        array = array[:, None]
    if array.shape != (shots, width):
        raise ValueError(f"the predictions of {name} have shape {array.shape}; expected {(shots, width)}")
    return as_bits(array, width, f"predictions of {name}").astype(bool)


def has_posterior(spec: DecoderSpec, problem: ProblemLike) -> bool:
    """Whether the decoder's posterior is worth computing. The true channel makes it needless."""
    few_classes = problem_shape(problem)[1] <= MAX_SOFT_OBSERVABLES
    return spec.is_tn and few_classes and as_problem(problem).has_definite_errors


def risk(posterior: Floats, predictions: Bits) -> Floats:
    """1 - P(predicted class | syndrome), summed over the other classes to keep tiny values.

    A shot without a posterior counts as a certain failure.
    """
    chosen = predictions.astype(np.int64) @ (1 << np.arange(predictions.shape[1]))
    others = np.where(np.arange(posterior.shape[1]) == chosen[:, None], 0.0, posterior)
    return np.where(posterior.sum(axis=1) > 0.5, others.sum(axis=1), 1.0)


def true_channel_decoder(problem: ProblemLike, chi: int | str | None, threads: int | None) -> Any:
    """The decoder whose `channels` score the others, or None where errors are definite."""
    if as_problem(problem).has_definite_errors:
        return None
    settings = {"chi": chi} if threads is None else {"chi": chi, "threads": threads}
    return DecoderSpec("tn", settings).build(problem)


def channel_errors(channels: Any, predictions: Bits) -> tuple[Floats, Floats]:
    """The infidelity and diamond distance that `predictions` leave, the worst if unknown."""
    return (
        np.nan_to_num(channels.infidelity(predictions), nan=1.0, posinf=1.0, neginf=1.0),
        np.nan_to_num(channels.diamond_distance(predictions), nan=2.0, posinf=2.0, neginf=2.0),
    )
