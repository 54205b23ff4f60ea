"""What a decoder is asked to decode."""

from ._check_matrix import CheckMatrix
from ._kinds import ProblemLike, as_problem
from ._noisy_code import NoisyCode
from ._problem import Problem
from ._sampled import Shots
from .models import FaultModel, NoiseModel
from .ordered._circuit import NoisyCircuit, load_noisy_circuit
from .ordered._loss import LossRules

__all__ = [
    "CheckMatrix",
    "FaultModel",
    "LossRules",
    "NoiseModel",
    "NoisyCircuit",
    "NoisyCode",
    "Problem",
    "ProblemLike",
    "Shots",
    "as_problem",
    "load_noisy_circuit",
]
