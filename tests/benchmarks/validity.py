"""How often 95% intervals cover the coefficients that networks were drawn from, and their width.

    python tests/benchmarks/validity.py [DESIGN ...] [--networks 200] [--epsilon 1 2] [--ess 400]

Each network is released once by randomized response. A release without an interval is a miss.
"""

import argparse
import functools
import warnings
from concurrent.futures import ProcessPoolExecutor

import attrs
import numpy as np

import dpergm

PLAIN = 'edges + nodematch("group") + nodecov("score")'
CLUSTERED = 'edges + nodematch("group") + gwesp(0.25, fixed=TRUE)'


@attrs.frozen
class Design:
    """Four groups of equal size, and a score from -1 to 1 in five steps."""

    n: int
    formula: str
    coef: tuple

    def draw(self, rng):
        """Independent ties are drawn without dpergm's terms or samplers."""
        group, score = np.arange(self.n) % 4, np.arange(self.n) % 5 / 2 - 1
        empty = dpergm.Network.from_edges(
            range(self.n), attributes={"group": group, "score": score}
        )
        if self.formula == CLUSTERED:
            steps = {"burn_in": 40 * empty.n_dyads, "interval": 1}
            return dpergm.simulate(empty, self.formula, self.coef, seed=rng, **steps)[0]
        i, j = np.triu_indices(self.n, 1)
        odds = np.exp(np.dot(self.coef, [i >= 0, group[i] == group[j], score[i] + score[j]]))
        tied = rng.random(len(i)) < odds / (1 + odds)
        return dpergm.Network(empty.node_list, empty.node_list.keys(i[tied], j[tied]))


DESIGNS = {
    "sparse": Design(100, PLAIN, (-4.2, 1.5, 0.3)),
    "dense": Design(40, PLAIN, (-1.5, 1.0, 0.3)),
    "sparse-gwesp": Design(60, CLUSTERED, (-4.0, 1.0, 0.7)),
    "dense-gwesp": Design(32, CLUSTERED, (-2.6, 1.0, 0.7)),
}


def methods(design, ess):
    """By name, functions from a release and a seed to intervals."""
    formula, options = design.formula, {"workers": 1, "progress": False}

    def posterior(release, seed):
        return dpergm.posterior(release, formula, seed=seed, ess=ess, **options).interval()

    if formula == CLUSTERED:
        return {"posterior": posterior}
    return {
        "posterior": posterior,
        "profile": lambda release, seed: dpergm.confint(release, formula),
        "Wald": lambda release, seed: dpergm.fit(release, formula).confint(method="wald"),
        "naive": lambda release, seed: dpergm.fit(release.network, formula).confint(),
    }


def replicate(design, epsilon, ess, seed):
    """The ties; and by method the intervals, NaN if there are none, and whether it warned."""
    network = design.draw(np.random.default_rng([*seed, 0]))
    mechanism = dpergm.mechanisms.randomized_response(epsilon=epsilon)
    release = dpergm.release(network, mechanism, public="all", seed=[*seed, 1])
    found, warned = [], []
    for method in methods(design, ess).values():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                found.append([*method(release, [*seed, 2]).values()])
            except dpergm.DpergmError:
                found.append(np.full((len(design.coef), 2), np.nan))
        warned.append(bool(caught))
    return network.n_edges, found, warned


def coverage(ends, truth):
    """For each coefficient. A comparison with NaN is false, so no interval is a miss."""
    return ((ends[..., 0] <= truth) & (truth <= ends[..., 1])).mean(axis=0)


def line(ends, truth, warned):
    widths = np.median(np.nan_to_num(ends[..., 1] - ends[..., 0], nan=np.inf, posinf=np.inf), 0)
    return (
        f"covered {' '.join(f'{100 * share:.1f}' for share in coverage(ends, truth))}; "
        f"median width {' '.join(f'{width:.2f}' for width in widths)}; "
        f"{np.isnan(ends).any(axis=(1, 2)).sum()} without intervals, {warned.sum()} warned"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("designs", nargs="*", metavar="|".join(DESIGNS))
    parser.add_argument("--epsilon", type=float, nargs="+", default=[0.5, 1, 2, 3, 5])
    parser.add_argument("--networks", type=int, default=200)
    parser.add_argument("--ess", type=int, default=400)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    if not set(options.designs) <= set(DESIGNS):
        parser.error(f"the designs are {', '.join(DESIGNS)}")
    with ProcessPoolExecutor(options.workers) as pool:
        for name in options.designs or DESIGNS:
            design = DESIGNS[name]
            for epsilon in options.epsilon:
                seeds = [[options.seed, round(100 * epsilon), k] for k in range(options.networks)]
                runs = pool.map(functools.partial(replicate, design, epsilon, options.ess), seeds)
                ties, ends, warned = map(np.array, zip(*runs, strict=True))
                print(f"{name}, ε = {epsilon:g}: {len(ties)} networks of {ties.mean():.0f} ties")
                for k, method in enumerate(methods(design, options.ess)):
                    print(f"  {method}: {line(ends[:, k], design.coef, warned[:, k])}", flush=True)


if __name__ == "__main__":
    main()
