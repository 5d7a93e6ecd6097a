"""Fresh releases of named networks: each must get a posterior from default settings.

    python tests/benchmarks/posteriors.py [--releases 100] [--only lazega:0.1 mesa:0.0474]

A line for each release goes to stderr. With `--workers 1`, posteriors take turns and each uses
every core, as a user's would; the times are then by the clock, and else in CPU seconds.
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
from support import reference, shared_network

CASES = ["lazega:0.02", "lazega:0.05", "teenage:0.02", "teenage:0.05"]


def outcome(case, seed, alone):
    name, flip = case.split(":")
    formula = next(entry["formula"] for entry in reference("fits") if entry["data"] == name)
    mechanism = dpergm.mechanisms.randomized_response(flip=float(flip))
    release = dpergm.release(shared_network(name), mechanism, public="all", seed=seed)
    clock = time.perf_counter if alone else time.process_time
    began = clock()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = dpergm.posterior(release, formula, seed=seed, workers=None if alone else 1)
    seconds, said = clock() - began, [str(one.message) for one in caught]
    print(f"  {case} seed {seed}: {found.method}, {seconds:.1f} s", *said, file=sys.stderr)
    return found.converged, bool(said), seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--releases", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", default=CASES, metavar="NETWORK:FLIP")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.releases)
    with ProcessPoolExecutor(options.workers) as pool:
        for case in options.only:
            runs = [pool.submit(outcome, case, seed, options.workers == 1) for seed in seeds]
            converged, warned, seconds = np.array([run.result() for run in runs]).T
            print(
                f"{case}: {converged.sum():.0f} of {len(seeds)} converged, {warned.sum():.0f} with "
                f"a warning; seconds median {np.median(seconds):.1f}, longest {seconds.max():.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
