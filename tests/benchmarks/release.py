"""Dyads released per second, beside OpenDP's randomized response on a bit vector.

    python tests/benchmarks/release.py

Ours is the whole of `dpergm.release` and `release.network`, on a network of mean degree 10.
OpenDP visits every bit, so it is timed on a million dyads and not on billions. Each figure is the
median of five runs, and each case has a process of its own, whose peak memory is reported.
"""

import math
import multiprocessing
import resource
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import dpergm

CASES = [(5_000, 2), (100_000, 10)]
OPENDP_DYADS = 1_000_000


def seconds(work, runs=5):
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def ours(n, epsilon):
    nodes = dpergm.Network.from_edges(map(str, range(n))).node_list
    tails, heads = np.random.default_rng(0).integers(n, size=(2, 5 * n))
    network = dpergm.Network(nodes, nodes.keys(tails, heads)[tails != heads])
    mechanism = dpergm.mechanisms.randomized_response(epsilon=epsilon)
    drawing = seconds(lambda: dpergm.release(network, mechanism, public=[]).network)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    release = dpergm.release(network, mechanism, public=[])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "release.zip"
        saving = seconds(lambda: release.save(path, overwrite=True))
        loading = seconds(lambda: dpergm.load_release(path))
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    return network.n_dyads, release.network.n_edges, drawing, megabytes, saving, loading


def opendp_rate(n, epsilon):
    import opendp.prelude as dp

    dp.enable_features("contrib")
    bits = np.packbits(np.random.default_rng(0).random(OPENDP_DYADS) < 10 / n).tobytes()
    domain = dp.bitvector_domain(max_weight=OPENDP_DYADS)
    f = 2 / (1 + math.exp(epsilon))  # twice the flip probability
    measurement = dp.m.make_randomized_response_bitvec(domain, dp.discrete_distance(), f=f)
    return OPENDP_DYADS / seconds(lambda: measurement(bits))


def main():
    print("| nodes | ε | ties out | release | memory | dyads/s | OpenDP's | ratio | save | load |")
    print("|---" * 10 + "|")
    for n, epsilon in CASES:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            dyads, ties, drawing, megabytes, saving, loading = pool.apply(ours, (n, epsilon))
            theirs = pool.apply(opendp_rate, (n, epsilon))
        print(
            f"| {n:,} | {epsilon} | {ties:,} | {drawing:.3f} s | {megabytes:.0f} MB "
            f"| {dyads / drawing:.2g} | {theirs:.2g} | {dyads / drawing / theirs:,.0f} × "
            f"| {saving:.1f} s | {loading:.1f} s |"
        )


if __name__ == "__main__":
    main()
