"""Pajek's .net files.

They are parsed here because networkx's reader skips lists of neighbours, merges nodes that
share a label, and misreads files that have both arcs and edges.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import numpy as np

from dpergm.contracts.attribute import Attribute
from dpergm.contracts.errors import DpergmError
from dpergm.contracts.network import Network
from dpergm.files.networks.graphs import MODES, graph_listing, warn_of_unobserved
from dpergm.files.networks.listing import Listing
from dpergm.files.networks.reading import Reading, brief
from dpergm.files.networks.text import MAX_NODES, decode, read_bytes
from dpergm.files.networks.values import is_number, number

_LABEL = re.compile(r'\S+\s*(?:"([^"]*)"(?!\S)|([^"\s]\S*)|$)')
_TIE_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")


def read_pajek(path: Path, how: Reading) -> Listing:
    reader = _Reader(str(path))
    text = decode(read_bytes(path), str(path), how.encoding)
    for at, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        reader.line = at
        if (line := line.strip()) and not line.startswith("%"):
            reader.read(line)
    reader.end_section()
    return reader.listing(how)


class _Reader:
    def __init__(self, name: str) -> None:
        self.name, self.line, self.section = name, 0, ""
        self.count = self.first_mode = self.matrix_row = 0
        self.labels: dict[int, str] = {}
        self.relations: set[str] = set()
        self.sections: set[str] = set()
        self.arcs: list[tuple[int, int, float]] = []
        self.edges: list[tuple[int, int, float]] = []

    def read(self, line: str) -> None:
        words = line.split()
        ties = self.edges if self.section.startswith("*edges") or self.first_mode else self.arcs
        if line.startswith("*"):
            self.end_section()
            self.start_section(words[0].lower(), words[1:])
        elif self.section == "*vertices":
            if not (match := _LABEL.match(line)) or self.node(words[0]) in self.labels:
                self.fail("give each vertex once, as a number and a label in quotes")
            self.labels[self.node(words[0])] = match.group(1) or match.group(2)
        elif self.section == "*matrix":
            ties += self.read_row(words)
        elif self.section.endswith("list"):
            ties += [(self.node(words[0]), self.node(word), 1.0) for word in words[1:]]
        elif self.section in _TIE_SECTIONS and len(words) > 1:
            weight = self.value(words[2]) if words[2:] and is_number(words[2]) else 1.0
            ties.append((self.node(words[0]), self.node(words[1]), weight))
        else:
            self.fail("expected *Vertices, then the vertices, then ties with two ends each")

    def start_section(self, section: str, words: list[str]) -> None:
        if section == "*vertices" and not self.count:
            sizes = [self.whole(word) for word in words[:2]]
            self.count, self.first_mode = [*sizes, 0, 0][:2]
            if not self.first_mode < self.count <= MAX_NODES:
                self.fail(f"give 1 to {MAX_NODES:,} vertices, and fewer in a first mode")
        elif section not in (_TIE_SECTIONS if self.count else ("*network",)):
            self.fail(f"{brief(section)} cannot come here; save one network as a .net file")
        self.relations.update(word for word in words[:1] if word.startswith(":"))
        if len(self.relations) > 1:
            self.fail("a second relation starts here; save each relation as a file of its own")
        self.section, self.matrix_row = section, 0
        self.sections.add(section.removesuffix("list"))

    def end_section(self) -> None:
        if self.section == "*matrix" and self.matrix_row != (self.first_mode or self.count):
            self.fail(f"the matrix needs {self.first_mode or self.count} rows")

    def read_row(self, words: list[str]) -> list[tuple[int, int, float]]:
        if len(words) != self.count - self.first_mode:
            self.fail(f"a row of the matrix needs {self.count - self.first_mode} numbers")
        self.matrix_row += 1
        values = enumerate(map(self.value, words), self.first_mode)
        return [(self.matrix_row - 1, head, value) for head, value in values if value]

    def listing(self, how: Reading) -> Listing:
        if not self.count:
            self.fail("there is no line *Vertices; check that this is a Pajek file")
        only_arcs = not self.sections.isdisjoint(["*arcs", "*matrix"]) and (
            "*edges" not in self.sections and not self.first_mode
        )
        directed = bool(self.arcs) or only_arcs
        back = [(head, tail, weight) for tail, head, weight in self.edges if directed]
        ties = self.arcs + self.edges + back
        ids = [self.labels.get(at) or str(at + 1) for at in range(self.count)]
        mode, attributes = how.bipartite or "mode", {}
        if self.first_mode:
            attributes[mode] = Attribute(1 + (np.arange(self.count) >= self.first_mode))
        ends, weights = [tie[:2] for tie in ties], [tie[2] for tie in ties]
        return graph_listing(
            self.name, ids, attributes, ends, weights, directed, {MODES: mode}, how
        )

    def whole(self, word: str) -> int:
        if not (word.isascii() and word.isdigit() and len(word) < 20):
            self.fail(f"expected a whole number, not {brief(word)}")
        return int(word)

    def node(self, word: str) -> int:
        if not 1 <= (vertex := self.whole(word)) <= self.count:
            self.fail(f"there is no vertex {vertex}; use 1 to {self.count}")
        return vertex - 1

    def value(self, word: str) -> float:
        if (value := number(word)) is None:
            self.fail(f"expected a number, not {brief(word)}")
        return value

    def fail(self, problem: str) -> NoReturn:
        raise DpergmError(f"{self.name}, line {self.line}: {problem}.")


def pajek_bytes(network: Network, ids: Sequence[str], note: str | None) -> bytes:
    """Pajek wants the first mode before the second, so those nodes change places."""
    if quoted := [node for node in ids if '"' in node]:
        raise DpergmError(f"Pajek cannot hold the quote in {brief(quoted[0])}. Use another format.")
    warn_of_unobserved(network)
    nodes = network.node_list
    order = np.argsort(nodes.modes, kind="stable")
    vertex = np.argsort(order) + 1
    tails, heads = (vertex[end].tolist() for end in nodes.ends(network.ties))
    first_mode = f" {np.sum(nodes.modes == 0)}" if nodes.bipartite else ""
    lines = [
        *([f"% {note}"] if note else []),
        f"*Vertices {len(ids)}{first_mode}",
        *(f'{k} "{ids[at]}"' for k, at in enumerate(order, 1)),
        "*Arcs" if network.directed else "*Edges",
        *(f"{tail} {head}" for tail, head in zip(tails, heads, strict=True)),
    ]
    return "".join(line + "\r\n" for line in lines).encode()
