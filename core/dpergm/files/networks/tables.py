"""Rows of text, from delimited files and workbooks, before anything is known of their meaning."""

import csv
import io
import itertools
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import attrs
import numpy as np

from dpergm.contracts.arrays import Floats
from dpergm.contracts.errors import DpergmError
from dpergm.files.cells import restore
from dpergm.files.networks.reading import brief, notice
from dpergm.files.networks.text import MAX_CELLS, decode, read_bytes
from dpergm.files.networks.values import dyad_values
from dpergm.files.networks.workbooks import is_workbook, sheet_rows

Row = tuple[str, ...]
TOP = 20  # rows that are searched for a header
# What a node list's column of ids is usually called, the likeliest first.
ID_NAMES = (
    *("id", "nodeid", "vertexid", "actorid", "personid", "ids", "node", "nodes", "vertex"),
    *("vertexnames", "name", "names", "fullname", "label"),
)
_SAMPLE = 200
_DELIMITERS = "\t;,|"  # a semicolon outranks a comma, which may be a decimal mark
_COMMENTS = re.compile(r"(?:[#%](?: [^\r\n]*)?(?:\r\n|\r|\n))*+")
_QUOTED = re.compile(r'(?<![^\s,;|])"(?:[^"]|"")*+"')
_GRAPH_FILE = re.compile(r"\s*(?:<\?xml|<graphml|graph\s*\[|\*vertices\s)", re.IGNORECASE)
_DECLARED = re.compile(r'"?sep=(.)"?(?=[\r\n])')


@attrs.frozen
class Table:
    """Rows that are not empty, without stray spaces or blank cells at the end."""

    name: str
    rows: list[Row]
    lines: Sequence[int]
    delimiter: str

    def place(self, row: int) -> str:
        return f"{self.name}, line {self.lines[row]}"

    def below(self, start: int) -> "Table":
        return attrs.evolve(self, rows=self.rows[start:], lines=self.lines[start:])

    def column(self, at: int) -> list[str]:
        return [row[at] if at < len(row) else "" for row in self.rows]

    @property
    def width(self) -> int:
        return max(map(len, self.rows), default=0)

    def values(self, cells: Sequence[str], per_row: int = 1) -> Floats:
        """Cells as the values of dyads, NaN where they say NA."""
        meaning = dyad_values(set(cells), self.delimiter, self.name)
        try:
            return np.fromiter(map(meaning.__getitem__, cells), np.float64, len(cells))
        except KeyError as error:
            cell = error.args[0]
            raise DpergmError(
                f"{self.place(cells.index(cell) // per_row)}: "
                f"{brief(cell) if cell else 'a blank cell'} is not a number. Write a number with "
                "one kind of decimal mark, 0 for no tie, or NA for an unobserved dyad."
            ) from None

    def split_header(self, at: int) -> tuple[Row, "Table"]:
        """The header in row `at`, and the rows under it. What is above it is a title."""
        header, body = self.rows[at], self.below(at + 1)
        for row in range(at):
            if filled(self.rows[row]) >= filled(header):
                notice(f"{self.place(row)}: {brief(self.rows[row])} is above the header; skipped.")
        if body.width <= len(header):
            return header, body
        if body.width == len(header) + 1 and counts_rows(body.column(0)):
            notice(f"{self.name}: the header is one short, so column 1 was read as row numbers.")
            return ("", *header), body
        row = next(k for k, cells in enumerate(body.rows) if len(cells) > len(header))
        raise DpergmError(
            f"{body.place(row)} has {len(body.rows[row])} cells, but the header has {len(header)}. "
            "Name every column, and put quotes around text that holds the separator."
        )


def filled(row: Row) -> int:
    return len(row) - row.count("")


def plain_name(name: object) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", str(name)).casefold()


def counts_rows(cells: Sequence[object]) -> bool:
    """Whether a column is 1, 2, 3, ... or 0, 1, 2, ..."""
    return any(
        all(str(cell) == str(number) for number, cell in enumerate(cells, first))
        for first in (0, 1)
    )


def is_unnamed(name: object) -> bool:
    """Whether this is what R or pandas calls a column of row names."""
    return name in ("", "X", "...1", "Unnamed: 0")


