"""Tells a matrix from a tie list in a table, and finds its labels."""

from collections.abc import Sequence
from typing import Any

import attrs

from dpergm.plugin import DpergmError, NodeList, Reading
from dpergm_plugins.formats.matrices import Matrix
from dpergm_plugins.formats.tables.answers import answer_values, are_coded
from dpergm_plugins.formats.tables.table import TOP, Row, Table, counts_rows, filled
from dpergm_plugins.formats.tables.tie_lists import named_header
from dpergm_plugins.formats.values import NUMERIC_GAPS, is_number, is_value, number

_NO_ENTRY = ("", "-", "x", "X")  # what people put on the diagonal
_BINARY = NUMERIC_GAPS | {"-", "TRUE", "FALSE", "True", "False"}


@attrs.frozen
class _Grid:
    """A table seen as a matrix. The rows of `body` start with their labels, if there are any."""

    body: Table
    rows: Sequence[str] = ()
    columns: Sequence[str] = ()

    @property
    def width(self) -> int:
        return len(self.columns) or self.body.width

    def entries(self, at: int) -> Row:
        return self.body.rows[at][bool(self.rows) :]

    def is_binary(self) -> bool:
        rows = map(self.entries, range(len(self.body.rows)))
        return all(cell in _BINARY or number(cell) in (0, 1) for row in rows for cell in set(row))

    def has_zero_diagonal(self) -> bool:
        cells = (self.entries(at)[at : at + 1] for at in range(len(self.body.rows)))
        return not any(number(cell[0]) for cell in cells if cell)


def read_matrix(table: Table, how: Reading) -> Matrix | None:
    """The matrix in a table, or None if the table is a tie list."""
    nodes = how.nodes
    if how.layout == "ties" or how.columns or not table.rows:
        return None
    named, table = named_header(table, how) is not None, _without_title(table)
    if how.layout is None and named and not _mirrored(table):
        return None
    grid = _grid(table, nodes, how)
    if how.layout is None and not _mirrored(table) and not _is_matrix(grid, nodes, how):
        return None
    if "" in grid.rows or "" in grid.columns:
        raise DpergmError(f"{table.name} has a row or a column without a label. Label each one.")
    if "" in (how.codes or ()) and not grid.rows:  # an empty row or last column leaves no trace
        raise DpergmError(
            f"{table.name} has blank cells and no labels, so its size would depend on its ties. "
            "Put the node ids in the first row and the first column."
        )
    values = _values(grid, how)
    if grid.columns and not grid.rows and len(values) != grid.width:
        raise DpergmError(f"{table.name} labels its columns only. Label the rows too.")
    rows, columns = grid.rows or grid.columns or None, grid.columns or None
    return Matrix(table.name, values, rows, columns, grid.body.place, how.codes is not None)


def _without_title(table: Table) -> Table:
    for at, row in enumerate(table.rows[: min(TOP, len(table.rows) - 1)]):
        if filled(row) >= max(2, len(table.rows[-1]) - 1) or not row[0] or all(map(is_value, row)):
            return table.below(at)
    return table


def _mirrored(table: Table) -> bool:
    """Whether the first row, past the corner, names the same nodes as the first column."""
    first, count = table.rows[0], len(table.rows) - 1
    if len(first) == count:
        cornered = count > 1 and len(table.rows[1]) == count + 1  # R leaves the corner out
    else:
        cornered = len(first) == count + 1 and not is_number(first[0]) and count > bool(first[0])
    if not cornered or (count == 1 and not is_value(table.rows[1][-1])):
        return False
    labels = set(first[-count:])
    return len(labels) == count and labels == set(table.column(0)[1:])


def _grid(table: Table, nodes: NodeList | None, how: Reading) -> _Grid:
    first, rest = table.rows[0], table.below(1)
    if not rest.rows or not _has_labels(_as_numbers(table, how), nodes, how.header):
        return _Grid(table)
    rows = rest.column(0)
    if first[0] and len(first) == len(rows) == rest.width and all(map(is_value, set(rows))):
        return _Grid(rest, (), first)
    columns = first if first[0] and len(first) == rest.width - 1 else first[1:]
    # R calls unnamed columns V1, V2, ..., and puts an X before a name that is a number.
    renamed = len(rows) == len(columns) and any(
        all(column in (row, prefix + row) for row, column in zip(rows, columns, strict=True))
        for prefix in "VX"
    )
    return _Grid(rest, rows, rows if renamed and not how.bipartite else columns)


