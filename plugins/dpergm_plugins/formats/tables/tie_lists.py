"""Tie lists: one row per tie, with its two ends and perhaps a value."""

import itertools
import re
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import attrs
import numpy as np

from dpergm.plugin import DpergmError, Facts, Listing, NodeList, Reading, brief, notice, some
from dpergm_plugins.formats.tables.answers import answer_values, are_coded, refuse_answers
from dpergm_plugins.formats.tables.local_ids import placed_ends
from dpergm_plugins.formats.tables.table import (
    TOP,
    Row,
    Table,
    counts_rows,
    filled,
    find_column,
    is_unnamed,
    plain_name,
)
from dpergm_plugins.formats.values import NUMERIC_GAPS, is_number, is_value

_END_NAMES = (
    *(("source", "target"), ("from", "to"), ("ego", "alter"), ("tail", "head")),
    *(("sender", "receiver"), ("sender", "recipient"), ("src", "dst"), ("src", "dest")),
    *(("source", "destination"), ("origin", "destination"), ("nominator", "nominee")),
    ("fromnode", "tonode"),
)
_NUMBERED_ENDS = re.compile(r"(\D+)1 \1[2]|i j|u v")  # V1 and V2, node1 and node2
_DIRECTIONS = ("directed", "undirected", "mutual")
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
        if wanted <= set(map(plain_name, row)) if wanted else usual_ends(row) or how.blocks in row:
            return at
    return None


def pick_columns(
    source: str, names: Sequence[Any], cells: Callable[[int], Sequence[str]], how: Reading
) -> list[int]:
    """The columns of the two ends, then that of the values if there is one."""
    if how.columns is not None:
        return [find_column(names, wanted, source) for wanted in how.columns]
    first = int(len(names) > 2 and is_unnamed(names[0]))
    columns = [
        at for at in range(first, len(names)) if how.blocks is None or names[at] != how.blocks
    ]
    ends = list(usual_ends(names) or columns[:2])
    if len(ends) < 2:
        raise DpergmError(
            f"{source} has one column, but a tie has two ends. "
            "Separate them with commas, semicolons, tabs or spaces."
        )
    direction = direction_column(names, cells)
    others = [at for at in columns if at not in (*ends, direction)]
    values = [at for at in others if plain_name(names[at]) in _VALUE_NAMES]
    if how.codes is not None:
        values = [at for at in others if are_coded(cells(at), how.codes)] or values
        values = values or others[: len(others) == 1]
    values = values or [at for at in others if _is_numeric(names[at], cells(at))]
    unused = [at for at in others if at not in values]
    for at in unused if how.codes is None else ():
        refuse_answers(source, names, ends, at, cells)
    if len(values) > 1 or (unused and not usual_ends(names)):
        raise DpergmError(
            f"{source} has the columns {some(names, 12)}. Name the two ends, then the value if "
            "there is one, with columns= (--columns). If the columns are nodes, pass "
            "layout='matrix' (--layout matrix); if they hold the ids that a row names, "
            "nominations= (--nominations)."
        )
    if dropped := [names[at] for at in unused if names[at] != "" and any(cells(at))]:
        notice(
            f"{source}: ties have no attributes here, so {some(dropped)} went unused. If one "
            "says which rows are ties, pass codes= (--codes) or where= (--where)."
        )
    return ends + values


def _is_numeric(name: Any, cells: Sequence[str]) -> bool:
    if plain_name(name) in ("id", "index") and len(set(cells)) == len(cells):
        return False
    return any(cells) and all(map(is_value, set(cells)))


def direction_column(names: Sequence[Any], cells: Callable[[int], Sequence[str]]) -> int | None:
    """Gephi's column Type, which says of each tie whether it is directed."""
    for at, name in enumerate(names):
        if plain_name(name) == "type" and usual_ends(names):
            said = {cell.lower() for cell in set(cells(at))}
            if said != {""} and said <= {"", *_DIRECTIONS}:
                return at
            if not said.isdisjoint(_DIRECTIONS[:2]):
                raise DpergmError(
                    f"The column {name!r} says Directed or Undirected, but also "
                    f"{some(sorted(said - {'', *_DIRECTIONS}))}. Correct those rows."
                )
    return None


