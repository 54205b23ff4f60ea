"""Where rates are so small that what a sweep later needs can sink below rounding error unseen."""

import numpy as np
from scipy.special import entr

# Below these error rates, a far-fetched syndrome spoils the values, and then even the decision.
_FOR_VALUES, _FOR_DECISIONS = 1e-5, 1e-8
# A far-fetched syndrome is this much less likely, in log, than a typical one.
_FAR_FETCHED = 100.0
# Below this rate, a single error can sink what a value needs.
_HOPELESS = 1e-12


class TinyRates:
    """What (1 or shots, outcomes) rates mean for a truncated sweep.

    `starts` has each fault's first outcome.
    """

    def __init__(self, rates: np.ndarray, starts: np.ndarray) -> None:
        self._rates, self.rarest = rates, rates.min(axis=1, initial=1.0)
        least = self.rarest if self.rarest.all() else rates.min(axis=1, where=rates > 0, initial=1.0)
        self.need_both_directions: np.ndarray = least < _FOR_DECISIONS
        self._usual_rate = np.ones(len(rates))
        for row in np.flatnonzero(least < _FOR_VALUES):
            likeliest = np.maximum.reduceat(rates[row], starts).repeat(np.diff(starts, append=rates.shape[1]))
            totals = np.add.reduceat(np.where(rates[row] < likeliest, rates[row], 0), starts)
            self._usual_rate[row] = np.median(totals[totals > 0])

    @classmethod
    def of_qubits(cls, rates: np.ndarray) -> "TinyRates":
        flat = rates.reshape(len(rates), -1)
        return cls(flat, np.arange(0, flat.shape[1], 4))

    def are_tiny(self, for_values: bool) -> np.ndarray:
        return self._usual_rate < (_FOR_VALUES if for_values else _FOR_DECISIONS)

    def suspect(self, log_abs: np.ndarray, for_values: bool) -> np.ndarray:
        """Which shots to flag, given their (shots, classes) logs."""
        tiny = self.are_tiny(for_values)
        if not tiny.any():
            return np.zeros(len(log_abs), dtype=bool)
        least_plausible = -entr(self._rates).sum(axis=1) - _FAR_FETCHED
        floor = np.where(for_values & (self._usual_rate < _HOPELESS), np.inf, least_plausible)
        return tiny & (log_abs.max(axis=1) < floor)
