"""Noisy memory experiments as stim circuits, and noise to put on any circuit.

Detector coordinates are (column, row, round).
"""

from ._biased import biased, cnot_infidelity
from ._device import with_device_noise
from ._leaky import with_leakage, with_loss
from ._phenomenological import phenomenological

__all__ = ["biased", "cnot_infidelity", "phenomenological", "with_device_noise", "with_leakage", "with_loss"]
