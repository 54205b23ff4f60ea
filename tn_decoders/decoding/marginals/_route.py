"""The route for marginals."""

from collections.abc import Iterator

import numpy as np

from ..._util.shaped import Bits, Floats
from ...codes import Code
from ...codes._code import GRID_FAMILIES
from ...contraction import Backend
from ...problems._batch import Batch
from ...problems._sources import Sources
from .._executor import Executor
from .._ladder import climb
from .._options import available_cores
from .._question import Goal, Question, Settings
from ..routes._route import Route, efforts_up_to
from ..solvers._solver import Attempt
from ._merged import MergedFaults
from ._solvers import DenseMarginalSolver, GridMarginalSolver, PosteriorRuling, SparseMarginalSolver

_BLOCK_ENTRIES = 1 << 21
_CHIS = (8, 16, 32, 64)
_EXACT_WITHIN = 4  # times an attempt's cost, the exact sweep takes its place


class MarginalRoute(Route):
    """Rising χ on a grid, and otherwise rising numbers of states, until the exact sweep is cheaper."""

    def __init__(self, faults: MergedFaults, code: Code | None, settings: Settings) -> None:
        super().__init__(faults.network, settings)
        self._exact = Attempt(DenseMarginalSolver(faults))
        self._sparse = SparseMarginalSolver(faults)
        self._only_sparse = settings.engine == "sparse"
        self._grid = None
        if code is not None and code.family in GRID_FAMILIES and not self._only_sparse:
            self._grid = GridMarginalSolver(code)

    def for_question(self, question: Question) -> Iterator[Attempt]:
        """A fixed χ means something only on a grid."""
        chi = self.settings.chi
        if chi is None or (isinstance(chi, int) and self._grid is not None):
            return iter([self.at_chi(chi)])
        return self.attempts(question)

    def at_chi(self, chi: int | None) -> Attempt:
        if chi is not None and self._grid is not None:
            return Attempt(self._grid, chi)
        if self._only_sparse:
            return Attempt(self._sparse, int(self._sparse.engine.capacity))
        if not self.fits(self._exact.cost):
            raise ValueError(
                f"Exact marginals would keep about {self._exact.cost.bytes / 2**30:.3g} GiB of boundaries, "
                f"but memory_limit is {self.settings.memory_limit / 2**30:.3g} GiB. Use chi='auto', or raise "
                "memory_limit."
            )
        return self._exact

    def attempts(self, question: Question) -> Iterator[Attempt]:
        if self._grid is not None:
            ladder = [Attempt(self._grid, chi) for chi in efforts_up_to(self.settings.max_chi, _CHIS, 2)]
        else:
            efforts = efforts_up_to(self.settings.max_states, self._sparse.engine.ladder, 4)
            ladder = [Attempt(self._sparse, states) for states in efforts]
        may_be_exact = self.fits(self._exact.cost) and not self._only_sparse
        for attempt in ladder:
            if may_be_exact and self._exact.cost.seconds < _EXACT_WITHIN * attempt.cost.seconds:
                yield self._exact
                return
            yield attempt
        if may_be_exact and self.settings.max_states is None:
            yield self._exact


class Marginals:
    """The posteriors of a problem's `sources`, which are planned once for any rates.

    Args:
        code: The code whose qubits the sources are, if there is one.
    """

    def __init__(self, sources: Sources, code: Code | None, settings: Settings, tol: float) -> None:
        self._faults = MergedFaults(sources)
        self._route = MarginalRoute(self._faults, code, settings)
        self._tol = tol

    @classmethod
    def rough(cls, sources: Sources, code: Code | None, *, max_states: int, tol: float) -> "Marginals":
        """With a small limit on the effort, for the many passes of a fit."""
        settings = Settings(max_chi=16, max_states=max_states, backend=Backend(memory_limit=1 << 30))
        return cls(sources, code, settings, tol)

    def of(self, syndromes: Bits, rates: Floats, threads: int | None = None) -> PosteriorRuling:
        """For (1 or shots, outcomes) `rates`."""
        shots, outcomes = len(syndromes), rates.shape[1]
        impossible = PosteriorRuling(
            settled=np.ones(shots, dtype=bool),
            flagged=np.ones(shots, dtype=bool),
            outcomes=np.full((shots, outcomes), np.nan),
            log_probs=np.full(shots, -np.inf),
            errors=np.zeros(shots),
        )
        solvable = self._faults.network.solvable(syndromes)
        if not solvable.any():
            return impossible
        found: PosteriorRuling = climb(
            Batch(syndromes, {"rates": rates} if len(rates) > 1 else {})[solvable],
            self._route,
            Executor(threads or available_cores(), self._route.settings.memory_limit),
            Question(Goal.MARGINALS, self._tol, rates=rates[:1]),
            block=max(64, _BLOCK_ENTRIES // max(outcomes, 1)),
            wanted=lambda ruling: ruling,
        )
        return found if solvable.all() else impossible.with_rows(solvable, found)
