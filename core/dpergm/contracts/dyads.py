"""Counts, numbers and draws the dyads of a node list, at a cost that follows those that exist."""

import functools
import math
from typing import Any

import attrs
import numpy as np

from dpergm.contracts.arrays import Ints, cross

_MOST_DENSE = 1 << 20  # products, up to which a dense table is quicker than a sparse one


@attrs.frozen(eq=False, slots=False)
class DyadIndex:
    """A dyad is two nodes of one block, and if there are two modes, of both.

    `blocks` and `modes` have a number from 0 for each node. Dyads are numbered in the order of
    their keys.
    """

    blocks: Ints
    modes: Ints
    directed: bool

    @functools.cached_property
    def bipartite(self) -> bool:
        return bool(self.modes.any())

    @functools.cached_property
    def sides(self) -> tuple[Ints, Ints]:
        """The nodes that can be a tie's tail, and those that can be its head."""
        return np.flatnonzero(self.modes == 0), np.flatnonzero(self.modes == self.bipartite)

    @functools.cached_property
    def side_sizes(self) -> tuple[Ints, Ints]:
        """How many nodes of either side each block has."""
        n_blocks = int(self.blocks.max(initial=0)) + 1
        tails, heads = (np.bincount(self.blocks[side], minlength=n_blocks) for side in self.sides)
        return tails, heads

    @functools.cached_property
    def per_block(self) -> Ints:
        """How many dyads each block has."""
        return self._among(*self.side_sizes)

    @property
    def without_blocks(self) -> int:
        """How many dyads there would be."""
        return self._among(*map(len, self.sides))

    def _among(self, tails: Any, heads: Any) -> Any:
        return tails * heads if self.bipartite else tails * (tails - 1) // (2 - self.directed)

    @functools.cached_property
    def seats(self) -> tuple[Any, Any, Any]:
        """The nodes by block and mode; and for each, its block's start there, and its rank."""
        order, sizes = np.lexsort([self.modes, self.blocks]), np.bincount(self.blocks)
        start = (np.cumsum(sizes) - sizes)[self.blocks]
        return (
            order.astype(np.int32),
            start.astype(np.int32),
            (np.argsort(order) - start).astype(np.int32),
        )

    def reach(self, tails: Ints, heads: Ints, later: bool = False) -> tuple[Ints, Ints, Ints]:
        """The heads sorted by block, and for each tail, the start and stop of those in its block.

        With `later`, only of the heads at a later position than the tail.
        """
        n = len(self.blocks)
        ranks, base = np.sort(self.blocks[heads] * n + heads), self.blocks[tails] * n
        start = np.searchsorted(ranks, base + (tails + 1) * later)
        return ranks % max(n, 1), start, np.searchsorted(ranks, base + n)

    @functools.cached_property
    def _rows(self) -> tuple[Ints, Ints, Ints]:
        """The heads by block; and for each tail, its first head among them and its first number."""
        heads, start, stop = self.reach(*self.sides, not (self.directed or self.bipartite))
        sizes = stop - start - self.directed
        return heads, start, np.cumsum(sizes) - sizes

    def keys(self, numbers: Ints) -> Ints:
        """The keys of the dyads with these numbers."""
        heads, start, first = self._rows
        row = np.searchsorted(first, numbers, side="right") - 1
        tails, at = self.sides[0][row], start[row] + numbers - first[row]
        if self.directed:
            at += heads[at] >= tails
        return tails * len(self.blocks) + heads[at]

    def random(self, count: int, rng: np.random.Generator) -> Ints:
        """The keys of so many uniform dyads, which may repeat."""
        return self.keys(rng.integers(self.per_block.sum(), size=count))

    def distinct(self, count: int, rng: np.random.Generator) -> Ints:
        """The keys of so many different dyads, in random order."""
        return self.keys(rng.choice(int(self.per_block.sum()), count, replace=False))

    def census(self, classes: Ints, size: int, members: Ints | slice = slice(None)) -> Any:
        """A sparse table of how many of these nodes each block has in each of `size` classes."""
        from scipy.sparse import csc_array

        places = self.blocks[members], classes[members]
        return csc_array((np.ones(len(places[0])), places), shape=(len(self.per_block), size))

    def by_class(self, classes: Ints, size: int) -> Ints:
        """How many dyads join each pair of classes. Upper triangular unless directed."""
        shape = len(self.per_block), size
        if shape[0] == 1 or math.prod(shape) * size <= _MOST_DENSE:
            places = (self.blocks[side] * size + classes[side] for side in self.sides)
            first, second = (
                np.bincount(at, None, math.prod(shape)).reshape(shape) for at in places
            )
            counts = first.T @ second
        else:
            first, second = (self.census(classes, size, side) for side in self.sides)
            counts = (first.T @ second).toarray().astype(np.int64)
        counts = (
            counts + counts.T
            if self.bipartite
            else counts - np.diag(np.bincount(classes, None, size))
        )
        return counts if self.directed else np.triu(counts) - np.diag(np.diag(counts) // 2)

    def spans(self, classes: Ints) -> tuple[Ints, Ints]:
        """The nodes sorted by block and class, and a row for each pair of classes in each block.

        A row is two ranges of those nodes: the tails' start and number, then the heads'. Unless
        the network is directed, the tails' class is never the higher one.
        """
        groups = cross(len(classes), [self.blocks, classes])
        members, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
        starts, every = np.cumsum(sizes) - sizes, np.arange(len(sizes))
        block = self.blocks[members[starts]]
        low = np.searchsorted(block, block) if self.directed else every
        a, b = ranges(low, np.searchsorted(block, block, side="right"))
        return members, np.column_stack([starts[a], sizes[a], starts[b], sizes[b]])


def ranges(start: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Every number from each start up to its stop, and before that, which range each is of."""
    sizes = stop - start
    which = np.repeat(np.arange(len(sizes)), sizes)
    return which, np.arange(len(which)) + (stop - np.cumsum(sizes))[which]
