"""Tells a survey from a matrix or a tie list, where `nominations` does not say."""

import itertools
import re
from collections import defaultdict
from collections.abc import Sequence

import attrs

from dpergm.plugin import DpergmError, Listing, NodeList, Reading, notice, some
from dpergm_plugins.formats.tables.answers import meanings
from dpergm_plugins.formats.tables.surveys import read_survey
from dpergm_plugins.formats.tables.table import Table, is_unnamed
from dpergm_plugins.formats.tables.tie_lists import usual_ends
from dpergm_plugins.formats.values import GAPS, NUMERIC_GAPS, is_number, whole_text

_FAMILY = re.compile(r"(Q[0-9.]+_)[0-9]+(?:_TEXT)?|(.{0,80}?[^\W\d_])[\W_]?(?:[0-9]+|[\W_][a-z])")


def read_roster(table: Table, how: Reading) -> Listing | None:
    """A matrix of answers that lacks some rows, or has other columns too, as a survey."""
    if how.codes is None or how.columns or how.bipartite or how.layout == "ties":
        return None
    header, body = (table.rows or [()])[0], table.below(1)
    names = set(header)
    if usual_ends(header) or not body.rows or len(names) < len(header):
        return None
    columns = [body.column(at) for at in range(len(header))]
    who = next((at for at, ids in enumerate(columns) if {*ids} <= names - {header[at], ""}), None)
    if who is None or is_number(header[who]) or (who == 0 and len(body.rows) == len(header) - 1):
        return None
    rows = set(columns[who])
    people: list[str] = []
    for name, cells in zip(header, columns, strict=True):
        if name in rows or (
            name in how.nodes.position if how.nodes else _is_about_someone(cells, people, how)
        ):
            people.append(name)
    roster = how.nodes
    if roster is None and (absent := [name for name in people if name not in rows]):
        roster = NodeList(people)
        notice(f"{table.name}: the columns {some(absent)} were read as people without a row.")
    header = (*header[:who], header[who] or "id", *header[who + 1 :])
    how = attrs.evolve(how, nodes=roster, nominations=people, layout=None, id_column=header[who])
    listing = read_survey(attrs.evolve(table, rows=[header, *body.rows]), (), how)
    return attrs.evolve(listing, roster=roster)


def _is_about_someone(cells: Sequence[str], earlier: Sequence[str], how: Reading) -> bool:
    """Among people's columns one answer is enough, lest a slip make ties into an attribute."""
    present = set(cells) - GAPS
    coded = meanings(present, how.codes or {})
    return len(coded) == len(present) or bool(earlier and coded)


def refuse_nominations(table: Table) -> None:
    """Refuse a table whose numbered columns mostly hold the ids of its rows."""
    header, body = table.rows[0], table.below(1)
    if len(header) < 3 or usual_ends(header) or is_unnamed(header[0]):
        return
    stems = defaultdict(list)
    for at, name in enumerate(header):
        if found := _FAMILY.fullmatch(name):
            stems[found[1] or found[2]].append(at)
    families = {stem: family for stem, family in stems.items() if len(family) > 1}
    if not families or set(body.column(0)) <= set(header):
        return
    numbered = {at for family in families.values() for at in family}
    others = (set(body.column(at)) for at in range(len(header)) if at not in numbered)
    distinct = list(itertools.islice((ids for ids in others if len(ids) == len(body.rows)), 20))
    for stem, family in families.items():
        if 0 in family or (len(family) == len(body.rows) and stem in ("V", "X")):
            continue
        cells = (cell for at in family for cell in body.column(at))
        named = [whole_text(cell) for cell in cells if cell not in NUMERIC_GAPS]
        inside = max((sum(map(ids.__contains__, named)) for ids in distinct), default=0)
        if 2 * inside > len(named) and set(named) - {"0", "1"}:
            raise DpergmError(
                f"{table.name} looks like a survey, with one row per respondent. If so, pass "
                f"nominations='{stem}*' (--nominations '{stem}*'). If each row is one tie, name "
                "its two ends with columns= (--columns)."
            )
