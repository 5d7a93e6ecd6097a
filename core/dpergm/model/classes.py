"""Classes of nodes that independent terms and a release cannot tell apart, and their pairs."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from dpergm.contracts.arrays import Floats, Ints, cross
from dpergm.contracts.nodes import NodeList
from dpergm.contracts.statistic import PerDyad, PerPair, Statistic
from dpergm.model.hooks import node_values


def refine(classes: Ints, statistics: Sequence[Statistic]) -> Ints:
    """Split classes until the independent statistics treat all members of each alike."""
    n = len(classes)
    columns = [node_values(one, n) for one in statistics if isinstance(one, PerDyad | PerPair)]
    return cross(n, [classes, *columns])


@attrs.frozen(eq=False)
class Cells:
    """Pairs of classes: one pair of nodes from each, and how many such pairs there are."""

    tails: Ints
    heads: Ints
    counts: Floats


def cells(nodes: NodeList, classes: Ints, most: int = 1 << 62) -> Iterator[Cells]:
    """Every unordered pair of classes that holds a pair of nodes, about `most` at a time.

    The classes must keep modes apart. Tails are of the first mode, or else of the lower class.
    """
    sizes = np.bincount(classes)
    members = np.argsort(classes, kind="stable")
    last = members[np.cumsum(sizes) - 1]
    first = members[np.cumsum(sizes) - sizes]
    rows = max(most // max(len(sizes), 1), 1)
    for start in range(0, len(sizes), rows):
        block = np.arange(start, min(start + rows, len(sizes)))
        a, b = np.nonzero(block[:, None] <= np.arange(len(sizes)))
        a += start
        real = nodes.is_dyad(first[a], last[b])
        a, b = a[real], b[real]
        swap = nodes.modes[first[a]] == 1
        tails, heads = np.where(swap, last[b], first[a]), np.where(swap, first[a], last[b])
        counts = np.where(a == b, sizes[a] * (sizes[a] - 1) / 2, sizes[a] * sizes[b])
        yield Cells(tails, heads, counts)
