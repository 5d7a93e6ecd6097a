"""Statistics that are made of others, for operators. Each keeps the simplest form that is true."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from dpergm.contracts.arrays import cross
from dpergm.contracts.errors import DpergmError
from dpergm.contracts.nodes import NodeList
from dpergm.contracts.statistic import Dependent, PerDyad, PerPair, Statistic


@attrs.frozen(eq=False)
class Combination:
    """Stands in a form's `change`: a function of the parts' changes."""

    function: Callable[..., Any]
    parts: tuple[Statistic, ...]


@attrs.frozen(eq=False)
class Filter:
    """Stands in a form's `change`: that of `inner`, among the ties that `keep` counts."""

    inner: Statistic
    keep: Statistic
    nodes: NodeList


def combined(
    names: str | Iterable[str],
    change: Callable[..., Any],
    parts: Sequence[Statistic],
    **keywords: Any,
) -> Statistic:
    """`change(changes, data, out)` sees the changes of `parts`, joined in one array.

    It may be any function of them if all parts are `PerDyad`, and else must be linear. The
    keywords are those of every form.
    """
    return _simplest(names, Combination(change, tuple(parts)), parts, keywords)


def filtered(inner: Statistic, keep: Statistic, nodes: NodeList, **keywords: Any) -> Statistic:
    """`inner`, on the network of those ties for which the one statistic `keep` is not 0.

    That network changes by one tie or none, and has no larger degrees. So the bound and the
    capped form of `inner` carry over.
    """
    if not isinstance(keep, PerDyad) or len(keep.names) != 1:
        raise DpergmError("a filter must be one per-dyad statistic, such as nodematch.")
    carried = {name: getattr(inner, name) for name in ("names", "empty", "bound", "curve")}
    if capped := inner.capped:
        carried["capped"] = lambda cap: filtered(capped(cap), keep, nodes)
    carried |= keywords
    return _simplest(carried.pop("names"), Filter(inner, keep, nodes), [inner, keep], carried)


def _simplest(names: Any, change: Any, parts: Sequence[Any], keywords: Any) -> Statistic:
    if not all(isinstance(part, PerDyad | PerPair) for part in parts):
        return Dependent(names, change, **keywords)
    columns = [np.asarray(part.by) for part in parts if part.by is not None]
    form = PerDyad if all(isinstance(part, PerDyad) for part in parts) else PerPair
    return form(names, change, by=cross(len(columns[0]), columns) if columns else None, **keywords)


def is_composed(statistic: Statistic) -> bool:
    return isinstance(statistic.change, Combination | Filter)
