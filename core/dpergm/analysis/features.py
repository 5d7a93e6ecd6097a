"""The features of a network that goodness of fit looks at, each as counts by value."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dpergm.contracts.arrays import Floats, Ints
from dpergm.contracts.network import Network

UNREACHABLE = -1
_MOST_SOURCES = 200
_ENTRIES_AT_ONCE = 1 << 22


def sources(n_nodes: int, rng: np.random.Generator) -> Ints:
    """The nodes from which distances are measured: all, or on a large network a sample."""
    if n_nodes <= 10 * _MOST_SOURCES:
        return np.arange(n_nodes)
    return rng.choice(n_nodes, _MOST_SOURCES, replace=False)


def distributions(network: Network, from_nodes: Ints) -> dict[str, dict[int, float]]:
    from scipy.sparse import csr_array

    nodes, n = network.node_list, network.n_nodes
    tails, heads = nodes.ends(network.ties)
    ties = csr_array((np.ones(len(tails)), (tails, heads)), shape=(n, n))
    if nodes.directed:
        values = {"out-degree": ties.sum(axis=1), "in-degree": ties.sum(axis=0)}
    elif nodes.bipartite is None:
        ties = ties + ties.T
        values = {"degree": ties.sum(axis=1)}
    else:
        ties = ties + ties.T
        degree = ties.sum(axis=1)
        values = {f"degree in mode {mode + 1}": degree[nodes.modes == mode] for mode in (0, 1)}
    counts = {feature: _tally([found]) for feature, found in values.items()}
    counts["shared partners"] = _tally(_shared_partners(network, ties))
    pairs_per_count = n / len(from_nodes) / (1 if nodes.directed else 2)
    distances = _tally(_distances(ties, from_nodes, nodes.block_codes))
    counts["distance"] = {d: count * pairs_per_count for d, count in distances.items() if d != 0}
    return counts


def _tally(blocks: Any) -> dict[int, float]:
    total: dict[int, float] = {}
    for block in blocks:
        for value, count in zip(*np.unique(block, return_counts=True), strict=True):
            total[int(value)] = total.get(int(value), 0.0) + float(count)
    return total


def _shared_partners(network: Network, ties: Any) -> Iterator[Floats]:
    """Of each tie; if bipartite, of each pair within a mode that has any."""
    from scipy.sparse import triu

    n, (tails, heads) = network.n_nodes, network.node_list.ends(network.ties)
    paths_per_node = min(float((ties @ ties.sum(axis=1)).mean()), n) + 1
    rows = int(_ENTRIES_AT_ONCE / paths_per_node) + 1
    for start in range(0, n, rows):
        paths = ties[start : start + rows] @ ties
        mine = (tails >= start) & (tails < start + rows)
        if network.node_list.bipartite is not None:
            yield triu(paths, start + 1).data
        elif mine.any():
            yield paths[tails[mine] - start, heads[mine]]


def _distances(ties: Any, from_nodes: Ints, blocks: Ints) -> Iterator[Floats]:
    """To the nodes of the same block. Only the blocks of those at hand are searched."""
    from scipy.sparse.csgraph import shortest_path

    from_nodes = from_nodes[np.argsort(blocks[from_nodes], kind="stable")]
    reached = int(np.isin(blocks, blocks[from_nodes]).sum())
    for some in np.array_split(from_nodes, len(from_nodes) * reached // _ENTRIES_AT_ONCE + 1):
        kept = np.flatnonzero(np.isin(blocks, blocks[some]))
        part = ties[kept][:, kept] if len(kept) < len(blocks) else ties
        part.indices, part.indptr = part.indices.astype(np.int32), part.indptr.astype(np.int32)
        sources = np.searchsorted(kept, some)
        lengths = shortest_path(part, method="D", unweighted=True, indices=sources)
        lengths = lengths[blocks[some, None] == blocks[kept]]
        yield np.where(np.isinf(lengths), UNREACHABLE, lengths)
