"""Writes a network, and beside it the node list where the format cannot hold that."""

import contextlib
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dpergm.contracts.arrays import locate
from dpergm.contracts.attribute import Attribute, Level, label
from dpergm.contracts.errors import DpergmError
from dpergm.contracts.network import Network
from dpergm.contracts.nodes import NodeList
from dpergm.files.atomic import atomic_write, check_writable
from dpergm.files.cells import protect
from dpergm.files.networks.graph_files import gml_bytes, gml_holds, graphml_bytes
from dpergm.files.networks.pajek import pajek_bytes
from dpergm.files.networks.reading import brief, notice
from dpergm.files.networks.text import MAX_CELLS
from dpergm.files.networks.values import parse_attribute
from dpergm.files.networks.workbooks import workbook_bytes

Spell = Callable[[Any], Any]
Rows = Iterator[Sequence[Any]]
_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": " "}
_TABLES = (*_DELIMITERS, ".xlsx")
_GRAPHS = {".graphml": graphml_bytes, ".gml": gml_bytes, ".net": pajek_bytes}
_UNWRITABLE = re.compile("[\0-\x08\x0b-\x1f\x85\u2028\u2029\ud800-\udfff\ufffe\uffff]")
_NEEDS_QUOTES = re.compile(r'^$|[\s",;|#%]')


def write(
    network: Network,
    path: Path,
    *,
    nodes: Path | None,
    layout: str,
    overwrite: bool,
    note: str | None = None,
) -> list[Path]:
    """The files that were written. `note` is a line that the network's file must show."""
    suffix, node_list = _suffix(path, (*_TABLES, *_GRAPHS)), network.node_list
    if layout == "matrix" and suffix not in _TABLES:
        raise DpergmError(f"A matrix is written as one of {', '.join(_TABLES)}, not as {suffix}.")
    if nodes is None and _needs_node_list(node_list, suffix):
        nodes = path.with_suffix(".nodes" + (suffix if suffix in _TABLES else ".csv"))
    if nodes is not None and nodes.resolve() == path.resolve():
        raise DpergmError(f"The ties and the node list cannot both go in {path}. Name two files.")
    for target in filter(None, (path, nodes)):
        check_writable(target, overwrite=overwrite)
    ids = _text_ids(node_list)
    if suffix in _GRAPHS:
        contents = {path: _GRAPHS[suffix](network, ids, note)}
    else:
        rows = _matrix_rows if layout == "matrix" else _tie_rows
        contents = {path: _table_bytes(path, lambda spell: rows(network, ids, spell), note)}
    if nodes is not None:
        contents[nodes] = _table_bytes(nodes, lambda spell: _node_rows(node_list, ids, spell), None)
    _warn_of_losses(node_list, suffix, nodes is not None)
    with contextlib.ExitStack() as stack:
        for target, content in contents.items():
            file = stack.enter_context(atomic_write(target, overwrite))
            file.write(content)
            file.flush()  # so that a full disk shows before either file appears
    return list(contents)


def _suffix(path: Path, known: Sequence[str]) -> str:
    if (suffix := path.suffix.lower()) not in known:
        raise DpergmError(f"The name {path} gives no format. End it in one of {', '.join(known)}.")
    return suffix


def _needs_node_list(nodes: NodeList, suffix: str) -> bool:
    if suffix == ".gml":
        return not all(itertools.starmap(gml_holds, nodes.attributes.items()))
    return suffix in _TABLES or (suffix == ".net" and bool(nodes.attributes))


def _text_ids(nodes: NodeList) -> list[str]:
    ids = [str(node) for node in nodes.ids]
    if len(set(ids)) < len(ids):
        raise DpergmError("Two ids, such as 1 and '1', are the same as text. Rename one.")
    names = [*ids, *nodes.attributes]
    levels = (level for attribute in nodes.attributes.values() for level in attribute.levels)
    for text in itertools.chain(
        (name for name in names if not name or name != name.strip() or re.search("[\t\n]", name)),
        (text for text in itertools.chain(names, levels) if _UNWRITABLE.search(str(text))),
    ):
        raise DpergmError(
            f"{brief(text)} is blank, or has outer spaces or control characters, and would not "
            "read back. Rename it."
        )
    return ids


