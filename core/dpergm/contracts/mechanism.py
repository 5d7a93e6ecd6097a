"""Mechanisms: random maps from a network to a release, with a known law."""

import abc
from typing import ClassVar


class Mechanism(abc.ABC):
    """A mechanism, registered under `name`."""

    name: ClassVar[str]

    @abc.abstractmethod
    def describe(self) -> dict[str, object]:
        """The parameters as JSON data, such that `type(self)(**self.describe())` is equal."""
