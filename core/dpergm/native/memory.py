"""The blocks of memory from which machine code reads a record's attributes."""

import array
import ctypes
import functools
import operator
import struct
import threading
from typing import Any

from dpergm.contracts.arrays import PADDING
from dpergm.contracts.graph import Graph
from dpergm.native.layout import Layout, layout_of

_FORMATS = {"bool": "?", "int": "q", "float": "d"}
_functions: dict[Layout, dict[Layout, int]] = {}  # by the graph's layout, then the record's
_loading = threading.Lock()


class Memory:
    """The blocks of a record and its graph. A record that is reached twice has one block.

    Those of `earlier`, a memory of the same graph, are taken over where they still hold.
    """

    def __init__(self, graph: Graph, earlier: "Memory | None" = None) -> None:
        self.blocks: dict[int, Block] = {}
        self._spare = earlier.blocks if earlier else {}
        self.graph = self.place(graph)
        self._functions: dict[Layout, int] = (
            earlier._functions if earlier else _functions.setdefault(self.graph.layout, {})
        )

    def place(self, record: Any) -> "Block":
        if (block := self.blocks.get(id(record))) is None:
            block = self._spare.get(id(record))
            if block is None or not block.holds(self):
                block = Block(record, self)
            block.write()
            self.blocks[id(record)] = block
        return block

    def callable(self, record: Any) -> tuple[int, int]:
        """The addresses of its machine code and of its block."""
        block = self.place(record)
        block.function = block.function or self._functions.get(block.layout) or self._load(block)
        return block.function, block.address

    def _load(self, block: "Block") -> int:
        from dpergm.native.cache import load

        with _loading:
            if block.layout not in self._functions:
                owner = getattr(block.record, "owner", "dpergm")
                self._functions[block.layout] = load(block.layout, self.graph.layout, owner)
        return self._functions[block.layout]


class Block:
    """One record's slots. It keeps alive all that they point to."""

    def __init__(self, record: Any, memory: Memory) -> None:
        self.record, self.function, values = record, 0, vars(record)
        self.layout: Layout = layout_of(record, lambda inner: memory.place(inner).layout)
        self._types = list(map(type, values.values()))
        self._held: dict[str, Any] = {}
        self._inner: list[Block] = []
        self._numbers: list[tuple[str, int]] = []
        self._tables: list[Any] = []
        self._slots: list[Any] = []
        formats = ""
        for name, kind, _ in self.layout.fields:
            if kind in _FORMATS:
                self._numbers.append((name, len(self._slots)))
                self._slots.append(0)
                formats += _FORMATS[kind]
            else:
                self._held[name] = values[name]
                self._slots += (slots := self._slots_of(kind, values[name], memory))
                formats += "q" * len(slots)
        self._form = _form(formats)
        self._bytes = array.array("b", bytes(self._form.size + 2 * PADDING))
        self.address = self._bytes.buffer_info()[0] + PADDING

    def _slots_of(self, kind: str, value: Any, memory: Memory) -> tuple[int, ...]:
        if kind == "raw":
            return (_address(value),)
        if kind == "array":
            return _address(value), *value.shape
        if kind == "record":
            self._inner.append(memory.place(value))
            return (self._inner[-1].address,)
        if kind == "calls":
            pairs = [word for one in value.records for word in memory.callable(one)]
            self._inner += map(memory.place, value.records)
            self._tables.append(array.array("q", pairs))
            return self._tables[-1].buffer_info()[0], len(value.records)
        return ()

    def holds(self, memory: Memory) -> bool:
        """Whether nothing but the values of numbers has changed, here or in the records within."""
        values = vars(self.record)
        return (
            list(map(type, values.values())) == self._types
            and all(map(operator.is_, map(values.get, self._held), self._held.values()))
            and all(memory.place(inner.record) is inner for inner in self._inner)
        )

    def write(self) -> None:
        values = vars(self.record)
        for name, slot in self._numbers:
            self._slots[slot] = values[name]
        self._form.pack_into(self._bytes, PADDING, *self._slots)

    def read_back(self) -> None:
        values, slots = vars(self.record), self._form.unpack_from(self._bytes, PADDING)
        for name, slot in self._numbers:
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
