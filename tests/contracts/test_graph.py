"""The graph's answers where its bits wrap around, against a matrix."""

import numpy as np
import pytest

from dpergm import Network
from dpergm.contracts.graph import IN, OUT, Graph


@pytest.mark.parametrize("directed", [False, True])
def test_a_large_graph_with_hubs(directed):
    n, rng = 2100, np.random.default_rng(0)
    nodes = Network.from_edges(range(n), directed=directed).node_list
    hubs, others = rng.integers(3, size=1500), rng.integers(3, n, size=1500)
    keys = np.unique(nodes.keys(*rng.permuted([hubs, others], axis=0)))
    graph, tied = Graph(nodes, keys), np.zeros((n, n), bool)
    for i, j in zip(*nodes.ends(keys), strict=True):
        graph._add(int(i), int(j))
        tied[i, j], tied[j, i] = True, tied[j, i] or not directed
    assert not graph._exact
    assert [graph.has_tie(0, k) for k in range(n)] == tied[0].tolist()
    assert [graph.has_tie(k, 0) for k in range(n)] == tied[:, 0].tolist()
    rows = {OUT: tied, IN: tied.T}
    for a in rows:
        for b in rows:
            assert graph.n_shared(0, 1, a, b) == (rows[a][0] & rows[b][1]).sum() > 0
