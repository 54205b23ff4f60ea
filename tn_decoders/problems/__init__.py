"""What a decoder is asked to decode."""

from ._noisy_code import NoisyCode, Shots

__all__ = ["NoisyCode", "Shots"]
