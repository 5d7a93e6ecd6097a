"""A network as a networkx graph, which many formats are written from."""

from typing import Any

from dpergm.contracts.listing import Facts
from dpergm.contracts.network import Network
from dpergm.contracts.nodes import NodeList


def graph_facts(nodes: NodeList) -> dict[str, Any]:
    """Attributes of the graph itself, for what a Network knows and a graph has no place for."""
    facts = {
        "mode_attribute": nodes.bipartite,
        "nodes_inferred": nodes.inferred,
        "dpergm": str(Facts(from_ties=nodes.from_ties, blocks=nodes.blocks)),
    }
    return {key: value for key, value in facts.items() if value}


def networkx_graph(network: Network) -> Any:
    """A Graph or DiGraph with the nodes' attributes and marks, but no unobserved dyads."""
    import networkx

    ids, facts = network.nodes, graph_facts(network.node_list)
    graph = (networkx.DiGraph if network.directed else networkx.Graph)(**facts)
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
