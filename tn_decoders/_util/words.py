"""Rows of bits as 32-bit words, as the sparse kernels hold them."""

import numpy as np

from .shaped import Bits, Words


def in_words(bits: Bits) -> Words:
    """(..., n) bits as (..., n // 32 + 1) words."""
    padded = np.zeros((*bits.shape[:-1], 32 * (bits.shape[-1] // 32 + 1)), dtype=bool)
    padded[..., : bits.shape[-1]] = bits
    return np.packbits(padded, axis=-1, bitorder="little").view("<u4")


def from_words(words: Words, count: int) -> Bits:
    """The first `count` bits of (..., words)."""
    packed = np.ascontiguousarray(words, dtype="<u4").view(np.uint8)
    return np.unpackbits(packed, axis=-1, count=count, bitorder="little").astype(bool)
