"""Tells what a table holds, and makes a format of any way to load one."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import attrs

from dpergm.plugin import DpergmError, DyadValues, Facts, Format, Listing, NodeList, Reading, Source
from dpergm_plugins.formats.matrices import matrix_listing
from dpergm_plugins.formats.tables.answers import matching
from dpergm_plugins.formats.tables.delimited import load_text, states_direction
from dpergm_plugins.formats.tables.matrix_tables import read_matrix
from dpergm_plugins.formats.tables.node_lists import read_nodes, stating
from dpergm_plugins.formats.tables.questions import without_questions
from dpergm_plugins.formats.tables.rosters import read_roster, refuse_nominations
from dpergm_plugins.formats.tables.surveys import read_survey
from dpergm_plugins.formats.tables.table import TOP, Table, filled, find_column, plain_name
from dpergm_plugins.formats.tables.tie_lists import believing, declaring, read_ties
from dpergm_plugins.formats.tables.workbooks import load_sheet
from dpergm_plugins.formats.tables.writing import write_nodes, write_ties

Load = Callable[[Source, Reading, bool], Table]  # the last says whether nodes are wanted


def table_format(name: str, load: Load, *, options: Sequence[str] = (), **rest: Any) -> Format:
    return Format(
        name,
        lambda source, how: table_listing(load(source, how, False), how),
        options=("nominations", "where", *options),
        read_nodes=lambda source, how: table_nodes(load(source, how, True), how),
        read_values=lambda source, how: table_values(load(source, how, False), how),
        **rest,
    )


def table_listing(table: Table, how: Reading) -> Listing:
    table, facts = _without_facts(table)
    table, questions = without_questions(table)
    table, (how, facts) = _filtered(table, how, of_nodes=False), believing(how, facts)
    if how.nominations is not None:
        return read_survey(table, questions, how).stating(facts)
    if table.rows and not (how.columns or how.layout):
        refuse_nominations(table)
    if roster := read_roster(table, how):
        return roster.stating(facts)
    if matrix := read_matrix(table, how):
        listing = matrix_listing(matrix, how)
    else:
        valued = how.threshold is not None or how.codes is not None
        listing = read_ties(table, how, valued=valued)
        listing = declaring(listing, states_direction(table.comments), how)
    return listing.stating(facts)


def table_nodes(table: Table, how: Reading) -> NodeList:
    table, facts = _without_facts(table)
    nodes = read_nodes(_filtered(without_questions(table)[0], how, of_nodes=True), how)
    return stating(nodes, facts)


def table_values(table: Table, how: Reading) -> DyadValues:
    table, _ = _without_facts(table)
    if (matrix := read_matrix(table, how)) is None:
        listed = read_ties(table, how, valued=True)
        return DyadValues(listed.ids, listed.tails, listed.heads, listed.values)
    if matrix.rows is None or matrix.columns is None:
        raise DpergmError(
            f"{table.name} has no labels, but values on dyads are matched by id. "
            "Put the node ids in the first row and the first column."
        )
    return DyadValues.from_matrix(matrix.values, matrix.rows, matrix.columns)


def _without_facts(table: Table) -> tuple[Table, Facts]:
    """What dpergm wrote into the header, which may be under a note."""
    for at, row in enumerate(table.rows[:2]):
        for word in filter(Facts.parse, row):
            if filled(row) > 1:
                header = ["" if cell == word else cell for cell in row]
                while not header[-1]:
                    header.pop()
                rows = [*table.rows[:at], tuple(header), *table.rows[at + 1 :]]
                return attrs.evolve(table, rows=rows), Facts.parse(word)
    return table, Facts()


def _filtered(table: Table, how: Reading, *, of_nodes: bool) -> Table:
    """The rows that `where` keeps. A node list need not have the column."""
    for column, kept in (how.where or {}).items():
        top = enumerate(table.rows[:TOP])
        found = [at for at, row in top if plain_name(column) in map(plain_name, row)]
        if of_nodes and not found:
            continue
        start = found[0] if found else 0
        at = find_column((table.rows or [()])[start], column, table.name)
        name, cells = table.rows[start][at], table.below(start + 1).column(at)
        where = f"{table.name}, column {name!r},"
        keep = [True] * (start + 1) + matching(cells, table.labels.get(name, {}), kept, where)
        rows = list(itertools.compress(table.rows, keep))
        if not (of_nodes or how.columns or how.nominations):  # it is neither an end nor a value
            rows[start:] = [row[:at] + row[at + 1 :] for row in rows[start:]]
        table = attrs.evolve(table, rows=rows, lines=list(itertools.compress(table.lines, keep)))
    return table


def _written(name: str, delimiter: str | None, load: Load, **rest: Any) -> Format:
    return table_format(
        name,
        load,
        suffixes=f".{name}",
        write=functools.partial(write_ties, delimiter),
        write_nodes=functools.partial(write_nodes, delimiter),
        layouts=("ties", "matrix"),
        keeps_nodes=False,
        keeps_unobserved=True,
        **rest,
    )


CSV = _written("csv", ",", load_text)
TSV = _written("tsv", "\t", load_text)
TXT = _written("txt", " ", load_text)
XLSX = _written("xlsx", None, load_sheet, options=["name"])
