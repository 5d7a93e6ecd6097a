"""Networks that many tests use."""

import csv
import json
import os
from pathlib import Path

import numpy as np
import pytest

from dpergm import Network, Release, mechanisms

ROOT = Path(__file__).parent.parent
SHARED = Path(os.environ.get("DPERGM_SHARED", ROOT.parent / "shared"))
KINDS = ("undirected", "directed", "bipartite")
DIRECTED = ("enron", "dixon", "sampson", "toy", "desert", "ecoli", "highschool", "coleman")

needs_shared = pytest.mark.skipif(
    not (SHARED / "data").is_dir(), reason="the reference data are not in DPERGM_SHARED"
)


def reference(name):
    """The entries of a reference file, or none where the shared folder is absent."""
    path = SHARED / "reference" / f"{name}.json"
    return json.loads(path.read_text()) if path.exists() else []


def shared_network(name, edges="edges.csv"):
    """A reference network, read without the readers under test."""
    with (SHARED / "data" / name / "nodes.csv").open() as file:
        rows = list(csv.DictReader(file))
    with (SHARED / "data" / name / edges).open() as file:
        pairs = [tuple(row) for row in csv.reader(file)][1:]
    columns = {key: [row[key] for row in rows] for key in rows[0]}
    ids = columns.pop("id")
    for key, column in columns.items():
        if all(value.isdigit() for value in column):
            columns[key] = [int(value) for value in column]
    return Network.from_edges(
        ids,
        pairs,
        attributes=columns,
        directed=name in DIRECTED,
        bipartite="mode" if name == "davis" else None,
    )


def reference_data(entry):
    """The network or release of a reference fit."""
    network, noise = shared_network(entry["data"], entry["edges"]), entry["noise"]
    if noise is None:
        return network
    if "flip" in noise:
        return Release(network, mechanisms.randomized_response(flip=noise["flip"]))
    epsilon = {(noise["both_in"], noise["both_in"]): noise["epsilon"]}
    mechanism = mechanisms.stratified_response(
        by=noise["by"], epsilon=epsilon, default=noise["default"]
    )
    return Release(network, mechanism)


def random_network(n, kind="undirected", density=0.3, seed=0):
    """Nodes "0", "1", ... with the attributes group, score and mode (interleaved)."""
    rng = np.random.default_rng(seed)
    nodes = Network.from_edges(
        [str(i) for i in range(n)],
        attributes={
            "group": ["aab"[i % 3] for i in range(n)],
            "score": rng.normal(size=n).round(2),
            "mode": [2 - i % 2 for i in range(n)],
        },
        directed=kind == "directed",
        bipartite="mode" if kind == "bipartite" else None,
    ).node_list
    keys = nodes.all_keys()
    return Network(nodes, keys[rng.random(len(keys)) < density])
