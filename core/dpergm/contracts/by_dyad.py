"""A value for every dyad, in memory that follows the nodes and the exceptions."""

from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np

from dpergm.contracts.arrays import Floats, Ints, cross, locate, read_only
from dpergm.contracts.errors import PluginError
from dpergm.contracts.nodes import NodeList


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
        if not are_keys(nodes, keys) or (keys[1:] <= keys[:-1]).any():
            raise PluginError("ByDyad: `keys` must be sorted, distinct keys from `nodes.keys`.")
        if value.listed.shape != (len(keys), *usual.shape[2:]):
            raise PluginError("ByDyad: `listed` needs one value per key, shaped as in `usual`.")
        if nodes.blocks is not None and (apart := nodes.are_apart(*nodes.ends(keys))).any():
            return attrs.evolve(value, keys=keys[~apart], listed=value.listed[~apart])
        return value

    def at(self, keys: Ints) -> Floats:
        """The values of these dyads."""
        tails, heads = np.divmod(keys, max(len(self.classes), 1))
        values = self.usual[self.classes[tails], self.classes[heads]]
        if len(self.keys):
            found = locate(self.keys, keys)
            values[found >= 0] = self.listed[found[found >= 0]]
        return values

    def __add__(self, other: Self) -> Self:
        return self.combined(other, np.add)

    def combined(self, other: Self, function: Callable[[Floats, Floats], Floats]) -> Self:
        """A function of each dyad's two values. It works on arrays, entry by entry."""
        classes = cross(len(self.classes), [self.classes, other.classes])
        member = np.unique(classes, return_index=True)[1]
        mine, theirs = self.classes[member], other.classes[member]
        usual = function(self.usual[np.ix_(mine, mine)], other.usual[np.ix_(theirs, theirs)])
        keys = np.union1d(self.keys, other.keys)
        return type(self)(classes, usual, keys, function(self.at(keys), other.at(keys)))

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
        counts = nodes.dyads.by_class(self.classes, len(self.usual))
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


def are_keys(nodes: NodeList, keys: Ints) -> bool:
    """Whether every key is that of a dyad, or of a pair in two blocks."""
    if not len(keys):
        return True
    if keys.min() < 0 or keys.max() >= len(nodes) ** 2:
        return False
    tails, heads = nodes.ends(keys)
    known = nodes.is_dyad(tails, heads)
    if nodes.blocks is not None:
        known |= nodes.are_apart(tails, heads)
    return bool((known & (nodes.keys(tails, heads) == keys)).all())
