"""Discrete Laplace noise (Ghosh, Roughgarden and Sundararajan 2009).

The noise k has the chance r^|k| (1 - r) / (1 + r). Moving a vector of integers by at most Δ, as
a sum of absolute values, changes the chance of any noisy vector by a factor of at most r^-Δ.
So r ≥ e^(-ε / Δ) gives a loss of at most ε.
"""

import functools
import math
from fractions import Fraction
from typing import Any

import attrs

from dpergm.plugin import DpergmError, Noise, exp_down, round_down


@attrs.frozen
class Laplace:
    """`stop` is exactly 1 - r."""

    stop: float

    @classmethod
    @functools.lru_cache
    def meeting(cls, epsilon: Fraction, sensitivity: int) -> "Laplace":
        stop = round_down(1 - 1 / exp_down(epsilon / sensitivity))
        if stop < 2.0**-32:
            raise DpergmError(f"At ε = {float(epsilon):g} the Laplace noise is too wide. Raise ε.")
        return cls(stop)

    @property
    def log_r(self) -> float:
        return math.log1p(-self.stop)

    @property
    def log_of_zero(self) -> float:
        return math.log(self.stop / (2 - self.stop))

    def draw(self, count: int, noise: Noise) -> Any:
        """The difference of two geometric draws has this law."""
        both = noise.geometric(self.stop, 2 * count)
        return both[:count] - both[count:]
