"""Draws each kind of move a batch ahead of its use.

On a large network a step mostly waits for memory. A batch's waits overlap, and its dyads are in
the cache when their turn comes. Only random numbers are kept, so the chain's law is the same.
"""

from typing import Any

import numpy as np

from dpergm.plugin import Data, Graph, Stream, Target
from dpergm_plugins.samplers.births import draw_birth
from dpergm_plugins.samplers.nearby import draw_nearby
from dpergm_plugins.samplers.paths import path_ends

_BATCH = 12
_MARGIN = 48  # ties that may be added before a batch of their numbers is void
_LARGE = 8000  # nodes and ties, from which a graph outgrows the nearest caches


def next_birth(graph: Graph, target: Target, random: Stream, data: Data) -> tuple[int, int]:
    """A dyad, by `birth_chance` or `nearby_chance`. Equal nodes mean that none was drawn."""
    births = data.births
    if data.births_left == 0:
        data.births_left = _BATCH
        for k in range(_BATCH):
            if data.nearby and random.uniform() < data.nearby:
                births[k, 0], births[k, 1] = draw_nearby(graph, random, data)
                births[k, 2] = False
            else:
                births[k, 0], births[k, 1], births[k, 2] = draw_birth(target, random, data)
        _prefetch(graph, target, births, data.large)
    data.births_left -= 1
    i, j = births[data.births_left, 0], births[data.births_left, 1]
    return (0, 0) if births[data.births_left, 2] and target.is_listed(i, j) else (i, j)


def next_tie(
    graph: Graph, target: Target, random: Stream, data: Data, closing: int
) -> tuple[int, int]:
    """A uniform tie, or if `closing` is 1, the ends of a two-path that begins with one."""
    if not data.large:
        number, uniform = random.below(graph.n_ties), random.uniform()
    else:
        if data.left[closing] == 0:
            _draw_ties(graph, target, random, data, closing)
        data.left[closing] -= 1
        number = data.numbers[closing, data.left[closing]]
        uniform = data.uniforms[closing, data.left[closing]]
        # Ties have come and gone since. The number is uniform among them if the bound covers them.
        if not number < graph.n_ties <= data.bounds[closing]:
            number = random.below(graph.n_ties)
    i, j = graph.tie(number)
    return path_ends(graph, i, j, uniform) if closing else (i, j)


def _draw_ties(graph: Graph, target: Target, random: Stream, data: Data, closing: int) -> None:
    ends = data.ends
    data.left[closing], data.bounds[closing] = _BATCH, graph.n_ties + _MARGIN
    for k in range(_BATCH):
        number = data.numbers[closing, k] = random.below(data.bounds[closing])
        data.uniforms[closing, k] = random.uniform()
        ends[k, 0], ends[k, 1] = graph.tie(min(number, graph.n_ties - 1))
    for k in range(_BATCH * closing):
        ends[k, 0], ends[k, 1] = path_ends(graph, ends[k, 0], ends[k, 1], data.uniforms[1, k])
    _prefetch(graph, target, ends, True)


def _prefetch(graph: Graph, target: Target, dyads: Any, wanted: bool) -> None:
    for k in range(_BATCH * wanted):
        graph.prefetch(dyads[k, 0], dyads[k, 1])
        target.prefetch(dyads[k, 0], dyads[k, 1])


def batches(graph: Graph) -> dict[str, Any]:
    return {
        "large": graph.n_nodes + graph.n_ties >= _LARGE,
        "births": np.zeros((_BATCH, 3), np.int64),
        "births_left": 0,
        "left": np.zeros(2, np.int64),
        "bounds": np.zeros(2, np.int64),
        "numbers": np.zeros((2, _BATCH), np.int64),
        "uniforms": np.zeros((2, _BATCH)),
        "ends": np.zeros((_BATCH, 2), np.int64),
    }
