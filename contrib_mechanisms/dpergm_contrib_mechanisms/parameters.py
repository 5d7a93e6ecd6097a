"""Checks of the mechanisms' parameters."""

import math
import numbers
from collections.abc import Callable
from typing import Any

from dpergm.plugin import DpergmError


def _number(value: Any, rule: str, test: Callable[[float], bool]) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not test(float(value)):
        raise DpergmError(f"{rule}, not {value!r:.40}.")
    return float(value)


def epsilon(value: Any) -> float:
    return _number(value, "epsilon must be finite and 0 or more", lambda x: 0 <= x < math.inf)


def keep(value: Any) -> float:
    return _number(value, "keep must be above 0 and at most 1", lambda x: 0 < x <= 1)


def erase(value: Any) -> float:
    return _number(value, "erase must be 0 or more and below 1", lambda x: 0 <= x < 1)


def share(value: Any) -> float:
    return _number(value, "share must be between 0 and 1", lambda x: 0 < x < 1)


def step(value: Any) -> float:
    return _number(value, "step must be a power of two", lambda x: math.frexp(x)[0] == 0.5)
