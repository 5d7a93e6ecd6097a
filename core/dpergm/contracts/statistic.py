"""The forms that a term takes once it is bound to a node list.

Each form holds a plain function that numba compiles. The function adds to `out`, which starts
at zero and has one entry per name, the change that comes from *adding* a tie. It reads numbers
and arrays from `data`, by attribute, and allocates nothing. A form limits what its function can
see, so a term cannot claim an independence that it does not have.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from dpergm.contracts.arrays import Floats, as_tuple
from dpergm.contracts.network import Network

# The keys of a form's `data`, as attributes. Each chain has a copy of its own.
Data = Any


def _names(names: str | Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


@attrs.frozen(eq=False)
class Curve:
    """Makes a term curved: a few coefficients set the weights of all its statistics.

    `weights(coefficients)` gives one weight per statistic. It is linear in the first
    coefficient; the others begin at `start` and stay above `lower`. If `overflow` is given, the
    last statistic counts what the others cannot hold, and a fit in which it is ever non-zero
    stops with that message.
    """

    names: tuple[str, ...] = attrs.field(converter=_names)
    weights: Callable[[Floats], Floats]
    start: tuple[float, ...] = attrs.field(converter=as_tuple)
    lower: float = attrs.field(default=-np.inf, kw_only=True)
    overflow: str | None = attrs.field(default=None, kw_only=True)


@attrs.frozen(eq=False)
class Statistic:
    """What the forms share.

    `empty` is the value on the network without ties. `bound` is the most that one tie can change
    the statistics, as a sum of absolute values. `value(network)` computes them from scratch,
    which lets `dpergm check` test `change`.

    If the bound grows with the network, `capped(max_degree)` can give a stand-in for releases:
    statistics that equal these while no degree (in or out) is above `max_degree`, and whose own
    `bound` holds on every network. The core notes that degree in the stand-in's `cap`.

    `offsets` fixes coefficients: it has a value for each, or NaN for one that is estimated.
    """

    names: tuple[str, ...] = attrs.field(converter=_names)
    change: Callable[..., Any]
    data: Mapping[str, Any] = attrs.field(factory=dict, kw_only=True)
    empty: float | Sequence[float] | Floats = attrs.field(default=0.0, kw_only=True)
    bound: float | None = attrs.field(default=None, kw_only=True)
    value: Callable[[Network], Any] | None = attrs.field(default=None, kw_only=True)
    curve: Curve | None = attrs.field(default=None, kw_only=True)
    capped: "Callable[[int], Statistic] | None" = attrs.field(default=None, kw_only=True)
    cap: int | None = attrs.field(default=None, kw_only=True)
    offsets: tuple[float, ...] | None = attrs.field(default=None, kw_only=True)


@attrs.frozen(eq=False)
class PerDyad(Statistic):
    """`change(a, b, data, out)` sees only the two nodes' entries in `by`, tail first.

    `by` has an integer or a float per node; without it, `a` and `b` are 0. Fewer distinct entries
    make a fit faster. On an undirected network `change` must be symmetric in `a` and `b`; on a
    bipartite one `a` is of the first mode.
    """

    by: Any = attrs.field(default=None, kw_only=True)


@attrs.frozen(eq=False)
class PerPair(Statistic):
    """`change(a, b, returned, data, out)` also sees whether the opposite tie is present."""

    by: Any = attrs.field(default=None, kw_only=True)


@attrs.frozen(eq=False)
class Dependent(Statistic):
    """`change(graph, i, j, data, out)` sees the whole graph, in which the tie i → j is absent.

    On a bipartite network i is of the first mode.

    A term with state keeps it in `data`, as it is for the network without ties. Then
    `update(graph, i, j, sign, data)` is called just before a tie is added (sign 1) and just
    after one is removed (sign -1): the tie is absent in both calls.
    """

    update: Callable[..., Any] | None = attrs.field(default=None, kw_only=True)


@attrs.frozen(eq=False)
class Derived(Statistic):
    """One statistic that is a function of others.

    `change(values, data)` returns its *value*, given the values of `parts`, joined in one array.
    """

    parts: tuple[Statistic, ...] = attrs.field(converter=as_tuple, kw_only=True)
