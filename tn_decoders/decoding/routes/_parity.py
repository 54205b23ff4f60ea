"""The routes of stim circuits, detector error models, and any stabilizer code under Pauli noise."""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import cached_property

from ...contraction import Backend, Engine
from ...contraction.parity._dense_engine import DenseParityEngine
from ...contraction.parity.mps._engine import MpsParityEngine
from ...contraction.parity.sparse._engine import SparseEngine
from ...networks._detector import MAX_TABLE_OUTPUTS, DetectorNetwork
from .._question import Goal, Question, Settings
from ..judges._judge import LOG_TOLERANCE
from ..solvers._across import AcrossSolver
from ..solvers._algebra import AlgebraSolver
from ..solvers._parity import DenseParitySolver, TwoWaySolver
from ..solvers._path import PathSolver
from ..solvers._reducing import ReducingSolver
from ..solvers._solver import Attempt, EngineSolver
from ..solvers._sparse import SparseSolver
from ._chi import ChiRoute
from ._route import Route, efforts_up_to, refuse_if_large

_TINY_WIDTH = 8  # open bits at which a dense boundary beats any other
_SMALL_STATES = 1 << 16
_MPS_OUTPUTS = 8  # every output stays open along the whole MPS, which stops paying past a few of them
# What the MPS takes to settle a shot, for each edge and open bit (benchmarks.detector_speed)
_MPS_SECONDS = {Goal.DECISION: 1.5e-7, Goal.GAPS: 1e-6, Goal.VALUES: 1.5e-6}
_LOW_LOAD = 1.5  # below this, more states settle a decision sooner than any MPS


def parity_route(network: DetectorNetwork, settings: Settings) -> Route:
    """The route for the user's `engine`."""
    if settings.direction != "auto":
        raise ValueError(
            f"direction={settings.direction!r} is for rotated and planar codes; leave it at 'auto'"
        )
    backend = settings.backend
    if backend.arrays is None and backend.dtype != "float64":
        warnings.warn(
            f"dtype={backend.dtype!r} is ignored: without a grid, numba computes in float64. numpy and torch "
            "use it.",
            stacklevel=2,
        )
    if not isinstance(settings.engine, str):
        return OutsideEngineRoute(network, settings, settings.engine)
    return {"auto": AnyEngineRoute, "mps": MpsRoute, "sparse": SparseRoute}[settings.engine](
        network, settings
    )


class SparseRoute(Route):
    """Rising numbers of states."""

    network: DetectorNetwork

    def __init__(self, network: DetectorNetwork, settings: Settings) -> None:
        super().__init__(network, settings)
        self.engine = SparseEngine(network.parity, Backend(), settings.max_states)
        self.solver = SparseSolver(network, self.engine)

    def attempts(self, question: Question) -> Iterator[Attempt]:
        is_narrow = self.engine.capacity <= (self.settings.max_states or _SMALL_STATES)
        if question.wants_values and is_narrow and self.fits(self.at_chi(None).cost):
            yield self.at_chi(None)  # one sweep that cuts nothing beats several that do
            return
        for attempts in self.rising_states(question):
            yield from attempts

    def first_attempt(self) -> Attempt:
        if self.settings.chi != "auto":
            return super().first_attempt()
        return next(self.rising_states(Question(Goal.DECISION, tol=1.0)))[-1]

    def at_chi(self, chi: int | None) -> Attempt:
        if chi is not None:
            return MpsRoute(self.network, self.settings).at_chi(chi)
        return Attempt(self.solver, int(self.engine.capacity))

    def rising_states(self, question: Question) -> Iterator[tuple[Attempt, ...]]:
        """For each effort, attempts that share the shots between them. The last takes the usual ones."""
        efforts = self._efforts
        if question.wants_values and len(efforts) > 2:  # the first is too shallow to help with values
            efforts = efforts[1:]
        solver = self._across if question.wants_values else self.solver
        for states in efforts:
            if self._reducing is None or question.goal is Goal.GAPS:
                yield (Attempt(solver, states),)
            else:
                yield Attempt(self._reducing, states), Attempt(solver, states, leaves_to=self._reducing)

    @cached_property
    def _across(self) -> SparseSolver:
        serves = AcrossSolver.serves(self.network, self.engine)
        return AcrossSolver(self.network, self.engine) if serves else self.solver

    @cached_property
    def _reducing(self) -> ReducingSolver | None:
        return ReducingSolver(self.network, self.engine) if ReducingSolver.serves(self.network) else None

    @cached_property
    def _efforts(self) -> list[int]:
        efforts: list[int] = []
        for states in efforts_up_to(self.settings.max_states, self.engine.ladder, growth=4):
            cost = self.solver.cost(states)
            if not efforts:
                refuse_if_large(cost.bytes, self.settings, f"A sweep of {states:,} states", "max_states")
            if not self.fits(cost):
                break
            efforts.append(states)
            if states >= self.engine.capacity:
                break
        return efforts


