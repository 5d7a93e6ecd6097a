"""Runs a record: lays it out in memory, calls its machine code, and reads its numbers back."""

import ctypes
from typing import Any

from dpergm.contracts.graph import Graph
from dpergm.native.failure import failure
from dpergm.native.memory import Memory
from dpergm.native.plain import CheckedGraph, is_plain

# numba's convention: a status, from (result, exception, the function's own arguments).
_Entry = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 4, *[ctypes.c_int64] * 2)


def run(record: Any, graph: Graph, i: int = 0, j: int = 0) -> float:
    """`record(graph, i, j)`, compiled and without the GIL."""
    return Runner()(record, graph, i, j)


class Runner:
    """A `run` that does not lay out again what a record shares with the one before."""

    def __init__(self) -> None:
        self._earlier: Memory | None = None

    def __call__(self, record: Any, graph: Graph, i: int = 0, j: int = 0) -> float:
        same_graph = self._earlier and self._earlier.graph.record is graph
        prepared = Prepared(record, graph, self._earlier if same_graph else None)
        self._earlier = prepared.memory
        try:
            return prepared(i, j)
        finally:
            prepared.read_back()


class Prepared:
    """A record that is laid out once, which takes longer than many steps, and called many times.

    Arrays are shared with Python, and may be written to but not replaced. Numbers live in the
    layout until `read_back`.
    """

    def __init__(self, record: Any, graph: Graph, earlier: Memory | None = None) -> None:
        self._record, self._graph = record, graph
        self.memory = None if is_plain() else Memory(graph, earlier)
        if self.memory:
            function, address = self.memory.callable(record)
            self._entry, self._result = _Entry(function), ctypes.c_double()
            self._exception = ctypes.c_void_p()
            outputs = ctypes.byref(self._result), ctypes.byref(self._exception)
            self._addresses = *outputs, address, self.memory.graph.address

    def __call__(self, i: int, j: int) -> float:
        if not self.memory:
            return float(self._record(CheckedGraph(self._graph), i, j))
        if self._entry(*self._addresses, i, j) != 0:
            raise failure(self._exception.value)
        return self._result.value

    def read_back(self) -> None:
        for block in self.memory.blocks.values() if self.memory else ():
            block.read_back()
