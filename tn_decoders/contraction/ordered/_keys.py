"""Keys of several words inside kernels, and the hash table that finds a key's row."""

from typing import Any

from ..._native.jit import inlined
from ..._native.vectors import count_bits

CANCELLED = 2e-15  # a sum this much smaller than its parts is rounding error, and counts as zero
_MIX = -0x61C8864680B583EB  # 2^64 over the golden ratio, as a signed integer


@inlined
def size_of(value: complex) -> float:
    """Within √2 of the modulus, and quicker."""
    return abs(value.real) + abs(value.imag)


@inlined
def sum_of(first: complex, second: complex) -> complex:
    total = first + second
    return total if size_of(total) > CANCELLED * size_of(second) else 0j


@inlined
def mixed(digest: int, word: int) -> int:
    digest = (digest ^ word) * _MIX
    return digest ^ (digest >> 32 & 0xFFFFFFFF)


@inlined
def spread(digest: int, mask: int) -> int:
    return (digest * _MIX) >> 32 & mask


@inlined
def factor_of(key: Any, words: int, signs: Any, coefficients: Any, first: int, count: int) -> complex:
    """The sum over some terms of coefficient * (-1)^popcount(key & signs)."""
    total, parts = 0j, 0.0
    for term in range(first, first + count):
        common = 0
        for word in range(words):
            common ^= key[word] & signs[term * words + word]
        sign = 1.0 - 2.0 * (count_bits(common) & 1)
        total += complex(sign * coefficients[term].real, sign * coefficients[term].imag)
        parts += size_of(coefficients[term])
    return total if size_of(total) > CANCELLED * parts else 0j


@inlined
def place_of(key: Any, words: int, keys: Any, table: Any, mask: int) -> int:
    """The entry of `table` that holds the key's row of `keys`, or else the empty one (-1) that should."""
    digest = 0
    for word in range(words):
        digest = mixed(digest, key[word])
    place = spread(digest, mask)
    while table[place] >= 0:
        difference = 0
        for word in range(words):
            difference |= keys[table[place] * words + word] ^ key[word]
        if not difference:
            break
        place = (place + 1) & mask
    return place


@inlined
def emptied(table: Any, rows: int) -> int:
    """Clears enough of a table for so many rows, and returns the mask of that part."""
    size = 16
    while size < 2 * rows:
        size *= 2
    for place in range(size):
        table[place] = -1
    return size - 1


def table_size(rows: int) -> int:
    return 1 << max(4, (2 * rows - 1).bit_length())