def tie_listing(
    name: str,
    ends: Sequence[Sequence[Hashable]],
    values: Any,
    types: Sequence[str] | None,
    how: Reading,
    blocks: Sequence[Any] | None = None,
    **rest: Any,
) -> Listing:
    """From a column of tails and one of heads. Without `nodes`, those are also the two modes.

    `blocks` is the column that gives each tie's block, if there is one.
    """
    ends = ends if blocks is None else placed_ends(name, ends, blocks, how)
    if types is not None and how.directed is not False and not how.bipartite:
        # A blank is directed, as in Gephi.
        rest["arcs"] = np.array([cell.lower() in ("directed", "") for cell in types], dtype=bool)
    listing = Listing.from_rows(name, ends[0], ends[1], values, **rest)
    attributes: dict[Any, list[Any]] = {}
    if how.nodes is None and how.bipartite:
        first = set(ends[0])
        attributes[how.bipartite] = [1 if node in first else 2 for node in listing.ids]
    if how.nodes is None and blocks is not None:
        block_of = {node: block for end in ends for node, block in zip(end, blocks, strict=True)}
        attributes[how.blocks] = [block_of[node] for node in listing.ids]
    return attrs.evolve(listing, attributes=attributes)


def read_ties(table: Table, how: Reading, *, valued: bool) -> Listing:
    """The rows of a tie list, which must have values if `valued`."""
    nodes = how.nodes
    if not table.rows and nodes is not None:
        notice(f"{table.name} is empty, so there are no ties.")
    header, body = table.split_header(0) if table.typed else _header(table, nodes, how)

    def shown(at: int) -> list[str]:
        labels = table.labels.get(header[at])
        return [labels.get(cell, cell) for cell in body.column(at)] if labels else body.column(at)

    names = _numbers(len(header)) if _by_position(how) else header
    picked = pick_columns(table.name, names, shown, how)
    blocks = shown(header.index(how.blocks)) if how.blocks in header else None
    tails, heads = _ends(body, header, picked[:2], nodes)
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
    values, coded, column = None, False, None
    if picked[2:]:
        cells, labels = body.column(picked[2]), table.labels.get(header[picked[2]], {})
        values = answer_values(cells, labels, how, body.place, gap=table.typed)
        coded, column = values is not None, None if body is table else header[picked[2]]
        values = values if coded else body.values(cells)
        if column and not (valued or how.columns or usual_ends(header)):
            _refuse_third_end(table.name, [header[at] for at in picked], tails, heads, cells)
    elif valued:
        raise no_values(table.name)
    typed = direction_column(header, body.column)
    types = None if typed is None else body.column(typed)
    rest = {"place": body.place, "coded": coded, "column": column}
    return tie_listing(table.name, (tails, heads), values, types, how, blocks, **rest)


def _refuse_third_end(name: str, names: list[str], *columns: list[str]) -> None:
    """Where the first column is a year or a class, the third holds ids and not values."""
    first, second, third = map(set, columns)
    if plain_name(names[2]) in _VALUE_NAMES or third <= {"0", "1", *NUMERIC_GAPS}:
        return
    if first.isdisjoint(second) and 2 * len(third & second) > len(third):
        raise DpergmError(
            f"{name}: by position, {names[0]!r} and {names[1]!r} would be a tie's ends and "
            f"{names[2]!r} its value, but that column seems to hold ids. Name the two ends, then "
            "the value if there is one, with columns= (--columns)."
        )


def _ends(body: Table, header: Row, ends: list[int], nodes: NodeList | None) -> list[list[str]]:
    """A labelled value stands for its label, where that is the id or the two columns disagree."""
    columns, (first, second) = (
        map(body.column, ends),
        (body.labels.get(header[at], {}) for at in ends),
    )
    if not (first or second):
        return list(columns)
    disagree = any(second.get(cell, text) != text for cell, text in first.items())
    meant = (
        {
            cell: text
            for cell, text in labels.items()
            if disagree or (nodes and text in nodes.position)
        }
        for labels in (first, second)
    )
    return [
        [ids.get(cell, cell) for cell in cells] for ids, cells in zip(meant, columns, strict=True)
    ]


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


def believing(how: Reading, facts: Facts) -> tuple[Reading, Facts]:
    """With the modes and direction that a table states, unless they are overruled."""
    if how.bipartite or how.directed or (how.nodes and how.nodes.bipartite):
        facts = attrs.evolve(facts, bipartite=None)
    if how.directed is False:
        facts = attrs.evolve(facts, directed=False)
    return attrs.evolve(how, bipartite=how.bipartite or facts.bipartite), facts


def declaring(listing: Listing, directed: bool | None, how: Reading) -> Listing:
    """With the direction that a tie list states, unless the user reads its rows as unordered."""
    if directed is None or how.directed is False or how.bipartite:
        return listing
    return attrs.evolve(listing, directed=directed, arcs=None)
