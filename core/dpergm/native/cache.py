"""Machine code on disk, in the user's cache folder, under a digest of all that it depends on.

An entry is written whole or not at all, and checked when read. So processes may share the folder,
and where it cannot be written to, the only loss is time.
"""

import contextlib
import functools
import hashlib
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numpy as np
import platformdirs

from dpergm.native.layout import Layout
from dpergm.native.linking import c_functions
from dpergm.native.versions import checked_versions

VARIABLE = "DPERGM_CACHE"
writers: dict[Path, Any] = {}  # other processes, by the entry that each is compiling
_engines: list[Any] = []  # machine code lives as long as its engine


def entry_of(layout: Layout, graph: Layout) -> Path:
    described = repr((_platform(), layout.describe(), graph.describe()))
    name = hashlib.sha256(described.encode()).hexdigest()[:40]
    return Path(os.environ.get(VARIABLE) or platformdirs.user_cache_path("dpergm")) / f"{name}.o"


def load(layout: Layout, graph: Layout, owner: str) -> int:
    """The address of the record's compiled `__call__`."""
    path = entry_of(layout, graph)
    if path in writers:
        writers.pop(path).wait()
    code = _read(path)
    if code is None:
        from dpergm.native.compiler import compile_record

        code, self_contained = compile_record(layout, graph, owner, _target_machine())
        if self_contained:
            _write(path, code)
    c_functions()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    return int(engine.get_function_address("entry"))


@functools.cache
def _processor() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list the features on every system
        return llvm.get_host_cpu_name(), ""


def _target_machine() -> Any:
    cpu, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    reloc = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        cpu=cpu, features=features, opt=3, reloc=reloc, codemodel="jitdefault", jit=True
    )


@functools.cache
def _platform() -> object:
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    versions = sys.version, checked_versions()
    return _processor(), versions, np.__version__, hashlib.sha256(sources).hexdigest()


def _read(path: Path) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    return content[32:] if hashlib.sha256(content[32:]).digest() == content[:32] else None


def _write(path: Path, code: bytes) -> None:
    with contextlib.suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder) / path.name
            draft.write_bytes(hashlib.sha256(code).digest() + code)
            draft.replace(path)
