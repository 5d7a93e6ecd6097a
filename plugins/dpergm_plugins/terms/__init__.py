"""The bundled terms. Each module is a family, listed in its `TERMS`, or a helper if named _x."""

import importlib
import pkgutil
from typing import Any

from dpergm.plugin import hookimpl
from dpergm_plugins.terms._elsewhere import ELSEWHERE


@hookimpl
def dpergm_terms() -> list[Any]:
    names = [module.name for module in pkgutil.iter_modules(__path__) if module.name[0] != "_"]
    families = [importlib.import_module(f"{__name__}.{name}") for name in names]
    return [*(term for family in families for term in family.TERMS), *ELSEWHERE]
