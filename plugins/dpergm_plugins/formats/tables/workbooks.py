"""Excel workbooks, through openpyxl."""

import io
import zipfile
from collections.abc import Iterable, Sequence
from typing import Any

from dpergm.plugin import DpergmError, Reading, Source, extra
from dpergm_plugins.formats.tables.table import Table, choose, tidy
from dpergm_plugins.formats.values import cell_text, parsing

MAX_ROWS, MAX_COLUMNS = 1_048_576, 16_384  # of a sheet, in Excel


def load_sheet(source: Source, how: Reading, of_nodes: bool) -> Table:
    """The sheet that is named, or the only one in use, or the one called for nodes or for ties."""
    openpyxl = extra("openpyxl", "xlsx")
    with parsing(source.name, "a readable workbook"):
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            source.check_size(unpacked=sum(part.file_size for part in archive.infolist()))
        book = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=True)
        rows = _rows(_sheet(book, source.name, how, of_nodes), source)
    return tidy(source, enumerate(rows, 1), ",")


def _sheet(book: Any, name: str, how: Reading, of_nodes: bool) -> Any:
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # a wrong stated size would cut rows off
    used = [sheet for sheet in book.worksheets if next(sheet.values, None) is not None]
    used = used or book.worksheets[:1]
    return used[choose([sheet.title for sheet in used], name, how, of_nodes, "sheets")]


def _rows(sheet: Any, source: Source) -> list[list[str]]:
    rows: list[list[str]] = []
    cells = 0
    for row in sheet.values:
        source.check_size(cells=(cells := cells + len(row)))
        if len(rows) == MAX_ROWS:
            raise DpergmError(f"{source.name} spans more than {MAX_ROWS:,} rows. Save it as CSV.")
        rows.append([cell_text(value) for value in row])
    return rows


def workbook_bytes(rows: Iterable[Sequence[Any]]) -> bytes:
    """One sheet, in which text is always a text cell."""
    openpyxl = extra("openpyxl", "xlsx")
    table = list(rows)
    if len(table) > MAX_ROWS or max(map(len, table)) > MAX_COLUMNS:
        raise DpergmError("The network is too large for a sheet of Excel. Write it as CSV.")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()

    def cell(value: Any) -> Any:
        if isinstance(value, str) and value.startswith(("=", "#")):  # else a formula or an error
            value = openpyxl.cell.WriteOnlyCell(sheet, value)
            value.data_type = "s"
        return value

    for row in table:
        sheet.append([cell(value) for value in row])
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()
