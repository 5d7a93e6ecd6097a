"""Graphs of networkx and igraph. A graph lists its own nodes, and each of its edges is a tie."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from dpergm.contracts.arrays import Floats
from dpergm.contracts.attribute import Attribute, some
from dpergm.contracts.errors import DpergmError
from dpergm.contracts.network import Network
from dpergm.files.networks.listing import Listing
from dpergm.files.networks.reading import Reading, notice
from dpergm.files.networks.values import object_attributes

# Attributes of the graph itself, which carry what a Network knows and a graph has no place for.
MODES, INFERRED = "mode_attribute", "nodes_inferred"


def warn_of_unobserved(network: Network) -> None:
    if len(network.unobserved):
        notice(
            f"The {len(network.unobserved):,} unobserved dyads become dyads without a tie. "
            "A tie list, a matrix or a frame keeps them."
        )


def graph_facts(network: Network) -> dict[str, Any]:
    warn_of_unobserved(network)
    facts = {MODES: network.node_list.bipartite, INFERRED: network.node_list.inferred}
    return {key: value for key, value in facts.items() if value}


def networkx_listing(graph: Any, how: Reading, name: str = "The graph") -> Listing:
    ids, data = list(graph), [facts for _, facts in graph.nodes(data=True)]
    defaults = graph.graph.get("node_default")  # GraphML's
    defaults = defaults if isinstance(defaults, dict) else {}
    # Sorted, since the order in which a graph meets its nodes may follow the ties.
    names = sorted({key for facts in (defaults, *data) for key in facts}, key=str)
    columns = ((key, [facts.get(key, defaults.get(key)) for facts in data]) for key in names)
    position = {node: at for at, node in enumerate(ids)}
    edges = list(graph.edges(data=True))
    ends = [(position[tail], position[head]) for tail, head, _ in edges]
    weights = [
        facts.get("weight", facts.get("Weight", facts.get("value"))) for _, _, facts in edges
    ]
    attributes = object_attributes(columns)
    return graph_listing(
        name, ids, attributes, ends, weights, graph.is_directed(), graph.graph, how
    )


def igraph_listing(graph: Any, how: Reading) -> Listing:
    columns = {key: graph.vs[key] for key in graph.vs.attributes()}
    ids: Sequence[Hashable] = range(graph.vcount())
    if how.id_column is None:
        ids = columns.pop("_nx_name", None) or columns.pop("name", ids)
    weights = graph.es["weight"] if graph.is_weighted() else [None] * graph.ecount()
    facts = {key: graph[key] for key in graph.attributes()}
    attributes, ends = object_attributes(columns.items()), graph.get_edgelist()
    return graph_listing(
        "The graph", ids, attributes, ends, weights, graph.is_directed(), facts, how
    )


def graph_listing(
    name: str,
    ids: Sequence[Any],
    attributes: dict[str, Attribute],
    ends: Sequence[tuple[int, int]],
    weights: Sequence[Any],
    directed: bool,
    facts: Mapping[str, Any],
    how: Reading,
) -> Listing:
    if how.id_column in attributes:
        ids = attributes.pop(how.id_column).values
    elif how.id_column is not None:
        raise DpergmError(
            f"{name} has no attribute {how.id_column!r} to take ids from; it has "
            f"{some(attributes, 12) or 'none'}. Name one of those, or drop id_column."
        )
    if None in ids:
        raise DpergmError(f"{name} has a node without a name. Give every node one.")
    pairs = np.array(ends, dtype=np.int64).reshape(-1, 2)
    modes = facts.get(MODES)
    return Listing(
        name,
        ids,
        pairs[:, 0],
        pairs[:, 1],
        _values(name, weights, how),
        attributes=attributes,
        directed=directed,
        bipartite=modes if isinstance(modes, str) and modes in attributes else None,
        inferred=bool(facts.get(INFERRED)),
    )


def _values(name: str, weights: Sequence[Any], how: Reading) -> Floats:
    """Weights count only against a threshold, but one of 0 or less may deny its tie."""
    values = np.array([_number(weight) for weight in weights], dtype=np.float64)
    if how.threshold is None:
        return np.where(values <= 0, values, 1.0)
    if np.isnan(values).any():
        raise DpergmError(
            f"{name} has ties without a numeric 'weight' to compare with the threshold. "
            "Give every tie one, or drop the threshold."
        )
    return values


def _number(weight: Any) -> float:
    try:
        return np.nan if weight is None else float(weight)
    except (TypeError, ValueError, OverflowError):
        return np.nan


def networkx_graph(network: Network, ids: Sequence[Hashable]) -> Any:
    import networkx

    graph = (networkx.DiGraph if network.directed else networkx.Graph)(**graph_facts(network))
    graph.add_nodes_from(ids)
    for name, attribute in network.node_list.attributes.items():
        for node, value in zip(ids, attribute.values, strict=True):
            if value is not None:
                graph.nodes[node][name] = value
    tails, heads = network.node_list.ends(network.ties)
    graph.add_edges_from(
        (ids[i], ids[j]) for i, j in zip(tails.tolist(), heads.tolist(), strict=True)
    )
    return graph
