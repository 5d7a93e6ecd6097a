"""Networks from and to the objects of networkx, igraph, pandas, numpy and scipy."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from dpergm.contracts.errors import DpergmError
from dpergm.contracts.listing import Facts
from dpergm.contracts.network import Network
from dpergm.contracts.nodes import NodeList
from dpergm.contracts.reading import Reading, extra
from dpergm.files.networks.assembly import assemble
from dpergm.files.networks.graphs import graph_facts, networkx_graph
from dpergm.files.networks.reading import format_of, listing_of, open_source
from dpergm.files.networks.writing import warn_of_unobserved


def as_network(
    source: Any,
    *,
    nodes: Any = None,
    directed: bool | None = None,
    bipartite: str | None = None,
    blocks: str | None = None,
    threshold: float | None = None,
    symmetrize: str | None = None,
    layout: str | None = None,
    columns: Sequence[Any] | None = None,
    id_column: str | None = None,
    nominations: str | Sequence[str] | None = None,
    outside: str | None = None,
    codes: Mapping[Any, int | None] | None = None,
    where: Mapping[str, Any] | None = None,
) -> Network:
    """A network from a networkx or igraph graph, a pandas frame, or a numpy or sparse matrix.

    `nodes` is a frame of nodes or a list of ids. The options are those of `read_network`.
    Every edge of a graph is a tie, whatever its positive weight, unless there is a `threshold`.
    Node attributes that hold lists or other objects are left out, and tie attributes always.
    """
    how = Reading(
        directed=directed,
        bipartite=bipartite,
        blocks=blocks,
        threshold=threshold,
        symmetrize=symmetrize,
        layout=layout,
        columns=columns,
        id_column=id_column,
        nominations=nominations,
        outside=outside,
        codes=codes,
        where=where,
    )
    if isinstance(source, Network):
        if nodes is not None or how != Reading():
            raise DpergmError("This is a Network already. Give the options where it is first read.")
        return source
    if (reader := format_of(source)) is None:
        raise DpergmError(
            "A network is a Network, a networkx or igraph graph, a pandas frame, or a numpy or "
            f"scipy.sparse matrix, not a {type(source).__name__}. Use read_network for a file, "
            "Network.from_edges for pairs of ids, and release.network for a release's ties."
        )
    how = attrs.evolve(how, nodes=as_node_list(nodes, how))
    return assemble(listing_of(reader, source, how), how)


def as_node_list(nodes: Any, how: Reading) -> NodeList | None:
    """A node list from a file, a frame or ids."""
    if nodes is None or isinstance(nodes, NodeList):
        return nodes
    is_file = isinstance(nodes, str | os.PathLike)
    source = open_source(Path(nodes), how.encoding) if is_file else nodes
    reader = format_of(source)
    if reader and reader.read_nodes:
        return reader.read_nodes(source, attrs.evolve(how, name=None))
    if is_file:
        raise DpergmError(f"{nodes} is not a table. Give a node list with one row per node.")
    try:
        return NodeList(nodes)
    except TypeError:
        raise DpergmError("nodes is a file, a pandas frame or a list of ids.") from None


def to_networkx(network: Network) -> Any:
    """A Graph or DiGraph with the nodes' attributes."""
    network = as_network(network)
    warn_of_unobserved(network)
    return networkx_graph(network)


def to_igraph(network: Network) -> Any:
    """An igraph Graph with the nodes' attributes, and their ids as `name`.

    If an attribute has that name, the ids go under `_nx_name`, as igraph does for networkx.
    """
    network = as_network(network)
    warn_of_unobserved(network)
    nodes = network.node_list
    return extra("igraph", "igraph").Graph(
        len(nodes),
        np.column_stack(nodes.ends(network.ties)).tolist(),
        directed=network.directed,
        graph_attrs=graph_facts(nodes),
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
    if marks := Facts.marks(network.node_list):
        nodes.attrs.update(nodes_inferred=marks.inferred, dpergm=str(marks))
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
