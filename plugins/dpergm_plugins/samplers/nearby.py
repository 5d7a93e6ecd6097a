"""Draws dyads whose nodes are close in an order, for per-dyad terms with too many classes to fold.

With thousands of classrooms, say, a uniform dyad is almost never within one. Distances in the
order are drawn by octave, as often as the current ties have them, and more where those crowd.
"""

import math
from typing import Any

import numpy as np

from dpergm.plugin import Data, Graph, Stream, Target

_SAMPLED_NODES = 512
_SLOTS = 256
_CROWDED = 4  # times the network's density, from which an octave's ties are the term's doing
_FAVOUR = 8  # for such octaves, as ordinary births serve the others


def draw_nearby(i: int, random: Stream, data: Data) -> int:
    """`i` itself means that none was drawn."""
    k = random.below(len(data.orders))
    least = 1 << data.octaves[k, random.below(_SLOTS)]
    other = data.places[k, i] + (least + random.below(least)) * (2 * random.below(2) - 1)
    return data.orders[k, other] if 0 <= other < data.orders.shape[1] else i


def nearby_chance(i: int, j: int, data: Data) -> float:
    chance = 0.0
    for k in range(len(data.orders)):
        chance += data.chances[k, int(math.log2(abs(data.places[k, i] - data.places[k, j])))]
    return chance


def nearby_tables(graph: Graph, target: Target) -> dict[str, Any]:
    n, orders = graph.n_nodes, target.orders
    places = np.argsort(orders, axis=1)
    n_octaves = (n - 1).bit_length()
    octaves, chances = np.zeros((len(orders), _SLOTS), int), np.zeros((len(orders), n_octaves))
    for k, place in enumerate(places):
        sampled = range(0, n, n // _SAMPLED_NODES + 1)
        gaps = np.concatenate([abs(place[graph.neighbors(i)] - place[i]) for i in sampled])
        often = np.bincount(np.log2(gaps).astype(int), minlength=n_octaves)
        crowded = often * n > _CROWDED * often.sum() * 2.0 ** np.arange(1, n_octaves + 1)
        often = often * np.where(crowded, _FAVOUR, 1)
        often = np.cumsum(often + (often.sum() + 1) / n_octaves / 8)
        octaves[k] = np.searchsorted(often, (np.arange(_SLOTS) + 0.5) * often[-1] / _SLOTS)
        share = np.bincount(octaves[k], minlength=n_octaves) / _SLOTS / len(orders)
        chances[k] = share / 2.0 ** np.arange(n_octaves) / 2
    return {
        "orders": orders.astype(np.int32),
        "places": places.astype(np.int32),
        "octaves": octaves,
        "chances": chances,
    }
