"""Plans that are made when first needed, by whichever thread comes first."""

import threading
from collections.abc import Callable, Hashable
from typing import TypeVar, cast

_T = TypeVar("_T")


class Once:
    """`once(key, make)` calls `make` at most once for each key. A pickled copy starts empty."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, object] = {}
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[type["Once"], tuple[()]]:
        return Once, ()

    def __call__(self, key: Hashable, make: Callable[[], _T]) -> _T:
        with self._lock:
            if key not in self._kept:
                self._kept[key] = make()
            return cast(_T, self._kept[key])
