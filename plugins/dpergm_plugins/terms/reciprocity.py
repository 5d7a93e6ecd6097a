"""Pairs of nodes with ties in both directions, or in one."""

from typing import Any

import numpy as np

from dpergm.plugin import Data, DpergmError, NodeList, PerPair, term
from dpergm_plugins.terms._arguments import flag, refuse
from dpergm_plugins.terms._levels import groups, kept


def _alike(a: int, b: int, returned: bool, data: Data, out: Any) -> None:
    if a == b and a >= 0:
        out[a * data.apart] += data.second if returned else data.first


def _each_node(a: int, b: int, returned: bool, data: Data, out: Any) -> None:
    if returned and a >= 0:
        out[a] += 1
    if returned and b >= 0:
        out[b] += 1


def _pairs(
    nodes: NodeList, name: str, gains: tuple[float, float], attr: Any, diff: Any, levels: Any
) -> PerPair:
    """`gains` are what a pair's first and second tie add."""
    data = {"first": gains[0], "second": gains[1], "apart": int(flag("diff", diff))}
    if attr is None:
        refuse("without an attribute", diff=diff, levels=levels)
        return PerPair(name, _alike, by=np.zeros(len(nodes), np.int64), data=data, bound=1)
    by = groups(nodes, attr).only(levels)
    names = by.names(name) if diff else [f"{name}.{by.name}"] * bool(by.labels)
    return PerPair(names, _alike, by=by.codes, data=data, bound=1)


@term(
    networks="directed",
    examples=[
        "mutual",
        'mutual(same="group")',
        'mutual(same="group", diff=TRUE, levels=-1)',
        'mutual(by="group")',
    ],
)
def mutual(
    nodes: NodeList,
    same: Any = None,
    by: Any = None,
    diff: Any = False,
    keep: Any = None,
    levels: Any = None,
) -> PerPair:
    """The number of pairs with ties in both directions.

    `same` counts only pairs that match on an attribute, per level if `diff`. `by` counts the
    nodes of each level that are in such pairs, once per pair.
    """
    levels = kept(levels, keep)
    if by is None:
        return _pairs(nodes, "mutual.same" if diff else "mutual", (0.0, 1.0), same, diff, levels)
    if same is not None:
        raise DpergmError("give same or by, not both.")
    refuse("with by", diff=diff)
    chosen = groups(nodes, by).only(levels)
    return PerPair(chosen.names("mutual.by"), _each_node, by=chosen.codes, bound=2)


@term(networks="directed", examples=["asymmetric", 'asymmetric("group", diff=TRUE)'])
def asymmetric(
    nodes: NodeList, attr: Any = None, diff: Any = False, keep: Any = None, levels: Any = None
) -> PerPair:
    """The number of pairs with a tie in just one direction.

    `attr` counts only pairs that match on an attribute, per level if `diff`.
    """
    return _pairs(nodes, "asymmetric", (1.0, -1.0), attr, diff, kept(levels, keep))


TERMS = [mutual, asymmetric]
