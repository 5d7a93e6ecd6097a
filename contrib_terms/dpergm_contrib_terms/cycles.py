"""Cycles of given lengths."""

import math
from typing import Any

import numpy as np

from dpergm.plugin import Data, Dependent, DpergmError, Graph, NodeList, term

# One change costs about (mean degree)^(length - 2) steps.
LONGEST = 10


def _on_path(node: int, depth: int, path: Any) -> bool:
    earlier = 0
    while earlier <= depth and path[earlier] != node:
        earlier += 1
    return earlier <= depth


def _change(graph: Graph, i: int, j: int, data: Data, out: Any) -> None:
    """A new tie i → j closes each path from j back to i. Search for them depth first."""
    path, tried = data.path, data.tried
    depth, path[0], tried[0] = 0, j, 0
    while depth >= 0:
        last, length = path[depth], depth + 2
        if tried[depth] == 0 and data.slot[length] >= 0 and graph.has_tie(last, i):
            out[data.slot[length]] += 1
        if length + 1 == len(data.slot) or tried[depth] == graph.degree(last):
            depth -= 1
            continue
        node = graph.neighbors(last)[tried[depth]]
        tried[depth] += 1
        if node != i and not _on_path(node, depth, path):
            depth += 1
            path[depth], tried[depth] = node, 0


@term(examples=["cycle(3:5)", "cycle(c(4, 2))"])
def cycle(nodes: NodeList, k: Any, semi: Any = False) -> Dependent:
    """The number of cycles of each length in `k`, up to 10. `semi=TRUE` is refused."""
    if semi is not False:
        raise DpergmError("semi is not supported. Leave it out.")
    lengths, shortest = k if isinstance(k, tuple) else (k,), 2 if nodes.directed else 3
    allowed = range(shortest, LONGEST + 1)
    if not lengths or len(set(lengths) & set(allowed)) < len(lengths):
        raise DpergmError(f"k must be distinct whole numbers from {shortest} to {LONGEST}.")
    lengths = tuple(map(int, lengths))
    slot = np.full(max(lengths) + 1, -1)
    slot[list(lengths)] = range(len(lengths))
    scratch = {name: np.zeros(LONGEST, np.int64) for name in ("path", "tried")}
    return Dependent(
        [f"cycle{length}" for length in lengths],
        _change,
        data={"slot": slot, **scratch},
        bound=float(
            sum(math.perm(max(nodes.largest_block - 2, 0), length - 2) for length in lengths)
        ),
    )
