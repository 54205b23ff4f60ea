"""What a user knows about each shot besides its syndrome, and its checks."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from .._util.shaped import Bits, Floats

_SUM_TOLERANCE = 1e-6  # enough for rates that were stored in float32


@dataclass(frozen=True, eq=False)
class SideInformation:
    """Arrays with a row for each of some shots, or None. The first is shot number `first`."""

    shots: int
    priors: ArrayLike | None = None
    erasures: ArrayLike | None = None
    readout: ArrayLike | None = None
    measurements: ArrayLike | None = None
    lost: ArrayLike | None = None
    first: int = 0

    def __post_init__(self) -> None:
        for name in self.names:
            try:
                array = np.asarray(getattr(self, name))
            except ValueError:
                raise ValueError(
                    f"{name} must have a row for each shot, but its rows differ in length"
                ) from None
            if array.dtype.kind not in "biuf":
                raise TypeError(f"{name} must hold numbers, got dtype {array.dtype}")
            object.__setattr__(self, name, array)

    @property
    def names(self) -> list[str]:
        """Those that are given."""
        return [field.name for field in fields(self)[1:-1] if getattr(self, field.name) is not None]

    def __getitem__(self, rows: slice) -> "SideInformation":
        start, stop, _ = rows.indices(self.shots)
        own = {name: getattr(self, name)[rows] for name in self.names}
        return SideInformation(stop - start, **own, first=self.first + start)

    def just_one(self) -> "SideInformation":
        """A single shot without any."""
        return SideInformation(1)

    def check_shapes(self, shapes: dict[str, tuple[int, ...]], kind: str) -> None:
        """`shapes` are those of one shot's row, for the names that this `kind` of problem takes."""
        for name in self.names:
            if name not in shapes:
                raise ValueError(
                    f"{kind} takes no {name}; it takes {' and '.join(shapes) or 'only syndromes'}"
                )
            found = getattr(self, name).shape
            expected = (self.shots, *shapes[name])
            if found != expected and (self.shots or found != (0,)):
                raise ValueError(f"{name} must have shape {expected}, with a row for each shot; got {found}")

    def probabilities(self, name: str, default: np.ndarray) -> np.ndarray:
        """A new array of floats with that name's values, or with `default` for every shot."""
        if getattr(self, name) is None:
            return np.tile(default, (self.shots, *[1] * default.ndim))
        values = np.array(getattr(self, name), dtype=float).reshape(self.shots, *default.shape)
        self._refuse(name, values, ~((values >= 0) & (values <= 1)), "must lie in [0, 1]")
        return values

    def distributions(self, name: str, default: np.ndarray) -> np.ndarray:
        """`probabilities` that add up to 1 along the last axis."""
        values = self.probabilities(name, default)
        totals = values @ np.ones(values.shape[-1])
        self._refuse(name, totals, abs(totals - 1) > _SUM_TOLERANCE, "must add up to 1 over I, X, Y and Z")
        return values

    def erase(self, rates: Floats, value: float) -> np.ndarray:
        """Sets the erased entries of `rates`."""
        if self.erasures is not None:
            erased = np.reshape(self.erasures, rates.shape[:2])
            self._refuse("erasures", erased, (erased != 0) & (erased != 1), "must hold only 0 and 1")
            rates[erased.astype(bool)] = value
        return rates

    def _refuse(self, name: str, values: np.ndarray, wrong: Bits, rule: str) -> None:
        if wrong.any():
            shot, *entry = (int(i) for i in np.unravel_index(wrong.argmax(), wrong.shape))
            where = f"shot {self.first + shot}, entry {entry[0] if len(entry) == 1 else tuple(entry)}"
            raise ValueError(f"{name} {rule}, but {where} gives {values[(shot, *entry)]}")
