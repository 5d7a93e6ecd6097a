"""A digest of all that a function's machine code depends on, so that no stale code is ever run.

numba freezes the globals that a function reads, so the digest follows them, into helper functions
in any file. It reads bytecode, not source, and so also works for a function from a notebook.
"""

import enum
import hashlib
import sys
import weakref
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = {"numpy", "numba", *sys.stdlib_module_names}
_Read = tuple[Mapping[str, Any], str, Any]
_known: weakref.WeakKeyDictionary[FunctionType, tuple[str, CodeType, list[_Read]]] = (
    weakref.WeakKeyDictionary()
)


def is_ours(value: object) -> bool:
    """Whether this is a function or module to compile, and not one that numba knows itself."""
    if isinstance(value, FunctionType):
        return (value.__module__ or "").partition(".")[0] not in _LIBRARIES
    return isinstance(value, ModuleType) and value.__name__.partition(".")[0] not in _LIBRARIES


def undecorated(value: Any) -> Any:
    """The Python function behind one that its author gave to numba."""
    return value.py_func if type(value).__name__ == "CPUDispatcher" else value


def names_in(code: CodeType) -> Iterator[str]:
    """The globals and attributes that the code mentions."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)


def fingerprint(function: Any) -> str:
    if known := _known.get(function):
        digest, code, reads = known
        if code is function.__code__ and all(space.get(k) is v for space, k, v in reads):
            return digest
    walk = _Walk()
    digest = hashlib.sha256(repr(walk.describe(function, ())).encode()).hexdigest()
    if walk.stable:
        _known[function] = digest, function.__code__, walk.reads
    return digest


class _Walk:
    def __init__(self) -> None:
        self.reads: list[_Read] = []
        self.seen: dict[object, int] = {}
        self.stable = True  # whether every change would show as a global bound to a new object

    def describe(self, value: Any, names: tuple[str, ...]) -> object:
        value = undecorated(value)
        if isinstance(value, CodeType):
            constants = [self.describe(constant, ()) for constant in value.co_consts]
            named = value.co_name, value.co_names, value.co_varnames
            return value.co_code, named, value.co_argcount, constants
        if is_ours(value):
            key = (value, names) if isinstance(value, ModuleType) else value
            if key in self.seen:
                return self.seen[key]
            self.seen[key] = len(self.seen)
            if isinstance(value, ModuleType):
                return self.globals(vars(value), names)
            return self.function(value)
        if isinstance(value, np.ndarray):
            self.stable = False
            return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, tuple):
            return getattr(value, "_fields", ()), [self.describe(item, names) for item in value]
        if isinstance(value, enum.EnumType):
            return repr(value.__members__)
        if type(value).__name__ == "DUFunc":  # from numba.vectorize
            return repr(value), self.describe(value._dispatcher.py_func, names)
        if isinstance(value, frozenset):
            return sorted(map(repr, value))
        if isinstance(value, ModuleType | FunctionType):
            return getattr(value, "__module__", ""), value.__name__
        return repr(value)

    def function(self, function: Any) -> object:
        names = tuple(sorted(set(names_in(function.__code__))))
        cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
        self.stable &= not cells
        return (
            self.describe(function.__code__, ()),
            self.describe((cells, function.__defaults__), names),
            repr(function.__kwdefaults__),
            self.globals(function.__globals__, names),
        )

    def globals(self, space: Mapping[str, Any], names: tuple[str, ...]) -> object:
        reads = [(space, name, space[name]) for name in names if name in space]
        self.reads += reads
        return [(name, self.describe(value, names)) for _, name, value in reads]
