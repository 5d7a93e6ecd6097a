"""Sparse tables in compiled code."""

from typing import Any


def position(ordered: Any, key: int) -> int:
    """Where `key` is in a sorted array, or -1."""
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) // 2
        if ordered[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low if low < len(ordered) and ordered[low] == key else -1
