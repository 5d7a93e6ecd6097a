"""Stars in a bipartite network, by the levels of their nodes."""

import math
from typing import Any

import numpy as np

from dpergm.plugin import Data, Dependent, DpergmError, Graph, NodeList
from dpergm_plugins.terms._arguments import flag, limit, number, whole_numbers
from dpergm_plugins.terms._ends import FIRST, SECOND, End, variants
from dpergm_plugins.terms._levels import Groups, groups, kept, select, without_base


def _n_alike(graph: Graph, centre: int, level: int, data: Data) -> int:
    count = 0
    for k in graph.neighbors(centre):
        count += int(data.level[k] == level)
    return count


def _by_count(graph: Graph, i: int, j: int, data: Data, out: Any) -> None:
    centre, leaf = (i, j) if data.centre_first else (j, i)
    level = data.level[leaf]
    if level >= 0 and data.kind[centre] >= 0:
        slot = data.slot[level, data.kind[centre]]
        if slot >= 0:
            out[slot] += data.gain[min(_n_alike(graph, centre, level, data), len(data.gain) - 1)]


def _by_pair(graph: Graph, i: int, j: int, data: Data, out: Any) -> None:
    centre, leaf = (i, j) if data.centre_first else (j, i)
    level, kind = data.level[leaf], data.kind[centre]
    if level >= 0 and kind >= 0:
        for other in graph.neighbors(centre):
            if data.level[other] == level:
                shared = 0
                for k in graph.shared(leaf, other):
                    shared += int(data.kind[k] == kind)
                out[data.slot[level, kind]] += data.gain[shared]


def _of_counts(names: list[str], data: dict[str, Any], gain: Any, cap: int = 0) -> Dependent:
    """A new tie at a centre that has c leaves of its level adds `gain[c]` to one statistic.

    Past the end of `gain` it adds the last entry. So the largest entry is a bound, and the first
    `cap` entries give the same statistics as long as no degree is above the cap.
    """
    gain = gain[: cap or None]
    return Dependent(
        names,
        _by_count,
        data={**data, "gain": gain},
        bound=gain.max(),
        capped=None if cap or gain[-1] <= 1 else lambda cap: _of_counts(names, data, gain, cap),
    )


def _largest(leaves: Groups) -> int:
    return int(np.bincount(leaves.codes[leaves.codes >= 0], minlength=1).max())


def _nodematch(
    end: End, nodes: NodeList, attr: Any, diff: Any, levels: Any, alpha: Any, beta: Any, by: Any
) -> Dependent:
    alpha, beta = number("alpha", alpha, 0), number("beta", beta, 0)
    if max(alpha, beta) != 1:
        raise DpergmError("alpha and beta are from 0 to 1, and only one of them can be below 1.")
    members = end.members(nodes)
    leaves = groups(nodes, attr, members=members).only(levels)
    centres = Groups("", [""], 0 - members) if by is None else groups(nodes, by, members=~members)
    firsts = [f".{level}" for level in leaves.labels] if flag("diff", diff) else [""]
    seconds = [""] if by is None else [f".{level}" for level in centres.labels]
    limit(len(firsts) * len(seconds))
    stem = f"{end.prefix}nodematch.{leaves.name}"
    names = [stem + a + b for a in firsts for b in seconds] * bool(leaves.labels)
    slot = np.add.outer(np.arange(len(leaves.labels)) * diff * len(seconds), range(len(seconds)))
    data = {"level": leaves.codes, "kind": centres.codes, "slot": slot, "centre_first": end.head}
    if alpha == 1:
        count = np.arange(_largest(leaves) + 2.0)
        return _of_counts(names, data, np.diff((count > 1) * count * abs(count - 1) ** beta / 2))
    # A tie gives one more partner to a pair with each other leaf, and each gains at most 1.
    count = np.arange((~members).sum() + 1.0)
    data["gain"] = np.diff((count > 0) * count**alpha)
    return Dependent(names, _by_pair, data=data, bound=max(_largest(leaves) - 1, 0))


def _b1nodematch(
    end: End,
    nodes: NodeList,
    attr: Any,
    diff: Any = False,
    keep: Any = None,
    alpha: Any = 1,
    beta: Any = 1,
    byb2attr: Any = None,
    levels: Any = None,
) -> Dependent:
    """The number of pairs of ties from two {node}s of one level to the same node.

    `diff` counts per level, and `byb2attr` per level of the shared node. With `beta` below 1, each
    tie adds half the number of its pairs to that power. With `alpha` below 1, each two nodes of
    one level add the number of their partners to that power.
    """
    return _nodematch(end, nodes, attr, diff, kept(levels, keep), alpha, beta, byb2attr)


