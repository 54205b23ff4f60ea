"""Users' own decoders, behind `decode_batch`."""

from __future__ import annotations

import pathlib
import tempfile
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Protocol, cast

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray

from ...problems import ProblemLike, as_problem
from ._catalog import problem_shape
from ._stream import Bits

if TYPE_CHECKING:
    import sinter


class BatchDecoder(Protocol):
    def decode_batch(self, syndromes: Bits) -> ArrayLike | Sequence[ArrayLike]: ...


def adapt(name: str, decoder: object, problem: ProblemLike) -> BatchDecoder:
    """`decoder` if it has `decode_batch`, or a `sinter.Decoder` set up for `problem`."""
    if hasattr(decoder, "decode_batch"):
        return cast(BatchDecoder, decoder)
    if hasattr(decoder, "compiled_sampler_for_task") and not hasattr(decoder, "compile_decoder_for_dem"):
        raise TypeError(
            f"decoder {name!r} is a sinter.Sampler, which draws shots of its own and so cannot decode ours; "
            "give a sinter.Decoder, or run it under sinter collect and read that file with read_stats"
        )
    if callable(decoder) and not isinstance(decoder, type):
        return _Function(decoder, *problem_shape(problem))
    if hasattr(decoder, "compile_decoder_for_dem") or hasattr(decoder, "decode_via_files"):
        return _SinterDecoder(decoder, as_problem(problem).matching_model())
    raise TypeError(
        f"decoder {name!r} is a {type(decoder).__name__}; expected a name, a sinter.Decoder, "
        "a function, an object with decode_batch, or stored predictions"
    )


class _Function:
    """A function of a batch of syndromes, or of one. A few quiet shots show which."""

    def __init__(self, function: Callable[[np.ndarray], ArrayLike], detectors: int, observables: int) -> None:
        self._function = function
        count = min({2, 3, 5} - {detectors, observables})
        try:
            shape = np.shape(function(np.zeros((count, detectors), dtype=np.uint8)))
        except (ValueError, TypeError, IndexError, RuntimeError):
            shape = ()
        self._takes_batches = shape[:1] == (count,)

    def decode_batch(self, syndromes: Bits) -> ArrayLike | Sequence[ArrayLike]:
        return self._function(syndromes) if self._takes_batches else list(map(self._function, syndromes))


class _SinterDecoder:
    def __init__(self, decoder: sinter.Decoder, dem: stim.DetectorErrorModel) -> None:
        self._decoder = decoder
        self._dem = dem
        try:
            self._compiled = decoder.compile_decoder_for_dem(dem=dem)
        except (NotImplementedError, AttributeError):
            if not hasattr(decoder, "decode_via_files"):
                raise
            self._compiled = None

    def decode_batch(self, syndromes: Bits) -> Bits:
        packed = np.packbits(syndromes, axis=1, bitorder="little")
        if self._compiled is None:
            answer = self._through_files(packed)
        else:
            answer = self._compiled.decode_shots_bit_packed(bit_packed_detection_event_data=packed)
        count = self._dem.num_observables
        if np.shape(answer) != (expected := (len(packed), (count + 7) // 8)):
            raise ValueError(
                f"{type(self._decoder).__name__} returned packed predictions of shape "
                f"{np.shape(answer)}; expected {expected}"
            )
        return np.unpackbits(answer, axis=1, count=count, bitorder="little").astype(bool)

    def _through_files(self, packed: NDArray[np.uint8]) -> NDArray[np.uint8]:
        with tempfile.TemporaryDirectory() as name:
            folder = pathlib.Path(name)
            self._dem.to_file(folder / "model.dem")
            packed.tofile(folder / "in.b8")
            self._decoder.decode_via_files(
                num_shots=len(packed),
                num_dets=self._dem.num_detectors,
                num_obs=self._dem.num_observables,
                dem_path=folder / "model.dem",
                dets_b8_in_path=folder / "in.b8",
                obs_predictions_b8_out_path=folder / "out.b8",
                tmp_dir=folder,
            )
            return np.fromfile(folder / "out.b8", dtype=np.uint8).reshape(len(packed), -1)
