"""Walks along three distinct ties. The term keeps state, so that a change needs no loop.

A trail is a middle tie u → v, another tie at u and another at v. For each node and way, the
state `onward[way, other, node]` sums, over the node's neighbors that way, their degrees the
`other` way.
"""

from typing import Any

import numpy as np

from dpergm.plugin import IN, OUT, Data, Dependent, DpergmError, Graph, Network, NodeList, term

# Whether the ties at u and at v point along the middle tie (R) or against it (L), as ways.
_SHAPES = {"RRR": (IN, OUT), "RRL": (IN, IN), "LRR": (OUT, OUT), "LRL": (OUT, IN)}


def _update(graph: Graph, i: int, j: int, sign: int, data: Data) -> None:
    for node, partner, way in ((i, j, 0), (j, i, 1)):
        grown = way * int(graph.directed)  # an undirected graph has only the way 0
        for side in range(1 + int(graph.directed)):
            back = (1 - side) * int(graph.directed)
            for neighbor in graph.neighbors(node, side):
                data.onward[back, grown, neighbor] += sign
            with_tie = int(side == 1 - way or not graph.directed)
            data.onward[grown, side, node] += sign * (graph.degree(partner, side) + with_tie)


def _undirected(graph: Graph, i: int, j: int, data: Data, out: Any) -> None:
    a, b = graph.degree(i), graph.degree(j)
    out[0] += a * b + data.onward[0, 0, i] - a + data.onward[0, 0, j] - b


def _directed(graph: Graph, i: int, j: int, data: Data, out: Any) -> None:
    for k in range(len(data.at_u)):
        at_u, at_v = data.at_u[k], data.at_v[k]
        u, v = (i if at_u == OUT else j), (i if at_v == OUT else j)
        # The new tie is the middle one, or the one at u, or the one at v.
        out[k] += graph.degree(i, at_u) * graph.degree(j, at_v)
        out[k] += data.onward[OUT, at_v, u] - int(at_v == IN) * graph.degree(u, OUT)
        out[k] += data.onward[IN, at_u, v] - int(at_u == OUT) * graph.degree(v, IN)
        if at_u == IN and at_v == OUT:  # j → i cannot be both outer ties
            out[k] -= int(graph.has_tie(j, i))


def _value(network: Network, shapes: list[str]) -> list[int]:
    nodes = network.node_list
    u, v = nodes.ends(network.ties)
    degree = np.array([np.bincount(end, minlength=len(nodes)) for end in (u, v)])
    if not nodes.directed:
        others = degree.sum(axis=0) - 1
        return [others[u] @ others[v]]
    returned = np.isin(nodes.keys(v, u), network.ties).sum()
    return [
        (degree[at_u][u] - (at_u == OUT)) @ (degree[at_v][v] - (at_v == IN))
        - returned * ((at_u, at_v) == _SHAPES["RRR"])
        for at_u, at_v in map(_SHAPES.__getitem__, shapes)
    ]


def _chosen(levels: Any) -> list[str]:
    every = list(_SHAPES)
    if levels is None or levels is True:
        return every
    known: dict[Any, str] = {**dict(enumerate(every, 1)), **{shape: shape for shape in every}}
    wanted = levels if isinstance(levels, tuple) else (levels,)
    if len({known[item] for item in wanted if item in known}) < len(wanted):
        raise DpergmError(f"levels must be distinct, from 1 to 4 or from {', '.join(every)}.")
    return [known[item] for item in wanted]


@term(aliases=["threepath"], examples=["threetrail", "threetrail(levels=c(4, 1))"])
def threetrail(nodes: NodeList, keep: Any = None, levels: Any = None) -> Dependent:
    """The number of walks along three distinct ties, in which a triangle counts three times.

    On a directed network there is one count for each of RRR, RRL, LRR and LRL, which tell the
    ties' directions from left to right; `levels` chooses among them. `keep` is refused.
    """
    if keep is not None:
        raise DpergmError("keep is not supported. Write levels= in its place.")
    if levels is not None and not nodes.directed:
        raise DpergmError("levels applies only to directed networks. Leave it out.")
    shapes, ways = _chosen(levels), 1 + nodes.directed
    data = {
        "onward": np.zeros((ways, ways, len(nodes)), np.int64),
        "at_u": np.array([_SHAPES[shape][0] for shape in shapes]),
        "at_v": np.array([_SHAPES[shape][1] for shape in shapes]),
    }
    names = [f"threetrail.{shape}" for shape in shapes] if nodes.directed else ["threetrail"]
    return Dependent(
        names,
        _directed if nodes.directed else _undirected,
        data=data,
        update=_update,
        bound=3.0 * len(names) * (nodes.largest_block - 1) ** 2,
        value=lambda network: _value(network, shapes),
    )