def _b2nodematch(
    end: End,
    nodes: NodeList,
    attr: Any,
    diff: Any = False,
    keep: Any = None,
    alpha: Any = 1,
    beta: Any = 1,
    byb1attr: Any = None,
    levels: Any = None,
) -> Dependent:
    """As `b1nodematch`, for two {node}s."""
    return _nodematch(end, nodes, attr, diff, kept(levels, keep), alpha, beta, byb1attr)


_EXAMPLES = ['("group")', '("rank", TRUE, beta=0.5)', '("group", FALSE, NULL, 0.5, 1, "rank")']
(b1nodematch,) = variants(_b1nodematch, {"b1nodematch": FIRST}, examples=_EXAMPLES)
(b2nodematch,) = variants(_b2nodematch, {"b2nodematch": SECOND}, examples=_EXAMPLES)


def _starmix(
    end: End, nodes: NodeList, k: Any, attr: Any, base: Any = None, diff: Any = True
) -> Dependent:
    """The number of sets of k ties from one {node} to nodes that are all of one level.

    They are counted per level of the {node}, and with `diff` per level of the others too.
    """
    (size,) = whole_numbers("k", (k,), 1)
    centres = groups(nodes, attr, members=end.members(nodes))
    leaves = groups(nodes, attr, members=~end.members(nodes))
    seconds = [f".{level}" for level in leaves.labels] if flag("diff", diff) else [""]
    limit(len(seconds) * len(centres.labels))
    cells = [(b, a) for b in range(len(seconds)) for a in range(len(centres.labels))]
    if end.head:  # the first mode's level varies fastest
        cells.sort(key=lambda cell: cell[::-1])
    labels = [centres.labels[a] + seconds[b] for b, a in cells]
    chosen = select(labels, without_base(None, base, default=None), "base")
    slot = np.full((len(seconds), len(centres.labels)), -1)
    for at, cell in enumerate(chosen):
        slot[cells[cell]] = at
    slot = np.resize(slot, (len(leaves.labels), len(centres.labels)))
    gain = np.array([min(math.comb(c, size - 1), 1e300) for c in range(_largest(leaves))], float)
    names = [f"{end.prefix}starmix.{size}.{centres.name}.{labels[at]}" for at in chosen]
    data = {"level": leaves.codes, "kind": centres.codes, "slot": slot, "centre_first": end.tail}
    return _of_counts(names, data, gain)


b1starmix, b2starmix = variants(
    _starmix,
    {"b1starmix": FIRST, "b2starmix": SECOND},
    examples=['(2, "group")', '(3, "rank", diff=FALSE)'],
)


def _two_stars(graph: Graph, i: int, j: int, data: Data, out: Any) -> None:
    centre, leaf = (i, j) if data.centre_first else (j, i)
    if data.kind[centre] >= 0 and data.level[leaf] >= 0:
        for other in graph.neighbors(centre):
            if data.level[other] >= 0:
                slot = data.slot[data.kind[centre], data.level[leaf], data.level[other]]
                if slot >= 0:
                    out[slot] += 1


def _twostar(
    end: End,
    nodes: NodeList,
    b1attr: Any,
    b2attr: Any = None,
    base: Any = None,
    b1levels: Any = None,
    b2levels: Any = None,
    levels2: Any = None,
) -> Dependent:
    """The number of pairs of ties at one {node}, for its level and those of the two others.

    `b2attr` is `b1attr` unless it is given.
    """
    first = groups(nodes, b1attr, members=nodes.modes == 0).only(b1levels, "b1levels")
    second = groups(nodes, b2attr or b1attr, members=nodes.modes == 1).only(b2levels, "b2levels")
    centres, leaves = (first, second) if end.tail else (second, first)
    kinds, levels = len(centres.labels), len(leaves.labels)
    limit(kinds * levels * (levels + 1) // 2)
    cells = [(c, a, b) for b in range(levels) for a in range(b + 1) for c in range(kinds)]
    labels = [
        f"{centres.name}.{centres.labels[c]}.{leaves.name}.{leaves.labels[a]}.{leaves.labels[b]}"
        for c, a, b in cells
    ]
    chosen = select(labels, without_base(levels2, base, default=None), "levels2")
    slot = np.full((kinds, levels, levels), -1)
    for at, (c, a, b) in enumerate(cells[cell] for cell in chosen):
        slot[c, a, b] = slot[c, b, a] = at
    data = {"level": leaves.codes, "kind": centres.codes, "slot": slot, "centre_first": end.tail}
    names = [f"{end.prefix}twostar.{labels[at]}" for at in chosen]
    return Dependent(names, _two_stars, data=data, bound=max((leaves.codes >= 0).sum() - 1, 0))


b1twostar, b2twostar = variants(
    _twostar, {"b1twostar": FIRST, "b2twostar": SECOND}, examples=['("group", "rank", base=1)']
)

TERMS = [b1nodematch, b2nodematch, b1starmix, b2starmix, b1twostar, b2twostar]
