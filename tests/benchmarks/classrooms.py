"""Randomized response on many classrooms: what it costs in standard errors, and in time.

    python tests/benchmarks/classrooms.py [--releases 10] [--epsilon 2 1] [--parts fit advise ...]

`fit`, `posterior` and `advise` use the shipped 100 classrooms of 25. `coverage` draws a fresh
network for each release, and `scale` one of 10,000 classrooms. Times are CPU seconds with one
worker. A release without an answer counts as a miss.
"""

import argparse
import time
import warnings

import numpy as np

import dpergm

MODEL = 'edges + mutual + nodematch("gender") + gwesp(0.5, fixed=TRUE)'
COEF = np.array([-3.5, 1.8, 1.0, 0.5])


def timed(function, *args, **options):
    began = time.process_time()
    try:
        result = function(*args, **options)
    except dpergm.DpergmError as error:
        print(f"  no answer: {error!s:.100}")
        result = None
    return result, time.process_time() - began


def values(mapping):
    return np.array(list(mapping.values()))


def released(network, epsilon, seed):
    mechanism = dpergm.mechanisms.randomized_response(epsilon=epsilon)
    return dpergm.release(network, mechanism, public="gender", seed=seed)


def errors_of(method, spread, network, options):
    true, seconds = timed(dpergm.fit, network, MODEL, seed=0, workers=1)
    print(f"true network: standard errors {values(true.stderr).round(3)} in {seconds:.1f} s")
    for epsilon in options.epsilon:
        runs = [
            timed(method, released(network, epsilon, seed), MODEL, seed=seed, workers=1)
            for seed in range(options.releases)
        ]
        answers = [values(getattr(one, spread)) for one, _ in runs if one and one.converged]
        growth = np.reshape(answers, (-1, len(COEF))) / values(true.stderr)
        seconds = [seconds for _, seconds in runs]
        print(
            f"{method.__name__}, ε = {epsilon:g}: {len(answers)} of {len(runs)} converged; errors "
            f"grow by median {np.median(growth, axis=0).round(2)}, most {growth.max(initial=0):.2f}"
            f"; median {np.median(seconds):.1f} s, longest {max(seconds):.1f} s",
            flush=True,
        )


def fit(network, options):
    errors_of(dpergm.fit, "stderr", network, options)


def posterior(network, options):
    errors_of(dpergm.posterior, "sd", network, options)


def advise(network, options):
    for epsilon in options.epsilon:
        advice, seconds = timed(dpergm.advise, network, MODEL, COEF, epsilon, seed=0)
        print(f"advise, ε = {epsilon:g}, in {seconds:.1f} s")
        for way in advice.ways:
            print(f"  {way.name}: errors grow by {values(way.se_growth).round(2)}", flush=True)


def coverage(network, options):
    networks = dpergm.simulate(network, MODEL, COEF, options.releases, seed=0)
    for epsilon in options.epsilon:
        covered = np.zeros(len(COEF), int)
        for seed, one in enumerate(networks):
            found, _ = timed(dpergm.fit, released(one, epsilon, seed), MODEL, seed=seed, workers=1)
            if found and found.converged:
                low, high = values(found.confint()).T
                covered += (low <= COEF) & (high >= COEF)
        print(f"coverage, ε = {epsilon:g}: {covered} of {len(networks)}", flush=True)


def scale(network, options):
    n = 250_000
    attributes = {"classroom": np.arange(n) // 25, "gender": ["F", "M"] * (n // 2)}
    nodes = dpergm.Network.from_edges(
        range(n), attributes=attributes, directed=True, blocks="classroom"
    )
    independent = MODEL.rpartition(" + ")[0]
    steps = {"burn_in": 20_000_000, "interval": 1, "seed": 0}
    (large,), drawing = timed(dpergm.simulate, nodes, independent, [-2.9, 2.3, 1.2], **steps)
    release, releasing = timed(released, large, 2, 0)
    found, fitting = timed(dpergm.fit, release, independent)
    print(
        f"{large}: simulated in {drawing:.1f} s, released in {releasing:.1f} s, and fitted without "
        f"gwesp in {fitting:.1f} s, to {values(found.coef).round(3)} for -2.9, 2.3 and 1.2"
    )


def main():
    parts = {part.__name__: part for part in (fit, posterior, advise, coverage, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--releases", type=int, default=10)
    parser.add_argument("--epsilon", type=float, nargs="+", default=[2, 1])
    parser.add_argument(
        "--parts", nargs="+", choices=list(parts), default=["fit", "advise", "scale"]
    )
    options = parser.parse_args()
    warnings.simplefilter("ignore", dpergm.DpergmWarning)
    network = dpergm.datasets.load("classrooms")
    for name in options.parts:
        parts[name](network, options)


if __name__ == "__main__":
    main()