def _warn_of_losses(nodes: NodeList, suffix: str, has_table: bool) -> None:
    if nodes.covariates:
        notice(f"The dyad covariates ({', '.join(nodes.covariates)}) are not written.")
    if nodes.inferred and (has_table or suffix == ".net"):
        notice("These nodes were inferred from the ties. Never use them as a release's node list.")
    for name, attribute in nodes.attributes.items():
        if attribute.levels != Attribute(attribute.values).levels:
            notice(f"The declared order of {name!r} is not written. Declare it again when reading.")
        cells = [_text(value).strip() for value in attribute.values] if has_table else None
        if cells and parse_attribute(cells, ",", None).values != attribute.values:
            notice(f"Some text in {name!r} will read back as numbers or gaps, or without spaces.")


def _text(value: Level | None) -> str:
    return "NA" if value is None else label(value) if isinstance(value, bool) else str(value)


def _quoted(value: Level | None) -> str:
    text = protect(value) if isinstance(value, str) else _text(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _sheet_cell(value: Level | None) -> Level:
    if isinstance(value, str):
        return protect(value)
    if value is None or abs(value) >= 1e15 or float(f"{value:.15g}") != value:
        return _text(value)  # a spreadsheet keeps 15 digits of a number
    return value


def _table_bytes(path: Path, rows: Callable[[Spell], Rows], note: str | None) -> bytes:
    """`rows` is handed the function that spells one of the user's values in this format."""
    suffix = _suffix(path, _TABLES)
    spell = _sheet_cell if suffix == ".xlsx" else _quoted
    table: Iterable[Sequence[Any]] = itertools.chain([[spell(note)]] if note else [], rows(spell))
    if suffix == ".xlsx":
        return workbook_bytes(table)
    text = "".join(_DELIMITERS[suffix].join(map(str, row)) + "\n" for row in table)
    return text.encode()


def _node_rows(nodes: NodeList, ids: list[str], spell: Spell) -> Rows:
    yield ["id", *map(spell, nodes.attributes)]
    columns = [ids, *(attribute.values for attribute in nodes.attributes.values())]
    yield from zip(*(map(spell, column) for column in columns), strict=True)


def _tie_rows(network: Network, ids: list[str], spell: Spell) -> Rows:
    ids, valued = [*map(spell, ids)], bool(len(network.unobserved))
    yield ["source", "target", "tie"][: 2 + valued]
    for keys, value in ((network.ties, 1), (network.unobserved, "NA")):
        tails, heads = network.node_list.ends(keys)
        for tail, head in zip(tails.tolist(), heads.tolist(), strict=True):
            yield (ids[tail], ids[head], value)[: 2 + valued]


def _matrix_rows(network: Network, ids: list[str], spell: Spell) -> Rows:
    ids, nodes = [*map(spell, ids)], network.node_list
    rows = np.flatnonzero(nodes.modes == 0)
    columns = np.flatnonzero(nodes.modes == 1) if nodes.bipartite else rows
    if (len(rows) + 2) * (len(columns) + 1) > MAX_CELLS:
        raise DpergmError(f"The matrix would pass {MAX_CELLS:,} cells. Write a tie list.")
    yield [spell(""), *(ids[at] for at in columns)]
    spelled = np.array([0, 1, "NA"], dtype=object)
    for row in rows:
        keys = nodes.keys(np.full(len(columns), row), columns)
        states = (locate(network.ties, keys) >= 0) + 2 * (locate(network.unobserved, keys) >= 0)
        yield [ids[row], *spelled[states]]
