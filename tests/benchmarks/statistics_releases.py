"""Fits to releases that hold no network: how often they converge, their cost, and their coverage.

    python tests/benchmarks/statistics_releases.py [--releases 100] [--only magnolia|coverage]

`magnolia` releases the reference model's statistics at ε = 1 with a cap of 8. `coverage` draws a
fresh network for each release. A release without an answer counts as a miss.
"""

import argparse
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import dpergm
from every_graph import values
from support import random_network, reference, shared_network

mechanisms = dpergm.mechanisms
INDEPENDENT = 'edges + nodematch("group") + nodematch("mode")'
CLUSTERED = 'edges + nodematch("group") + gwesp(0.25, fixed=TRUE)'
# The nodes, the model, its coefficients, and the cap: None for degrees, 0 where none is needed.
DESIGNS = {
    "statistics, independent": (200, INDEPENDENT, [-5.2, 1.0, 0.5], 0),
    "statistics, gwesp, cap 10": (500, CLUSTERED, [-6.6, 0.8, 1.3], 10),
    "statistics, gwesp, cap 3 (too low)": (500, CLUSTERED, [-6.6, 0.8, 1.3], 3),
    "degrees": (200, "sociality(nodes=TRUE)", np.linspace(-2.2, -0.8, 200).tolist(), None),
}


def timed_fit(data, formula, seed):
    began = time.process_time()
    try:
        fit = dpergm.fit(data, formula, seed=seed, workers=1)
    except dpergm.DpergmError:
        fit = None
    return fit, time.process_time() - began


def magnolia(seed):
    warnings.simplefilter("ignore", dpergm.DpergmWarning)
    network = shared_network("magnolia")
    formula = next(entry["formula"] for entry in reference("fits") if entry["data"] == "magnolia")
    mechanism = mechanisms.noisy_statistics(formula, 1, max_degree=8)
    true, true_seconds = timed_fit(network, formula, seed)
    fit, seconds = timed_fit(
        dpergm.release(network, mechanism, public="all", seed=seed), formula, seed
    )
    if fit is None or not fit.converged:
        return np.nan, seconds, true_seconds
    return np.exp(np.log(values(fit.stderr) / values(true.stderr)).mean()), seconds, true_seconds


def coverage(design, epsilon, seed):
    """For each coefficient: whether it is covered, the width, and whether the table is marked."""
    n, formula, coef, cap = DESIGNS[design]
    nodes = dpergm.release(
        random_network(n, density=0), mechanisms.noisy_degrees(1), public="all", seed=0
    ).node_list
    (network,) = dpergm.simulate(dpergm.Network(nodes, []), formula, coef, seed=seed)
    if cap is None:
        mechanism = mechanisms.noisy_degrees(epsilon)
    else:
        mechanism = mechanisms.noisy_statistics(formula, epsilon, max_degree=cap or None)
    release = dpergm.release(network, mechanism, public="all", seed=seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            low, high = values(dpergm.confint(release, formula, seed=seed)).T
        except dpergm.DpergmError:
            low = high = np.full(len(coef), np.nan)
    return (low <= coef) & (coef <= high), high - low, np.full(len(coef), bool(caught))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--releases", type=int, default=100)
    parser.add_argument("--only", choices=["magnolia", "coverage"])
    parser.add_argument("--designs", default="", help="Only those whose name has this in it.")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    seeds = range(options.releases)
    with ProcessPoolExecutor(options.workers) as pool:
        if options.only != "coverage":
            growth, seconds, true_seconds = np.array(list(pool.map(magnolia, seeds))).T
            print(
                f"magnolia: {np.isfinite(growth).sum()} of {len(seeds)} converged; standard errors "
                f"grow by median {np.nanmedian(growth):.2f}, most {np.nanmax(growth):.2f}; CPU "
                f"seconds median {np.median(seconds):.1f}, longest {seconds.max():.1f}, and "
                f"{np.median(true_seconds):.1f} for the true network",
                flush=True,
            )
        for design in DESIGNS if options.only != "magnolia" else ():
            for epsilon in (0.5, 1, 2) if options.designs in design else ():
                runs = [pool.submit(coverage, design, epsilon, seed) for seed in seeds]
                covered, width, warned = np.array([run.result() for run in runs]).swapaxes(0, 1)
                shares = covered.mean(axis=0)
                shown = shares.round(3) if len(shares) < 9 else f"{shares.mean():.3f} on average"
                print(
                    f"{design}, ε = {epsilon}: covered {shown}; median width "
                    f"{np.nanmedian(width):.2f}; {np.isnan(width).any(axis=1).sum()} without a "
                    f"full answer, {warned[:, 0].sum():.0f} with a warning",
                    flush=True,
                )


if __name__ == "__main__":
    main()
