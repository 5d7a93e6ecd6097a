"""Draws the new tie of a rewiring, and gives the chance of that draw, there and back.

It comes by `birth_chance`, so that given a release it goes where that has ties; or it closes a
two-path; or it returns a tie. A draw that leans on a tie which the move removes is void, so both
ways count the same paths. `data.old` and `data.new` hold the move's one or two ties each.
"""

from typing import Any

import numpy as np

from dpergm.plugin import IN, OUT, Data, Graph, Stream, Target
from dpergm_plugins.samplers.births import birth_chance, birth_tables, draw_birth

_CLOSING, _RETURNING = 0.35, 0.1
_ALONE, _RETURNED = -1, -2  # in place of the middle of a path


def neighbor(graph: Graph, random: Stream, i: int, way: int) -> int:
    """A uniform one, or i itself if it has none."""
    degree = graph.degree(i, way)
    return int(graph.neighbors(i, way)[random.below(degree)]) if degree else i


def draw_newcomer(graph: Graph, target: Target, random: Stream, data: Data) -> tuple[int, int]:
    """A dyad without a tie, tail first, or either end first if none is the tail. Equal nodes
    mean that none was drawn. The graph must have a tie."""
    at = random.uniform()
    if at < data.closing + data.returning:
        i, middle = graph.random_tie(random)
        i, middle = (i, middle) if graph.directed or random.below(2) else (middle, i)
        if at < data.closing:
            j, data.via = neighbor(graph, random, middle, OUT), middle
        else:
            i, j, data.via = middle, i, _RETURNED
    else:
        tail, head, from_classes = draw_birth(target, random, data)
        i, j, data.via = int(tail), int(head), _ALONE
        if from_classes and target.is_listed(i, j):
            return 0, 0
    if i == j or graph.has_tie(i, j):
        return 0, 0
    if graph.bipartite:
        return (j, i) if graph.mode(i) else (i, j)
    return (i, j) if graph.directed or random.below(2) else (j, i)


def _goes(graph: Graph, data: Data, i: int, j: int) -> bool:
    for k in range(data.size):
        a, b = data.old[k, 0], data.old[k, 1]
        if (a == i and b == j) or (a == j and b == i and not graph.directed):
            return True
    return False


def is_void(graph: Graph, data: Data, i: int, j: int) -> bool:
    """Of the last draw, once the move's ties are known."""
    if data.via == _RETURNED:
        return _goes(graph, data, j, i)
    return data.via >= 0 and (_goes(graph, data, i, data.via) or _goes(graph, data, data.via, j))


def newcomer_chance(graph: Graph, target: Target, data: Data, i: int, j: int, after: bool) -> float:
    """Of a draw that is not void, now or `after` the move."""
    near = 0.0
    if data.returning and graph.has_tie(j, i) and not _goes(graph, data, j, i):
        near += data.returning
    if data.closing:
        for middle in graph.shared(i, j, OUT, IN):
            if not (_goes(graph, data, i, middle) or _goes(graph, data, middle, j)):
                degree = graph.degree(middle, OUT)
                for k in range(data.size * after):
                    for end in range(2 - graph.directed):
                        degree += int(data.new[k, end] == middle) - int(data.old[k, end] == middle)
                near += data.closing / degree
    far = 1 - data.closing - data.returning
    return far * birth_chance(target.odds(i, j), data) + near / graph.n_ties


def newcomer_tables(graph: Graph, target: Target) -> dict[str, Any]:
    return birth_tables(graph, target) | {
        "closing": _CLOSING * (target.interacts and not graph.bipartite),
        "returning": _RETURNING * (target.interacts and graph.directed),
        "via": _ALONE,
        "size": 1,
        "old": np.zeros((2, 2), np.int64),
        "new": np.zeros((2, 2), np.int64),
    }
