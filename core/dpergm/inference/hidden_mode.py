"""Looks for a dense mode of a fitted model that its chains never reached.

Networks like the draws weigh exp(η·mean + entropy) together, and their entropy is at most that of
independent dyads at their density. One clique that weighs more proves the model degenerate.
"""

import time

import numpy as np

from dpergm.contracts.arrays import Floats, Ints, distinct
from dpergm.contracts.nodes import NodeList
from dpergm.inference.problem import Estimate
from dpergm.model.bound import BoundModel
from dpergm.model.evaluate import Toggler

_SIZES = (10, 16, 25, 40, 70, 128)
_LEVEL_SIZE = 40  # from which ties that stay as unlikely as before end the search
_MARGIN = 5.0  # in log-odds, for the Monte Carlo error of the mean
_MOST_SECONDS = 0.1  # for one clique: a term such as cycle(6) would take hours on the largest


def outweighing_clique(model: BoundModel, estimate: Estimate) -> int | None:
    """The size of a clique that is likelier than all networks like the draws, if one is found."""
    assert estimate.home is not None
    nodes, weights = model.nodes, model.weights(estimate.coef)
    mean = estimate.traces["model"].mean(axis=(0, 1))
    density = min((len(estimate.home) + 1) / nodes.n_dyads, 0.5)
    entropy = -nodes.n_dyads * (density * np.log(density) + (1 - density) * np.log1p(-density))
    order, last_per_tie = _best_connected(nodes, estimate.home), -np.inf
    for size in sorted({min(size, len(nodes)) for size in _SIZES}):
        began, ties = time.thread_time(), _clique(nodes, order[:size])
        values = Toggler(model.statistics, nodes, ties).values
        if model.overflow(values):
            break
        if _weigh(weights, values - mean) > entropy + _MARGIN:
            return size
        per_tie = _weigh(weights, values) / len(ties)
        levelled_off = size >= _LEVEL_SIZE and per_tie <= min(last_per_tie + 0.05, 0)
        if levelled_off or time.thread_time() - began > _MOST_SECONDS:
            break
        last_per_tie = per_tie
    return None


def _weigh(weights: Floats, values: Floats) -> float:
    with np.errstate(invalid="ignore"):  # infinite weights may pull both ways
        return float(weights[values != 0] @ values[values != 0])


def _best_connected(nodes: NodeList, ties: Ints) -> Ints:
    """Positions by falling degree, from the two modes in turn."""
    degrees = np.bincount(np.concatenate(nodes.ends(ties)), minlength=len(nodes))
    order = np.argsort(-degrees, kind="stable")
    second = nodes.modes[order]
    rank = np.where(second, np.cumsum(second), np.cumsum(1 - second))
    return order[np.argsort(rank, kind="stable")]


def _clique(nodes: NodeList, members: Ints) -> Ints:
    tails, heads = np.repeat(members, len(members)), np.tile(members, len(members))
    real = nodes.is_dyad(tails, heads)
    return distinct(nodes.keys(tails[real], heads[real]))
