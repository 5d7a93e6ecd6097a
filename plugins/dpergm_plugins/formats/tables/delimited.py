"""Tables as text: CSV, TSV and whitespace."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator

import attrs

from dpergm.plugin import DpergmError, Reading, Source
from dpergm_plugins.formats.tables.table import ID_NAMES, Table, plain_name, tidy

_SAMPLE = 200
_DELIMITERS = "\t;,|"  # a semicolon outranks a comma, which may be a decimal mark
_COMMENTS = re.compile(r"(?:[#%](?:[ \t\xa0][^\r\n]*)?(?:\r\n|\r|\n))*+")
_QUOTED = re.compile(r'(?<![^\s,;|])"(?:[^"]|"")*+"')
_GRAPH_FILE = re.compile(r"\s*(?:<\?xml|<graphml|<gexf|graph\s*\[|\*vertices\s)", re.IGNORECASE)
_SNAP = re.compile(r"(?im)^#[ \t\xa0]+(un)?directed\b[\w \xa0-]{0,30}?\b(?:graph|network)\b")
_DECLARED = re.compile(r'"?sep=(.)"?(?=[\r\n])')


def load_text(source: Source, how: Reading, of_nodes: bool) -> Table:
    text = source.text()
    if _GRAPH_FILE.match(text):
        raise DpergmError(
            f"{source.name} is not a table. End its name in .graphml, .gexf, .gml or .net, or "
            "name its format with read_as= (--read-as)."
        )
    declared = _DECLARED.match(text)
    commented = source.suffix != ".csv" or states_direction(text[:4096]) is not None
    skipped = declared or (_COMMENTS.match(text) if commented else None)
    comments = skipped.group() if skipped else ""
    # The lines stay, empty, so that the others keep their numbers.
    text = re.sub(r"[^\r\n]", "", comments) + text[len(comments) :]
    delimiter = declared.group(1) if declared else _delimiter(text, of_nodes)
    table = tidy(source, _split(text, delimiter, source.name), delimiter)
    return attrs.evolve(table, comments=comments)


def states_direction(comments: str) -> bool | None:
    """What a comment at the top says, in the words of SNAP."""
    found = _SNAP.search(comments) if comments.startswith("#") else None
    return not found[1] if found else None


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
