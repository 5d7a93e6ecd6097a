"""Tie lists: one row per tie, with its two ends and perhaps a value."""

import itertools
import re
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from dpergm.contracts.arrays import Floats
from dpergm.contracts.attribute import some
from dpergm.contracts.errors import DpergmError
from dpergm.contracts.nodes import NodeList
from dpergm.files.networks.listing import Listing
from dpergm.files.networks.node_lists import find_column
from dpergm.files.networks.reading import Reading, brief, notice
from dpergm.files.networks.tables import (
    TOP,
    Row,
    Table,
    counts_rows,
    filled,
    is_unnamed,
    plain_name,
)
from dpergm.files.networks.values import is_number, is_value

_END_NAMES = (
    *(("source", "target"), ("from", "to"), ("ego", "alter"), ("tail", "head")),
    *(("sender", "receiver"), ("sender", "recipient"), ("src", "dst"), ("src", "dest")),
    *(("source", "destination"), ("origin", "destination"), ("nominator", "nominee")),
    ("fromnode", "tonode"),
)
_NUMBERED_ENDS = re.compile(r"(\D+)1 \1[2]|i j|u v")  # V1 and V2, node1 and node2
_VALUE_NAMES = ("tie", "weight", "weights", "value", "strength", "count")


def usual_ends(names: Sequence[Any]) -> tuple[int, int] | None:
    """The columns of the two ends, if they have usual names such as from and to, or ego_id."""
    plain = [plain_name(name).removesuffix("id") for name in names]
    for tail, head in _END_NAMES:
        if tail in plain and head in plain:
            return plain.index(tail), plain.index(head)
    return None


def _by_position(how: Reading) -> bool:
    return bool(how.columns) and all(str(name).isdecimal() for name in how.columns)


def named_header(table: Table, how: Reading) -> int | None:
    """The row that names the ends, as the user did or as is usual."""
    wanted = set() if _by_position(how) else set(map(plain_name, how.columns or ()))
    for at, row in enumerate(table.rows[:TOP]):
        if wanted <= set(map(plain_name, row)) if wanted else usual_ends(row):
            return at
    return None


def pick_columns(
    source: str, names: Sequence[Any], numeric: Callable[[int], bool], how: Reading
) -> list[int]:
    """The columns of the two ends, then that of the values if there is one."""
    if how.columns is not None:
        return [find_column(names, wanted, source) for wanted in how.columns]
    columns = range(bool(len(names) > 2 and is_unnamed(names[0])), len(names))
    ends = list(usual_ends(names) or columns[:2])
    if len(ends) < 2:
        raise DpergmError(
            f"{source} has one column, but a tie has two ends. "
            "Separate them with commas, semicolons, tabs or spaces."
        )
    others = [at for at in columns if at not in ends]
    values = [at for at in others if plain_name(names[at]) in _VALUE_NAMES]
    values = values or [at for at in others if numeric(at)]
    if len(values) > 1 or (len(others) > len(values) and not usual_ends(names)):
        raise DpergmError(
            f"{source} has the columns {some(names, 12)}. Name the two ends, then the value if "
            "there is one, with columns= (--columns); or pass layout='matrix' (--layout matrix)."
        )
    if unused := [names[at] for at in others if at not in values and names[at] != ""]:
        notice(f"{source}: ties have no attributes here, so {some(unused)} went unused.")
    return ends + values


def tie_listing(
    name: str,
    ends: Sequence[Sequence[Hashable]],
    values: Floats | None,
    place: Callable[[int], str],
    nodes: NodeList | None,
    how: Reading,
) -> Listing:
    """From a column of tails and one of heads. Without `nodes`, those are also the two modes."""
    tails, heads = ends
    try:
        ids = list(dict.fromkeys(itertools.chain(tails, heads)))
    except TypeError as error:
        raise DpergmError(f"{name}: {error}. An id is text, a number or a tuple.") from None
    attributes = {}
    if nodes is None:
        ids.sort(key=_natural)  # so that the order of the rows does not matter
        if how.bipartite:
            first = set(tails)
            attributes[how.bipartite] = [1 if node in first else 2 for node in ids]
    position = {node: at for at, node in enumerate(ids)}.__getitem__
    return Listing(
        name,
        ids,
        np.fromiter(map(position, tails), np.int64, len(tails)),
        np.fromiter(map(position, heads), np.int64, len(heads)),
        np.ones(len(tails)) if values is None else values,
        place,
        attributes,
        inferred=True,
    )


