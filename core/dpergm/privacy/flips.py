"""Drawing every dyad's output from its table, in time that follows the ties in and out.

All dyads are first drawn as non-ties, a stratum of like dyads at a time. True ties, and dyads with
a table of their own, are then drawn singly, and that draw replaces the first. So each dyad's
output is one independent draw from the row of its own state.
"""

import math
from collections.abc import Iterator

import numpy as np

from dpergm.contracts.arrays import Floats, Ints, distinct, locate
from dpergm.contracts.mechanism import ByDyad, Payload
from dpergm.contracts.network import Network
from dpergm.contracts.nodes import NodeList
from dpergm.contracts.noise import CHUNK, Noise, halvings
from dpergm.privacy.tables import ERASED, NO_TIE, TIE


def draw(network: Network, table: ByDyad, noise: Noise) -> Payload:
    """The keys of the dyads that come out as ties, and of those that come out erased."""
    single = distinct(np.concatenate([network.ties, table.keys]))
    states = (locate(network.ties, single) >= 0).astype(np.int64)
    rows = table.at(single)[np.arange(len(single)), states]
    outputs = _choose(rows, rows.argmax(axis=1), noise)

    found: dict[int, list[Ints]] = {TIE: [], ERASED: []}
    for tails, heads, row in _strata(network.node_list, table):
        for output, keys in _draw_stratum(network.node_list, tails, heads, row, noise):
            found[output].append(keys)
    return {
        name: _replace(found.pop(output), single, single[outputs == output])
        for name, output in (("ties", TIE), ("unobserved", ERASED))
    }


def _replace(parts: list[Ints], removed: Ints, added: Ints) -> Ints:
    if not parts:
        return added
    keys = distinct(np.concatenate(parts))
    parts.clear()
    at, kept = locate(keys, removed), np.ones(len(keys), bool)
    kept[at[at >= 0]] = False
    keys = np.concatenate([keys[kept], added])
    keys.sort(kind="stable")  # merges the two sorted runs in linear time
    return keys


def _choose(rows: Floats, likeliest: Ints, noise: Noise) -> Ints:
    """One output per row. A coin picks one of the two others, kept with twice its chance."""
    other = (likeliest + 1 + noise.below(2, len(rows))) % 3
    return np.where(noise.bernoulli(2 * rows[np.arange(len(rows)), other]), other, likeliest)


def _strata(nodes: NodeList, table: ByDyad) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Tails and heads of one class each, such that every dyad is in one stratum."""

    def members(mode: int) -> list[Ints]:
        classes = np.where(nodes.modes == mode, table.classes, -1)
        return [np.flatnonzero(classes == k) for k in range(len(table.usual))]

    senders = members(0)
    receivers = senders if nodes.bipartite is None else members(1)
    met = nodes.dyads.by_class(table.classes, len(table.usual)) > 0
    for a, b in np.argwhere(met if nodes.bipartite is None else met | met.T):
        if len(senders[a]) and len(receivers[b]):
            yield senders[a], receivers[b], table.usual[a, b, NO_TIE]


def _draw_stratum(
    nodes: NodeList, tails: Ints, heads: Ints, row: Floats, noise: Noise
) -> Iterator[tuple[int, Ints]]:
    """Outputs other than "no tie", each with keys of dyads that get it."""
    likeliest = int(row.argmax())
    if likeliest == NO_TIE and row[ERASED] == 0:
        for keys in _sample_dyads(nodes, tails, heads, float(row[TIE]), noise):
            yield TIE, keys
        return
    # Candidates come with chance 2^-m, and then draw from a row that is 2^m times as noisy.
    m = halvings(2 * max(row[TIE], row[ERASED])) if likeliest == NO_TIE else 0
    for keys in _sample_dyads(nodes, tails, heads, math.ldexp(1, -m), noise):
        rows = np.broadcast_to(np.ldexp(row, m), (len(keys), 3))
        outputs = _choose(rows, np.full(len(keys), likeliest), noise)
        yield TIE, keys[outputs == TIE]
        yield ERASED, keys[outputs == ERASED]


def _sample_dyads(
    nodes: NodeList, tails: Ints, heads: Ints, chance: float, noise: Noise
) -> Iterator[Ints]:
    """Keys of the stratum's dyads, each present with this chance, some tails at a time."""
    triangle = tails is heads and not nodes.directed
    heads, first, last = nodes.dyads.reach(tails, heads, later=triangle)
    step = max(int(CHUNK / max(4 * chance * min(len(heads), nodes.largest_block), 1)), 1)
    for low in range(0, len(tails), step):
        some = slice(low, low + step)
        stops = np.cumsum(last[some] - first[some])
        hits = noise.successes(int(stops[-1]), chance)
        per_tail = np.searchsorted(hits, stops)
        per_tail[1:] -= per_tail[:-1].copy()
        i = np.repeat(tails[some], per_tail)
        j = heads[hits - np.repeat(stops - last[some], per_tail)]
        if triangle:
            yield i * len(nodes) + j
        else:
            yield nodes.keys(i, j)[i != j]
