"""The mode for debugging, in which nothing is compiled and a bad index raises."""

import contextlib
import contextvars
import os
from collections.abc import Iterator
from typing import Any

from dpergm.contracts.graph import IN, OUT, Graph

VARIABLE = "DPERGM_PYTHON"
_plain = contextvars.ContextVar("plain", default=False)


def is_plain() -> bool:
    return _plain.get() or os.environ.get(VARIABLE, "0") not in ("", "0")


@contextlib.contextmanager
def plain_python() -> Iterator[None]:
    """Within this block, terms, mechanisms and samplers run as ordinary Python."""
    token = _plain.set(True)
    try:
        yield
    finally:
        _plain.reset(token)


class CheckedGraph:
    """A graph that refuses a node that does not exist, where the bare one would misread."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    def __getattr__(self, name: str) -> Any:
        return getattr(self._graph, name)

    def has_tie(self, i: int, j: int) -> bool:
        return bool(self._graph.has_tie(self._node(i), self._node(j)))

    def degree(self, i: int, way: int = OUT) -> int:
        return self._graph.degree(self._node(i, way), way)

    def neighbors(self, i: int, way: int = OUT) -> Any:
        return self._graph.neighbors(self._node(i, way), way)

    def mode(self, i: int) -> int:
        return self._graph.mode(self._node(i))

    def n_shared(self, i: int, j: int, way_i: int = OUT, way_j: int = IN) -> int:
        return int(self._graph.n_shared(self._node(i, way_i), self._node(j, way_j), way_i, way_j))

    def shared(self, i: int, j: int, way_i: int = OUT, way_j: int = IN) -> Any:
        return self._graph.shared(self._node(i, way_i), self._node(j, way_j), way_i, way_j)

    def _node(self, node: int, way: int = OUT) -> int:
        if not 0 <= node < self._graph.n_nodes:
            raise IndexError(f"There is no node {node} in a graph of {self._graph.n_nodes} nodes.")
        if way not in (OUT, IN):
            raise IndexError(f"The way must be OUT or IN, not {way}.")
        return int(node)
