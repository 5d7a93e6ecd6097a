"""Node lists and networks as members of a container, such that they read back exactly.

Each `pack_` function adds CSV members whose names begin with `prefix`, and returns the entry for
the manifest. Its `unpack_` twin takes that entry.
"""

import csv
import io
import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from dpergm.contracts.arrays import Floats, Ints, distinct
from dpergm.contracts.attribute import Attribute, DyadValues
from dpergm.contracts.errors import DpergmError
from dpergm.contracts.network import Network
from dpergm.contracts.nodes import NodeList
from dpergm.files.cells import protect, restore
from dpergm.files.container import Members
from dpergm.privacy.public import id_order

_LONGEST_CELL = 100_000  # the csv module reads a little more
_ROWS_AT_ONCE = 2**16
_NEEDS_QUOTES = re.compile(r'[",;\s]|^#|^$')


def id_from_json(value: Any) -> Any:
    """JSON has turned tuples into lists."""
    return tuple(map(id_from_json, value)) if isinstance(value, list) else value


def _real(text: str) -> float:
    return int(text) if text.lstrip("-").isdigit() else float(text)


# For each type that the manifest can state, how a value is written and how it is read.
_TYPES: dict[str, tuple[Callable[[Any], str], Callable[[str], Any]]] = {
    "text": (str, str),
    "integer": (lambda value: str(int(value)), int),
    "real": (lambda value: repr(value + 0 if isinstance(value, bool) else value), _real),
    "boolean": (lambda value: str(value).upper(), {"TRUE": True, "FALSE": False}.__getitem__),
    "json": (json.dumps, lambda text: id_from_json(json.loads(text))),
}


