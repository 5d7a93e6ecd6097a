"""Losses by dyad: reading them from a mechanism, and adding them over releases."""

from collections.abc import Hashable

import numpy as np

from dpergm.contracts.arrays import Floats
from dpergm.contracts.errors import DpergmError, PluginError
from dpergm.contracts.mechanism import ByDyad, Mechanism
from dpergm.contracts.nodes import NodeList


def loss_of(mechanism: Mechanism, nodes: NodeList) -> ByDyad:
    """The mechanism's ε for each dyad."""
    if not isinstance(mechanism, Mechanism):
        raise DpergmError(
            f"{mechanism!r:.80} is not a mechanism. "
            "Make one, such as dpergm.mechanisms.randomized_response(epsilon=3)."
        )
    loss = ByDyad.of(mechanism.loss(nodes), nodes)
    if loss.usual.ndim != 2 or not ((loss.usual >= 0).all() and (loss.listed >= 0).all()):
        raise PluginError(f"Mechanism {mechanism.name}: a loss is one number, 0 or more, per dyad.")
    return loss


def largest(loss: ByDyad, nodes: NodeList) -> float:
    """The overall ε: the largest loss that any dyad has."""
    return float(loss.tally(nodes)[0].max(initial=0))


def of_dyad(loss: ByDyad, nodes: NodeList, tail: Hashable, head: Hashable) -> float:
    """The loss of the dyad between two ids."""
    tails, heads = nodes.index([tail]), nodes.index([head])
    if not nodes.is_dyad(tails, heads)[0]:
        raise DpergmError(f"No tie can join {tail!r} and {head!r}. Name the two ends of a dyad.")
    return float(loss.at(nodes.keys(tails, heads))[0])


def combined(a: ByDyad, b: ByDyad) -> ByDyad:
    """The loss of two independent releases: the sum, dyad by dyad, rounded up."""
    return a.combined(b, _add_up)


def _add_up(a: Floats, b: Floats) -> Floats:
    total = a + b
    with np.errstate(invalid="ignore"):
        # The sum minus the larger term is exact (Dekker 1971), so this sees any rounding down.
        short = total - np.maximum(a, b) < np.minimum(a, b)
    return np.where(short, np.nextafter(total, np.inf), total)
