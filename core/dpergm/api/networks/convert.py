"""Networks from and to the objects of networkx, igraph, pandas, numpy and scipy."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dpergm.contracts.errors import DpergmError
from dpergm.contracts.network import Network
from dpergm.contracts.nodes import NodeList
from dpergm.files.networks import frames, graphs
from dpergm.files.networks.listing import Listing, assemble
from dpergm.files.networks.matrices import Matrix, matrix_listing
from dpergm.files.networks.node_lists import read_nodes
from dpergm.files.networks.reading import Reading, extra


def as_network(
    source: Any,
    *,
    nodes: Any = None,
    directed: bool | None = None,
    bipartite: str | None = None,
    threshold: float | None = None,
    symmetrize: str | None = None,
    layout: str | None = None,
    columns: Sequence[Any] | None = None,
    id_column: str | None = None,
) -> Network:
    """A network from a networkx or igraph graph, a pandas frame, or a numpy or sparse matrix.

    `nodes` is a frame of nodes or a list of ids. The options are those of `read_network`.
    Every edge of a graph is a tie, whatever its positive weight, unless there is a `threshold`.
    Node attributes that hold lists or other objects are left out, and tie attributes always.
    """
    how = Reading(
        directed=directed,
        bipartite=bipartite,
        threshold=threshold,
        symmetrize=symmetrize,
        layout=layout,
        columns=columns,
        id_column=id_column,
    )
    if isinstance(source, Network):
        if nodes is not None or how != Reading():
            raise DpergmError("This is a Network already. Give the options where it is first read.")
        return source
    node_list = as_node_list(nodes, how)
    return assemble(_listing(source, node_list, how), node_list, how)


def as_node_list(nodes: Any, how: Reading) -> NodeList | None:
    """A node list from a file, a frame or ids."""
    if nodes is None or isinstance(nodes, NodeList):
        return nodes
    if isinstance(nodes, str | os.PathLike):
        return read_nodes(Path(nodes), how)
    if _is_a(nodes, "pandas", "DataFrame"):
        return frames.frame_nodes(nodes, how)
    try:
        return NodeList(nodes)
    except TypeError:
        raise DpergmError("nodes is a file, a pandas frame or a list of ids.") from None


def _is_a(source: Any, module: str, *classes: str) -> bool:
    # An object's library is loaded already, so none is imported just to ask.
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(source, tuple(getattr(loaded, c) for c in classes))


def _listing(source: Any, nodes: NodeList | None, how: Reading) -> Listing:
    if _is_a(source, "networkx", "Graph"):
        return graphs.networkx_listing(source, how.of_graph(nodes))
    if _is_a(source, "igraph", "Graph"):
        return graphs.igraph_listing(source, how.of_graph(nodes))
    if _is_a(source, "pandas", "DataFrame"):
        return frames.frame_listing(source, nodes, how)
    if isinstance(source, np.ndarray) or _is_a(source, "scipy.sparse", "sparray", "spmatrix"):
        if source.ndim != 2:
            raise DpergmError(f"A matrix has 2 dimensions, not {source.ndim}. Pass one matrix.")
        if how.layout == "ties" and isinstance(source, np.ndarray):
            import pandas

            return frames.frame_listing(pandas.DataFrame(source), nodes, how)
        return matrix_listing(Matrix("The matrix", source), nodes, how)
    raise DpergmError(
        "A network is a Network, a networkx or igraph graph, a pandas frame, or a numpy or "
        f"scipy.sparse matrix, not a {type(source).__name__}. Use read_network for a file, "
        "Network.from_edges for pairs of ids, and release.network for a release's ties."
    )


def to_networkx(network: Network) -> Any:
    """A Graph or DiGraph with the nodes' attributes."""
    network = as_network(network)
    return graphs.networkx_graph(network, network.nodes)


def to_igraph(network: Network) -> Any:
    """An igraph Graph with the nodes' attributes, and their ids as `name`.

    If an attribute has that name, the ids go under `_nx_name`, as igraph does for networkx.
    """
    network = as_network(network)
    nodes = network.node_list
    return extra("igraph", "igraph").Graph(
        len(nodes),
        np.column_stack(nodes.ends(network.ties)).tolist(),
        directed=network.directed,
        graph_attrs=graphs.graph_facts(network),
        vertex_attrs={
            "_nx_name" if "name" in nodes.attributes else "name": list(nodes.ids),
            **{name: list(attribute.values) for name, attribute in nodes.attributes.items()},
        },
    )


def to_pandas(network: Network) -> tuple[Any, Any]:
    """A frame of ties (source, target) and a frame of nodes, indexed by id.

    If there are unobserved dyads, the first frame lists them too, with NaN in a column `tie`.
    """
    import pandas

    network = as_network(network)
    ids = pandas.Index(network.nodes, name="id", tupleize_cols=False)
    tails, heads = network.node_list.ends(np.append(network.ties, network.unobserved))
    ties = pandas.DataFrame({"source": ids[tails], "target": ids[heads]})
    if len(network.unobserved):
        ties["tie"] = _tie_values(network)
    columns = {
        name: pandas.Categorical(attribute.values, attribute.order, ordered=True)
        if attribute.order
        else pandas.array(attribute.values)
        if None in attribute.values
        else attribute.values
        for name, attribute in network.node_list.attributes.items()
    }
    nodes = pandas.DataFrame(columns, index=ids)
    if network.node_list.inferred:
        nodes.attrs[graphs.INFERRED] = True
    return ties, nodes


def to_scipy(network: Network) -> Any:
    """The n × n adjacency matrix as a CSR array, in the order of `network.nodes`.

    It is symmetric unless the network is directed, and holds NaN for an unobserved dyad.
    """
    import scipy.sparse

    network = as_network(network)
    ends = network.node_list.ends(np.append(network.ties, network.unobserved))
    matrix = scipy.sparse.csr_array((_tie_values(network), ends), shape=(network.n_nodes,) * 2)
    return matrix if network.directed else matrix + matrix.T


def _tie_values(network: Network) -> Any:
    return np.repeat([1.0, np.nan], [network.n_edges, len(network.unobserved)])