class _ParityChiRoute(ChiRoute):
    network: DetectorNetwork

    def __init__(self, network: DetectorNetwork, settings: Settings, truncated: EngineSolver) -> None:
        self._dense_engine = DenseParityEngine(network.parity, settings.backend)
        super().__init__(network, settings, DenseParitySolver(network, self._dense_engine), truncated)
        self._has_table = len(network.outputs) <= MAX_TABLE_OUTPUTS

    def attempts(self, question: Question) -> Iterator[Attempt]:
        self.checked_at_chi(self._chis[0])
        return iter(self._rising_chi)

    def checked_at_chi(self, chi: int | None) -> Attempt:
        self.network.check_table()
        return super().checked_at_chi(chi)

    def _find_path(self) -> EngineSolver | None:
        return PathSolver.find(self.network, self.settings.backend) if self._has_table else None


class OutsideEngineRoute(_ParityChiRoute):
    """The user's own engine climbs its ladder, and no other stands in for it."""

    def __init__(self, network: DetectorNetwork, settings: Settings, kind: Callable[..., Engine]) -> None:
        super().__init__(network, settings, TwoWaySolver(network, kind(network.parity, settings.backend)))

    def at_chi(self, chi: int | None) -> Attempt:
        capacity = self._truncated.engine.capacity
        if chi is None and capacity == math.inf:
            return super().at_chi(None)
        return Attempt(self._truncated, int(capacity) if chi is None else chi)

    def _gives_way(self, attempt: Attempt) -> bool:
        return False


class MpsRoute(_ParityChiRoute):
    """Rising χ, with the exact sweep wherever that is faster."""

    _tie = 0.0

    def __init__(self, network: DetectorNetwork, settings: Settings) -> None:
        self._with_mps = network.parity.num_outputs <= _MPS_OUTPUTS
        self._sparse = SparseRoute(network, settings)
        engine = MpsParityEngine(network.parity, settings.backend)
        super().__init__(network, settings, TwoWaySolver(network, engine, self._sparse.solver, self._tie))

    def at_chi(self, chi: int | None) -> Attempt:
        attempt = super().at_chi(chi)
        if chi is None or not self.fits(self._dense.cost):
            return attempt
        is_faster = self._is_tiny or self._dense.cost.seconds <= attempt.cost.seconds
        return self._dense if is_faster else attempt

    @property
    def _is_tiny(self) -> bool:
        return self._dense_engine.width <= _TINY_WIDTH

    def _gives_way(self, attempt: Attempt) -> bool:
        return self._has_table and super()._gives_way(attempt)


class AnyEngineRoute(MpsRoute):
    """Linear algebra for pure erasure; rising numbers of states; then the exact sweep or the MPS."""

    _tie = LOG_TOLERANCE

    def attempts(self, question: Question) -> Iterator[Attempt]:
        if self._algebra is not None:
            yield Attempt(self._algebra)
        yield from self._contractions(question)

    def first_attempt(self) -> Attempt:
        if self.settings.chi != "auto":
            return super().first_attempt()
        usual = self._contractions(Question(Goal.DECISION, tol=1.0))
        return next(attempt for attempt in usual if not isinstance(attempt.solver, ReducingSolver))

    @cached_property
    def _algebra(self) -> AlgebraSolver | None:
        return AlgebraSolver(self.network) if AlgebraSolver.serves(self.network) else None

    def _contractions(self, question: Question) -> Iterator[Attempt]:
        if self._with_mps and self.settings.backend.arrays is not None:  # only the MPS runs on that backend
            yield from super().attempts(question)
            return
        if self._is_tiny and self._gives_way(self._dense):
            yield self._dense
            return
        mps_seconds = self._mps_seconds(question)
        for number, attempts in enumerate(self._sparse.rising_states(question)):
            attempt = attempts[-1]
            if self._gives_way(attempt) and self._dense.cost.seconds <= mps_seconds and self._may_be_exact:
                yield self._dense
                return
            if number and attempt.cost.seconds > mps_seconds:
                break
            yield from attempts
        if mps_seconds < math.inf and self._truncated.engine.can_plan:
            yield from self._rising_chi

    def _mps_seconds(self, question: Question) -> float:
        """About what the MPS takes to settle a shot, known without planning it."""
        is_quiet = self._sparse.engine.load < _LOW_LOAD
        if not self._with_mps or (is_quiet and question.goal is not Goal.VALUES):
            return math.inf
        return _MPS_SECONDS[question.goal] * len(self.network.parity.edges[0]) * self._dense_engine.width

    @property
    def _may_be_exact(self) -> bool:
        """A user's limit on χ also bounds the exact sweep, unless that is the faster of the two."""
        return self.settings.max_chi is None or self.at_chi(self.settings.max_chi) is self._dense
