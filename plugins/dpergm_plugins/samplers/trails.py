"""A rare move that can do what the short ones cannot, where constraints are summed.

Two networks within the same bounds on degrees differ by trails whose dyads are tied in one and
in the other by turns, and each trail can be toggled within the bounds. If the number of ties is
fixed, some must go in pairs. This move toggles any such trail or pair of up to `MOST_TIES` ties.
"""

from typing import Any

import numpy as np

from dpergm.plugin import Data, Graph, Step, Stream

MOST_TIES = 32
_LONGER = 0.6  # the chance of one more tie
_LOOSE = 0.15  # the chance that an end goes to any node


def reconnect(graph: Graph, random: Stream, data: Data, step: Step) -> float:
    """Take some ties, and give each the head of the next. A few ends go to uniform nodes instead.

    The way back takes the new ties in reverse order, with the same chance. To gain a tie, the
    first old one is only a uniform pair of nodes; to lose one, the first new one is left out.
    """
    size, gain = 1, (0, 0, 1, -1)[random.below(4)]
    while size < MOST_TIES and random.uniform() < _LONGER:
        size += 1
    n, ends = graph.n_nodes, data.ends
    n_old, n_new = size - (gain > 0), size - (gain < 0)
    ways = 1.0 if graph.directed or graph.bipartite else 2.0
    if n_old > graph.n_ties:
        return 0.0
    for k in range(size):
        if k < size - n_old:
            i, j = random.below(n), random.below(n)
        else:
            i, j = graph.random_tie(random)
            i, j = (j, i) if ways > 1 and random.below(2) else (i, j)
        ends[k, 0], ends[k, 1] = i, j
    for k in range(size):
        i, j = ends[k, 0], ends[(k + 1) % size, 1]
        ends[size + k, 0] = random.below(n) if random.uniform() < _LOOSE else i
        ends[size + k, 1] = random.below(n) if random.uniform() < _LOOSE else j
    left_out = 0 if gain > 0 else size if gain < 0 else -1
    for k in range(2 * size):
        if k != left_out:
            if not _is_fit(graph, ends, k, k < size, left_out):
                return 0.0
            step.toggle(ends[k, 0], ends[k, 1])
    there = (ways * graph.n_ties) ** n_old * (float(n) * n) ** (size - n_old)
    back = (ways * (graph.n_ties + gain)) ** n_new * (float(n) * n) ** (size - n_new)
    return there / back


def _is_fit(graph: Graph, ends: Any, k: int, tied: bool, left_out: int) -> bool:
    """Whether row k is a dyad, in the state wanted, and not that of an earlier row."""
    i, j = ends[k, 0], ends[k, 1]
    if i == j or graph.mode(i) or graph.mode(j) != graph.bipartite or graph.has_tie(i, j) != tied:
        return False
    for other in range(k):
        a, b = ends[other, 0], ends[other, 1]
        if other != left_out and (
            (a == i and b == j) or (a == j and b == i and not graph.directed)
        ):
            return False
    return True


def trail_tables() -> dict[str, Any]:
    return {"ends": np.zeros((2 * MOST_TIES, 2), np.int64)}
