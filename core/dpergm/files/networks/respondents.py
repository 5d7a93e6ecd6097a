"""Who was asked in a survey, and who answered. Neither depends on whom anyone named."""

import attrs
import numpy as np

from dpergm.contracts.arrays import Ints
from dpergm.contracts.attribute import Attribute, some
from dpergm.contracts.dyads import ranges
from dpergm.contracts.errors import DpergmError
from dpergm.contracts.nodes import NodeList
from dpergm.contracts.reading import notice
from dpergm.contracts.source import MAX_CELLS
from dpergm.contracts.spelling import as_listed


def surveyed(respondents: NodeList, roster: NodeList | None) -> NodeList:
    """The roster with the respondents' attributes, where it lacks them."""
    if roster is None:
        return respondents
    ids = as_listed(respondents.ids, roster.position)
    rows = dict(zip(ids, range(len(ids)), strict=True))
    answers = {
        name: Attribute([own.values[rows[n]] if n in rows else None for n in roster.ids], own.order)
        for name, own in respondents.attributes.items()
    }
    return attrs.evolve(roster, attributes={**answers, **roster.attributes})


def unanswered(name: str, respondents: NodeList, nodes: NodeList, pairs: NodeList) -> Ints:
    """The outgoing dyads of those who were asked, and have no row."""
    ids = as_listed(respondents.ids, nodes.position)
    answered = nodes.index(node for node in ids if node in nodes.position)
    asked = np.flatnonzero(np.isin(nodes.modes, nodes.modes[answered] if len(answered) else 0))
    if not len(silent := np.setdiff1d(asked, answered)):
        return silent
    others, start, stop = nodes.dyads.reach(silent, np.arange(len(nodes)))
    if (stop - start).sum() > MAX_CELLS:
        raise DpergmError(
            f"{name} has no row for {len(silent):,} of {len(nodes):,} nodes, which leaves "
            f"over {MAX_CELLS:,} dyads unobserved. List only those who were asked."
        )
    notice(
        f"{name} has no row for {some(nodes.ids[k] for k in silent)}, so their outgoing "
        "dyads are unobserved."
    )
    which, at = ranges(start, stop)
    tails, heads = silent[which], others[at]
    return pairs.keys(tails, heads)[nodes.is_dyad(tails, heads)]
