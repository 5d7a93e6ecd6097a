"""How much a release widens a model's standard errors, from simulated information.

The information in a release is a difference of two simulated covariances. Where little is left
its error is large, so simulations are repeated, and the result comes with a range.
"""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from dpergm.contracts.arrays import Floats
from dpergm.contracts.errors import DpergmError

_FEWEST, _MOST = 4, 16
_ERRORS = 3.2  # about 95% for Student's t at the fewest repeats
_CLOSE_ENOUGH = 0.25  # of the information, so about 12% of a standard error


def growth(repeats: Iterable[tuple[Floats, Floats]]) -> Floats:
    """Each coefficient's factor, and the low and high ends of its range, as three rows.

    `repeats` gives independent estimates of the information without noise and with it.
    """
    total, seen = np.zeros(()), []
    for pair in itertools.islice(repeats, _MOST):
        seen.append(np.array(pair))
        total = total + seen[-1]
        if (count := len(seen)) >= _FEWEST:
            kept = _kept(*total)
            jackknife = np.std([_kept(*(total - one)) for one in seen], axis=0)
            margin = _ERRORS * math.sqrt(count - 1) * jackknife
            if (margin <= _CLOSE_ENOUGH * kept).all() and kept.all():
                break
    with np.errstate(divide="ignore"):
        return np.clip([kept, kept + margin, kept - margin], 0, 1) ** -0.5


def _kept(clean: Floats, noisy: Floats) -> Floats:
    """For each coefficient, its variance without noise over its variance with it."""
    try:
        whiten = np.linalg.inv(np.linalg.cholesky(clean))
    except np.linalg.LinAlgError:
        raise DpergmError(
            "At these coefficients the model's statistics do not vary independently, even without "
            "noise. Remove redundant terms, or guess milder coefficients."
        ) from None
    # In units where `clean` is the identity, each eigenvalue is a share of information kept.
    shares, directions = np.linalg.eigh(whiten @ noisy @ whiten.T)
    weights = (whiten.T @ directions) ** 2
    kept = weights.sum(axis=1) / (weights @ (1 / np.maximum(shares, 1e-15)))
    return np.where(kept > 1e-9, kept, 0.0)
