"""Array types, and the few operations on them that every layer uses."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]

PADDING = 128  # bytes that keep two threads' data apart: processors fetch cache lines in pairs


def read_only(values: Any, dtype: Any = np.int64) -> NDArray[Any]:
    """A private copy that cannot be written to."""
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


def isolated(array: NDArray[Any]) -> NDArray[Any]:
    """A copy that begins at a cache line, and shares none with anything else.

    Two threads that write to one line, even to different arrays, both run at half their speed.
    """
    room = np.empty(array.nbytes + 3 * PADDING, np.uint8)
    start = PADDING + -room.ctypes.data % PADDING
    copy = room[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


def as_tuple(items: Iterable[Any]) -> tuple[Any, ...]:
    """`tuple`, as a converter that type checkers can follow."""
    return tuple(items)


def distinct(keys: Ints) -> Ints:
    """The distinct keys, sorted. Linear when they already are."""
    if np.all(keys[1:] > keys[:-1]):
        return keys
    ordered = np.sort(keys)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])]


def locate(ordered: Ints, keys: Ints) -> Ints:
    """The position of each key in a sorted array, or -1."""
    if len(ordered) == 0:
        return np.full(np.shape(keys), -1)
    at = np.minimum(np.searchsorted(ordered, keys), len(ordered) - 1)
    return np.where(ordered[at] == keys, at, -1)


def cross(size: int, columns: Iterable[NDArray[Any]]) -> Ints:
    """Class numbers from 0, equal exactly where every column is equal."""
    classes = np.zeros(size, dtype=np.int64)
    for column in columns:
        levels, codes = np.unique(column, return_inverse=True)
        classes = np.unique(classes * len(levels) + codes, return_inverse=True)[1]
    return classes
