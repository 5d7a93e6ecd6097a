"""Turns plain-Python functions into cached machine code. All pointers live here.

A *record* is an ordinary object whose attributes are numbers, arrays, functions, other records
or `Calls`. `run` compiles its `__call__(graph, i, j)` for that shape of attributes, and keeps the
machine code on disk. Loading it again needs llvmlite alone, not numba.
"""

from dpergm.native.layout import Calls, Fields
from dpergm.native.plain import plain_python
from dpergm.native.program import Runner, run

__all__ = ["Calls", "Fields", "Runner", "plain_python", "run"]
