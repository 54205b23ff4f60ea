"""The route of rotated and planar codes: linear algebra for pure erasure, and then rising χ."""

import dataclasses
from collections.abc import Iterator, Sequence

from ...contraction import Backend, Engine
from ...contraction.grid._engines import DenseGridEngine, Directions, MpsGridEngine
from ...contraction.grid._layout import Antidiagonals, Columns, Diagonals, Layout, Rows, straight_layouts
from ...networks._grid import GridNetwork
from .._question import Question, Settings
from ..solvers._algebra import AlgebraSolver
from ..solvers._grid import DenseGridSolver, DiagonalGridSolver, MpsGridSolver
from ..solvers._path import PathSolver
from ..solvers._solver import Attempt, EngineSolver
from ._chi import ChiRoute

# No path beats the dense boundary of a grid by much, so above this a search would only delay the refusal.
_HOPELESS_FLOPS = 1e11
_TABLE_COPIES = 6  # for two directions and the check on rounding, each also packed for its kernel
_ONE_WAY: dict[str, type[Layout]] = {"columns": Columns, "rows": Rows}


class GridRoute(ChiRoute):
    """A fixed χ never gives way to a faster exact sweep, so that papers can be compared at equal χ."""

    network: GridNetwork

    def __init__(self, network: GridNetwork, settings: Settings) -> None:
        _refuse_large_tensors(network, settings.memory_limit)
        shape = network.factors.lattice.shape
        one_way = _ONE_WAY.get(settings.direction)
        layouts = straight_layouts(shape) if one_way is None else [one_way(shape)]
        straight = _directions(network, layouts, settings.backend)
        dense = DenseGridSolver(network, DenseGridEngine(straight))
        super().__init__(network, settings, dense, _mps_solver(network, settings, layouts, straight))
        faults = network.faults
        self._algebra = AlgebraSolver(faults) if faults is not None and AlgebraSolver.serves(faults) else None

    def attempts(self, question: Question) -> Iterator[Attempt]:
        self.checked_at_chi(self._chis[0])
        if self._algebra is not None:
            yield Attempt(self._algebra)
        yield from self._rising_chi

    def first_attempt(self) -> Attempt:
        first = super().first_attempt()
        return self._rising_chi[0] if first.solver is self._algebra else first

    def _find_path(self) -> EngineSolver | None:
        if self._dense.cost.flops > _HOPELESS_FLOPS:
            return None
        return PathSolver.find(self.network, self.settings.backend)


def _refuse_large_tensors(network: GridNetwork, limit: float) -> None:
    size = _TABLE_COPIES * network.factors.lattice.grid_bytes()
    if size > max(limit, 1 << 26):
        raise ValueError(
            f"The bonds of this noise are so large that its tensors would need about {size / 2**30:.3g} GiB "
            f"of memory, but memory_limit is {limit / 2**30:.3g} GiB. Couple fewer qubits, or raise it."
        )


def _directions(network: GridNetwork, layouts: Sequence[Layout], backend: Backend) -> Directions:
    factors = network.factors
    return Directions(factors.lattice, factors.shifts, layouts, backend, factors.conjugates)


def _mps_solver(
    network: GridNetwork, settings: Settings, layouts: Sequence[Layout], straight: Directions
) -> MpsGridSolver:
    lattice = network.factors.lattice
    direction = settings.direction
    has_diagonals = Diagonals.fit(lattice)
    if direction == "diagonal" and not has_diagonals:
        raise ValueError(
            "direction='diagonal' is for planar codes, under noise without a Boltzmann weight on pairs"
        )
    # Where terms can cancel there are more entries, each of which would need a diagonal sweep of its own.
    if direction == "diagonal" or (direction == "auto" and has_diagonals and not lattice.is_signed):
        diagonals = [Diagonals(lattice.shape), Antidiagonals(lattice.shape)]
        return DiagonalGridSolver(
            network,
            engine=MpsGridEngine(_directions(network, diagonals, settings.backend)),
            direction=direction,
            quick=_in_single_precision(network, diagonals, settings.backend),
            straight=MpsGridSolver(network, MpsGridEngine(straight), "both"),
        )
    quick = _in_single_precision(network, layouts, settings.backend)
    return MpsGridSolver(network, MpsGridEngine(straight), direction, quick)


def _in_single_precision(network: GridNetwork, layouts: Sequence[Layout], backend: Backend) -> Engine | None:
    """The compiled engine in float32, for a network of plain Pauli rates."""
    is_plain = (
        backend.arrays is None
        and (network.faults is None or network.is_open)
        and network.factors.entries.ndim == 1
        and not network.factors.amplitudes
        and not network.log_scale
    )
    if not is_plain:
        return None
    return MpsGridEngine(_directions(network, layouts, dataclasses.replace(backend, dtype="float32")))
