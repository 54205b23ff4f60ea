"""The CSV file of `--soft_out`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._util.shaped import Bits, Floats
from ...decoding._evidence import normalised
from ...networks._detector import MAX_TABLE_OUTPUTS
from ...problems import as_problem

if TYPE_CHECKING:
    from ...decoding import Cosets, Decisions, TNDecoder


class _ByObservable(NamedTuple):
    gaps: Floats  # (shots, observables) log odds that each predicted bit is right
    capped: Bits  # (shots, observables)
    flagged: Bits  # (shots,)


class SoftWriter:
    """Decodes batches, and writes a row for each shot.

    Column p_10 is the posterior of the class that flips L0 and not L1. Those columns and `truncation` are
    there if they are wanted and the classes are few enough. Column gap_L1 is the log odds that the predicted
    flip of L1 is right. `capped` and capped_L1 say that `gap` and gap_L1 are only how far the search went.
    """

    def __init__(self, file: BinaryIO, posterior: bool) -> None:
        self._file = file
        self._posterior = posterior
        self._shots = 0

    def decode(self, decoder: TNDecoder, syndromes: Bits, side: Mapping[str, ArrayLike]) -> Decisions:
        cosets = self._cosets(decoder, syndromes, side)
        result: Decisions
        if cosets is None:
            result = gaps = decoder.gaps(syndromes, progress=None, **side)
            observables = _ByObservable(gaps.observable_gaps, gaps.observable_capped, gaps.flagged)
        else:
            result = cosets
            observables = _by_observable(cosets, decoder, syndromes, side)

        # The released columns keep their places, so newer ones follow the posterior.
        columns: dict[str, np.ndarray] = {
            "shot": self._shots + np.arange(len(syndromes)),
            "flagged": (result.flagged | observables.flagged).astype(int),
            "gap": result.gap,
            "chi": result.chi,
        }
        if cosets is not None:
            names = ["p_" + "".join(map(str, flips)) for flips in cosets.classes.astype(int).tolist()]
            columns["truncation"] = cosets.truncation
            columns |= zip(names, normalised(cosets.class_log_probs).T, strict=True)
        columns["capped"] = result.capped.astype(int)
        columns |= {f"gap_L{k}": column for k, column in enumerate(observables.gaps.T)}
        columns |= {f"capped_L{k}": column.astype(int) for k, column in enumerate(observables.capped.T)}
        self._write(columns)
        self._shots += len(syndromes)
        return result

    def _write(self, columns: Mapping[str, np.ndarray]) -> None:
        lines = [] if self._shots else [",".join(columns)]
        for row in zip(*(column.tolist() for column in columns.values()), strict=True):
            lines.append(",".join(map(repr, row)))
        self._file.write("".join(line + "\n" for line in lines).encode())

    def _cosets(self, decoder: TNDecoder, syndromes: Bits, side: Mapping[str, ArrayLike]) -> Cosets | None:
        if not self._posterior:
            return None
        try:
            return decoder.cosets(syndromes, rare=True, progress=None, **side)
        except ValueError:
            # Of many observables, few may be independent, and only the decoder knows. Any other fault of the
            # input is raised again by `gaps`.
            if self._shots or as_problem(decoder.problem).num_observables <= MAX_TABLE_OUTPUTS:
                raise
        self._posterior = False
        return None


def _by_observable(
    cosets: Cosets, decoder: TNDecoder, syndromes: Bits, side: Mapping[str, ArrayLike]
) -> _ByObservable:
    """The odds of each bit that `cosets` predicts."""
    if cosets.predictions.shape[1] == 1:
        return _ByObservable(cosets.gap[:, None], cosets.capped[:, None], cosets.flagged)
    # The table settles only its leading classes, which need not flip every observable.
    gaps = decoder.gaps(syndromes, progress=None, **side)
    signs = np.where(gaps.predictions == cosets.predictions, 1, -1)  # the two can differ at a near tie
    return _ByObservable(signs * gaps.observable_gaps, gaps.observable_capped, gaps.flagged)
