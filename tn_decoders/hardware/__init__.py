"""From a device's raw records to its logical error per round."""

from ..problems.records._analog import from_analog
from ..problems.records._layout import detection_events
from ..problems.records._qiskit import from_qiskit
from ._cross import cross_learn
from ._per_round import error_per_round
from ._plot import plot_error_per_round
from ._refit import refit
from ._result import ErrorPerRound, RoundFit, RoundPoint, RoundSuppression

__all__ = [
    "ErrorPerRound",
    "RoundFit",
    "RoundPoint",
    "RoundSuppression",
    "cross_learn",
    "detection_events",
    "error_per_round",
    "from_analog",
    "from_qiskit",
    "plot_error_per_round",
    "refit",
]
