"""Mechanisms: random maps from a network to a release, with a known law.

Two networks are neighbors if they share a node list and differ in one dyad. A mechanism's loss
at a dyad is a bound on |log P(y | x) - log P(y | x')| over all outputs y and all neighbors x and
x' that differ there. Its ε is the largest loss.
"""

import abc
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from dpergm.contracts.arrays import Floats, Ints, locate, read_only
from dpergm.contracts.errors import PluginError
from dpergm.contracts.likelihood import Likelihood
from dpergm.contracts.network import Network
from dpergm.contracts.nodes import NodeList
from dpergm.contracts.noise import Noise

# Flat arrays of numbers, by name. "ties" and "unobserved" hold dyad keys and make up a network.
Payload = Mapping[str, Any]


def _floats(values: Any) -> Floats:
    return read_only(values, np.float64)


@attrs.frozen(eq=False)
class ByDyad:
    """A value for every dyad, stored by class: a loss, or a table of chances.

    `classes` has a number from 0 for each node. A dyad takes `usual[classes[tail],
    classes[head]]`, which is symmetric unless the network is directed. The exceptions are the
    dyads in `keys` (sorted), whose values are in `listed`.
    """

    classes: Ints = attrs.field(converter=read_only)
    usual: Floats = attrs.field(converter=_floats)
    keys: Ints = attrs.field(default=(), converter=read_only)
    listed: Floats = attrs.field(converter=_floats)

    @listed.default
    def _none_listed(self) -> Floats:
        return np.zeros((0, *self.usual.shape[2:]))

    @classmethod
    def of(cls, value: Any, nodes: NodeList) -> "ByDyad":
        """A `ByDyad` checked against the node list. Anything else is every dyad's value."""
        if not isinstance(value, ByDyad):
            return cls(np.zeros(len(nodes)), [[value]])
        usual, keys = value.usual, value.keys
        if usual.ndim < 2 or usual.shape[0] != usual.shape[1]:
            raise PluginError("ByDyad: `usual` needs a row and a column for each class.")
        if (
            value.classes.shape != (len(nodes),)
            or not ((value.classes >= 0) & (value.classes < len(usual))).all()
        ):
            raise PluginError("ByDyad: `classes` must give each node a row of `usual`.")
        if not nodes.directed and not np.array_equal(usual, usual.swapaxes(0, 1)):
            raise PluginError(f"ByDyad: `usual` must be symmetric on a {nodes.kind} network.")
        if not are_dyads(nodes, keys) or (keys[1:] <= keys[:-1]).any():
            raise PluginError("ByDyad: `keys` must be sorted, distinct keys from `nodes.keys`.")
        if value.listed.shape != (len(keys), *usual.shape[2:]):
            raise PluginError("ByDyad: `listed` needs one value per key, shaped as in `usual`.")
        return value

    def at(self, keys: Ints) -> Floats:
        """The values of these dyads."""
        tails, heads = np.divmod(keys, max(len(self.classes), 1))
        values = self.usual[self.classes[tails], self.classes[heads]]
        if len(self.keys):
            found = locate(self.keys, keys)
            values[found >= 0] = self.listed[found[found >= 0]]
        return values

    def map(self, function: Callable[[Floats], Floats]) -> "ByDyad":
        """With a function applied to the values. It takes and gives one row per value."""
        size = len(self.usual)
        usual = function(self.usual.reshape(size * size, *self.usual.shape[2:]))
        usual = usual.reshape(size, size, *usual.shape[1:])
        if not len(self.keys):
            return ByDyad(self.classes, usual)
        return ByDyad(self.classes, usual, self.keys, function(self.listed))

    def counts(self, nodes: NodeList) -> Ints:
        """How many dyads take each entry of `usual`. Upper triangular unless directed."""
        size = len(self.usual)
        first = np.bincount(self.classes[nodes.modes == 0], minlength=size)
        if nodes.bipartite is None:
            counts = np.outer(first, first) - np.diag(first)
        else:
            counts = np.outer(first, np.bincount(self.classes[nodes.modes == 1], minlength=size))
            counts = counts + counts.T
        if not nodes.directed:
            counts = np.triu(counts) - np.diag(np.diag(counts) // 2)
        ends = self.classes[np.stack(nodes.ends(self.keys))]
        np.subtract.at(counts, tuple(ends if nodes.directed else np.sort(ends, axis=0)), 1)
        return counts

    def tally(self, nodes: NodeList) -> tuple[Floats, Ints]:
        """The values that some dyad takes, perhaps repeated, and how many dyads take each."""
        counts = self.counts(nodes)
        return (
            np.concatenate([self.usual[counts > 0], self.listed]),
            np.concatenate([counts[counts > 0], np.ones(len(self.keys), np.int64)]),
        )


def are_dyads(nodes: NodeList, keys: Ints) -> bool:
    """Whether every key is that of a dyad."""
    if not len(keys):
        return True
    if keys.min() < 0 or keys.max() >= len(nodes) ** 2:
        return False
    tails, heads = nodes.ends(keys)
    return bool((nodes.is_dyad(tails, heads) & (nodes.keys(tails, heads) == keys)).all())


class Mechanism(abc.ABC):
    """A mechanism, registered under `name`. Its parameters are public and never change.

    Its methods see only the public attributes, and the nodes in the release's order. If each
    dyad is randomized on its own, subclass `DyadwiseMechanism` instead.
    """

    name: ClassVar[str]

    @abc.abstractmethod
    def draw(self, network: Network, noise: Noise) -> Payload:
        """What is released. All randomness must come from `noise`."""

    @abc.abstractmethod
    def likelihood(self, nodes: NodeList, payload: Payload) -> Likelihood:
        """log P(payload | x) as a function of the true network x, constants included."""

    @abc.abstractmethod
    def loss(self, nodes: NodeList) -> float | ByDyad:
        """ε for each dyad, or one number for all. Never below the true loss."""

    def noise_size(self, nodes: NodeList) -> float:
        """How many dyads a release of the network without ties is expected to list."""
        return 0.0

    @classmethod
    def examples(cls) -> Sequence["Mechanism"]:
        """The instances that `dpergm check` tries, on nodes with the attribute "group"."""
        return ()

    def describe(self) -> dict[str, Any]:
        """The parameters as JSON data, such that `type(self)(**self.describe())` is equal.

        By default, the fields of an attrs class or the attributes of any other.
        """
        if attrs.has(type(self)):
            return attrs.asdict(self, recurse=False)  # type: ignore[arg-type]
        return dict(vars(self))

    def __str__(self) -> str:
        listed = ", ".join(f"{key}={value!r}" for key, value in self.describe().items())
        return f"{self.name}({textwrap.shorten(listed, 100, placeholder=' ...')})"
