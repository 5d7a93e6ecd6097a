"""Fresh releases of two small networks: every fit must converge or be rightly diagnosed.

    python tests/benchmarks/robustness.py [--releases 100]

A diagnosis that no finite estimate exists is checked by fits that cannot run off: as a prior is
widened, the coefficients that were named must keep moving outward. One that the likelihood is too
flat is checked by a fit with about ten times the work, which must not converge either. Both checks
are slow, so they are made for every fourth release.
"""

import argparse
import collections
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import dpergm
from support import reference, shared_network


def runs_off(release, formula, names, seed):
    try:
        narrow, wide = (
            dpergm.fit(release, formula, seed=seed, workers=1, prior=sd, tolerance=0.1).coef
            for sd in (5, 20)
        )
    except dpergm.DpergmError:
        return False
    return max(abs(wide[name]) - abs(narrow[name]) for name in names) > 0.5


def stays_flat(release, formula, seed):
    try:
        return not dpergm.fit(release, formula, seed=seed, workers=1, max_steps=2e8).converged
    except (dpergm.ConvergenceError, dpergm.NoFiniteEstimateError):
        return True


def outcome(name, flip, seed):
    formula = next(entry["formula"] for entry in reference("fits") if entry["data"] == name)
    mechanism = dpergm.mechanisms.randomized_response(flip=flip)
    release = dpergm.release(shared_network(name), mechanism, public="all", seed=seed)
    began, infinite = time.process_time(), ()
    warnings.simplefilter("ignore", dpergm.DpergmWarning)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            fit = dpergm.fit(release, formula, seed=seed, workers=1)
            infinite = [name for name, value in fit.coef.items() if np.isinf(value)]
            kind = "converged" + ", with an infinite coefficient" * bool(infinite)
            kind = kind if fit.converged else "marked as imprecise"
            kind += ", nearly flat" * any("nearly flat" in str(w.message) for w in caught)
        except dpergm.NoFiniteEstimateError as error:
            kind, infinite = "no finite estimate", error.terms
        except dpergm.ConvergenceError as error:
            kind = "work limit: " + ("too flat" if "no information" in str(error) else "other")
    seconds = time.process_time() - began
    if (infinite or "too flat" in kind) and seed % 4 == 0:
        given = release, formula
        right = runs_off(*given, infinite, seed) if infinite else stays_flat(*given, seed)
        kind += " (confirmed)" if right else " (NOT CONFIRMED)"
    if kind != "converged":
        print(
            f"  {name} {flip} seed {seed}: {kind} {list(infinite)}, {seconds:.1f} s",
            file=sys.stderr,
        )
    return kind, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--releases", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.releases)
    with ProcessPoolExecutor(options.workers) as pool:
        for name in "lazega", "teenage":
            for flip in 0.02, 0.05:
                runs = [pool.submit(outcome, name, flip, seed) for seed in seeds]
                kinds, seconds = zip(*(run.result() for run in runs), strict=True)
                print(
                    f"{name}, flip {flip}: {dict(collections.Counter(kinds))}; CPU seconds "
                    f"median {np.median(seconds):.1f}, longest {max(seconds):.1f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
