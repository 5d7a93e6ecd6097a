"""Tells a matrix from a tie list in a table, and finds its labels."""

from dpergm.contracts.errors import DpergmError
from dpergm.contracts.nodes import NodeList
from dpergm.files.networks.matrices import Matrix
from dpergm.files.networks.reading import Reading
from dpergm.files.networks.tables import TOP, Row, Table, counts_rows, filled
from dpergm.files.networks.tie_lists import named_header
from dpergm.files.networks.values import NUMERIC_GAPS, is_number, is_value

_BINARY = NUMERIC_GAPS | {"0", "1", "0.0", "1.0", "0,0", "1,0", "TRUE", "FALSE", "True", "False"}


def read_matrix(table: Table, nodes: NodeList | None, how: Reading) -> Matrix | None:
    """The matrix in a table, or None if the table is a tie list."""
    if how.layout == "ties" or how.columns:
        return None
    if how.layout is None and (not table.rows or _names_ends(table, how)):
        return None
    if not table.rows:
        raise DpergmError(f"{table.name} is empty. A matrix has one row per node.")
    table = _without_title(table)
    rows, columns, body = _labels(table, nodes, how)
    if how.layout is None and not _is_matrix(body, rows, columns, nodes):
        return None
    width = len(columns) if columns else body.width - bool(rows)
    if rows is None and columns and len(body.rows) == width:
        rows = list(columns)
    elif (rows is None) != (columns is None):
        raise DpergmError(f"{table.name} has labels on one side only. Label rows and columns.")
    elif rows and columns and not how.bipartite and _renamed_by_r(rows, columns):
        columns = tuple(rows)
    skip = int(rows is not None and rows == body.column(0) and body.width > width)
    return Matrix(table.name, _values(body, skip, width, rows, columns), rows, columns, body.place)


def _names_ends(table: Table, how: Reading) -> bool:
    at = named_header(table, how)
    return at is not None and not _mirrored(table.below(at))


def _mirrored(table: Table) -> bool:
    """Whether the first row, past the corner, names the same nodes as the first column."""
    first, count = table.rows[0], len(table.rows) - 1
    if count < 2 or len(first) - count not in (0, 1):
        return False
    return set(first[-count:]) == set(table.column(0)[1:]) and len(set(first[-count:])) == count


def _renamed_by_r(rows: list[str], columns: Row) -> bool:
    """R calls unnamed columns V1, V2, ..., and puts an X before a name that is a number."""
    return any([prefix + row for row in rows] == list(columns) for prefix in "VX")


def _without_title(table: Table) -> Table:
    for at, row in enumerate(table.rows[: min(TOP, len(table.rows) - 1)]):
        if filled(row) >= max(2, len(table.rows[-1]) - 1) or all(map(is_value, row)) or not row[0]:
            return table.below(at)
    return table


def _labels(
    table: Table, nodes: NodeList | None, how: Reading
) -> tuple[list[str] | None, Row | None, Table]:
    first, rest = table.rows[0], table.below(1)
    square = len(rest.rows) == len(first) == rest.width
    short = len(first) == rest.width - 1 and first[0] != ""
    labelled = how.header
    if labelled is None:
        numbered = len(first) > 3 and len(set(first)) == len(first) and (square or _mirrored(table))
        blank_corner = not first[0] and len(set(first)) == len(first) and not set(first) <= _BINARY
        blank_corner = blank_corner or (not first[0] and _mirrored(table))
        labelled = (
            not all(map(is_value, first))
            or numbered
            or blank_corner
            or (short and _mirrored(table))
        )
    if not labelled or not rest.rows:
        return None, None, table
    if square and first[0] and all(map(is_value, rest.column(0))):
        return None, first, rest
    return rest.column(0), first if short else first[1:], rest


def _is_matrix(
    body: Table, rows: list[str] | None, columns: Row | None, nodes: NodeList | None
) -> bool:
    height, width = len(body.rows), body.width - (rows is not None)
    if width < 2 and not (rows and columns and not body.rows[0][0] == "" and rows == list(columns)):
        return False
    if rows and columns and (set(rows) == set(columns) or _renamed_by_r(rows, columns)):
        return (
            len(rows) > 2
            or all(is_value(cell) for row in body.rows for cell in row[1:])
            and (set(rows) == set(columns) or _zero_diagonal(body, 1))
        )
    if width == 2 and rows is None and height > 2 and body.rows[0][0] not in _BINARY:
        return False  # the usual tie list, told without a look at every cell
    cells = {cell for row in body.rows for cell in row[rows is not None :]}
    if not all(map(is_value, cells)):
        return width > 3 and abs(height - width) < 2
    if rows and columns:
        distinct = len(set(rows)) == height
        known = nodes is not None and set(columns) <= nodes.position.keys()
        return distinct and (known or cells <= _BINARY or width > 2 + counts_rows(rows))
    if cells <= _BINARY and height > 1 and not (columns and width == 2):
        return True
    if height != width or (width < 4 and not _zero_diagonal(body, 0)):
        return False
    if width > 3 and _zero_diagonal(body, 0):
        return True
    raise DpergmError(
        f"{body.name} may be a {height} × {width} matrix or a list of {height} ties. "
        "Pass layout='matrix' or layout='ties' (--layout)."
    )


def _zero_diagonal(body: Table, skip: int) -> bool:
    cells = (cell for at, row in enumerate(body.rows) for cell in row[at + skip : at + skip + 1])
    return all(not is_number(cell) or float(cell.replace(",", ".")) == 0 for cell in cells)


def _values(
    body: Table, skip: int, width: int, rows: list[str] | None, columns: Row | None
) -> object:
    if "" in (rows or ()) or "" in (columns or ()):
        raise DpergmError(f"{body.name} has a row or column without a label. Label each one.")
    own = {node: at for at, node in enumerate(columns or ())}
    cells: list[str] = []
    for at, row in enumerate(body.rows):
        diagonal = own.get(rows[at]) if rows else at if len(body.rows) == width else None
        entries = list(row[skip:])
        if diagonal == len(entries) == width - 1:
            entries.append("")
        if len(entries) != width:
            raise DpergmError(
                f"{body.place(at)} has {len(entries):,} entries where the matrix has {width:,} "
                "columns. Fill every cell: 0 for no tie, NA for an unobserved dyad."
            )
        if diagonal is not None and entries[diagonal] in ("", "-", "x", "X"):
            entries[diagonal] = "0"
        cells += entries
    return body.values(cells, width).reshape(len(body.rows), width)
