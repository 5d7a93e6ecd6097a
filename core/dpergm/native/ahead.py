"""Compiles a record in a second process, as numba lets one thread compile at a time.

That process only fills the cache. If it fails, the record is compiled where it is first run.
"""

import atexit
import contextlib
import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

from dpergm.contracts.graph import Graph
from dpergm.native import cache
from dpergm.native.layout import Layout, layout_of

# It takes this process's search path before it imports anything, and so never the current folder.
_SCRIPT = """
import sys
sys.path[:] = sys.argv[1:]
import pickle
from dpergm.native.cache import load
load(*pickle.load(sys.stdin.buffer), "dpergm")
"""


def compile_ahead(record: Any, graph: Graph) -> None:
    """Returns at once. The record may hold no plugin's function."""
    layouts = _layout(record), _layout(graph)
    entry = cache.entry_of(*layouts)
    # In a frozen program, or one that embeds Python, the executable is that program.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    with contextlib.suppress(OSError):
        if is_python and not entry.exists():
            process = cache.writers[entry] = subprocess.Popen(
                [sys.executable, "-c", _SCRIPT, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            atexit.register(_end, process)
            assert process.stdin
            with process.stdin:
                pickle.dump(layouts, process.stdin)


def _layout(record: Any) -> Layout:
    return layout_of(record, _layout)


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    process.wait()
