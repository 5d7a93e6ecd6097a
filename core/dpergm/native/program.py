"""Runs a record: lays it out in memory, calls its machine code, and reads its numbers back."""

import ctypes
import struct
import threading
from typing import Any

import numpy as np

from dpergm.contracts.arrays import PADDING
from dpergm.contracts.graph import Graph
from dpergm.native.failure import failure
from dpergm.native.layout import Layout, layout_of
from dpergm.native.plain import CheckedGraph, is_plain

# numba's convention: a status, from (result, exception, the function's own arguments).
_Entry = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 4, *[ctypes.c_int64] * 2)
_FORMATS = {"bool": "q", "int": "q", "float": "d"}
_addresses: dict[tuple[Layout, Layout], int] = {}
_loading = threading.Lock()


def run(record: Any, graph: Graph, i: int = 0, j: int = 0) -> float:
    """`record(graph, i, j)`, compiled and without the GIL."""
    prepared = Prepared(record, graph)
    try:
        return prepared(i, j)
    finally:
        prepared.read_back()


class Prepared:
    """A record that is laid out once, which takes about a millisecond, and called many times.

    Arrays are shared with Python, and may be written to but not replaced. Numbers live in the
    layout until `read_back`.
    """

    def __init__(self, record: Any, graph: Graph) -> None:
        self._record, self._graph = record, graph
        self._memory = None if is_plain() else _Memory(layout_of(graph))
        if self._memory:
            function, address = self._memory.callable(record)
            self._entry, self._result = _Entry(function), ctypes.c_double()
            graph_address = self._memory.place(graph, self._memory.graph_layout)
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

    def __init__(self, graph_layout: Layout) -> None:
        self.graph_layout = graph_layout
        self.blocks: list[Any] = []
        self.numbers: list[tuple[Any, str, str, Any, int]] = []
        self.placed: dict[int, int] = {}

    def callable(self, record: Any) -> tuple[int, int]:
        layout = layout_of(record)
        key = layout, self.graph_layout
        if key not in _addresses:
            from dpergm.native.cache import load

            with _loading:
                if key not in _addresses:
                    _addresses[key] = load(*key, getattr(record, "owner", "dpergm"))
        return _addresses[key], self.place(record, layout)

    def place(self, record: Any, layout: Layout) -> int:
        if id(record) in self.placed:
            return self.placed[id(record)]
        slots: list[Any] = []
        numbers = []
        formats = ""
        for field in layout.fields:
            value = getattr(record, field.name)
            if field.kind in _FORMATS:
                numbers.append((field.name, field.kind, len(slots)))
                slots.append(float(value) if field.kind == "float" else int(value))
            elif field.kind in ("raw", "array"):
                slots += [_address(value), *value.shape][: field.slots]
            elif field.kind == "record":
                slots.append(self.place(value, field.detail))
            elif field.kind == "calls":
                pairs = np.array([self.callable(one) for one in value.records], dtype=np.int64)
                self.blocks.append(pairs)
                slots += [_address(pairs), len(pairs)]
            formats += _FORMATS.get(field.kind, "q") * field.slots
        block = ctypes.create_string_buffer(8 * len(slots) + 2 * PADDING)
        struct.pack_into(formats, block, PADDING, *slots)
        self.blocks.append(block)
        self.numbers += [(record, name, kind, block, PADDING + 8 * k) for name, kind, k in numbers]
        return self.placed.setdefault(id(record), ctypes.addressof(block) + PADDING)

    def read_back(self) -> None:
        for record, name, kind, block, offset in self.numbers:
            (value,) = struct.unpack_from(_FORMATS[kind], block, offset)
            setattr(record, name, bool(value) if kind == "bool" else value)


def _address(array: Any) -> int:
    if not array.flags.c_contiguous:
        raise ValueError("Compiled code needs contiguous arrays.")
    return int(array.ctypes.data)
