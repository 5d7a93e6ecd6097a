"""The random numbers of a chain. They are quick and repeatable, and never used for a release."""

import numpy as np

from dpergm.contracts.bits import rescale, scramble


class Stream:
    """A SplitMix64 generator that compiled code can draw from."""

    def __init__(self, generator: np.random.Generator) -> None:
        self._counter = int(generator.integers(2**62))

    def uniform(self) -> float:
        """A float in [0, 1)."""
        self._counter += 1
        return (scramble(self._counter) >> 10) * 2.0**-53

    def below(self, size: int) -> int:
        """An integer from 0 to `size` - 1."""
        self._counter += 1
        return rescale(scramble(self._counter), size)
