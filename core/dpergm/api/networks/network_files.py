"""Reading and writing networks in the formats of other tools."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from dpergm.api.networks.convert import as_network, as_node_list
from dpergm.contracts.attribute import DyadValues
from dpergm.contracts.errors import DpergmError
from dpergm.contracts.network import Network
from dpergm.contracts.nodes import NodeList
from dpergm.files.networks.graph_files import read_gml, read_graphml
from dpergm.files.networks.listing import Listing, assemble
from dpergm.files.networks.matrices import matrix_listing
from dpergm.files.networks.matrix_tables import read_matrix
from dpergm.files.networks.node_lists import read_nodes
from dpergm.files.networks.pajek import read_pajek
from dpergm.files.networks.reading import LAYOUTS, Reading, one_of
from dpergm.files.networks.tables import read_table
from dpergm.files.networks.tie_lists import read_ties
from dpergm.files.networks.writing import write

File = str | os.PathLike[str]
_GRAPH_READERS = {
    ".graphml": read_graphml,
    ".xml": read_graphml,
    ".gml": read_gml,
    ".net": read_pajek,
    ".paj": read_pajek,
}


def read_network(
    path: File,
    *,
    nodes: Any = None,
    directed: bool | None = None,
    bipartite: str | None = None,
    threshold: float | None = None,
    symmetrize: str | None = None,
    unobserved: File | None = None,
    covariates: Mapping[str, File] | None = None,
    layout: str | None = None,
    columns: Sequence[str] | None = None,
    id_column: str | None = None,
    header: bool | None = None,
    encoding: str | None = None,
) -> Network:
    """Read a tie list or a matrix (CSV, TSV, whitespace, xlsx), or GraphML, GML or Pajek.

    nodes: the node list, with ids and attributes. A tie list cannot be released without one.
    directed: by default as a graph file says; a table is undirected.
    bipartite: the attribute that holds the two modes.
    threshold: the smallest value that counts as a tie.
    symmetrize: an undirected tie needs "either" or "both" of its directions.
    unobserved: a file that lists the dyads whose state is not known.
    covariates: `{name: file}`, each read by `read_dyad_values`.

    The rest settle what a file leaves unclear. layout: "ties" or "matrix". columns: the names
    of a tie's two ends, then of its value. id_column: the column of ids in the node list.
    header: whether tables start with one. encoding: the code page of files that are not Unicode.
    """
    how = Reading(
        directed=directed,
        bipartite=bipartite,
        threshold=threshold,
        symmetrize=symmetrize,
        layout=layout,
        columns=columns,
        id_column=id_column,
        header=header,
        encoding=encoding,
    )
    node_list = as_node_list(nodes, how)
    network = assemble(_listing(_path(path), node_list, how), node_list, how)
    if unobserved is not None:
        how = Reading(bipartite=network.node_list.bipartite, header=header, encoding=encoding)
        listed = assemble(
            _listing(_path(unobserved), network.node_list, how), network.node_list, how
        )
        network = attrs.evolve(network, unobserved=np.append(network.unobserved, listed.ties))
    for name, values in _covariates(covariates, how).items():
        network = network.with_covariate(name, values)
    return network


def read_node_list(
    nodes: File, covariates: Mapping[str, File] | None = None, **options: Any
) -> NodeList:
    """The public part of a network alone. The options are those of `read_network`."""
    how = Reading(**options)
    return attrs.evolve(
        read_nodes(_path(nodes), how),
        directed=bool(how.directed),
        bipartite=how.bipartite,
        covariates=_covariates(covariates, how),
    )


def _covariates(files: Mapping[str, File] | None, how: Reading) -> dict[str, DyadValues]:
    if not isinstance(files, Mapping | None):
        raise DpergmError("covariates gives each file a name: covariates={'km': 'distances.csv'}.")
    return {
        name: read_dyad_values(file, encoding=how.encoding) for name, file in (files or {}).items()
    }


def read_dyad_values(
    path: File,
    *,
    default: float = 0.0,
    layout: str | None = None,
    columns: Sequence[str] | None = None,
    header: bool | None = None,
    encoding: str | None = None,
) -> DyadValues:
    """Read numbers on dyads, to be matched by id: a covariate, or noise levels.

    The file holds a labelled matrix, or rows of two ids and a value. Dyads that such a list
    leaves out have `default`. The other options are those of `read_network`.
    """
    how = Reading(layout=layout, columns=columns, header=header, encoding=encoding)
    table = read_table(_path(path), encoding)
    if (matrix := read_matrix(table, None, how)) is None:
        listed = read_ties(table, None, how, valued=True)
        return DyadValues(listed.ids, listed.tails, listed.heads, listed.values, default)
    if matrix.rows is None or matrix.columns is None:
        raise DpergmError(
            f"{table.name} has no labels, but values on dyads are matched by id. "
            "Put the node ids in the first row and the first column."
        )
    return DyadValues.from_matrix(matrix.values, matrix.rows, matrix.columns)


def write_network(
    network: Network,
    path: File,
    *,
    nodes: File | None = None,
    layout: str = "ties",
    overwrite: bool = False,
) -> list[Path]:
    """Write .csv, .tsv, .txt, .xlsx, .graphml, .gml or .net, and return the files written.

    A table holds a tie list, or with `layout="matrix"` a labelled matrix. Where the format has
    no room for the node list, that goes to `nodes`: by default NAME.nodes.csv for NAME.csv.
    """
    one_of("layout", layout, LAYOUTS)
    beside = None if nodes is None else _path(nodes)
    return write(as_network(network), _path(path), nodes=beside, layout=layout, overwrite=overwrite)


def _path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise DpergmError(
            f"Expected the path of a file, not a {type(path).__name__}. "
            "as_network takes graphs, frames and matrices."
        )
    return Path(path)


def _listing(path: Path, nodes: NodeList | None, how: Reading) -> Listing:
    if read_graph := _GRAPH_READERS.get(path.suffix.lower()):
        return read_graph(path, how.of_graph(nodes))
    table = read_table(path, how.encoding)
    if (matrix := read_matrix(table, nodes, how)) is None:
        return read_ties(table, nodes, how, valued=how.threshold is not None)
    return matrix_listing(matrix, nodes, how, lambda at: str(at + 1))
