"""The solvers for rotated and planar codes: BSV, PEPO and Ising networks."""

import dataclasses

import numpy as np

from ..._util.shaped import Bits, Floats
from ...contraction import Engine, Swept
from ...contraction.grid._directions import merge, own_error
from ...contraction.grid._engines import PERTURBATION
from ...networks._grid import GridNetwork
from ...networks._pepo import process_matrices
from ...problems._batch import Batch
from .._evidence import ClassValues, leaders
from .._question import Question
from ..judges._values import ValuesJudge, leads_by
from ._solver import EngineSolver
from ._tiny_rates import TinyRates

# A decision is settled once its best class leads by this many estimated errors (benchmarks.auto_chi).
_SAFETY = 10.0
# One direction decides a shot whose best class leads by this many times that direction's rough error.
_ONE_DIRECTION_SAFETY = 5.0
# Decisions up to this χ are swept in float32 if no Pauli is rarer than this, since truncation then costs
# far more digits.
_SINGLE_UP_TO_CHI, _SINGLE_ABOVE_RATE = 16, 0.02
# A diagonal sweep can cut, unseen, the beginnings of a class that trails the best by more than this, in log.
_WIDE_GAP = 12.0


class _GridSolver(EngineSolver):
    def __init__(self, network: GridNetwork, engine: Engine) -> None:
        super().__init__(network, engine)
        self.network = network
        self._signed = network.factors.lattice.is_signed

    def _evidence(self, swept: Swept, error: Floats, possible: Bits, effort: int) -> ClassValues:
        network, factors, exact = self.network, self.network.factors, effort >= self.engine.capacity
        ket, bra = factors.pairs.T
        log_abs, phase = factors.for_pairs(swept.log_abs, swept.phase)
        if factors.amplitudes:
            error = error[:, ket] + error[:, bra]
        zero = ~(possible[:, ket] & possible[:, bra])
        if exact and (self._signed or network.faults is not None or not network.support.decisive):
            zero |= log_abs == -np.inf
        log_abs = np.where(zero, -np.inf, log_abs + network.log_scale)
        error = np.where(zero, 0, error + network.scale_error)

        diagonal = ket == bra
        with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
            values = np.where(
                zero, 0, phase * np.exp(log_abs - log_abs[:, diagonal].max(axis=1, keepdims=True))
            )
            values = values / abs(values[:, diagonal].real.sum(axis=1, keepdims=True))
            values = np.where(np.isfinite(values), values, 0)
            # To first order, a class's relative error moves the posterior by p (1 - p) times as much.
            moved = abs(values) * np.where(diagonal, abs(1 - abs(values)), 0.5) * error
        truncation = np.minimum(np.nansum(moved, axis=1), 1)

        def by_class(entries: np.ndarray, absent: float) -> np.ndarray:
            spread = np.full(possible.shape, absent)
            spread[:, ket[diagonal]] = entries[:, diagonal]
            return spread

        # A possible class that came out as zero was lost, which counts as not positive.
        sign = np.where(zero, 0, np.where(phase.real > 0, 1, -1))
        return ClassValues(
            log_abs=by_class(log_abs, -np.inf),
            sign=by_class(sign, 0),
            exact=np.full(len(possible), exact),
            truncation=truncation,
            chi=np.full(len(possible), self.engine.bond(effort)),
            log_error=by_class(error, 0.0),
            process=None if diagonal.all() else process_matrices(factors, values),
        )


class DenseGridSolver(_GridSolver):
    def solve(self, batch: Batch, effort: int, question: Question) -> ClassValues:
        """Exact values with their relative rounding errors. What cancels below that becomes zero."""
        variants = self.network.variants(batch.syndromes)
        swept = self.engine.sweep(variants, effort, rates=batch.rates)
        error = np.zeros_like(swept.log_abs)
        if self._signed:
            other = self.engine.sweep(variants, effort, second=True)
            with np.errstate(invalid="ignore", over="ignore"):
                error = abs(other.phase * np.exp(other.log_abs - swept.log_abs) - swept.phase) / PERTURBATION
            zero = (swept.phase == 0) | (error > 0.1)
            swept.log_abs[zero], swept.phase[zero], error[zero] = -np.inf, 0, 0
        return self._evidence(swept, error, self.network.possible(batch.syndromes, batch.rates), effort)


