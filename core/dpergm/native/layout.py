"""How a record lies in memory: one 8-byte slot after another, in the order of its attributes."""

import functools
from collections.abc import Callable, Iterable, Mapping
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from dpergm.contracts.arrays import isolated
from dpergm.contracts.errors import PluginError
from dpergm.native.fingerprint import fingerprint, undecorated
from dpergm.native.plain import is_plain


class Calls:
    """Records of any shapes, each compiled alone and called by pointer.

    A call gives the sum over all of them, or the result of the one numbered `which`.
    """

    def __init__(self, records: Iterable[Any]) -> None:
        self.records = tuple(records)

    def __call__(self, graph: Any, i: int, j: int, which: int | None = None) -> float:
        called = self.records if which is None else (self.records[which],)
        return sum(record(graph, i, j) for record in called)


class Fields:
    """A plugin's `data`, as a record with its own copy of each array that can be written to."""

    def __init__(self, data: Mapping[str, Any], owner: str) -> None:
        for name, value in sorted(data.items()):
            array = np.asarray(value)
            if array.dtype.kind not in "biuf" or not name.isidentifier() or name[0] == "_":
                raise PluginError(
                    f"{owner}: data[{name!r}] cannot be passed to compiled code. Use numbers "
                    "and numeric arrays, under plain names that do not begin with an underscore."
                )
            if array.ndim == 0:
                setattr(self, name, _number(array, f"{owner}: data[{name!r}]"))
                continue
            held = array.astype(_working_type(array.dtype), order="C", copy=False)
            if array.flags.writeable or not array.flags.c_contiguous:
                held = isolated(held)
            else:
                held.flags.writeable = False
            setattr(self, name, held)


def _number(array: Any, what: str) -> bool | int | float:
    value = float(array) if array.dtype.kind == "f" else array.item()
    if isinstance(value, int) and value >= 2**63:
        raise PluginError(f"{what} passes 64 bits. Make it a float.")
    return value


def _working_type(dtype: Any) -> Any:
    """A type in which numpy and numba compute alike. In a narrow one, each overflows its own way.

    int32 spares the cache, and numba widens it when reading; for numpy that is done here.
    """
    if dtype.kind == "f":
        return np.float64
    if dtype.kind == "b" or (dtype.kind == "u" and dtype.itemsize == 8):
        return dtype.newbyteorder("=")
    return np.int32 if np.can_cast(dtype, np.int32) and not is_plain() else np.int64


class Field(NamedTuple):
    """`kind` says what `detail` holds, and what the slots do.

    bool, int, float: the value. array (dtype, dimensions, writeable): address, then shape.
    raw (dtype): address; for arrays with a leading underscore, which get no index wrap-around.
    record (Layout): address. calls: address of (function, record) pairs, then their number.
    function (the function and its fingerprint): no slot, as it is compiled in.
    """

    name: str
    kind: str
    detail: Any = None

    @property
    def slots(self) -> int:
        if self.kind == "array":
            return 1 + self.detail[1]
        return {"function": 0, "calls": 2}.get(self.kind, 1)


class Layout(NamedTuple):
    cls: type
    fields: tuple[Field, ...]

    def describe(self) -> object:
        """The same in every process for as long as the machine code would be."""
        details = {"record": Layout.describe, "function": lambda detail: detail[1]}
        return _class_fingerprint(self.cls), [
            (name, kind, details.get(kind, repr)(detail)) for name, kind, detail in self.fields
        ]


@functools.cache
def _class_fingerprint(cls: type) -> list[tuple[str, str]]:
    return [
        (name, fingerprint(method))
        for base in cls.__mro__
        for name, method in vars(base).items()
        if isinstance(method, FunctionType) and name != "__init__"
    ]


def layout_of(record: Any, inner: Callable[[Any], Layout]) -> Layout:
    """`inner` gives the layouts of the records within. Text is left out: it serves messages."""
    fields = []
    for name, value in vars(record).items():
        if isinstance(value, np.ndarray):
            fields.append(_array(name, value.dtype, value.ndim, value.flags.writeable))
        elif field := _simple(name, value.__class__):
            fields.append(field)
        elif isinstance(function := undecorated(value), FunctionType):
            fields.append(Field(name, "function", (function, fingerprint(function))))
        elif not isinstance(value, str):
            fields.append(Field(name, "record", inner(value)))
    return Layout(type(record), tuple(fields))


@functools.cache
def _array(name: str, dtype: Any, ndim: int, writeable: bool) -> Field:
    return (
        Field(name, "raw", dtype)
        if name[0] == "_"
        else Field(name, "array", (dtype, ndim, writeable))
    )


@functools.cache
def _simple(name: str, kind: type) -> Field | None:
    kinds = {"bool": bool | np.bool_, "int": int | np.integer, "float": float, "calls": Calls}
    return next((Field(name, k) for k, types in kinds.items() if issubclass(kind, types)), None)
