"""Ties counted by the groups at their two ends."""

from typing import Any

import numpy as np

from dpergm.plugin import Data, DpergmError, Network, NodeList, PerDyad, term
from dpergm_plugins.terms._arguments import flag, limit, refuse
from dpergm_plugins.terms._levels import BUT_FIRST, Groups, groups, kept, select, without_base
from dpergm_plugins.terms._search import position

_MAX_CELLS = 250_000


def _match(a: int, b: int, data: Data, out: Any) -> None:
    if a == b and a >= 0:
        out[a * data.apart] += 1


@term(
    examples=[
        'nodematch("group")',
        'nodematch("group", diff=TRUE, levels=c(3, 1))',
        'nodematch(c("group", "rank"))',
    ]
)
def nodematch(
    nodes: NodeList,
    attr: Any,
    diff: Any = False,
    keep: Any = None,
    levels: Any = None,
    *,
    missing: Any = "error",
) -> PerDyad:
    """The number of ties whose nodes have the same level, in all or (`diff`) per level."""
    by = groups(nodes, attr, missing).only(kept(levels, keep))
    apart = int(flag("diff", diff))
    names = by.names("nodematch") if apart else [f"nodematch.{by.name}"] * bool(by.labels)

    def value(network: Network) -> Any:
        a, b = (by.codes[end] for end in nodes.ends(network.ties))
        return np.bincount(a[(a == b) & (a >= 0)] * apart, minlength=len(names))

    return PerDyad(names, _match, by=by.codes, data={"apart": apart}, bound=1, value=value)


def _mix(a: int, b: int, data: Data, out: Any) -> None:
    if data.symmetric and a > b:
        a, b = b, a
    if a >= 0 and b >= 0:
        at = position(data.cells, b * data.n_rows + a)
        if at >= 0:
            out[data.slot[at]] += 1


@term(examples=['nodemix("group")', 'nodemix("group", levels2=c(4, 2))'])
def nodemix(
    nodes: NodeList,
    attr: Any,
    base: Any = None,
    b1levels: Any = None,
    b2levels: Any = None,
    levels: Any = None,
    levels2: Any = BUT_FIRST,
    *,
    missing: Any = "error",
) -> PerDyad:
    """The number of ties for each pair of levels.

    `levels` (on a bipartite network, `b1levels` and `b2levels`) chooses the rows and columns of
    the mixing table. `levels2` chooses among its cells, which are numbered down the columns.
    """
    if nodes.bipartite is None:
        refuse("on a network with one mode", b1levels=b1levels, b2levels=b2levels)
        rows = columns = groups(nodes, attr, missing).only(levels)
    else:
        refuse("on a bipartite network, which takes b1levels and b2levels", levels=levels)
        rows = groups(nodes, attr, missing, nodes.modes == 0).only(b1levels, "b1levels")
        columns = groups(nodes, attr, missing, nodes.modes == 1).only(b2levels, "b2levels")
    symmetric = nodes.kind == "undirected"
    cells, labels = _cells(rows, columns, symmetric)
    chosen = select(labels, without_base(levels2, base, default=None), "levels2")
    limit(len(chosen))
    slot = np.argsort(chosen)
    return PerDyad(
        [f"mix.{rows.name}.{labels[at]}" for at in chosen],
        _mix,
        by=np.maximum(rows.codes, columns.codes),
        data={
            "cells": cells[chosen][slot],
            "slot": slot,
            "n_rows": len(rows.labels),
            "symmetric": symmetric,
        },
        bound=1,
    )


def _cells(rows: Groups, columns: Groups, symmetric: bool) -> tuple[Any, list[str]]:
    """The numbers and labels of the mixing table's cells; the upper triangle if symmetric."""
    n_rows, n_columns = len(rows.labels), len(columns.labels)
    if n_rows * n_columns > _MAX_CELLS:
        raise DpergmError(
            f"its table would have {n_rows:,} × {n_columns:,} cells. Choose fewer levels, or "
            "use a term for numbers, such as absdiff."
        )
    pairs = [(r, c) for c in range(n_columns) for r in range(c + 1 if symmetric else n_rows)]
    cells = np.array([c * n_rows + r for r, c in pairs], np.int64)
    return cells, [f"{rows.labels[r]}.{columns.labels[c]}" for r, c in pairs]


TERMS = [nodematch, nodemix]
