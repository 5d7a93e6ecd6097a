"""Fits of large releases, each in a process of its own.

    python tests/benchmarks/scale.py [1000 10000 100000 dense covariate]

Networks of mean degree about 10 are drawn from known coefficients: groups of 50 nodes, with
most ties within them. The noise adds about half as many false ties as there are true ones.
"dense" is 2,000 nodes at ε = 2. "covariate" is 10,000 nodes with a continuous covariate too.
"""

import math
import resource
import subprocess
import sys
import time

import numpy as np

import dpergm


def run(case):
    n = {"dense": 2000, "covariate": 10_000}.get(case) or int(case)
    attributes = {"group": np.arange(n) // 50, "x": np.random.default_rng(0).normal(size=n)}
    empty = dpergm.Network.from_edges(range(n), attributes=attributes)
    formula = 'edges + nodematch("group") + gwesp(0.25, fixed=TRUE)'
    truth = [math.log(6 / n), -2.95 - math.log(6 / n), 0.5]
    if case == "covariate":
        formula, truth = formula + ' + nodecov("x")', [*truth, 0.1]
    (network,) = dpergm.simulate(empty, formula, truth, burn_in=700 * n, interval=1, seed=1)
    noise = {"epsilon": 2} if case == "dense" else {"flip": network.n_edges / 2 / network.n_dyads}
    mechanism = dpergm.mechanisms.randomized_response(**noise)
    release = dpergm.release(network, mechanism, public="all", seed=1)

    began = time.perf_counter()
    fit = dpergm.fit(release, formula, seed=1, tolerance=0.2)
    seconds = time.perf_counter() - began
    coef, stderr, mcse = (np.array([*v.values()]) for v in (fit.coef, fit.stderr, fit.mcse))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{case}: {network.n_edges:,} ties, {release.network.n_edges:,} released; "
        f"{seconds:.1f} s, {fit._estimate.steps:.2g} steps, {megabytes:.0f} MB; "
        f"errors {((coef - truth) / stderr).round(1)} SE; MC error {max(mcse / stderr):.2f} SE",
        flush=True,
    )


if __name__ == "__main__":
    cases = sys.argv[1:] or ["1000", "10000", "100000", "dense", "covariate"]
    if len(cases) == 1:
        run(cases[0])
    else:
        for one in cases:
            subprocess.run([sys.executable, __file__, one], check=True)