def _natural(node: Hashable) -> tuple[int, str]:
    text = str(node)
    return len(text) if text.isdigit() else 0, text


def read_ties(table: Table, nodes: NodeList | None, how: Reading, *, valued: bool) -> Listing:
    """The rows of a tie list, which must have values if `valued`."""
    if not table.rows and nodes is not None:
        notice(f"{table.name} is empty, so there are no ties.")
    header, body = _header(table, nodes, how)

    def numeric(at: int) -> bool:
        cells = body.column(at)
        if plain_name(header[at]) in ("id", "index") and counts_rows(cells):
            return False
        return any(cells) and all(map(is_value, set(cells)))

    names = _numbers(len(header)) if _by_position(how) else header
    picked = pick_columns(table.name, names, numeric, how)
    tails, heads, *third = (body.column(at) for at in picked)
    if blanks := [end.index("") for end in (tails, heads) if "" in end]:
        title = body is table and min(blanks) == 0
        raise DpergmError(
            f"{body.place(min(blanks))}: one end of the tie is blank. Fill it in or drop the row; "
            + (
                "a title needs the header from,to under it."
                if title
                else "an isolate belongs in the node list."
            )
        )
    if nodes is None and body is not table and header[picked[0]] in tails and header in body.rows:
        raise DpergmError(f"{body.place(body.rows.index(header))} repeats the header. Remove it.")
    if valued and not third:
        raise no_values(table.name)
    values = body.values(third[0]) if third else None
    return tie_listing(table.name, (tails, heads), values, body.place, nodes, how)


def no_values(name: str) -> DpergmError:
    return DpergmError(
        f"{name} has no column of values. Add one, or name it third in columns= (--columns)."
    )


def _header(table: Table, nodes: NodeList | None, how: Reading) -> tuple[Row, Table]:
    if (at := named_header(table, how)) is not None:
        ends = [table.rows[at][end] for end in usual_ends(table.rows[at]) or ()]
        are_nodes = bool(nodes and ends and set(ends) <= nodes.position.keys())
        if are_nodes and how.header is None:
            raise _unclear(table, at)
        if how.header is not False or (nodes and not are_nodes):  # False may mean the node list
            return table.split_header(at)
    if table.rows and (_starts_with_header(table, nodes) if how.header is None else how.header):
        titles = itertools.takewhile(lambda row: filled(row) == 1, table.rows[:-1])
        return table.split_header(len(list(titles)) if how.header else 0)
    return _numbers(max(table.width, 2)), table


def _numbers(width: int) -> Row:
    return tuple(str(k + 1) for k in range(width))


def _starts_with_header(table: Table, nodes: NodeList | None) -> bool:
    """For a first row with unusual names: is it unlike every id and value below it?"""
    first, rest = table.rows[0], table.below(1)
    if len(first) > 2 and not first[0]:
        return not any(map(is_number, first)) or counts_rows(rest.column(0))
    if filled(first) < 2 or all(map(is_number, first[:2])) or any(map(is_value, first[2:3])):
        return False
    if len(first) == 3 and rest.rows and all(map(is_value, set(rest.column(2)))):
        return True
    ids = {*rest.column(0), *rest.column(1)} if nodes is None else set(map(str, nodes.ids))
    if not ids.isdisjoint(first[:2]):
        return False
    if ids and (pair := _NUMBERED_ENDS.fullmatch(" ".join(first[:2]))):
        stem = pair.group(1)
        if not any(
            node.startswith(stem) if stem else len(node) == 1 and node.isalpha() for node in ids
        ):
            return True
    if not ids or not all(map(is_number, ids)) or any(map(is_number, first)):
        raise _unclear(table, 0)
    notice(f"{table.place(0)}: {brief(first)} was read as a header, since the ids are numbers.")
    return True


def _unclear(table: Table, at: int) -> DpergmError:
    return DpergmError(
        f"{table.place(at)}: {brief(table.rows[at])} may be a header or a tie. Pass header=True "
        "(--header) if it is a header; else header=False (--no-header), with its ends in the "
        "node list."
    )
