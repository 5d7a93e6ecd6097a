"""Moves that keep the number of ties, or degrees. Each is reversible alone."""

from typing import Any

import numpy as np

from dpergm.plugin import IN, OUT, Data, Graph, Move, Step, Stream, Target, sampler
from dpergm_plugins.samplers.informed import informed
from dpergm_plugins.samplers.newcomers import (
    draw_newcomer,
    is_void,
    neighbor,
    newcomer_chance,
    newcomer_tables,
)
from dpergm_plugins.samplers.trails import MOST_TIES, reconnect, trail_tables

_SWAP, _HEAD, _TAIL, _CROSS, _TURN, _TRAIL = range(6)
_TURNS, _TRAILS = 0.03, 0.05


def _replace(
    graph: Graph, target: Target, random: Stream, data: Data, step: Step, kind: int
) -> float:
    """A new tie i → j replaces any tie, or one with its tail, or one with its head. To cross, it
    replaces both of the latter, whose other ends are joined. Either may be the one drawn."""
    i, j = draw_newcomer(graph, target, random, data)
    if i == j:
        return 0.0
    if kind == _SWAP:
        tail, head = graph.random_tie(random)
    else:
        tail = i if kind == _HEAD else neighbor(graph, random, j, IN)
        head = j if kind == _TAIL else neighbor(graph, random, i, OUT)
    old, new, crossing = data.old, data.new, kind == _CROSS
    if tail == head or (crossing and (head == i or tail == j or graph.has_tie(tail, head))):
        return 0.0
    data.size = 2 if crossing else 1
    new[0, 0], new[0, 1], new[1, 0], new[1, 1] = i, j, tail, head
    old[0, 0], old[0, 1], old[1, 0], old[1, 1] = i if crossing else tail, head, tail, j
    if is_void(graph, data, i, j):
        return 0.0
    there = back = 0.0
    for k in range(2 * data.size):
        after = k < data.size
        a, b = (old[k, 0], old[k, 1]) if after else (new[k - data.size, 0], new[k - data.size, 1])
        chance = newcomer_chance(graph, target, data, a, b, after)
        chance /= graph.degree(a, OUT) * graph.degree(b, IN) if crossing else 1
        there, back = (there, back + chance) if after else (there + chance, back)
        step.toggle(a, b)
    return back / there


def _turn(graph: Graph, random: Stream, step: Step) -> float:
    """Reverse a cycle of three, which no crossing can do (Rao, Jana and Bandyopadhyay 1996)."""
    i, j = graph.random_tie(random)
    k = neighbor(graph, random, j, OUT)
    cycle = ((i, j), (j, k), (k, i))
    for a, b in cycle:
        if a == b or not graph.has_tie(a, b) or graph.has_tie(b, a):
            return 0.0
    for a, b in cycle:
        step.toggle(a, b)
        step.toggle(b, a)
    return 1.0


def _propose(graph: Graph, target: Target, random: Stream, data: Data, step: Step) -> float:
    at, kind = random.uniform(), 0
    while at >= data.until[kind]:
        kind += 1
    if kind == _TRAIL:
        return reconnect(graph, random, data, step)
    if graph.n_ties == 0:
        return 0.0
    if kind == _TURN:
        return _turn(graph, random, step)
    return _replace(graph, target, random, data, step, kind)


def rewirings(
    graph: Graph,
    target: Target,
    *,
    swap: float = 0,
    head: float = 0,
    tail: float = 0,
    cross: float = 0,
    share: float = 1,
) -> Move:
    """In these proportions: move a tie anywhere, move its head, move its tail, and cross two
    ties. Now and then also turn a cycle of three, or reconnect a trail."""
    main = np.array([swap, head, tail, cross]) / (swap + head + tail + cross)
    shares = np.append(main, [_TURNS * graph.directed, _TRAILS])
    until = np.append(np.cumsum(shares)[:-1] / shares.sum(), 2.0)
    data: dict[str, Any] = {"until": until} | newcomer_tables(graph, target) | trail_tables()
    return Move(_propose, data, most_toggles=2 * MOST_TIES, share=share)


@sampler()
def rewiring(graph: Graph, target: Target) -> list[Any]:
    """`informed`, with the swaps and rewirings that constraints use. It helps where the model
    holds degrees or the number of ties nearly fixed."""
    return [informed(graph, target), rewirings(graph, target, swap=1, head=1, tail=1, cross=1)]
