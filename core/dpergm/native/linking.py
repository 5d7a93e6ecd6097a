"""The C functions that machine code may call in a process that has not loaded numba."""

import ctypes
import functools
import sys

import llvmlite.binding as llvm

_MATH = (
    *(f"{arc}{f}{h}" for arc in ("", "a") for f in ("sin", "cos", "tan") for h in ("", "h")),
    *("exp", "expm1", "exp2", "log", "log1p", "log2", "log10", "pow", "ldexp", "sqrt", "cbrt"),
    *("hypot", "fabs", "fmod", "floor", "ceil", "trunc", "round", "rint", "erf", "erfc"),
    *("atan2", "copysign"),
)
_NAMES = (*_MATH, *(f"{name}f" for name in _MATH), "memset", "memcpy", "memmove", "__chkstk")


@functools.cache
def c_functions() -> frozenset[str]:
    """Shows LLVM where they are, which on Windows only numba would do. Gives those it found."""
    files = ["ucrtbase", "ntdll"] if sys.platform == "win32" else [None]
    libraries = [ctypes.CDLL(file) for file in files]
    found = set()
    for name in _NAMES:
        if library := next((one for one in libraries if hasattr(one, name)), None):
            found.add(name)
            if not llvm.address_of_symbol(name):
                llvm.add_symbol(name, ctypes.cast(library[name], ctypes.c_void_p).value)
    return frozenset(found)
