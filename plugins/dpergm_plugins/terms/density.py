"""The number of ties, in three units."""

from typing import Any

from dpergm.plugin import Data, NodeList, PerDyad, term


def _constant(a: int, b: int, data: Data, out: Any) -> None:
    out[0] += data.unit


def _ties(name: str, unit: float) -> PerDyad:
    return PerDyad(
        name, _constant, data={"unit": unit}, bound=unit, value=lambda net: unit * net.n_edges
    )


@term(examples=["edges"])
def edges(nodes: NodeList) -> PerDyad:
    """The number of ties."""
    return _ties("edges", 1.0)


@term(examples=["density"])
def density(nodes: NodeList) -> PerDyad:
    """The share of dyads that are tied."""
    return _ties("density", 1 / max(nodes.n_dyads, 1))


@term(examples=["meandeg"])
def meandeg(nodes: NodeList) -> PerDyad:
    """The mean degree, or on a directed network the mean out-degree."""
    return _ties("meandeg", (1 if nodes.directed else 2) / max(len(nodes), 1))


TERMS = [edges, density, meandeg]
