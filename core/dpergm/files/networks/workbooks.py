"""Excel workbooks, through openpyxl."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from dpergm.contracts.attribute import some
from dpergm.contracts.errors import DpergmError
from dpergm.files.networks.reading import extra
from dpergm.files.networks.text import MAX_CELLS, check_size

MAX_ROWS, MAX_COLUMNS = 1_048_576, 16_384  # of a sheet, in Excel
_NODE_SHEETS = ("nodes", "vertices", "attributes")
_TIE_SHEETS = ("ties", "edges", "links", "matrix")


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx"


def sheet_rows(data: bytes, name: str, of_nodes: bool) -> list[list[str]]:
    """The cells of the only sheet that is used, or of the one named for nodes or for ties."""
    openpyxl = extra("openpyxl", "xlsx")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(f"{name}, unpacked,", sum(part.file_size for part in archive.infolist()))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and other parts that we do not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return _rows(_sheet(book, name, _NODE_SHEETS if of_nodes else _TIE_SHEETS), name)
    except DpergmError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise DpergmError(
            f"{name} is not a readable workbook ({error}). Save it again as xlsx or CSV."
        ) from None


def _sheet(book: Any, name: str, usual: tuple[str, ...]) -> Any:
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # a wrong stated size would cut rows off
    used = [sheet for sheet in book.worksheets if next(sheet.values, None) is not None]
    if len(used) < 2:
        return (used or book.worksheets)[0]
    named = [sheet for sheet in used if sheet.title.strip().lower() in usual]
    if len(named) != 1:
        raise DpergmError(
            f"{name} has the sheets {some(sheet.title for sheet in used)}. "
            f"Call the one to read {usual[0]!r}, or save it on its own."
        )
    return named[0]


def _rows(sheet: Any, name: str) -> list[list[str]]:
    rows: list[list[str]] = []
    cells = 0
    for row in sheet.values:
        cells += len(row)
        if cells > MAX_CELLS or len(rows) == MAX_ROWS:
            raise DpergmError(
                f"{name} spans more than {MAX_CELLS:,} cells or {MAX_ROWS:,} rows. Save it as CSV."
            )
        rows.append([_text(value) for value in row])
    return rows


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    return "" if value is None else str(value)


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
