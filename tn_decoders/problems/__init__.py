"""What a decoder is asked to decode."""

from ._noisy_code import NoisyCode
from ._shots import Shots

__all__ = ["NoisyCode", "Shots"]
