"""Fitting a model's rates to detection events and raw records, and checking that it fits."""

from ..problems.records._model import RecordModel
from ._check import FitCheck, check_fit, plot_fit
from ._learn import learn
from ._result import Learned, Misreading

__all__ = ["FitCheck", "Learned", "Misreading", "RecordModel", "check_fit", "learn", "plot_fit"]
