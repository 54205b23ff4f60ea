"""The decoders for sinter: `--custom_decoders_module_function tn_decoders:sinter_decoders`."""

import abc
import pathlib
import warnings
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np
import sinter
import stim

from ._util.inputs import choose, packed, unpacked, whole
from ._util.shaped import Bits

if TYPE_CHECKING:
    from .baselines import Baseline
    from .decoding import TNDecoder

__all__ = ["SinterTNDecoder", "sinter_decoders"]

_BASELINES = "mwpm", "correlated-mwpm", "union-find", "belief-matching", "belief-find"


def sinter_decoders() -> dict[str, sinter.Decoder]:
    """`tn`, `tn-discard`, `tn-sparse`, `tn-exact`, `tn-chi8`, `tn-chi16`, `tn-chi32`, and the baselines.

    sinter tells its results apart by the decoder's name alone, so each χ has its own.

    Examples:
        >>> import tn_decoders as tnd
        >>> {"tn", "tn-discard", "mwpm"} <= tnd.sinter_decoders().keys()
        True
    """
    return {
        "tn": SinterTNDecoder(),
        "tn-discard": SinterTNDecoder(discard_flagged=True),
        "tn-sparse": SinterTNDecoder(engine="sparse"),
        "tn-exact": SinterTNDecoder(chi=None),
        **{f"tn-chi{chi}": SinterTNDecoder(chi=chi) for chi in (8, 16, 32)},
        **{name: _BaselineDecoder(name) for name in _BASELINES},
    }


_Decoder = TypeVar("_Decoder", "Baseline", "TNDecoder")


class _Compiled(sinter.CompiledDecoder, abc.ABC, Generic[_Decoder]):
    def __init__(self, decoder: _Decoder) -> None:
        self._decoder: _Decoder = decoder

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: np.ndarray) -> np.ndarray:
        return self._predict(unpacked(bit_packed_detection_event_data, self._decoder.num_detectors))

    @abc.abstractmethod
    def _predict(self, syndromes: Bits) -> np.ndarray:
        """Packed predictions."""


class _CompiledBaseline(_Compiled["Baseline"]):
    def _predict(self, syndromes: Bits) -> np.ndarray:
        return packed(self._decoder.decode_batch(syndromes))


class _CompiledTN(_Compiled["TNDecoder"]):
    def _predict(self, syndromes: Bits) -> np.ndarray:
        decisions = self._decoder.decisions(syndromes)
        if decisions.flagged.any():
            # The same text each time, so that Python shows it once for each worker.
            warnings.warn(
                "Some shots were flagged: impossible under the model, or unsettled. sinter scores their best "
                "guesses and cannot count them. In `sinter collect` tn-discard discards them, and `tnd run` "
                "counts them.",
                stacklevel=1,
            )
        return packed(decisions.predictions)


class _CompiledDiscarding(_Compiled["TNDecoder"]):
    def _predict(self, syndromes: Bits) -> np.ndarray:
        decisions = self._decoder.decisions(syndromes)
        # sinter discards the shots that have a non-zero byte after their predictions.
        marks = decisions.flagged[:, None].astype(np.uint8)
        return np.hstack([packed(decisions.predictions), marks[:, : int(marks.any())]])


@dataclass(frozen=True, kw_only=True)
class SinterTNDecoder(sinter.Decoder):
    """A picklable `TNDecoder` on one thread, for settings that `sinter_decoders` does not name.

    A flagged shot is scored on its best guess like any other, unless `discard_flagged`. Only
    `sinter.collect` can discard: `sinter.predict_observables` gets best guesses, with a warning.
    """

    chi: int | str | None = "auto"
    max_chi: int | None = None
    engine: str = "auto"
    max_states: int | None = None
    discard_flagged: bool = False

    def __post_init__(self) -> None:
        if self.chi not in ("auto", None):
            whole("chi (or 'auto' or None)", self.chi, 1)
        choose("engine", self.engine, ("auto", "mps", "sparse"))
        for name in "max_chi", "max_states":
            if getattr(self, name) is not None:
                whole(name, getattr(self, name), 1)

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        from .decoding import TNDecoder

        decoder = TNDecoder(
            dem, chi=self.chi, max_chi=self.max_chi, max_states=self.max_states, engine=self.engine, threads=1
        )
        return (_CompiledDiscarding if self.discard_flagged else _CompiledTN)(decoder)

    def decode_via_files(
        self,
        *,
        num_shots: int,
        num_dets: int,
        num_obs: int,
        dem_path: pathlib.Path,
        dets_b8_in_path: pathlib.Path,
        obs_predictions_b8_out_path: pathlib.Path,
        tmp_dir: pathlib.Path,
    ) -> None:
        """sinter predicts through files, which have no room for the byte that marks a discard."""
        sinter.Decoder.decode_via_files(
            replace(self, discard_flagged=False),
            num_shots=num_shots,
            num_dets=num_dets,
            num_obs=num_obs,
            dem_path=dem_path,
            dets_b8_in_path=dets_b8_in_path,
            obs_predictions_b8_out_path=obs_predictions_b8_out_path,
            tmp_dir=tmp_dir,
        )


@dataclass(frozen=True)
class _BaselineDecoder(sinter.Decoder):
    name: str

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        from . import baselines

        return _CompiledBaseline(baselines.get(self.name, dem))
