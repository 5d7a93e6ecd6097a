"""Surveys: one row per respondent, with the ids that each named, or with ticks on a roster."""

import fnmatch
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from dpergm.plugin import DpergmError, Listing, NodeList, Reading, some
from dpergm_plugins.formats.tables.answers import answer_values, meanings
from dpergm_plugins.formats.tables.local_ids import (
    blocks_of,
    full_id,
    has_full_ids,
    own_list,
    positions_by_block,
)
from dpergm_plugins.formats.tables.node_lists import id_column, people
from dpergm_plugins.formats.tables.questions import QUALTRICS
from dpergm_plugins.formats.tables.table import TOP, Row, Table, filled, plain_name
from dpergm_plugins.formats.values import NUMERIC_GAPS, cell_text, number, whole_text

Entry = tuple[int, Any, float]  # a respondent's row, whom they name, and 1 or NaN
_SEVERAL = re.compile(r"\s*(?:[;|\n]|,(?!0+$))\s*")  # 2,0 is a number with a decimal comma


@attrs.frozen
class _Answers:
    """The columns of nominations or ticks, with their value labels and questions."""

    columns: Mapping[Any, Sequence[Any]]
    labels: Mapping[Any, Mapping[str, str]]
    questions: Mapping[Any, str]
    place: Callable[[int], str]

    def of_rows(self, rows: Sequence[int]) -> "_Answers":
        columns = {key: [cells[row] for row in rows] for key, cells in self.columns.items()}
        return attrs.evolve(self, columns=columns, place=lambda row: self.place(rows[row]))


def _matches(names: Sequence[Any], wanted: Any) -> list[int]:
    """An exact name outranks a pattern, and that one in another case."""
    tests: tuple[Callable[[str], bool], ...] = (
        lambda name: name == str(wanted),
        lambda name: fnmatch.fnmatchcase(name, str(wanted)),
        lambda name: fnmatch.fnmatchcase(name.casefold(), str(wanted).casefold()),
    )
    found = (
        [at for at, name in enumerate(names) if name != "" and test(str(name))] for test in tests
    )
    return next(filter(None, found), [])


def _wanted(how: Reading) -> Sequence[Any]:
    return [how.nominations] if isinstance(how.nominations, str) else how.nominations


def nomination_columns(names: Sequence[Any], where: str, how: Reading) -> list[int]:
    for wanted in _wanted(how):
        if not _matches(names, wanted):
            raise DpergmError(
                f"{where} has no column like {wanted!r}; it has {some(names, 20)}. "
                "Name those that hold the nominations."
            )
    found = sorted({at for wanted in _wanted(how) for at in _matches(names, wanted)})
    if len({names[at] for at in found}) < len(found):
        raise DpergmError(f"{where} has two columns of nominations with one name. Rename one.")
    return found


def read_survey(table: Table, questions: Row, how: Reading) -> Listing:
    if not table.rows:
        raise DpergmError(f"{table.name} is empty. Give a header, and one row per respondent.")
    top = enumerate(table.rows[:TOP])
    headers = (at for at, row in top if filled(row) > 1 and _matches(row, _wanted(how)[0]))
    header, body = table.split_header(next(headers, 0))
    named = nomination_columns(header, table.name, how)
    others = tuple("" if at in named else name for at, name in enumerate(header))
    if how.nodes is not None and plain_name(how.id_column) not in map(plain_name, others):
        how = attrs.evolve(how, id_column=None)  # it is the node list's
    if (at := id_column(others, body, how)) in named or (
        plain_name(header[at]) in (*QUALTRICS, "timestamp") and how.id_column is None
    ):
        raise DpergmError(
            f"{table.name} has the columns {some(header, 20)}. Name the one with the respondent's "
            "id with id_column= (--id-column), and leave it out of nominations."
        )
    respondents = people(header, body, at, named, how)
    # A labelled value names the respondent who has that label, or whose id it is.
    known = {*body.column(at), *(how.nodes.ids if how.nodes else ())}
    by_label = {node: node for node in known} | {
        text: node for node, text in table.labels.get(header[at], {}).items()
    }
    columns, labels = {}, {}
    for column in named:
        own = labels[header[column]] = table.labels.get(header[column], {})
        meant = {cell: by_label[text] for cell, text in own.items() if text in by_label}
        columns[header[column]] = [meant.get(cell, cell) for cell in body.column(column)]
    asked = dict(zip(header, questions, strict=False))
    return survey_listing(table.name, respondents, columns, labels, body.place, how, asked)


def survey_listing(
    name: str,
    respondents: NodeList,
    columns: Mapping[Any, Sequence[Any]],
    labels: Mapping[Any, Mapping[str, str]],
    place: Callable[[int], str],
    how: Reading,
    questions: Mapping[Any, str] | None = None,
) -> Listing:
    """The respondents are the node list, unless one is given. A blank cell is ""."""
    roster = how.nodes or respondents
    answers = _Answers(columns, labels, questions or {}, place)
    is_local = has_full_ids(respondents, how) and has_full_ids(roster, how)
    entries = list((_by_block if is_local else _entries)(respondents, roster, answers, how))
    entries, marks = _with_refusals(entries, respondents, roster, how)
    entries.sort(key=lambda entry: entry[0])
    rows = [entry[0] for entry in entries]
    listing = Listing.from_rows(
        name,
        [respondents.ids[row] for row in rows],
        [entry[1] for entry in entries],
        [entry[2] for entry in entries],
        nodes=respondents.ids,
        place=lambda at: place(rows[at]),
        directed=None if how.bipartite or roster.bipartite else True,
        coded=True,
        from_ties=marks,
    )
    return attrs.evolve(listing, respondents=respondents)


