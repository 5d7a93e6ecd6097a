"""Release a network under edge differential privacy, and fit ERGMs to the release.

This module is the whole public interface for users; `dpergm.plugin` is the one for plugin
authors. The names are listed once, in `__init__.pyi`, where type checkers and editors find them.
They are imported on first use, so that the command starts quickly.
"""

import ast
import importlib
import pkgutil
from typing import Any

_HOMES = {
    alias.name: statement.module
    for statement in ast.parse(pkgutil.get_data(__name__, "__init__.pyi")).body
    if isinstance(statement, ast.ImportFrom)
    for alias in statement.names
}

__all__ = sorted(name for name, home in _HOMES.items() if home != __name__)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dpergm' has no attribute {name!r}")
    if _HOMES[name] == __name__:
        return importlib.import_module(f"{__name__}.{name}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(_HOMES)