class MpsGridSolver(_GridSolver):
    _alone = False  # each value is positive, and has a sweep to itself

    def __init__(
        self, network: GridNetwork, engine: Engine, direction: str, quick: Engine | None = None
    ) -> None:
        super().__init__(network, engine)
        self.judge = ValuesJudge(network, engine.name, safety=_SAFETY)
        self._quick = quick
        self._tiny_rates = TinyRates.of_qubits(network.rates[None])
        self._one_way = direction in ("columns", "rows")
        self._always_both = direction in ("both", "diagonal") or self._signed

    def solve(self, batch: Batch, effort: int, question: Question) -> ClassValues:
        tiny = self._tiny_rates if batch.rates is None else TinyRates.of_qubits(batch.rates)
        both = np.broadcast_to(
            tiny.need_both_directions | question.wants_values | self._always_both, len(batch)
        )
        quick = self._quick if not question.wants_values and effort <= _SINGLE_UP_TO_CHI else None
        in_single = tiny.rarest >= _SINGLE_ABOVE_RATE
        if quick is None or not in_single.any():
            evidence = self._swept(self.engine, batch, effort, both)
        elif in_single.all():
            evidence = self._swept(quick, batch, effort, both)
        else:  # each shot's own rates decide, so that its result does not depend on the batch
            groups = np.flatnonzero(in_single), np.flatnonzero(~in_single)
            parts = [
                self._swept(engine, batch[rows], effort, both[rows])
                for engine, rows in zip((quick, self.engine), groups, strict=True)
            ]
            evidence = ClassValues.joined(parts)[np.argsort(np.concatenate(groups))]
        return dataclasses.replace(evidence, suspect=tiny.suspect(evidence.log_abs, question.wants_values))

    def _swept(self, engine: Engine, batch: Batch, effort: int, both: np.ndarray) -> ClassValues:
        """Unless `both`, the second direction is only for shots that the first leaves close."""
        variants, possible = (
            self.network.variants(batch.syndromes),
            self.network.possible(batch.syndromes, batch.rates),
        )
        swept = engine.sweep(variants, effort, rates=batch.rates)
        error = own_error(swept)
        close = np.ones(len(batch), dtype=bool)
        if self._one_way or not both.all():
            evidence = self._evidence(swept, error, possible, effort)
            close = both | (~leads_by(evidence, _ONE_DIRECTION_SAFETY) & possible.any(axis=1))
            if self._one_way or not close.any():
                return evidence
        first = Swept(*(field[close] for field in swept))
        merged, error[close] = merge(
            first, engine.sweep(variants[close], effort, True, batch[close].rates), self._alone
        )
        for whole, part in zip(swept, merged, strict=True):
            whole[close] = part
        return self._evidence(swept, error, possible, effort)


class DiagonalGridSolver(MpsGridSolver):
    """Diagonals give the better posterior, and rows and columns mostly the better rare class."""

    def __init__(
        self,
        network: GridNetwork,
        engine: Engine,
        direction: str,
        quick: Engine | None,
        straight: MpsGridSolver,
    ) -> None:
        super().__init__(network, engine, direction, quick)
        self._alone, self._straight = not self._signed, straight

    def solve(self, batch: Batch, effort: int, question: Question) -> ClassValues:
        evidence = super().solve(batch, effort, question)
        if not question.wants_values:
            return evidence
        _, best, second = leaders(evidence.positive)
        wide = np.flatnonzero((second > -np.inf) & (second < best - _WIDE_GAP))
        if not len(wide):
            return evidence
        own = evidence[wide]
        other = self._straight.solve(batch[wide], effort, question)
        assert own.log_error is not None and other.log_error is not None
        with np.errstate(invalid="ignore"):
            unexplained = abs(own.log_abs - other.log_abs) - other.log_error
        own = dataclasses.replace(own, log_error=np.fmax(own.log_error, unexplained))
        better = _leading_error(other) < _leading_error(own)
        return evidence.with_rows(wide, own.with_rows(better, other[better]))


def _leading_error(evidence: ClassValues) -> np.ndarray:
    """The estimated error of the gap, or infinity if one of its two terms is not positive."""
    assert evidence.log_error is not None
    leading = np.argsort(-evidence.log_abs, axis=1)[:, :2]
    errors = np.where(evidence.sign > 0, evidence.log_error, np.inf)
    return np.take_along_axis(errors, leading, axis=1).sum(axis=1)
