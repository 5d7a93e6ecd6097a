"""Draws each kind of move a batch ahead of its use.

On a large network a step mostly waits for memory. Here a dyad is asked for a few turns before it
is needed, so the waits overlap. Only random numbers are kept, so the chain's law is the same.
"""

from typing import Any

import numpy as np

from dpergm.plugin import Data, Graph, Stream, Target
from dpergm_plugins.samplers.births import draw_birth
from dpergm_plugins.samplers.nearby import draw_nearby
from dpergm_plugins.samplers.paths import path_ends

_TIE, _PATH, _BIRTH = range(3)
_BATCH = 32
_LEAD = 2  # processors drop the hints if they come many at once
_MARGIN = 48  # ties that may be added before a batch of their numbers is void
_LARGE = 8000  # nodes and ties, from which a graph outgrows the nearest caches


def is_large(graph: Graph) -> bool:
    return graph.n_nodes + graph.n_ties >= _LARGE


def next_birth(graph: Graph, target: Target, random: Stream, data: Data) -> tuple[int, int]:
    """A dyad, by `birth_chance` or `nearby_chance`. Equal nodes mean that none was drawn."""
    if data.left[_BIRTH] == 0:
        for k in range(_BATCH):
            if data.nearby and random.uniform() < data.nearby:
                (i, j), data.from_classes[k] = draw_nearby(graph, random, data), False
            else:
                i, j, data.from_classes[k] = draw_birth(target, random, data)
            data.dyads[_BIRTH, k, 0], data.dyads[_BIRTH, k, 1] = i, j
    k = _take(graph, target, data, _BIRTH)
    i, j = data.dyads[_BIRTH, k, 0], data.dyads[_BIRTH, k, 1]
    return (0, 0) if data.from_classes[k] and target.is_listed(i, j) else (i, j)


def next_tie(
    graph: Graph, target: Target, random: Stream, data: Data, closing: bool
) -> tuple[int, int]:
    """A uniform tie, or if `closing`, the ends of a two-path that begins with one."""
    kind = _PATH if closing else _TIE
    if data.left[kind] == 0:
        _draw_ties(graph, random, data, kind)
    k = _take(graph, target, data, kind)
    number, uniform = data.numbers[kind, k], data.uniforms[kind, k]
    # Ties have come and gone since. The number is uniform among them if the bound covers them.
    if not number < graph.n_ties <= data.bounds[kind]:
        number = random.below(graph.n_ties)
    i, j = graph.tie(number)
    return path_ends(graph, i, j, uniform) if closing else (i, j)


def _draw_ties(graph: Graph, random: Stream, data: Data, kind: int) -> None:
    """Their dyads are only a forecast, for prefetching."""
    dyads = data.dyads
    data.bounds[kind] = graph.n_ties + _MARGIN
    for k in range(_BATCH):
        number = data.numbers[kind, k] = random.below(data.bounds[kind])
        data.uniforms[kind, k] = random.uniform()
        dyads[kind, k, 0], dyads[kind, k, 1] = graph.tie(min(number, graph.n_ties - 1))
    for k in range(_BATCH if kind == _PATH else 0):
        i, j = path_ends(graph, dyads[kind, k, 0], dyads[kind, k, 1], data.uniforms[kind, k])
        dyads[kind, k, 0], dyads[kind, k, 1] = i, j


def _take(graph: Graph, target: Target, data: Data, kind: int) -> int:
    """The place of the next move in its batch, which is used from the end."""
    place = data.left[kind] = (data.left[kind] or _BATCH) - 1
    if place >= _LEAD:
        for k in range(place - _LEAD, _BATCH if place == _BATCH - 1 else place - _LEAD + 1):
            graph.prefetch(data.dyads[kind, k, 0], data.dyads[kind, k, 1])
            target.prefetch(data.dyads[kind, k, 0], data.dyads[kind, k, 1])
    return place


def batches() -> dict[str, Any]:
    return {
        "left": np.zeros(3, np.int64),
        "dyads": np.zeros((3, _BATCH, 2), np.int64),
        "from_classes": np.zeros(_BATCH, np.int64),
        "bounds": np.zeros(2, np.int64),
        "numbers": np.zeros((2, _BATCH), np.int64),
        "uniforms": np.zeros((2, _BATCH)),
    }
