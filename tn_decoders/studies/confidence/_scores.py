"""Predictions with a score, from any kind of decoder."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._util.files import read_text
from ..._util.inputs import as_list
from ..._util.shaped import Integers
from ..statistics._estimates import Floats
from ..trials import _scoring
from ..trials._entrants import Entrant
from ..trials._source import Chunk, Source
from ..trials._stream import Bits, Sample


@dataclass(frozen=True)
class Scored:
    """One decoder's answers to a chunk. `scores` is None if it has none."""

    predictions: Bits
    scores: Floats | None
    flagged: Bits
    capped: Bits


class _Answer(NamedTuple):
    predictions: Any
    gap: Any


class _ScoringFunction:
    """A user's function from a batch of syndromes to (predictions, scores), behind `gaps`."""

    def __init__(self, name: str, function: Callable[[np.ndarray], Any]) -> None:
        self._name, self._function = name, function

    def gaps(self, syndromes: np.ndarray) -> Any:
        answer = self._function(syndromes)
        if hasattr(answer, "predictions") and hasattr(answer, "gap"):
            return answer
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise TypeError(
                f"{self._name} must return a tuple (predictions, scores) for a batch of syndromes, "
                f"got {type(answer).__name__}"
            )
        return _Answer(*answer)

    def decode_batch(self, syndromes: np.ndarray) -> Any:
        return self.gaps(syndromes).predictions


def with_scores(decoders: Any, source: Source) -> tuple[list[Any], dict[str, Floats]]:
    """The decoders as `line_up` takes them, and the stored scores by name."""
    listed: list[Any] = []
    stored = {}
    for item in as_list(decoders):
        for given, value in item.items() if isinstance(item, Mapping) else [(None, item)]:
            name = given or getattr(value, "__name__", type(value).__name__)
            if isinstance(value, tuple):
                if given is None or len(value) != 2 or source.recorded is None:
                    raise ValueError(
                        "stored scores are given as {name: (predictions, scores)}, with the Experiment that "
                        "they were made for"
                    )
                value, scores = value
                stored[name] = _checked(_read(scores), len(source.recorded.syndromes), name)
            elif hasattr(value, "gaps"):
                value = _ScoringFunction(name, value.gaps)
            elif callable(value) and not hasattr(value, "decode_batch"):
                value = _ScoringFunction(name, value)
            listed.append({given: value} if not isinstance(value, _ScoringFunction) else {name: value})
    return listed, stored


def scored_by(entrant: Entrant, chunk: Chunk, width: int, stored: Floats | None, wide_gaps: bool) -> Scored:
    """Without `wide_gaps`, a `tn` gives the gaps of its decisions."""
    shots, spec = len(chunk.rows), entrant.spec
    never = np.zeros(shots, dtype=bool)
    if spec is None:
        scores = None if stored is None else stored[chunk.rows]
        return Scored(predictions=entrant.predict(chunk, width), scores=scores, flagged=never, capped=never)
    decoder = entrant.decoders[chunk.model]
    if spec.is_tn:
        distinct, places = _distinct(chunk.sample)
        found = (_scoring.gaps if wide_gaps else _scoring.decisions)(decoder, distinct)
        return Scored(
            predictions=found.predictions[places],
            scores=found.gap[places],
            flagged=found.flagged[places],
            capped=found.capped[places],
        )
    if not hasattr(decoder, "gaps"):
        predictions, flagged = _scoring.predict(spec, decoder, chunk.sample, width)
        return Scored(predictions=predictions, scores=None, flagged=flagged, capped=never)
    found = _scoring.gaps(decoder, chunk.sample)
    return Scored(
        predictions=_scoring.as_predictions(found.predictions, shots, width, entrant.name),
        scores=_checked(found.gap, shots, entrant.name),
        flagged=np.asarray(getattr(found, "flagged", never), dtype=bool),
        capped=np.asarray(getattr(found, "capped", never), dtype=bool),
    )


def _distinct(sample: Sample) -> tuple[Sample, Integers]:
    """The shots without repeats, which are many at low rates, and the place of each shot among them."""
    if sample.side or not sample.syndromes.shape[1]:
        return sample, np.arange(len(sample.syndromes))
    packed = np.packbits(sample.syndromes, axis=1)
    _, firsts, places = np.unique(packed, axis=0, return_index=True, return_inverse=True)
    return sample[firsts], places.ravel()


def _read(scores: Any) -> Any:
    """Scores as they are, or those in a .npy file or in a text file with one for each shot."""
    if not isinstance(scores, str | os.PathLike):
        return scores
    path = os.fspath(scores)
    try:
        if path.lower().endswith(".npy"):
            return np.load(path, allow_pickle=False)
        return np.array(read_text(path).replace(",", " ").split(), dtype=float)
    except (ValueError, EOFError) as error:
        raise ValueError(f"{path} must hold one number for each shot, and nothing else ({error})") from None


def _checked(scores: Any, shots: int, name: str) -> Floats:
    array = np.asarray(scores)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"the scores of {name} must be numbers, got dtype {array.dtype}")
    if array.shape not in ((shots,), (shots, 1)):
        raise ValueError(
            f"the scores of {name} have shape {array.shape}; expected one for each of {shots} shots"
        )
    if np.isnan(array).any():
        raise ValueError(f"the scores of {name} hold NaN, which has no rank; -inf discards a shot first")
    return array.astype(float).ravel()
