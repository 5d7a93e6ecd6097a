"""Checks of the options that several functions share."""

import numbers
from typing import Any

import numpy as np

from dpergm.contracts.errors import DpergmError


def whole(value: Any, name: str, least: int = 1) -> int:
    whole_float = isinstance(value, float) and value.is_integer()
    if not (isinstance(value, numbers.Integral) or whole_float) or int(value) < least:
        raise DpergmError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def between(value: Any, name: str, low: float, high: float) -> float:
    if not isinstance(value, numbers.Real) or not low < float(value) < high:
        raise DpergmError(f"{name} must be a number between {low} and {high}, not {value!r}.")
    return float(value)


def one_of(value: Any, name: str, choices: tuple[Any, ...]) -> None:
    if value not in choices:
        raise DpergmError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}.")


def generator(seed: Any) -> np.random.Generator:
    """A generator of our own, so that global random state is neither read nor changed."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise DpergmError(f"seed must be a whole number of at least 0, not {seed!r}.") from None
