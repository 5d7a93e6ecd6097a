"""Draws dyads in proportion to their independent odds of a tie, in constant time."""

from typing import Any

import numpy as np

from dpergm.plugin import Data, Graph, Stream, Target

_BIRTHS_PER_TIE = 1.3


def birth_weight(odds: float, data: Data) -> float:
    """Capped, so that ties that are nearly certain do not take all the proposals."""
    return min(odds * data.scale, 1.0)


def birth_chance(odds: float, data: Data) -> float:
    return birth_weight(odds, data) * data.per_weight


def toggle_ratio(tied: bool, n_ties: int, chance: float) -> float:
    """Where a birth, of this dyad with `chance`, is as likely as the death of one of `n_ties`."""
    # A tie can be drawn as a death or as a birth, and a non-tie only as a birth.
    return chance * n_ties / (chance * n_ties + 1) if tied else 1 + 1 / (chance * (n_ties + 1))


def draw_birth(target: Target, random: Stream, data: Data) -> tuple[int, int, bool]:
    """A dyad, and whether it came from a pair of classes. Such a draw is void if the dyad is
    listed, or its nodes are equal. Any other dyad is drawn with `birth_chance`."""
    block = random.below(len(data.keep))
    block = block if random.uniform() < data.keep[block] else data.alias[block]
    place = data.blocks[block, 0] + random.below(data.blocks[block, 1])
    if block >= data.n_unlisted:
        return target.listed[place, 0], target.listed[place, 1], False
    other = data.blocks[block, 2] + random.below(data.blocks[block, 3])
    return data.members[place], data.members[other], True


def birth_tables(graph: Graph, target: Target) -> dict[str, Any]:
    """A block is one of the target's spans, or the range of one group of listed dyads."""
    spans, odds, counts = _blocks(graph, target)
    groups = target.group_sizes
    blocks = np.concatenate(
        [
            [[0, 1, 0, 1]],  # draws nothing, and keeps the table from being empty
            spans,
            np.column_stack([np.cumsum(groups) - groups, groups, 0 * groups, 0 * groups]),
        ]
    )
    scale = _scale(graph, odds, counts)
    weights = counts * np.minimum(odds * scale, 1.0)
    keep, alias = _alias_table(weights)
    return {
        "members": target.members,
        "blocks": blocks.astype(np.int32),
        "n_unlisted": 1 + len(spans),
        "keep": keep,
        "alias": alias,
        "scale": scale,
        "per_weight": 1 / weights.sum(),
    }


def birth_scale(graph: Graph, target: Target) -> float:
    return _scale(graph, *_blocks(graph, target)[1:])


def _blocks(graph: Graph, target: Target) -> tuple[Any, Any, Any]:
    """The spans in which a tie is possible, and every block's odds and number of dyads."""
    spans = target.spans
    a, b = target.classes[target.members[spans[:, ::2].T]]
    possible = target.class_odds[a, b] > 0
    a, b, spans = a[possible], b[possible], spans[possible]
    # Within a class, an undirected dyad is drawn in both orders.
    counts = spans[:, 1] * np.where((a == b) & (not graph.directed), 0.5, 1.0) * spans[:, 3]
    odds = np.concatenate([[np.inf], target.class_odds[a, b], target.group_odds])
    return spans, odds, np.concatenate([[1e-9], counts, target.group_sizes])


def _scale(graph: Graph, odds: Any, counts: Any) -> float:
    """The factor on the odds at which the birth weights add up to a little more than the ties."""
    wanted = _BIRTHS_PER_TIE * max(graph.n_ties, graph.n_nodes / 4)
    capped = np.isinf(odds)
    scale = 1.0
    for _ in range(8):
        left, free = wanted - counts[capped].sum(), counts[~capped] @ odds[~capped]
        if left <= 0 or free <= 0:
            break
        scale = float(np.clip(left / free, 1e-40, 1e40))
        before, capped = capped, odds * scale >= 1
        if (before == capped).all():
            break
    return scale


def _alias_table(weights: Any) -> tuple[Any, Any]:
    """Walker's table. Light blocks are topped up in order, from the heavy ones in order."""
    keep = weights * (len(weights) / weights.sum())
    is_heavy = keep >= min(1.0, keep.max())
    light, heavy = np.flatnonzero(~is_heavy), np.flatnonzero(is_heavy)
    needed = np.concatenate([[0.0], np.cumsum(1 - keep[light])])
    spare = np.cumsum(keep[heavy] - 1)
    alias = np.empty(len(weights), np.int64)
    alias[light] = heavy[np.searchsorted(spare, needed[:-1], side="right").clip(max=len(heavy) - 1)]
    # A heavy block that gave more than it could spare is topped up from the next.
    given = needed[np.searchsorted(needed, spare).clip(max=len(light))]
    keep[heavy] = 1 - (given - spare)
    alias[heavy] = np.append(heavy[1:], heavy[-1])
    return keep, alias
