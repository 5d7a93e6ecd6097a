"""GML, through networkx."""

import io
import re
from typing import Any

import attrs

from dpergm.plugin import (
    Attribute,
    Format,
    Listing,
    Network,
    Reading,
    Source,
    Writing,
    networkx_graph,
)
from dpergm_plugins.formats.graphs import networkx_listing, with_text_ids
from dpergm_plugins.formats.values import parsing

_START = re.compile(r"\bgraph\s*\[")
_GML_KEY = re.compile(r"(?!(?:id|label)$)[A-Za-z][0-9A-Za-z_]*")
# Text in quotes, a comment, or a number as igraph writes it and networkx would misread it.
_NUMBERS = re.compile(
    r'"[^"]*"|#.*|(?<!\S)(?:([+-]?[0-9]+)([eE][+-]?[0-9]+)|([+-]?Inf|NaN))(?![^\s\]])'
)


def read_gml(source: Source, how: Reading) -> Listing:
    import networkx

    # networkx refuses a repeated tie unless the file declares a multigraph.
    text = _START.sub(r"\g<0> multigraph 1 ", _NUMBERS.sub(_respelled, source.text()), count=1)
    with parsing(source.name, "valid GML"):
        graph = networkx.parse_gml(text.splitlines(), label=None)
    key = how.id_column if how.nodes is None else None
    if key is None:
        key = next((key for key in ("label", "name") if _names_every_node(graph, key)), "id")
    how = attrs.evolve(how, nodes=None, id_column=None if key == "id" else key)
    return with_text_ids(networkx_listing(graph, how, source.name))


def _respelled(match: re.Match[str]) -> str:
    if match[1]:
        return f"{match[1]}.0{match[2]}"
    return match[0].upper() if match[3] else match[0]


def _names_every_node(graph: Any, key: str) -> bool:
    names = {str(name) for _, name in graph.nodes(data=key) if name not in (None, "")}
    return len(names) == len(graph) > 0


def _holds(name: str, attribute: Attribute) -> bool:
    """GML has few names for keys, no booleans, and integers of 32 bits."""
    return bool(_GML_KEY.fullmatch(name)) and all(
        type(value) is not bool and (type(value) is not int or abs(value) < 2**31)
        for value in attribute.values
    )


def write_gml(network: Network, how: Writing) -> bytes:
    import networkx

    graph = networkx_graph(network)
    graph.graph.update({"comment": how.note} if how.note else {})
    for name, attribute in network.node_list.attributes.items():
        if not _holds(name, attribute):
            for _, facts in graph.nodes(data=True):
                facts.pop(name, None)
    networkx.write_gml(graph, buffer := io.BytesIO())
    return buffer.getvalue()


GML = Format("gml", read_gml, suffixes=".gml", write=write_gml, keeps_attribute=_holds)
