"""Node lists: a column of ids, and one column per attribute."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dpergm.contracts.attribute import some
from dpergm.contracts.errors import DpergmError
from dpergm.contracts.nodes import NodeList
from dpergm.files.networks.reading import Reading, brief, notice
from dpergm.files.networks.tables import (
    ID_NAMES,
    TOP,
    Row,
    Table,
    counts_rows,
    filled,
    is_unnamed,
    plain_name,
    read_table,
)
from dpergm.files.networks.values import is_number, parse_attribute


def find_column(names: Sequence[Any], wanted: Any, where: str) -> int:
    """The position of a column that the user named; an exact match outranks one in another case."""
    for spell in (str, plain_name):
        found = [at for at, name in enumerate(names) if spell(name) == spell(wanted)]
        if len(found) == 1:
            return found[0]
    raise DpergmError(
        f"{where} has no single column {wanted!r}; it has {some(names, 12)}. Name one of those."
    )


def usual_id_column(names: Sequence[Any]) -> int | None:
    plain = [plain_name(name) for name in names]
    return next((plain.index(usual) for usual in ID_NAMES if usual in plain), None)


def read_nodes(path: Path, how: Reading) -> NodeList:
    table = read_table(path, how.encoding, of_nodes=True)
    header, body = _header(table, how) if table.rows else ((), table)
    if not body.rows:
        raise DpergmError(f"{table.name} lists no nodes. Give one row per node.")
    at = _id_column(header, body, how)
    ids = body.column(at)
    _check_ids(ids, body)
    _warn_of_footer(body, ids[-1])
    attributes = {}
    for column, name in enumerate(header):
        if column == at or (column == 0 and is_unnamed(name) and counts_rows(body.column(0))):
            continue
        if name in attributes:
            raise DpergmError(f"{table.name} has two columns called {name!r}. Rename one.")
        if name:
            where = f"{table.name}, column {name!r}"
            attributes[name] = parse_attribute(body.column(column), body.delimiter, where)
    return NodeList(ids, attributes)


def _header(table: Table, how: Reading) -> tuple[Row, Table]:
    top, width = table.rows[:TOP], table.width
    for at, row in enumerate(top):
        if how.id_column is None:
            named = usual_id_column(row) is not None
        else:
            named = plain_name(how.id_column) in map(plain_name, row)
        # Under a full row, "name" or "node" is more likely a value than a header.
        titled = all(filled(above) < filled(row) for above in top[:at])
        if named and (titled or (at < 3 and filled(row) == width and "id" in map(str.lower, row))):
            return table.split_header(at)
    first = top[0][0]
    if how.header is False or (how.header is None and is_number(first)):
        return ("id", *(f"V{k}" for k in range(2, width + 1))), table
    if how.header or how.id_column or not first or all(map(is_number, table.column(0)[1:] or "x")):
        return table.split_header(0)
    raise DpergmError(
        f"{table.place(0)}: {brief(top[0])} may be a header, a title or a node. Call the column "
        "of ids 'id', name it with id_column= (--id-column), or pass header=False (--no-header)."
    )


def _id_column(header: Row, body: Table, how: Reading) -> int:
    if how.id_column is not None:
        return find_column(header, how.id_column, body.name)
    if (usual := usual_id_column(header)) is not None:
        return usual
    if len(header) > 1 and is_unnamed(header[0]) and counts_rows(first := body.column(0)):
        second = body.column(1)
        if second == first:
            return 1
        if len(set(second)) == len(second):
            raise DpergmError(
                f"{body.name}: the ids may be the row numbers or the column {header[1]!r}. "
                "Call the right one 'id', or name it with id_column= (--id-column)."
            )
    return 0


def _warn_of_footer(body: Table, last: str) -> None:
    lone = len(body.rows) > 2 and len(body.rows[-1]) == 1 < min(map(filled, body.rows[:-1]))
    if (lone and not last.isalnum()) or plain_name(last) in (
        "total",
        "totals",
        "grandtotal",
        "sum",
    ):
        notice(f"{body.place(-1)}: {brief(last)} was read as a node. If it is a footer, remove it.")


def _check_ids(ids: list[str], body: Table) -> None:
    first: dict[str, int] = {}
    for row, node in enumerate(ids):
        if not node:
            raise DpergmError(f"{body.place(row)}: the id is blank. Fill it in or remove the row.")
        if first.setdefault(node, row) != row:
            raise DpergmError(
                f"{body.place(row)}: {brief(node)} is on line {body.lines[first[node]]} too. "
                "List each node once, or name the column of ids with id_column= (--id-column)."
            )
