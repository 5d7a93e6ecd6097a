"""What the user says about a source, and how readers answer."""

import importlib
import math
import warnings
from numbers import Real
from typing import Any

import attrs

from dpergm.contracts.errors import DpergmError, DpergmWarning

LAYOUTS = ("ties", "matrix")
RULES = ("either", "both")


def notice(message: str) -> None:
    warnings.warn(message, DpergmWarning, stacklevel=2)


def brief(value: object) -> str:
    """A user's value, quoted and cut to fit a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def extra(module: str, name: str) -> Any:
    """A library that comes with one of the package's extras."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise DpergmError(f"This needs {module}. Run: pip install 'dpergm[{name}]'") from None


def one_of(name: str, value: Any, allowed: tuple[Any, ...]) -> None:
    if not isinstance(value, str | bool | None) or value not in allowed:
        raise DpergmError(f"{name} cannot be {brief(value)}. Use one of {allowed}.")


@attrs.frozen(kw_only=True)
class Reading:
    """The options of `read_network` and `as_network`. None leaves the choice to the source."""

    directed: bool | None = None
    bipartite: str | None = None
    threshold: float | None = None
    symmetrize: str | None = None
    layout: str | None = None
    columns: Any = None
    id_column: str | None = None
    header: bool | None = None
    encoding: str | None = None

    def __attrs_post_init__(self) -> None:
        one_of("directed", self.directed, (True, False, None))
        one_of("header", self.header, (True, False, None))
        one_of("symmetrize", self.symmetrize, (*RULES, None))
        one_of("layout", self.layout, (*LAYOUTS, None))
        if not isinstance(self.bipartite, str | None):
            raise DpergmError("bipartite names the attribute with the modes: bipartite='mode'.")
        if self.symmetrize and self.directed:
            raise DpergmError("symmetrize makes a network undirected. Drop it, or drop directed.")
        if self.threshold is not None and not (
            isinstance(self.threshold, Real) and 0 < self.threshold < math.inf
        ):
            raise DpergmError(
                f"The threshold cannot be {brief(self.threshold)}. Give the smallest value that "
                "counts as a tie, a number above 0."
            )
        if self.columns is not None and not (
            isinstance(self.columns, list | tuple)
            and len(set(map(str, self.columns))) == len(self.columns) in (2, 3)
        ):
            raise DpergmError(
                "columns names the two ends of a tie, then its value if it has one: "
                "columns=('from', 'to') (--columns from,to)."
            )

    def of_graph(self, nodes: object) -> "Reading":
        """`id_column` is about the node list if there is one, else about a graph's attributes."""
        return self if nodes is None else attrs.evolve(self, id_column=None)
