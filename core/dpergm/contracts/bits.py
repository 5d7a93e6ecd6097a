"""Primitives of compiled code, defined in Python. Each compiles to a few instructions."""

from typing import Any

_MASK = 2**64 - 1


def popcount(word: int) -> int:
    """The number of set bits in a 64-bit word."""
    return (int(word) & _MASK).bit_count()


def lowest_bit(word: int) -> int:
    """The position of the lowest set bit."""
    return (int(word) & -int(word)).bit_length() - 1


def bit(position: int) -> int:
    """The signed 64-bit word with only the bit `position` mod 64 set."""
    return -(2**63) if position & 63 == 63 else 1 << int(position & 63)


def without_lowest_bit(word: int) -> int:
    """The word with its lowest set bit cleared."""
    return int(word) ^ bit(lowest_bit(word))


def scramble(counter: int) -> int:
    """63 bits of the SplitMix64 output for this counter (Steele, Lea and Flood 2014)."""
    z = int(counter) * 0x9E3779B97F4A7C15 & _MASK
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & _MASK
    z = (z ^ z >> 27) * 0x94D049BB133111EB & _MASK
    return (z ^ z >> 31) >> 1


def rescale(bits: int, size: int) -> int:
    """Maps 63 uniform bits to an integer below `size`."""
    return int(bits) * int(size) >> 63


def view(array: Any, start: int, count: int) -> Any:
    """`count` entries of an array, from `start`, without a copy."""
    return array[start : start + count]


def prefetch(array: Any, index: int) -> None:
    """Asks the processor to bring this entry into its cache. Any index is harmless."""