def _cell(text: str) -> str:
    if len(text) > _LONGEST_CELL or re.search("[\ud800-\udfff]", text):
        raise DpergmError(f"The text {text!r:.40} is too long or not valid Unicode. Replace it.")
    text = protect(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def write_table(header: Sequence[str], columns: Sequence[Any]) -> bytes:
    """Each column is an array of numbers, or of cells that are ready to write."""
    parts = [(",".join(map(_cell, header)) + "\n").encode()]
    for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
        some = (map(str, column[start : start + _ROWS_AT_ONCE].tolist()) for column in columns)
        parts.append(("\n".join(map(",".join, zip(*some, strict=True))) + "\n").encode())
    return b"".join(parts)


def read_rows(members: Members, name: str, header: Sequence[str]) -> Iterator[list[str]]:
    """The rows under the header, whose cells are still protected."""
    text = io.TextIOWrapper(io.BytesIO(members[name]), encoding="utf-8", newline="")
    rows = csv.reader(text, strict=True)
    if [restore(cell) for cell in next(rows, [])] != list(header):
        raise ValueError(f"{name} must have the columns {list(header)}")
    return rows


@attrs.frozen
class Ids:
    """A node list's ids as they stand in CSV: one type for all, and a text for each."""

    nodes: NodeList
    type: str
    texts: list[str]
    cells: Any

    @classmethod
    def of(cls, nodes: NodeList) -> "Ids":
        kind = "text" if all(isinstance(node, str) for node in nodes.ids) else "json"
        if kind == "json":
            id_order(nodes.ids)  # refuses ids that JSON cannot hold
            kind = "integer" if set(map(type, nodes.ids)) == {int} else "json"
        texts = list(map(_TYPES[kind][0], nodes.ids))
        return cls(nodes, kind, texts, np.array(list(map(_cell, texts)), dtype=object))

    def write_dyads(self, keys: Ints, **columns: Floats) -> bytes:
        ends = [self.cells[end] for end in self.nodes.ends(keys)]
        return write_table(["from", "to", *columns], [*ends, *columns.values()])

    def read_dyads(self, members: Members, name: str) -> Ints:
        """Sorted keys."""
        return distinct(self._keys(read_rows(members, name, ["from", "to"]), name))

    def read_values(self, members: Members, name: str, default: float) -> DyadValues:
        rows = list(read_rows(members, name, ["from", "to", "value"]))
        keys = self._keys((row[:2] for row in rows), name)
        values = [float(value) for _, _, value in rows]
        return DyadValues(self.nodes.ids, *self.nodes.ends(keys), values, default)

    def _keys(self, rows: Iterable[list[str]], name: str) -> Ints:
        at = {protect(text): position for position, text in enumerate(self.texts)}
        try:
            ends = np.fromiter((at[end] for a, b in rows for end in (a, b)), np.int64)
        except KeyError as error:
            raise ValueError(f"{name} names {error}, which is not a node") from None
        tails, heads = ends[0::2], ends[1::2]
        keys = self.nodes.keys(tails, heads)
        if not self.nodes.is_dyad(tails, heads).all() or len(distinct(keys)) < len(keys):
            raise ValueError(f"{name} has a repeated row, or a pair that is not a dyad")
        return keys


def pack_nodes(ids: Ids, members: Members, prefix: str = "") -> dict[str, Any]:
    nodes, columns, attributes, covariates = ids.nodes, [ids.cells], [], []
    for name, attribute in nodes.attributes.items():
        kind, missing = attribute.kind, ""
        while missing in attribute.values:
            missing += "NA"
        texts = (missing if v is None else _TYPES[kind][0](v) for v in attribute.values)
        columns.append(np.array([text and _cell(text) for text in texts], dtype=object))
        attributes.append(
            {"name": name, "type": kind, "missing": missing, "order": attribute.order}
        )
    members[f"{prefix}nodes.csv"] = write_table(["id", *map(str, nodes.attributes)], columns)
    for number, (name, source) in enumerate(nodes.covariates.items(), 1):
        keys, values = nodes.align(source)
        members[f"{prefix}covariate_{number}.csv"] = ids.write_dyads(keys, value=values)
        covariates.append({"name": name, "default": float(source.default)})
    return {
        "directed": bool(nodes.directed),
        "bipartite": nodes.bipartite,
        **({} if nodes.blocks is None else {"blocks": nodes.blocks}),
        "inferred": nodes.inferred,
        **({"from_ties": sorted(nodes.from_ties)} if nodes.from_ties else {}),
        "id_type": ids.type,
        "attributes": attributes,
        "covariates": covariates,
    }


def unpack_nodes(entry: dict[str, Any], members: Members, prefix: str = "") -> Ids:
    header = ["id", *(str(column["name"]) for column in entry["attributes"])]
    rows = read_rows(members, f"{prefix}nodes.csv", header)
    texts, *columns = (list(map(restore, cells[1:])) for cells in zip(header, *rows, strict=True))
    attributes = {}
    for column, cells in zip(entry["attributes"], columns, strict=True):
        read = _TYPES[column["type"]][1]
        values = [None if cell == column["missing"] else read(cell) for cell in cells]
        attributes[column["name"]] = Attribute(values, column["order"])
    if not isinstance(entry["directed"], bool):
        raise ValueError("directed must be true or false")
    nodes = NodeList(
        map(_TYPES[entry["id_type"]][1], texts),
        attributes,
        directed=entry["directed"],
        bipartite=entry["bipartite"],
        blocks=entry.get("blocks"),
        inferred=bool(entry["inferred"]),
        from_ties=entry.get("from_ties", ()),
    )
    ids = Ids.of(nodes)
    covariates = {
        one["name"]: ids.read_values(members, f"{prefix}covariate_{k}.csv", float(one["default"]))
        for k, one in enumerate(entry["covariates"], 1)
    }
    return attrs.evolve(ids, nodes=attrs.evolve(nodes, covariates=covariates))


def pack_network(network: Network, members: Members, prefix: str = "") -> dict[str, Any]:
    ids = Ids.of(network.node_list)
    members[f"{prefix}ties.csv"] = ids.write_dyads(network.ties)
    members[f"{prefix}unobserved.csv"] = ids.write_dyads(network.unobserved)
    return pack_nodes(ids, members, prefix)


def unpack_network(entry: dict[str, Any], members: Members, prefix: str = "") -> Network:
    ids = unpack_nodes(entry, members, prefix)
    dyads = (ids.read_dyads(members, f"{prefix}{name}.csv") for name in ("ties", "unobserved"))
    return Network(ids.nodes, *dyads)
