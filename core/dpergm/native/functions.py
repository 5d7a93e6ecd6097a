"""Gives plain functions to numba, with the helper functions that they call."""

from types import CellType, FunctionType, ModuleType
from typing import Any

import numba

from dpergm.contracts import bits
from dpergm.native.fingerprint import fingerprint, is_ours, names_in, undecorated
from dpergm.native.pipeline import Guarded, Trusted
from dpergm.native.primitives import PRIMITIVES

_dispatchers: dict[tuple[object, str], Any] = {}


def dispatcher(function: Any) -> Any:
    """A numba function made from a copy, whose globals are numba functions in turn."""
    if function in PRIMITIVES:
        return PRIMITIVES[function]
    key = function.__code__, fingerprint(function)
    if key not in _dispatchers:
        names = set(names_in(function.__code__))
        space = dict(function.__globals__)
        cells = tuple(CellType() for _ in function.__closure__ or ())
        copy = FunctionType(function.__code__, space, None, function.__defaults__, cells)
        in_core = (function.__module__ or "").partition(".")[0] == "dpergm"
        _dispatchers[key] = numba.njit(
            copy,
            # Without its runtime numba allocates nothing, but also returns no view.
            _nrt=space.get("view") is bits.view and "view" in names,
            error_model="numpy",
            forceinline=True,
            no_cpython_wrapper=True,
            no_cfunc_wrapper=True,
            boundscheck=not in_core,
            pipeline_class=Trusted if in_core else Guarded,
        )
        space.update({name: _compiled(space[name], names, ()) for name in names & set(space)})
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = _compiled(original.cell_contents, names, ())
    return _dispatchers[key]


def _compiled(value: Any, names: set[str], within: tuple[ModuleType, ...]) -> Any:
    value = undecorated(value)
    if not is_ours(value) or value in within:
        return value
    if isinstance(value, FunctionType):
        return dispatcher(value)
    module = ModuleType(value.__name__)
    for name in names & set(vars(value)):
        setattr(module, name, _compiled(getattr(value, name), names, (*within, value)))
    return module
