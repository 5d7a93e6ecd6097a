"""Folds per-dyad terms into a table over classes of nodes, so that a step need not call them."""

import functools

import attrs
import numpy as np

from dpergm.contracts.arrays import Bools, Floats, Ints, cross, isolated
from dpergm.contracts.likelihood import DyadEvidence, Likelihood
from dpergm.contracts.nodes import NodeList
from dpergm.contracts.statistic import PerDyad, Statistic
from dpergm.contracts.target import Target
from dpergm.model.bound import BoundModel, Part
from dpergm.model.classes import cells, refine
from dpergm.model.evaluate import Toggler
from dpergm.model.hooks import empty_values, node_values

_MOST_CLASSES = 256
_MOST_ENTRIES = 1 << 22
_MOST_LOG_ODDS = 300.0
_NEARLY_INFINITE = 1e100  # a weight that forbids, yet gives 0 when the change is 0


@attrs.frozen(eq=False)
class Folding:
    """What all chains of one distribution share.

    `table[a * K + b]` is the folded statistics' change for a tie from class a to class b. Terms
    with too many classes stay `live` with the dependent ones, followed by the likelihood's own.
    `columns` and `live_columns` place both among the model's statistics and then the likelihood's.
    `examples` has the key of one listed dyad from each of the target's groups.
    """

    model: BoundModel
    evidence: DyadEvidence
    classes: Ints
    table: Floats
    real: Bools
    empty: Floats
    columns: Ints
    live: list[Statistic]
    live_columns: Ints
    blank_target: Target
    examples: Ints

    @property
    def size(self) -> int:
        return len(self.columns) + len(self.live_columns)

    def cell(self, tails: Ints, heads: Ints) -> Ints:
        return self.classes[tails] * len(self.real) + self.classes[heads]

    def arranged(self, rows: Floats) -> Floats:
        """From the folded statistics followed by the live ones, to the model's order."""
        return rows[..., self._order]

    @functools.cached_property
    def _order(self) -> Ints:
        return np.argsort(np.concatenate([self.columns, self.live_columns]))

    def folded_values(self, ties: Ints) -> Floats:
        counts = np.bincount(self.cell(*self.model.nodes.ends(ties)), minlength=len(self.table))
        return isolated(self.empty + counts @ self.table)

    def live_weights(self, weights: Floats) -> Floats:
        """The likelihood's statistics weigh 1, unless `weights` has entries for them."""
        weights = np.concatenate([weights, np.ones(self.size - len(weights))])
        return weights[self.live_columns].clip(-_NEARLY_INFINITE, _NEARLY_INFINITE)

    def log_odds(self, weights: Floats) -> Floats:
        """Of a tie in each cell, by the folded terms."""
        own = weights[self.columns]
        infinite = np.isinf(own)
        model = (self.table @ np.where(infinite, 0.0, own)).clip(-_MOST_LOG_ODDS, _MOST_LOG_ODDS)
        if infinite.any():
            pull = self.table[:, infinite] @ np.sign(own[infinite])
            model[pull != 0] = np.copysign(np.inf, pull[pull != 0])
        return model

    def odds(self, weights: Floats) -> tuple[Floats, Floats]:
        """The odds of each pair of classes and of each group of listed dyads, for `Target`."""
        model = self.log_odds(weights)
        coarse = self.evidence.classes[np.unique(self.classes, return_index=True)[1]]
        usual = given(model, self.evidence.usual[np.ix_(coarse, coarse)].reshape(-1, 2))
        listed = model[self.cell(*self.model.nodes.ends(self.examples))]
        usual = np.where(self.real, usual.reshape(self.real.shape), 0.0)
        return usual, given(listed, self.evidence.at(self.examples))


def given(log_odds: Floats, evidence: Floats) -> Floats:
    """Posterior odds. Certain evidence overrules an infinite coefficient."""
    ratio = evidence[:, 1] - evidence[:, 0]
    bounded = ratio.clip(-_MOST_LOG_ODDS, _MOST_LOG_ODDS)
    return np.exp(np.where(np.isinf(ratio), ratio, log_odds + bounded))


def fold(model: BoundModel, likelihood: Likelihood | None) -> Folding:
    nodes = model.nodes
    evidence = likelihood.dyads if likelihood else DyadEvidence.none(nodes)
    classes, folded = _choose(model, cross(len(nodes), [evidence.classes, nodes.modes]))
    statistics = [part.statistic for part in folded]
    k = int(classes.max(initial=0)) + 1
    table = np.zeros((k, k, sum(len(one.names) for one in statistics)))
    real = np.zeros((k, k), bool)
    blank = Toggler(statistics, nodes)
    for pairs in cells(nodes, classes):
        a, b = classes[pairs.tails], classes[pairs.heads]
        real[a, b] = real[b, a] = True
        table[a, b] = blank.changes(pairs.tails, pairs.heads)
        table[b, a] = blank.changes(pairs.heads, pairs.tails) if nodes.directed else table[a, b]

    live = [part.statistic for part in model.parts if part not in folded]
    by = [node_values(one, len(nodes)) for one in live if isinstance(one, PerDyad)]
    orders = np.array([np.lexsort([one, nodes.block_codes]) for one in by], np.int64)
    orders = orders.reshape(-1, len(nodes))
    live += likelihood.rest if likelihood else ()
    every = np.arange(table.shape[2] + sum(len(one.names) for one in live))
    columns = np.concatenate([every[:0], *(every[part.columns] for part in folded)])
    listed, sizes = _grouped(nodes, evidence, classes)
    return Folding(
        model,
        evidence,
        classes,
        table.reshape(k * k, -1),
        real,
        empty_values(statistics),
        columns,
        live,
        np.delete(every, columns),
        Target(
            classes,
            orders,
            np.column_stack(nodes.ends(listed)),
            sizes,
            directed=nodes.directed,
            dyads=nodes.dyads,
        ),
        listed[np.cumsum(sizes) - 1],
    )


def _grouped(nodes: NodeList, evidence: DyadEvidence, classes: Ints) -> tuple[Ints, Ints]:
    """The listed dyads, in groups whose odds agree at any coefficients, and the groups' sizes."""
    tails, heads = classes[np.stack(nodes.ends(evidence.keys))]
    ratios = evidence.listed[:, 1] - evidence.listed[:, 0]
    groups = cross(len(ratios), [tails * len(nodes) + heads, ratios])
    return evidence.keys[np.argsort(groups, kind="stable")], np.bincount(groups)


def _choose(model: BoundModel, classes: Ints) -> tuple[Ints, list[Part]]:
    """Fold the terms with the fewest classes first, while the table stays small."""
    parts = [part for part in model.parts if isinstance(part.statistic, PerDyad)]
    width = sum(len(part.statistic.names) for part in parts)
    finest = refine(classes, [part.statistic for part in parts])
    most = max(_MOST_CLASSES, int(classes.max(initial=0)) + 1)

    def fits(finer: Ints, width: int) -> bool:
        k = int(finer.max(initial=0)) + 1
        return k <= most and k * k * width <= _MOST_ENTRIES

    if fits(finest, width):
        return finest, parts
    folded, width = [], 0
    for part in sorted(parts, key=lambda part: refine(0 * classes, [part.statistic]).max()):
        finer = refine(classes, [part.statistic])
        if fits(finer, width + len(part.statistic.names)):
            classes, width = finer, width + len(part.statistic.names)
            folded.append(part)
    return classes, folded
