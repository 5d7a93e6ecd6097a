"""Compiles a record with numba into an object file with one symbol, `entry`."""

import contextlib
import gc
import linecache
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import errors
from numba.core.compiler_lock import global_compiler_lock

from dpergm.contracts.errors import DpergmWarning, PluginError
from dpergm.native.functions import dispatcher
from dpergm.native.layout import Layout
from dpergm.native.linking import c_functions
from dpergm.native.lowering import Record
from dpergm.native.plain import VARIABLE

_ADDRESS = "numba.dynamic.globals"  # a constant that holds an address in this process
# Python owns every array, so there is nothing to count.
_REFERENCE_COUNT = re.compile(r"^.*call void @NRT_(in|de)cref\(.*$", re.MULTILINE)


def compile_record(layout: Layout, graph: Layout, owner: str, machine: Any) -> tuple[bytes, bool]:
    """The object file, and whether another process could load it."""
    args = (Record(layout), Record(graph), numba.int64, numba.int64)
    with global_compiler_lock, _own_settings(), _uncollected():
        function = dispatcher(layout.cls.__call__)
        try:
            function.compile(numba.float64(*args))
        except (errors.NumbaError, errors.UnsupportedBytecodeError, NotImplementedError) as error:
            raise PluginError(_explain(owner, error)) from None
        result = function.overloads[args]
        result.library._ensure_finalized()
        module = llvm.parse_assembly(_REFERENCE_COUNT.sub("", result.library.get_llvm_str()))
        for symbol in [*module.functions, *module.global_variables]:
            if symbol.name == result.fndesc.mangled_name:
                symbol.name = "entry"
            elif not symbol.is_declaration:
                symbol.linkage = "internal"
        _optimize(module, machine)
        symbols = [*module.functions, *module.global_variables]
        needed = {s.name for s in symbols if s.is_declaration and not s.name.startswith("llvm.")}
        if any(name.endswith("_random_state") for name in needed):
            warnings.warn(
                f"{owner} draws from `random` or `np.random`, which no seed reaches in compiled "
                "code. A sampler must use its `random` argument, and a term must not be random.",
                DpergmWarning,
                stacklevel=2,
            )
        # Code that needs more of numba than C's library is compiled anew in each process.
        addresses = any(symbol.name.startswith(_ADDRESS) for symbol in symbols)
        return machine.emit_object(module), needed <= c_functions() and not addresses


@contextlib.contextmanager
def _own_settings() -> Iterator[None]:
    """numba's settings are for the user's own code, and come back afterwards."""
    config: Any = numba.config
    ours = {"OPT": type(config.OPT)(0), "LOOP_VECTORIZE": 0, "DISABLE_JIT": 0, "BOUNDSCHECK": None}
    config.reload_config()
    saved = {name: getattr(config, name) for name in ours}
    vars(config).update(ours)
    try:
        yield
    finally:
        vars(config).update(saved)


@contextlib.contextmanager
def _uncollected() -> Iterator[None]:
    """Most of numba's many objects live on, so looking for garbage among them only takes time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _optimize(module: Any, machine: Any) -> None:
    # Loops here run over a few neighbors, too few to repay the set-up of vectors or unrolling.
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.loop_vectorization = options.loop_unrolling = options.loop_interleaving = False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)


def _explain(owner: str, error: Exception) -> str:
    """numba's report runs to pages. Keep its first cause, and the plugin's own line."""
    report = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    inside = tuple(str(Path(f).parent) for f in (Path(__file__).parent, numba.__file__))
    places = [
        (name, int(line))
        for match in re.finditer(r'File "(.+?)", line (\d+)|During: .* at (.+?) \((\d+)\)', report)
        for name, line in [filter(None, match.groups())]
        if not str(Path(name).resolve()).startswith(inside)
    ]
    causes = [line for line in report.splitlines() if line.strip() and "Failed in " not in line]
    cause = (causes[0].strip() if causes else type(error).__name__).rstrip(".:")[:200]
    if "NRT" in report:
        cause = "it allocates memory; put scratch arrays in `data`"
    elif "setitem(readonly" in report:
        cause = "it writes to a global or a read-only array; keep state in a copy, in `data`"
    elif "STORE_GLOBAL" in report:
        cause = "it assigns to a global; keep state in `data`"
    elif cause.startswith("No implementation") and len(causes) > 1:
        cause = "numba has no " + causes[1].strip(" >")[:200]
    where = ""
    if places:
        name, line = places[0]
        where = f" at {name}, line {line} (`{linecache.getline(name, line).strip()}`)"
    return f"{owner} cannot be compiled{where}: {cause}. To debug it as Python, set {VARIABLE}=1."
