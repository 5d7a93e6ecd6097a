"""GraphML and GML, through networkx."""

import io
import re
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import attrs

from dpergm.contracts.attribute import Attribute
from dpergm.contracts.errors import DpergmError
from dpergm.contracts.network import Network
from dpergm.files.networks.graphs import networkx_graph, networkx_listing
from dpergm.files.networks.listing import Listing
from dpergm.files.networks.reading import Reading, brief
from dpergm.files.networks.text import decode, read_bytes

_GML_START = re.compile(r"\bgraph\s*\[")
_GML_KEY = re.compile(r"(?!(?:id|label)$)[A-Za-z][0-9A-Za-z_]*")


def read_graphml(path: Path, how: Reading) -> Listing:
    import networkx

    data = read_bytes(path)
    _parsed(path, "GraphML", lambda: _Outline(path).check(data))
    graph = _parsed(
        path, "GraphML", lambda: networkx.read_graphml(io.BytesIO(data), str, str, True)
    )
    return _with_text_ids(networkx_listing(graph, how, str(path)))


def read_gml(path: Path, how: Reading) -> Listing:
    import networkx

    # networkx refuses a repeated tie unless the file declares a multigraph.
    text = decode(read_bytes(path), str(path), how.encoding)
    text = _GML_START.sub(r"\g<0> multigraph 1 ", text, count=1)
    graph = _parsed(path, "GML", lambda: networkx.parse_gml(text.splitlines(), label=None))
    if how.id_column == "id":
        how = attrs.evolve(how, id_column=None)
    elif how.id_column is None:
        usual = (key for key in ("label", "name") if _names_every_node(graph, key))
        how = attrs.evolve(how, id_column=next(usual, None))
    return _with_text_ids(networkx_listing(graph, how, str(path)))


def _names_every_node(graph: Any, key: str) -> bool:
    names = {str(name) for _, name in graph.nodes(data=key) if name not in (None, "")}
    return len(names) == len(graph) > 0


def _with_text_ids(listing: Listing) -> Listing:
    return attrs.evolve(listing, ids=[str(node) for node in listing.ids])


def _parsed(path: Path, kind: str, parse: Callable[[], Any]) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about ports and untyped keys, which lose no tie
            return parse()
    except DpergmError:
        raise
    except Exception as error:  # a damaged file raises whatever the parser trips over
        raise DpergmError(
            f"{path} is not valid {kind}: {str(error)[:200]}. Correct it, or export it again."
        ) from None


class _Outline:
    """A first pass over GraphML, for what networkx would expand, skip or invent."""

    def __init__(self, path: Path) -> None:
        from defusedxml.ElementTree import DefusedXMLParser

        self.path, self.graphs = path, 0
        self.nodes: set[str] = set()
        self.undeclared: dict[str, int] = {}
        self.xml = DefusedXMLParser(target=self, forbid_dtd=True)

    def check(self, data: bytes) -> None:
        from defusedxml import DefusedXmlException

        try:
            self.xml.feed(data)
            self.xml.close()
        except DefusedXmlException:
            raise DpergmError(
                f"{self.path} has a DOCTYPE, which could define entities; they are never "
                "expanded. Remove it."
            ) from None
        for node, line in self.undeclared.items():
            self.fail(f"a tie ends at {brief(node)}, which is not a node. Add the node", line)

    def start(self, tag: str, given: dict[str, str]) -> None:
        kind = tag.removeprefix("{http://graphml.graphdrawing.org/xmlns}")
        line = self.xml.parser.CurrentLineNumber
        if kind == "graph" and self.graphs:
            self.fail("a second or nested graph starts here. Save one flat graph", line)
        self.graphs += kind == "graph"
        if kind == "node":
            if (node := given.get("id", "")) in self.nodes or not node:
                self.fail(f"the id {brief(node)} is blank or repeated. Give each node one", line)
            self.nodes.add(node)
            self.undeclared.pop(node, None)
        elif kind == "edge":
            for end in (given.get("source", ""), given.get("target", "")):
                if end not in self.nodes:
                    self.undeclared.setdefault(end, line)

    def close(self) -> None:
        """The parser calls this at the end."""

    def fail(self, problem: str, line: int) -> None:
        raise DpergmError(f"{self.path}, line {line}: {problem}.")


def gml_holds(name: str, attribute: Attribute) -> bool:
    """GML has few names for keys, no booleans, and integers of 32 bits."""
    return bool(_GML_KEY.fullmatch(name)) and all(
        type(value) is not bool and (type(value) is not int or abs(value) < 2**31)
        for value in attribute.values
    )


def graphml_bytes(network: Network, ids: Sequence[str], note: str | None) -> bytes:
    import networkx

    # The standard library's writer, whose output does not depend on whether lxml is installed.
    writer = networkx.write_graphml_xml
    writer(_graph(network, ids, note), buffer := io.BytesIO(), infer_numeric_types=True)
    return buffer.getvalue()


def gml_bytes(network: Network, ids: Sequence[str], note: str | None) -> bytes:
    import networkx

    graph = _graph(network, ids, note)
    for name, attribute in network.node_list.attributes.items():
        if not gml_holds(name, attribute):
            for _, facts in graph.nodes(data=True):
                facts.pop(name, None)
    networkx.write_gml(graph, buffer := io.BytesIO())
    return buffer.getvalue()


def _graph(network: Network, ids: Sequence[str], note: str | None) -> Any:
    graph = networkx_graph(network, ids)
    graph.graph.update({"comment": note} if note else {})
    return graph
