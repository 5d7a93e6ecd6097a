"""Ties that are a component by themselves."""

from typing import Any

import numpy as np

from dpergm.plugin import Data, Dependent, Graph, Network, NodeList, term


def _is_in_one(graph: Graph, node: int) -> bool:
    return graph.degree(node) == 1 and graph.degree(graph.neighbors(node)[0]) == 1


def _change(graph: Graph, i: int, j: int, data: Data, out: Any) -> None:
    out[0] += int(graph.degree(i) + graph.degree(j) == 0)
    out[0] -= int(_is_in_one(graph, i)) + int(_is_in_one(graph, j))


def _value(network: Network) -> int:
    ends = np.array(network.node_list.ends(network.ties))
    return int((np.bincount(ends.ravel())[ends] == 1).all(axis=0).sum())


@term(networks=["undirected", "bipartite"], examples=["isolatededges"])
def isolatededges(nodes: NodeList) -> Dependent:
    """The number of ties whose two nodes have no other tie."""
    return Dependent("isolatededges", _change, bound=2, value=_value)
