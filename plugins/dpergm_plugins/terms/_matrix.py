"""Adjacency matrices, for computing statistics from scratch."""

from typing import Any

import numpy as np

from dpergm.plugin import Network


def adjacency(network: Network) -> Any:
    """A sparse matrix of integers, symmetric unless the network is directed."""
    from scipy.sparse import csr_array

    ones = np.ones(network.n_edges, np.int64)
    ties = csr_array((ones, network.node_list.ends(network.ties)), shape=(network.n_nodes,) * 2)
    return ties if network.directed else ties + ties.T
