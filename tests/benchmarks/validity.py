"""How often 95% intervals cover the coefficients that networks were drawn from.

    python tests/benchmarks/validity.py [exact] [gwesp] [--networks N] [--seed S]

Each network is released, and fitted three times: the release with its noise modelled, the release
taken as true, and the network itself. The last shows what the intervals do without any noise.
A fit without a finite estimate counts as a miss, and is listed.
"""

import argparse
import functools
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import attrs
import numpy as np

import dpergm
from dpergm.api.progress import reporting
from dpergm.api.tables import Table

N_NODES = 100
FITS = ("noise-aware", "naive", "no noise")


def nodes(directed):
    """Four groups of equal size, and a score that is spread evenly within each."""
    attributes = {"group": np.arange(N_NODES) % 4, "score": np.linspace(-1, 1, N_NODES)}
    return dpergm.Network.from_edges(range(N_NODES), attributes=attributes, directed=directed)


def draw_pairs(case, rng):
    """Each pair's state from its four chances, without dpergm's terms or samplers."""
    empty = nodes(directed=True)
    group, score = (empty.node_list.numbers(name) for name in ("group", "score"))
    edges, mutual, match, cov = case.coef.values()
    i, j = np.triu_indices(N_NODES, 1)
    one = edges + match * (group[i] == group[j]) + cov * (score[i] + score[j])
    weights = np.exp(np.column_stack([0 * one, one, one, 2 * one + mutual])).cumsum(axis=1)
    state = (rng.random((len(i), 1)) * weights[:, -1:] > weights).sum(axis=1)
    keys = [(i * N_NODES + j)[state % 2 == 1], (j * N_NODES + i)[state >= 2]]
    return dpergm.Network(empty.node_list, np.concatenate(keys))


def draw_chain(case, rng):
    """A chain of its own for each network, with 40 steps for each dyad."""
    empty = nodes(directed=False)
    steps = 20 * empty.n_dyads
    (network,) = dpergm.simulate(
        empty, case.formula, case.coef, burn_in=steps, interval=steps, seed=rng
    )
    return network


@attrs.frozen
class Case:
    formula: str
    coef: dict
    draw: Callable
    flip: float
    networks: int


CASES = {
    "exact": Case(
        'edges + mutual + nodematch("group") + nodecov("score")',
        {"edges": -3.5, "mutual": 2.0, "nodematch.group": 1.0, "nodecov.score": 0.3},
        draw_pairs,
        flip=0.02,
        networks=1000,
    ),
    "gwesp": Case(
        'edges + nodematch("group") + gwesp(0.25, fixed=TRUE)',
        {"edges": -4.0, "nodematch.group": 1.0, "gwesp.fixed.0.25": 0.6},
        draw_chain,
        flip=0.01,
        networks=1500,
    ),
}


def replicate(case, seed):
    """The number of ties, and for each kind of fit the fit or the reason why there is none."""
    network = case.draw(case, np.random.default_rng([*seed, 0]))
    mechanism = dpergm.mechanisms.randomized_response(flip=case.flip)
    release = dpergm.release(network, mechanism, public="all", seed=[*seed, 1])
    fits = {}
    for kind, data in zip(FITS, (release, release.network, network), strict=True):
        try:
            fit = dpergm.fit(data, case.formula, seed=[*seed, 2], workers=1, progress=False)
        except dpergm.DpergmError as error:
            fits[kind] = f"{type(error).__name__}: {error}"
            continue
        finite = np.isfinite([*fit.coef.values(), *fit.stderr.values()]).all()
        fits[kind] = fit if finite else f"an infinite estimate: {fit.coef}"
        fits[kind] = fits[kind] if fit.converged else "not converged"
    return network.n_edges, fits


def measure(case, count, seed, report=lambda description, done: None, mapped=map):
    """By kind of fit, [network, coefficient, (estimate, stderr, low, high)], with NaN for none."""
    found = {kind: np.full((count, len(case.coef), 4), np.nan) for kind in FITS}
    ties, lacking = [], []
    replicates = mapped(functools.partial(replicate, case), [[seed, k] for k in range(count)])
    for k, (n_ties, fits) in enumerate(replicates):
        report(f"Network {k + 1} of {count}", k / count)
        ties.append(n_ties)
        for kind, fit in fits.items():
            if isinstance(fit, str):
                lacking.append(f"network {k}, {kind}: {fit}")
            else:
                spans = fit.confint(0.95)
                found[kind][k] = [[fit.coef[n], fit.stderr[n], *spans[n]] for n in case.coef]
    return found, float(np.mean(ties)), lacking


def coverage(found, coef):
    """For each coefficient. A comparison with NaN is false, so no estimate is a miss."""
    truth = np.array(list(coef.values()))
    return ((found[..., 2] <= truth) & (truth <= found[..., 3])).mean(axis=0)


def table(found, coef):
    rows = []
    for k, (name, truth) in enumerate(coef.items()):
        shares = [coverage(found[kind], coef)[k] for kind in FITS]
        estimates, errors = found[FITS[0]][:, k, :2].T
        count, spread = len(estimates), np.nanstd(estimates, ddof=1)
        rows.append(
            [name, f"{truth:g}"]
            + [f"{100 * p:.1f} ± {100 * np.sqrt(p * (1 - p) / count):.1f}" for p in shares]
            + [f"{(np.nanmean(estimates) - truth) / spread:.2f}"]
            + [f"{np.sqrt(np.nanmean(errors**2)) / spread:.2f}"]
        )
    below = ["Coverage in percent, ± its binomial error. The last two columns are noise-aware."]
    return Table(["", "truth", *FITS, "bias / SD", "SE / SD"], rows, below=below).text()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="exact|gwesp")
    parser.add_argument("--networks", type=int, help="By default 1000 exact and 1500 gwesp.")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if not set(options.cases) <= set(CASES):
        parser.error(f"the cases are {' and '.join(CASES)}")
    warnings.simplefilter("default", dpergm.DpergmWarning)
    for name in options.cases or CASES:
        case, began = CASES[name], time.monotonic()
        count = options.networks or case.networks
        with ProcessPoolExecutor() as pool, reporting(True) as report:
            found, ties, lacking = measure(case, count, options.seed, report, pool.map)
        print(f"{name}: {case.formula}")
        print(f"{count} networks of {N_NODES} nodes and {ties:.0f} ties, flip {case.flip}")
        print(table(found, case.coef))
        print(f"Fits without a finite estimate: {len(lacking)}", *lacking, sep="\n  ")
        print(f"{time.monotonic() - began:.0f} s\n")


if __name__ == "__main__":
    main()