def _as_numbers(table: Table, how: Reading) -> Table:
    """With the first row's answers as numbers, so that they are not taken for labels."""
    if not how.codes:
        return table
    first = tuple(
        "0" if cell in how.codes and not is_value(cell) else cell for cell in table.rows[0]
    )
    return attrs.evolve(table, rows=[first, *table.rows[1:]])


def _has_labels(table: Table, nodes: NodeList | None, header: bool | None) -> bool:
    first = table.rows[0]
    values = [cell for cell in first if is_value(cell) or cell == "-"]
    if len(values) < len(first):
        return len(set(values)) == len(values) or 2 * len(values) <= len(first)
    if header is not None:
        return header
    if first[0]:
        numbered = len(table.rows) - 1 == len(first) > 2 and counts_rows(first)
        return numbered or _mirrored(table)
    if len(set(first)) < len(first):
        return False
    blank_diagonal = not any("".join(row[at : at + 1]) for at, row in enumerate(table.rows))
    if not blank_diagonal or (len(first) > 3 and counts_rows(first[1:])):
        return True
    if nodes is not None and _mirrored(table):
        return len(nodes) != len(first)
    if _mirrored(table):
        raise DpergmError(
            f"{table.place(0)} may hold labels or values. Pass header=True (--header) for labels, "
            "or header=False (--no-header)."
        )
    return False


def _is_matrix(grid: _Grid, nodes: NodeList | None, how: Reading) -> bool:
    height, width = len(grid.body.rows), grid.width
    if how.codes and width > 2 and height > 1:
        cells = [cell for at in range(height) for cell in grid.entries(at) if cell not in _NO_ENTRY]
        if are_coded(cells, how.codes) and (grid.rows or height == width):
            return True
    if grid.rows:
        if len(set(grid.rows)) < height and height != width:
            return False
        if width < 2:
            return bool(how.bipartite and nodes and set(grid.columns) & nodes.position.keys())
        known = nodes is not None and set(grid.columns) <= nodes.position.keys()
        wide = (
            width > 2 + counts_rows(grid.rows)
            and 2 * sum(map(is_value, grid.entries(0))) > width + 1
        )
        return known or wide or grid.is_binary()
    if height < 2 or width < 2 or not all(map(is_value, grid.entries(height - 1)[:-1])):
        return False
    if grid.is_binary() and (width > 2 or not grid.columns):
        return True
    if width > 3 and height == width and grid.has_zero_diagonal():
        return True
    if height == width and (width > 3 or grid.has_zero_diagonal()):
        raise DpergmError(
            f"{grid.body.name} may be a {height} × {width} matrix or a list of {height} ties. "
            "Pass layout='matrix' or layout='ties' (--layout)."
        )
    return False


def _values(grid: _Grid, how: Reading) -> Any:
    body, width = grid.body, grid.width
    own = {node: at for at, node in enumerate(grid.columns)}
    cells: list[str] = []
    for at in range(len(body.rows)):
        diagonal = own.get(grid.rows[at]) if grid.rows else at if len(body.rows) == width else None
        entries = list(grid.entries(at))
        if body.typed or "" in (how.codes or ()):
            entries += [""] * (width - len(entries))
        if diagonal == len(entries) == width - 1:
            entries.append("")
        if len(entries) != width:
            raise DpergmError(
                f"{body.place(at)} has {len(entries):,} entries where the matrix has {width:,} "
                "columns. Fill every cell: 0 for no tie, NA for an unobserved dyad; or say what "
                "ticks and blanks mean with codes= (--codes X=1,=0)."
            )
        if diagonal is not None and entries[diagonal] in _NO_ENTRY:
            entries[diagonal] = "0"
        if diagonal is not None and how.codes is not None:
            entries[diagonal] = "NA"  # whatever stands there is no answer
        cells += entries
    values = None
    if how.codes is not None:
        values = answer_values(cells, {}, how, lambda at: body.place(at // width), gap=body.typed)
    return (body.values(cells, width) if values is None else values).reshape(len(body.rows), width)
