"""Is reading linear? Times each format at 100,000 and 1,000,000 ties.

    python tests/benchmarks/reading.py [csv net graphml gml xlsx]

Networks are directed, with ten ties per node and two attributes. Each read runs in a new process,
and its processor time is taken after the imports: the best of three for CSV and Pajek, else of one.
"""

import multiprocessing
import platform
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import dpergm

SIZES = (100_000, 1_000_000)
REPEATS = {"csv": 3, "net": 3, "graphml": 1, "gml": 1, "xlsx": 1}


def write(ties, path):
    rng, n = np.random.default_rng(0), ties // 10
    attributes = {"group": rng.choice(list("abcd"), n), "age": rng.integers(18, 80, n)}
    nodes = dpergm.Network.from_edges(
        map(str, range(n)), attributes=attributes, directed=True
    ).node_list
    tails, steps = np.divmod(rng.choice(n * (n - 1), ties, replace=False), n - 1)
    network = dpergm.Network(nodes, nodes.keys(tails, (tails + steps + 1) % n))
    return dpergm.write_network(network, path)


def read(ties, path, nodes=None):
    """Seconds, and the peak memory of the process in MB."""
    read_network = dpergm.read_network
    if path.suffix in (".graphml", ".gml", ".xlsx"):
        __import__("openpyxl" if path.suffix == ".xlsx" else "networkx")
    start = time.process_time()
    network = read_network(path, nodes=nodes, directed=True)
    seconds = time.process_time() - start
    assert network.n_edges == ties
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def in_new_process(function, *args):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, args)


def main(formats):
    print(f"{platform.machine()}, Python {platform.python_version()}\n")
    print("| format | 100,000 ties | 1,000,000 ties | ratio | peak memory |\n|---|---|---|---|---|")
    for suffix in formats:
        best = []
        for ties in SIZES:
            with tempfile.TemporaryDirectory() as folder:
                paths = in_new_process(write, ties, Path(folder) / f"network.{suffix}")
                best.append(min(in_new_process(read, ties, *paths) for _ in range(REPEATS[suffix])))
        (small, _), (large, peak) = best
        print(
            f"| {suffix} | {small:.2f} s | {large:.1f} s | {large / small:.1f} | {peak:,.0f} MB |",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:] or REPEATS)
