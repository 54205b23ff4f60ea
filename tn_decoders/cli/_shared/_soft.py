"""The CSV file of `--soft_out`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from ...decoding._evidence import normalised
from ...networks._detector import MAX_TABLE_OUTPUTS
from ...problems import as_problem

if TYPE_CHECKING:
    from ...decoding import Cosets, Decisions, TNDecoder


class SoftWriter:
    """Decodes batches, and writes a row for each shot.

    Column p_10 is the posterior of the class that flips L0 and not L1. Those columns and `truncation` are
    there if they are wanted and the classes are few enough. Column gap_L1 is the log odds that the predicted
    flip of L1 is right.
    """

    def __init__(self, file: BinaryIO, posterior: bool) -> None:
        self._file = file
        self._posterior = posterior
        self._shots = 0

    def decode(self, decoder: TNDecoder, syndromes: np.ndarray, side: Mapping[str, Any]) -> Decisions:
        cosets = self._cosets(decoder, syndromes, side)
        result: Decisions
        if cosets is None:
            result = gaps = decoder.gaps(syndromes, **side)
            flagged, capped, observable_gaps = gaps.flagged, gaps.capped, gaps.observable_gaps
        elif cosets.predictions.shape[1] == 1:
            result = cosets
            flagged, capped, observable_gaps = cosets.flagged, cosets.capped, cosets.gap[:, None]
        else:  # The table settles only its leading classes, which need not flip every observable.
            result, gaps = cosets, decoder.gaps(syndromes, **side)
            flagged, capped = cosets.flagged | gaps.flagged, cosets.capped | gaps.capped
            observable_gaps = np.where(gaps.predictions == cosets.predictions, 1, -1) * gaps.observable_gaps

        columns = {
            "shot": self._shots + np.arange(len(syndromes)),
            "flagged": flagged.astype(int),
            "gap": result.gap,
            "chi": result.chi,
        }
        if cosets is not None:
            names = ["p_" + "".join(map(str, flips)) for flips in cosets.classes.astype(int).tolist()]
            columns["truncation"] = cosets.truncation
            columns |= zip(names, normalised(cosets.class_log_probs).T, strict=True)
        columns["capped"] = capped.astype(int)
        columns |= {f"gap_L{k}": column for k, column in enumerate(observable_gaps.T)}
        lines = [] if self._shots else [",".join(columns)]
        lines += [
            ",".join(map(repr, row))
            for row in zip(*(each.tolist() for each in columns.values()), strict=True)
        ]
        self._file.write("".join(line + "\n" for line in lines).encode())
        self._shots += len(syndromes)
        return result

    def _cosets(self, decoder: TNDecoder, syndromes: np.ndarray, side: Mapping[str, Any]) -> Cosets | None:
        if not self._posterior:
            return None
        try:
            return decoder.cosets(syndromes, rare=True, **side)
        except ValueError:
            # Of many observables, few may be independent, and only the decoder knows. Any other fault of the
            # input is raised again by `gaps`.
            if self._shots or as_problem(decoder.problem).num_observables <= MAX_TABLE_OUTPUTS:
                raise
        self._posterior = False
        return None
