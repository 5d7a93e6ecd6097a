"""Checks of the mechanisms' parameters."""

import math
import numbers
from collections.abc import Callable
from typing import Any

from dpergm.plugin import DpergmError


def _number(name: str, allowed: str, test: Callable[[float], bool]) -> Callable[[Any], float]:
    def convert(value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not test(float(value)):
            raise DpergmError(f"{name} must be a number {allowed}, not {value!r:.40}.")
        return float(value)

    return convert


epsilon = _number("epsilon", "that is finite and 0 or more", lambda x: 0 <= x < math.inf)
keep = _number("keep", "above 0 and at most 1", lambda x: 0 < x <= 1)
erase = _number("erase", "from 0 to below 1", lambda x: 0 <= x < 1)
share = _number("share", "between 0 and 1", lambda x: 0 < x < 1)
step = _number(
    "step", "that is a power of two, such as 1 or 0.25", lambda x: math.frexp(x)[0] == 0.5
)
