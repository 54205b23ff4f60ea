"""Noisy memory experiments as stim circuits. Detector coordinates are (column, row, round)."""

from ._biased import biased, cnot_infidelity
from ._phenomenological import phenomenological

__all__ = ["biased", "cnot_infidelity", "phenomenological"]