class _Cleaned(dict[str, str]):
    """Each distinct cell is cleaned once and stored once, which keeps long tie lists small."""

    def __missing__(self, cell: str) -> str:
        self[cell] = restore(cell.strip())
        return self[cell]


def read_table(path: Path, encoding: str | None, *, of_nodes: bool = False) -> Table:
    data, name = read_bytes(path), str(path)
    if is_workbook(path):
        return _table(name, enumerate(sheet_rows(data, name, of_nodes), 1), ",")
    text = decode(data, name, encoding)
    if _GRAPH_FILE.match(text):
        raise DpergmError(f"{name} is not a table. End its name in .graphml, .gml or .net.")
    declared = _DECLARED.match(text)
    skipped = declared or (_COMMENTS.match(text) if path.suffix.lower() != ".csv" else None)
    if skipped:  # the lines stay, empty, so that the others keep their numbers
        text = re.sub(r"[^\r\n]", "", skipped.group()) + text[skipped.end() :]
    delimiter = declared.group(1) if declared else _delimiter(text, of_nodes)
    return _table(name, _split(text, delimiter, name), delimiter)


def _table(name: str, numbered: Iterable[tuple[int, list[str]]], delimiter: str) -> Table:
    clean, rows, lines = _Cleaned().__getitem__, [], array("q")
    for line, cells in numbered:
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            rows.append(tuple(map(clean, cells)))
            lines.append(line)
    if len(rows) * max(map(len, rows), default=0) > MAX_CELLS:
        raise DpergmError(f"{name} spans more than {MAX_CELLS:,} cells. Keep the columns you need.")
    margin = len(rows[0]) if rows else 0
    for row in rows:
        if not (margin := next(at for at, cell in enumerate(row) if cell or at == margin)):
            break
    return Table(name, [row[margin:] for row in rows] if margin else rows, lines, delimiter)


def _lines(text: str, delimiter: str) -> Iterator[str]:
    lines = io.StringIO(text, newline="")
    if delimiter == " ":
        return (line.replace("\t", " ").lstrip(" ") for line in lines)
    return lines


def _split(text: str, delimiter: str, name: str) -> Iterator[tuple[int, list[str]]]:
    line = 1
    try:
        # A last line of our own shows whether a quote is still open at the end of the file.
        lines = itertools.chain(_lines(text, delimiter), ["\0"])
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        for cells in reader:
            if cells == ["\0"]:
                return
            if reader.line_num > line and _swallows_rows(cells, delimiter):
                break
            yield line, cells
            line = reader.line_num + 1
    except (csv.Error, ValueError):
        pass
    raise DpergmError(
        f"{name}, line {line}: a quote is not closed, a quoted cell holds whole rows, or a cell is "
        f"over {csv.field_size_limit():,} characters long. Check the quotes from here on."
    )


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines looks like rows that fell between two stray quotes."""
    if cells[-1].endswith("\0"):
        return True
    spans = (cell.splitlines() for cell in cells)
    return any(
        len(span) > 1 and sum(part.count(delimiter) for part in span) >= len(cells) - 1
        for span in spans
    )


def _delimiter(text: str, of_nodes: bool) -> str:
    """The separator that cuts the most lines into the same number of cells."""
    lines = (line for line in io.StringIO(text, newline="") if line.strip())
    head = _QUOTED.sub("x", "".join(itertools.islice(lines, _SAMPLE)))
    sample = list(io.StringIO(head, newline=""))

    def support(counts: Iterable[int]) -> float:
        cut = Counter(count for count in counts if count)
        return (max(cut.values(), default=0) + cut.total()) / 2

    scores = {mark: support(line.count(mark) for line in sample) for mark in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    spaces = [len(line.split()) - 1 for line in sample]
    if of_nodes and sample and plain_name(sample[0]) in ID_NAMES and best not in sample[0]:
        return "\t"  # one column, whose names may hold commas and spaces
    if scores[best] >= len(sample) / 2:
        return best
    if of_nodes:
        return " " if all(spaces) and len(set(spaces[1:])) == 1 else best
    return " " if support(spaces) > scores[best] else best
