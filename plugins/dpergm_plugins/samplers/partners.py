"""Draws the other end of a birth at a given node, in proportion to the dyad's `birth_weight`.

A node's partners come in runs of equal weight: the classes of its block, and for each group of
listed dyads, those of them that are its own.
"""

import weakref
from typing import Any

import numpy as np

from dpergm.plugin import Data, Graph, Stream, Target
from dpergm_plugins.samplers.births import birth_scale

_runs: dict[int, dict[str, Any]] = {}  # by the id of a target's `listed`, for as long as it lives


def weigh_partners(i: int, data: Data) -> float:
    """Readies `draw_partner` for this node, and returns the weight of all its partners."""
    total, count = 0.0, 0
    for own in range(2):
        owner = data.n_kinds + i if own else data.kind[i]
        for run in range(data.first[owner], data.first[owner + 1]):
            total += data.runs[run, 1] * data.weights[data.runs[run, 2]]
            data.until[count], data.own_runs[count] = total, run
            count += 1
    data.n_runs[0], data.total[0] = count, max(total, 1e-300)
    return total


def draw_partner(i: int, random: Stream, data: Data) -> tuple[int, bool]:
    """A node, and whether it came from a class. Such a draw is void if the dyad is listed, or the
    node is `i`."""
    at, low, high = random.uniform() * data.total[0], 0, data.n_runs[0]
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if at < data.until[middle] else (middle + 1, high)
    if low == data.n_runs[0]:
        return i, False
    run = data.own_runs[low]
    place = data.runs[run, 0] + random.below(data.runs[run, 1])
    return data.partners[place], run < data.first[data.n_kinds]


def partner_tables(graph: Graph, target: Target) -> dict[str, Any]:
    key = id(target.listed)
    if key not in _runs:
        _runs[key] = _find_runs(target, graph.directed)
        weakref.finalize(target.listed, _runs.pop, key, None)
    scale, most = birth_scale(graph, target), _runs[key]["most_runs"]
    return _runs[key] | {
        "scale": scale,
        "weights": np.minimum(np.append(target.class_odds, target.group_odds) * scale, 1.0),
        "until": np.zeros(most),
        "own_runs": np.zeros(most, np.int64),
        "n_runs": np.zeros(1, np.int64),
        "total": np.zeros(1),
    }


def _find_runs(target: Target, directed: bool) -> dict[str, Any]:
    """A run is a start and a number in `partners`, and a place among all the odds. Its owner is a
    kind of node, which is a class in a block, or after all the kinds, one node."""
    n, n_classes = len(target.classes), len(target.class_odds)
    spans, listed = target.spans.astype(np.int64), target.listed
    groups = np.repeat(np.arange(len(target.group_sizes)), target.group_sizes)
    if not directed:
        spans = np.concatenate([spans, spans[spans[:, 0] != spans[:, 2]][:, [2, 3, 0, 1]]])
        listed, groups = np.concatenate([listed, listed[:, ::-1]]), np.tile(groups, 2)
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    starts, kinds = np.unique(spans[:, 0], return_inverse=True)
    kind = np.empty(n, np.int64)
    kind[target.members] = np.searchsorted(starts, np.arange(n), side="right") - 1
    a, b = target.classes[target.members[spans[:, ::2].T]]

    n_groups = max(len(target.group_sizes), 1)
    keys = listed[:, 0].astype(np.int64) * n_groups + groups
    order = np.argsort(keys, kind="stable")
    keys, begins, sizes = np.unique(keys[order], return_index=True, return_counts=True)
    owners = np.concatenate([kinds, len(starts) + keys // n_groups])
    counts = np.bincount(owners, minlength=len(starts) + n)
    of_classes = np.column_stack([spans[:, 2:], a * n_classes + b])
    of_listed = np.column_stack([n + begins, sizes, n_classes**2 + keys % n_groups])
    arrays = {
        "kind": kind,
        "first": np.append(0, np.cumsum(counts)),
        "runs": np.concatenate([of_classes, of_listed]),
        "partners": np.concatenate([target.members, listed[order, 1]]),
    }
    return {name: _shared(array) for name, array in arrays.items()} | {
        "n_kinds": len(starts),
        "most_runs": 2 * int(counts.max()),
    }


def _shared(array: Any) -> Any:
    """Chains copy only what they could write to."""
    array = array.astype(np.int32)
    array.flags.writeable = False
    return array
