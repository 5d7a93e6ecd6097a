"""A likelihood that is a product over rows, each a sum over a few states.

The exact likelihood has a row per kind of pair, and the pseudo-likelihood one per dyad.
"""

from collections.abc import Callable, Iterable

import attrs
import numpy as np

from dpergm.contracts.arrays import Floats
from dpergm.inference.newton import Point
from dpergm.model.bound import BoundModel


@attrs.frozen(eq=False)
class Rows:
    """State 0 has no tie, and statistics of 0.

    `statistics[s - 1, row]` are those of state s, `evidence[s, row]` is log P(what was
    seen | state s), and `counts[row]` is how often the row occurs.
    """

    statistics: Floats
    evidence: Floats
    counts: Floats

    def log_odds(self, weights: Floats) -> Floats:
        """Each state's unnormalized log-probability. Infinite weights rule states out."""
        infinite = np.isinf(weights)
        logs = np.zeros(self.evidence.shape)
        logs[1:] = self.statistics @ np.where(infinite, 0.0, weights)
        if infinite.any():
            pull = np.zeros_like(logs)
            pull[1:] = self.statistics[..., infinite] @ np.sign(weights[infinite])
            logs[pull < pull.max(axis=0)] = -np.inf
        return logs


# Gives the rows a block at a time, anew at each call, so that they need not all fit in memory.
Table = Callable[[], Iterable[Rows]]


def normalize(logs: Floats) -> tuple[Floats, Floats]:
    """Each row's log of the sum over states, and the states' probabilities."""
    top = logs.max(axis=0)
    chances = np.exp(logs - top)
    total = chances.sum(axis=0)
    return top + np.log(total), chances / total


def evaluate(table: Table, model: BoundModel, free: Floats) -> Point:
    """The log-likelihood at these free coefficients; -inf if they rule out what was seen."""
    coef = model.complete(free)
    weights = model.weights(coef)
    value, gradient, information = 0.0, np.zeros(len(weights)), np.zeros((len(weights),) * 2)
    for rows in table():
        logs = rows.log_odds(weights)
        seen = logs + rows.evidence
        if np.isneginf(seen.max(axis=0)).any():
            value = -np.inf
            break
        (total, before), (joint, after) = normalize(logs), normalize(seen)
        value += float(rows.counts @ (joint - total))
        # With the states' covariances taken first, nothing cancels when a tie is nearly certain.
        for s, own in enumerate(rows.statistics, 1):
            gradient += (rows.counts * (after[s] - before[s])) @ own
            for t, other in enumerate(rows.statistics[:s], 1):
                lost = after[s] * ((s == t) - after[t])
                spread = rows.counts * (before[s] * ((s == t) - before[t]) - lost)
                block = (own.T * spread) @ other
                information += block if s == t else block + block.T
    jacobian = model.jacobian(coef)
    return Point(free, value, jacobian.T @ gradient, jacobian.T @ information @ jacobian)
