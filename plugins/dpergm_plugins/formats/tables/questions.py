"""The rows that Qualtrics puts under a header: its questions, and their ImportIds."""

import re

import attrs

from dpergm_plugins.formats.tables.table import TOP, Row, Table, filled, plain_name

QUALTRICS = {"startdate", "enddate", "responseid", "recordeddate", "externaldatareference"}
_IMPORT = re.compile(r"""\{["']ImportId""")


def without_questions(table: Table) -> tuple[Table, Row]:
    """The table without those rows, and the questions."""
    top = table.rows[:TOP]
    imports = next((at for at, row in enumerate(top) if any(map(_IMPORT.match, row))), 0)
    if imports:
        start, stop = max(imports - 1, 1), imports + 1
    elif len(top) > 1 and _are_questions(table):
        start, stop = 1, 2
    else:
        return table, ()
    rows = [*table.rows[:start], *table.rows[stop:]]
    lines = [*table.lines[:start], *table.lines[stop:]]
    return attrs.evolve(table, rows=rows, lines=lines), top[start]


def _are_questions(table: Table) -> bool:
    header, row = table.rows[:2]
    if not QUALTRICS.isdisjoint(map(plain_name, row)):
        # Under a title, this row is the header itself.
        return filled(header) >= filled(row)
    asked = [cell for name, cell in zip(header, row, strict=False) if re.match(r"Q(ID)?\d", name)]
    if not asked or not all(" - " in cell or "? " in cell + " " for cell in asked):
        return False
    return all(set(asked).isdisjoint(below) for below in table.rows[2:])  # else they are ids
