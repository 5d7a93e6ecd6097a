"""Runs a record: lays it out in memory, calls its machine code, and reads its numbers back."""

import array
import ctypes
import functools
import struct
import threading
from typing import Any

from dpergm.contracts.arrays import PADDING
from dpergm.contracts.graph import Graph
from dpergm.native.failure import failure
from dpergm.native.layout import Layout, layout_of
from dpergm.native.plain import CheckedGraph, is_plain

# numba's convention: a status, from (result, exception, the function's own arguments).
_Entry = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 4, *[ctypes.c_int64] * 2)
_FORMATS = {"bool": "?", "int": "q", "float": "d"}
_functions: dict[Layout, dict[Layout, int]] = {}  # by the graph's layout, then the record's
_loading = threading.Lock()


def run(record: Any, graph: Graph, i: int = 0, j: int = 0) -> float:
    """`record(graph, i, j)`, compiled and without the GIL."""
    prepared = Prepared(record, graph)
    try:
        return prepared(i, j)
    finally:
        prepared.read_back()


class Prepared:
    """A record that is laid out once, which takes longer than many steps, and called many times.

    Arrays are shared with Python, and may be written to but not replaced. Numbers live in the
    layout until `read_back`.
    """

    def __init__(self, record: Any, graph: Graph) -> None:
        self._record, self._graph = record, graph
        self._memory = None if is_plain() else _Memory(graph)
        if self._memory:
            function, address = self._memory.callable(record)
            self._entry, self._result = _Entry(function), ctypes.c_double()
            graph_address = self._memory.addresses[id(graph)]
            self._exception = ctypes.c_void_p()
            outputs = ctypes.byref(self._result), ctypes.byref(self._exception)
            self._addresses = *outputs, address, graph_address

    def __call__(self, i: int, j: int) -> float:
        if not self._memory:
            return float(self._record(CheckedGraph(self._graph), i, j))
        if self._entry(*self._addresses, i, j) != 0:
            raise failure(self._exception.value)
        return self._result.value

    def read_back(self) -> None:
        if self._memory:
            self._memory.read_back()


class _Memory:
    """The blocks of a record and its graph. A record that is reached twice has one block."""

    def __init__(self, graph: Graph) -> None:
        self.kept: list[Any] = []
        self.numbers: list[tuple[Any, struct.Struct, Any, list[tuple[str, int]]]] = []
        self.layouts: dict[int, Layout] = {}
        self.addresses: dict[int, int] = {}
        self.graph_layout = self.place(graph)
        self.functions = _functions.setdefault(self.graph_layout, {})

    def callable(self, record: Any) -> tuple[int, int]:
        layout = self.place(record)
        if (function := self.functions.get(layout)) is None:
            from dpergm.native.cache import load

            with _loading:
                owner = getattr(record, "owner", "dpergm")
                function = self.functions.get(layout) or load(layout, self.graph_layout, owner)
                self.functions[layout] = function
        return function, self.addresses[id(record)]

    def place(self, record: Any) -> Layout:
        if id(record) in self.layouts:
            return self.layouts[id(record)]
        layout = self.layouts[id(record)] = layout_of(record, self.place)
        slots: list[Any] = []
        values, numbers, formats = vars(record), [], ""
        for name, kind, _ in layout.fields:
            value, first = values[name], len(slots)
            if kind == "raw":
                slots.append(_address(value))
            elif kind in _FORMATS:
                numbers.append((name, first))
                slots.append(bool(value) if kind == "bool" else value)
            elif kind == "array":
                slots += _address(value), *value.shape
            elif kind == "record":
                slots.append(self.addresses[id(value)])
            elif kind == "calls":
                pairs = [word for one in value.records for word in self.callable(one)]
                self.kept.append(array.array("q", pairs))
                slots += self.kept[-1].buffer_info()[0], len(value.records)
            formats += _FORMATS.get(kind, "q") * (len(slots) - first)
        block, form = array.array("b", bytes(8 * len(slots) + 2 * PADDING)), _form(formats)
        form.pack_into(block, PADDING, *slots)
        self.numbers.append((values, form, block, numbers))
        self.addresses[id(record)] = block.buffer_info()[0] + PADDING
        return layout

    def read_back(self) -> None:
        for values, form, block, numbers in self.numbers:
            slots = form.unpack_from(block, PADDING)
            for name, slot in numbers:
                values[name] = slots[slot]


@functools.cache
def _form(formats: str) -> struct.Struct:
    """A bool is the first byte of its word, on the processors that numba supports."""
    return struct.Struct("<" + formats.replace("?", "?7x"))


def _address(values: Any) -> int:
    try:  # the quick way
        return ctypes.addressof(ctypes.c_char.from_buffer(values))
    except (TypeError, ValueError):
        if not values.flags.c_contiguous:
            raise ValueError("Compiled code needs contiguous arrays.") from None
        return int(values.ctypes.data)