def _entries(
    respondents: NodeList, roster: NodeList, answers: _Answers, how: Reading
) -> Iterator[Entry]:
    if 1 in (how.codes or {}).values():
        yield from _ticks(respondents, roster, answers, how)
    else:
        for key, cells in answers.columns.items():
            yield from _nominations(cells, answers.labels.get(key, {}), roster, how)


def _by_block(
    respondents: NodeList, roster: NodeList, answers: _Answers, how: Reading
) -> Iterator[Entry]:
    """Each block's rows are a survey of their own, with its own ids."""
    asked, answered = (
        positions_by_block(blocks_of(one, how) or ()) for one in (roster, respondents)
    )
    for block, rows in answered.items():
        own = own_list(respondents, rows, block), own_list(roster, asked[block], block)
        for row, head, value in _entries(*own, answers.of_rows(rows), how):
            node = None if head is None else full_id(block, head)
            # A small class leaves some columns of ticks unused.
            if value == 1 or node is None or node in roster.position:
                yield rows[row], node, value


def _nominations(
    cells: Sequence[Any], labels: Mapping[str, str], roster: NodeList, how: Reading
) -> Iterator[Entry]:
    """A cell names nobody, one id or several. One that is coded as unobserved gives None."""
    texts = [cell_text(cell) for cell in cells]
    by_label = meanings(labels.values(), how.codes or {})
    coded = {cell: by_label[text] for cell, text in labels.items() if text in by_label}
    coded |= meanings(texts, how.codes or {})
    for row, (cell, text) in enumerate(zip(cells, texts, strict=True)):
        if text in coded:
            yield from [(row, None, math.nan)] if math.isnan(coded[text]) else []
        elif cell in roster.position:
            yield row, cell, 1.0
        elif text not in NUMERIC_GAPS:
            parts = [_typed(part, roster) for part in _SEVERAL.split(text) if part]
            several = isinstance(cell, str) and any(part in roster.position for part in parts)
            yield from ((row, head, 1.0) for head in (parts if several else [cell]))


def _typed(text: str, roster: NodeList) -> Any:
    """The id that text stands for, where the ids are numbers."""
    return (
        value
        if text not in roster.position and (value := number(text)) in roster.position
        else text
    )


def _with_refusals(
    entries: list[Entry], respondents: NodeList, roster: NodeList, how: Reading
) -> tuple[list[Entry], frozenset[str]]:
    """Whoever a respondent did not name might be the one whom they withheld."""
    withheld = sorted({row for row, head, _ in entries if head is None})
    if not withheld:
        return entries, frozenset()
    named = [entry for entry in entries if entry[1] is not None]
    taken = {(row, whole_text(head)) for row, head, _ in named}
    own, theirs = blocks_of(respondents, how), blocks_of(roster, how)
    mates = positions_by_block(theirs) if own and theirs else {}
    gaps = [
        (row, roster.ids[at], math.nan)
        for row in withheld
        for at in mates.get(whole_text(own and own[row]), range(len(roster)))
        if (row, whole_text(roster.ids[at])) not in taken
    ]
    return named + gaps, frozenset(["unobserved"])


def _ticks(
    respondents: NodeList, roster: NodeList, answers: _Answers, how: Reading
) -> Iterator[Entry]:
    """Each column is about one person. Nobody was asked about a node without a column."""
    listed = set()
    for key, cells in answers.columns.items():
        listed.add(person := _person(key, answers.questions.get(key, ""), roster, how))
        pairs = zip(respondents.ids, cells, strict=True)
        texts = ["NA" if node == person else cell_text(cell) for node, cell in pairs]
        values = answer_values(texts, answers.labels.get(key, {}), how, answers.place, gap=False)
        yield from ((int(row), person, values[row]) for row in np.flatnonzero(values != 0))
    for node in (node for node in roster.ids if node not in listed):
        yield from ((row, node, math.nan) for row in range(len(respondents)))


def _person(column: Any, question: str, roster: NodeList, how: Reading) -> Any:
    """Whom a column of ticks is about: its name, or the end of its question or of its name."""
    text = str(column)
    stems = [re.split(r"[*?\[]", str(wanted))[0] for wanted in _wanted(how)]
    guesses = [
        column,
        *re.findall(r"\[([^\[\]]+)\]$", text),  # as Google Forms has it
        *([question.rpartition(" - ")[2]] if " - " in question else []),
        # Qualtrics numbers its columns as it likes, so there only the question can tell.
        *(
            text[len(stem) :].strip("_. ")
            for stem in stems
            if not question and text.startswith(stem)
        ),
    ]
    guesses = [_typed(one, roster) if isinstance(one, str) else one for one in guesses if one != ""]
    return next((one for one in guesses if one in roster.position), guesses[-1])
