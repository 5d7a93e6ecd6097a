"""GraphML, through networkx."""

import io
from collections import defaultdict
from typing import Any

from dpergm.plugin import (
    DpergmError,
    Format,
    Listing,
    Network,
    Reading,
    Source,
    Writing,
    brief,
    networkx_graph,
)
from dpergm_plugins.formats.graphs import networkx_listing, with_arcs, with_text_ids
from dpergm_plugins.formats.values import parsing

_SPACE = "http://graphml.graphdrawing.org/xmlns"


def read_graphml(source: Source, how: Reading) -> Listing:
    edges: list[tuple[str, str, dict[str, Any]]] = []
    said: list[str | None] = []
    with parsing(source.name, "valid GraphML"):
        _Outline(source.name).check(source.data)
        data = source.data.replace(b"<graphml>", b'<graphml xmlns="%s">' % _SPACE.encode())
        graphs = list(_reader(edges, said)(string=data))
        if not graphs:
            raise ValueError("it holds no graph")
    (graph,) = graphs
    usual = graph.graph.get("edge_default")
    if usual and isinstance(usual, dict):
        edges = [(tail, head, usual | facts) for tail, head, facts in edges]
    arcs = [graph.is_directed() if word is None else word in ("true", "1") for word in said]
    return with_text_ids(with_arcs(networkx_listing(graph, how, source.name, edges), arcs))


def _reader(edges: list[Any], said: list[str | None]) -> Any:
    """networkx's reader, which alone refuses ties of both kinds and types that it does not know."""
    from networkx.readwrite.graphml import GraphMLReader

    class Reader(GraphMLReader):
        def add_edge(self, graph: Any, element: Any, keys: Any) -> None:
            facts = self.decode_data_elements(keys, element)
            edges.append((element.get("source"), element.get("target"), facts))
            said.append(element.get("directed"))

    reader = Reader()
    known = reader.python_type | {"float": _real, "double": _real, "short": int}
    reader.python_type = defaultdict(lambda: tuple, known)  # a tuple is left out of the attributes
    return reader


def _real(text: str) -> float:
    return float.fromhex(text) if "0x" in text else float(text)  # as graph-tool writes them


def parse_xml(name: str, data: bytes, parser: Any) -> Any:
    """Feed a defusedxml parser, and give its result."""
    from defusedxml import DefusedXmlException

    try:
        parser.feed(data)
        return parser.close()
    except DefusedXmlException:
        raise DpergmError(
            f"{name} has a DOCTYPE, which could define entities; they are never expanded. "
            "Remove it."
        ) from None


class _Outline:
    """A first pass over GraphML, for what networkx would expand, skip or invent."""

    def __init__(self, path: str) -> None:
        from defusedxml.ElementTree import DefusedXMLParser

        self.path, self.graphs = path, 0
        self.nodes: set[str] = set()
        self.undeclared: dict[str, int] = {}
        self.xml = DefusedXMLParser(target=self, forbid_dtd=True)

    def check(self, data: bytes) -> None:
        parse_xml(self.path, data, self.xml)
        for node, line in self.undeclared.items():
            self.fail(f"a tie ends at {brief(node)}, which is not a node. Add the node", line)

    def start(self, tag: str, given: dict[str, str]) -> None:
        kind = tag.removeprefix(f"{{{_SPACE}}}")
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


def write_graphml(network: Network, how: Writing) -> bytes:
    import networkx

    graph = networkx_graph(network)
    graph.graph.update({"comment": how.note} if how.note else {})
    # The standard library's writer, whose output does not depend on whether lxml is installed.
    networkx.write_graphml_xml(graph, buffer := io.BytesIO(), infer_numeric_types=True)
    return buffer.getvalue()


GRAPHML = Format(
    "graphml",
    read_graphml,
    suffixes=(".graphml", ".xml"),
    write=write_graphml,
    keeps_attribute=lambda name, attribute: True,
)
