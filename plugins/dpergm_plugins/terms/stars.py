"""Sets of ties that meet at one node."""

import math
from typing import Any

import attrs
import numpy as np

from dpergm.plugin import IN, OUT, Data, Dependent, Graph, Network, NodeList, term
from dpergm_plugins.terms._arguments import counts, refuse
from dpergm_plugins.terms._degree import Degrees, rising
from dpergm_plugins.terms._ends import BOTH, ENDS, End, variants
from dpergm_plugins.terms._levels import groups


def _choose(n: int, k: int) -> float:
    if k > n:
        return 0.0
    ways = 1.0
    for taken in range(min(k, n - k)):
        ways = ways * (n - taken) / (taken + 1)
    return ways


def _stars(graph: Graph, i: int, j: int, data: Data, out: Any) -> None:
    for way in range(2):
        first, degree = rising(graph, i, j, way, data)
        if first >= 0:
            for k in range(len(data.sizes)):
                out[k] += _choose(degree, data.sizes[k] - 1)


def _star(end: End, nodes: NodeList, k: Any, attr: Any = None, levels: Any = None) -> Dependent:
    """For each of `k`, the number of sets of k ties that have one {node} in common.

    `attr` counts only stars whose nodes all have the same level. `levels` is refused.
    """
    refuse(levels=levels)
    sizes = counts("k", k, 1)
    degrees = Degrees(nodes, end, within=None if attr is None else groups(nodes, attr))
    suffix = f".{degrees.within.name}" if degrees.within else ""
    names = [f"{end.prefix or 'k'}star{size}{suffix}" for size in sizes]

    def total(found: Any) -> list[float]:
        often = np.bincount(found).tolist()
        return [sum(n * float(math.comb(d, k)) for d, n in enumerate(often) if n) for k in sizes]

    # Past this size the bound is too large to be of use, and slow to compute.
    step = sum(_choose(degrees.most - 1, k - 1) for k in sizes) if max(sizes) <= 30 else None
    return degrees.statistic(names, _stars, {"sizes": np.array(sizes)}, total, step)


kstar, istar, ostar, b1star, b2star = _STARS = variants(
    _star,
    {f"{end.prefix or 'k'}star": end for end in ENDS},
    examples=["(1:3)", '(2, "group")'],
)


def _two_paths(graph: Graph, i: int, j: int, data: Data, out: Any) -> None:
    out[0] += graph.degree(i, IN) + graph.degree(j, OUT) - 2 * int(graph.has_tie(j, i))


@term(examples=["twopath"])
def twopath(nodes: NodeList) -> Dependent:
    """The number of paths i → k → j with i ≠ j. On an undirected network, the same as kstar(2)."""
    stars = _star(BOTH, nodes, 2)

    def value(network: Network) -> int:
        tails, heads = nodes.ends(network.ties)
        returned = np.isin(nodes.keys(heads, tails), network.ties).sum()
        return np.bincount(tails, minlength=len(nodes))[heads].sum() - returned

    return attrs.evolve(
        stars,
        names="twopath",
        change=_two_paths,
        data={},
        value=value if nodes.directed else stars.value,
    )


TERMS = [*_STARS, twopath]
