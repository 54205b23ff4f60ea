"""The solvers for marginals, their evidence and their judge."""

import abc
import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit

from ..._util.per_shot import PerShot
from ..._util.shaped import Floats
from ...codes import Code
from ...contraction import Backend, Cost
from ...contraction.parity._dense_engine import DenseParityEngine
from ...contraction.parity.sparse._engine import SparseEngine
from ...problems._batch import Batch
from .._evidence import Ruling
from .._question import Question
from ..judges._judge import Judge
from ..solvers._solver import Solver
from ._merged import MergedFaults

if TYPE_CHECKING:
    from ...contraction.grid._layout import Layout
    from ...contraction.grid._marginals import GridMarginals

# Times `tol`, for the largest error of a posterior. It defines what `marginals` promises.
_TOLERANCE = 10


@dataclass(frozen=True, eq=False, kw_only=True)
class Posteriors(PerShot):
    """Evidence.

    Attributes:
        outcomes: (shots, outcomes) posteriors.
        log_probs: Of the syndromes.
        errors: The estimated largest error of a shot's posteriors; 0 if nothing was cut, NaN if it failed.
    """

    outcomes: Floats
    log_probs: Floats
    errors: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class PosteriorRuling(Ruling, Posteriors):
    """An impossible shot has NaN for its `outcomes`, -inf for its `log_probs`, and an error of 0."""


class PosteriorJudge(Judge[Posteriors, PosteriorRuling]):
    def verdict(
        self, evidence: Posteriors, earlier: PosteriorRuling | None, question: Question
    ) -> PosteriorRuling:
        settled = evidence.errors <= _TOLERANCE * question.tol
        return PosteriorRuling(
            settled=settled,
            flagged=~settled | ~np.isfinite(evidence.log_probs),
            outcomes=np.where(evidence.log_probs[:, None] == -np.inf, np.nan, evidence.outcomes),
            log_probs=evidence.log_probs,
            errors=evidence.errors,
        )


class _MarginalSolver(Solver[Posteriors, PosteriorRuling]):
    judge = PosteriorJudge()
    lanes = 16

    def solve(self, batch: Batch, effort: int, question: Question) -> Posteriors:
        rates = question.rates if batch.rates is None else batch.rates
        assert rates is not None
        with np.errstate(invalid="ignore", divide="ignore"):
            return self._posteriors(batch.syndromes, effort, rates)

    @abc.abstractmethod
    def _posteriors(self, syndromes: np.ndarray, effort: int, rates: Floats) -> Posteriors:
        """For (1 or shots, outcomes) `rates`."""


class _ParityMarginalSolver(_MarginalSolver):
    def __init__(self, faults: MergedFaults) -> None:
        self._faults = faults

    def _posteriors(self, syndromes: np.ndarray, effort: int, rates: Floats) -> Posteriors:
        swept_rates = self._faults.swept_rates(rates)
        found = self._swept(self._faults.network.checks(syndromes), effort, swept_rates)
        outcomes = self._faults.told_apart(found.outcomes, swept_rates, rates)
        return dataclasses.replace(found, outcomes=outcomes)

    @abc.abstractmethod
    def _swept(self, checks: np.ndarray, effort: int, rates: Floats) -> Posteriors:
        """Those of the merged faults."""


class DenseMarginalSolver(_ParityMarginalSolver):
    def __init__(self, faults: MergedFaults) -> None:
        super().__init__(faults)
        self._engine = DenseParityEngine(faults.network.parity, Backend())

    def cost(self, effort: int) -> Cost:
        sweep = self._engine.cost(0)
        return Cost(3 * sweep.flops, 3 * sweep.seconds + 1e-6, self._engine.marginal_bytes)

    def _swept(self, checks: np.ndarray, effort: int, rates: Floats) -> Posteriors:
        outcomes, logs = self._engine.marginals(checks, rates)
        return Posteriors(outcomes=outcomes, log_probs=logs, errors=np.where(np.isnan(logs), np.nan, 0.0))


class SparseMarginalSolver(_ParityMarginalSolver):
    """It weighs the two directions by the masses that they found, and their difference is its error."""

    def __init__(self, faults: MergedFaults) -> None:
        super().__init__(faults)
        self.engine = SparseEngine(faults.network.parity, Backend())

    def cost(self, effort: int) -> Cost:
        return self.engine.cost(effort)

    def _swept(self, checks: np.ndarray, effort: int, rates: Floats) -> Posteriors:
        forwards, log_forwards = self.engine.marginals(checks, effort, rates, backwards=False)
        if effort >= self.engine.capacity:
            errors = np.where(np.isnan(forwards[:, :1]).any(axis=1), np.nan, 0.0)
            return Posteriors(outcomes=forwards, log_probs=log_forwards, errors=errors)
        backwards, log_backwards = self.engine.marginals(checks, effort, rates, backwards=True)
        change = backwards - forwards
        share = np.nan_to_num(expit(log_backwards - log_forwards))
        return Posteriors(
            outcomes=forwards + share[:, None] * change,
            log_probs=np.maximum(log_forwards, log_backwards),
            errors=np.maximum(abs(change).max(axis=1, initial=0), abs(log_forwards - log_backwards) / 4),
        )


class GridMarginalSolver(_MarginalSolver):
    """Its effort is χ."""

    def __init__(self, code: Code) -> None:
        self._code = code
        self._css = code.css()

    def cost(self, effort: int) -> Cost:
        qubits = self._code.num_qubits
        return Cost(100.0 * qubits * effort**3, qubits * (5e-6 + 1e-8 * effort**3), 64.0 * qubits * effort**2)

    def improve(self, batch: Batch, effort: int, question: Question, earlier: Posteriors) -> Posteriors:
        found = self.solve(batch, effort, question)
        change = abs(found.outcomes - earlier.outcomes).max(axis=1)
        return dataclasses.replace(found, errors=np.minimum(found.errors, change))

    def _posteriors(self, syndromes: np.ndarray, effort: int, rates: Floats) -> Posteriors:
        from ...networks._code_lattice import on_lattice

        layout, kernel = self._grid
        variants = layout.to_grid(on_lattice(self._code, self._css.recovery(syndromes)))
        outcomes, log_probs, errors = kernel.shares(variants, effort, rates)
        return Posteriors(outcomes=outcomes, log_probs=log_probs, errors=errors)

    @cached_property
    def _grid(self) -> tuple["Layout", "GridMarginals"]:
        from ...contraction.grid._layout import straight_layouts
        from ...contraction.grid._marginals import GridMarginals
        from ...networks._bsv import summed_lattice

        lattice = summed_lattice(self._code)
        layout = straight_layouts(lattice.shape)[0]
        return layout, GridMarginals(layout.grid(lattice))
