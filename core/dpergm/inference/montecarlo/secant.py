"""Newton steps for a large release that keeps only a small share f of the information.

As a difference of two covariances, the information takes draws in proportion to 1 / f². But on a
large network the score is nearly linear over a standard error, so the information in the weak
directions can be read from the score at two points that far apart, at a cost of 1 / f.
"""

import attrs
import numpy as np

from dpergm.contracts.arrays import Floats
from dpergm.inference.montecarlo.ensemble import Ensemble
from dpergm.inference.montecarlo.importance import Reweighting
from dpergm.inference.newton import spectrum, whitener
from dpergm.model.bound import BoundModel

_WEAK = 0.2
_LONGEST_PROBE = 0.3  # in log-odds
_LONGEST_STEP = 0.6
_LEAST_PROBE = 6.0  # in standard deviations of the statistics; a shorter one would not repay


@attrs.frozen(eq=False)
class Secant:
    """A Newton step, and Monte Carlo errors relative to the standard errors at its end."""

    step: Floats
    information: Floats
    covariance: Floats
    of_coef: Floats
    of_stderr: Floats
    at_rest: float  # the largest error that a sample of this size would leave after a short step

    @property
    def length(self) -> float:
        """In standard errors."""
        return float(np.sqrt(abs(self.step @ self.information @ self.step)))


def _lengths(directions: Floats, metric: Floats) -> Floats:
    return np.sqrt((directions * (metric @ directions)).sum(axis=0))


def _frame(sample: Reweighting, prior: Floats, known: Floats | None) -> tuple[Floats, Floats]:
    """The shares of information kept, and their directions, of unit variance under the model."""
    model, given = sample.tilt(sample.origin)
    whole = model.covariance + np.diag(prior)
    return spectrum(whole - given.covariance if known is None else known, whitener(whole))


def repays(sample: Reweighting, prior: Floats, metric: Floats) -> bool:
    if not np.diag(sample.tilt(sample.origin)[0].covariance).all():
        return False
    kept, directions = _frame(sample, prior, None)
    lengths = _lengths(directions[:, kept < _WEAK], metric)
    return bool(kept[0] < _WEAK / 2 and (lengths * _LEAST_PROBE < _LONGEST_PROBE).all())


def secant_step(
    ensemble: Ensemble,
    sample: Reweighting,
    prior: Floats,
    metric: Floats,
    last: Secant | None,
    last_step: int,
) -> Secant:
    """`sample` holds the ensemble's draws. This moves the chains, and draws some more: up to
    `last_step`, if that leaves each probe the few draws that it needs."""
    model, centre = sample.model, sample.origin
    size = min(side.effective_size for side in ensemble.sides)
    kept, frame = _frame(sample, prior, last.information if last else None)
    weak, lengths = np.flatnonzero(kept < _WEAK), _lengths(frame, metric)
    score, _ = _score(sample, prior, frame)

    own, given = sample.tilt(centre)
    information = frame.T @ (own.covariance + np.diag(prior) - given.covariance) @ frame
    # What is known of each entry, as an inverse variance; the probes add to it.
    weight = size / 2 / (1 + np.eye(len(kept)))
    total = information * weight
    for done, k in enumerate(weak):
        per_effective_draw = 2 * (len(weak) - done) * sum(side.time for side in ensemble.sides)
        probe_size = min(size / 6, (last_step - ensemble.steps) / per_effective_draw)
        one_stderr = max(kept[k], 1e-9) ** -0.5 if last else np.inf
        reach = min(one_stderr, _LONGEST_PROBE / lengths[k])
        (ahead, ahead_noise), (behind, behind_noise) = (
            _score(
                _draw_at(ensemble, model, centre + sign * reach * frame[:, k], probe_size),
                prior,
                frame,
            )
            for sign in (1, -1)
        )
        column, known = (behind - ahead) / (2 * reach), 4 * reach**2 / (ahead_noise + behind_noise)
        for table, added in ((total, column * known), (weight, known)):
            table[:, k] += added
            table[k, :] += np.where(np.arange(len(kept)) == k, 0, added)

    shares, turn = np.linalg.eigh(total / weight)
    doubt = 2 * np.sqrt(np.einsum("ik,jk,ij->k", turn**2, turn**2, 1 / weight))
    inverse = (turn / np.maximum(shares, doubt)) @ turn.T
    rows = frame @ inverse
    covariance = rows @ frame.T
    stderr = np.sqrt(np.diag(covariance))
    squares = (rows / stderr[:, None]) ** 2
    of_variance = np.einsum("ai,aj,ij->a", squares, squares, (2 - np.eye(len(kept))) / weight)
    step = rows @ score
    step /= max(float(_lengths(step[:, None], metric)[0]) / _LONGEST_STEP, 1)
    of_stderr = np.sqrt(of_variance) / 2 + float((shares < doubt).any())
    of_coef = np.sqrt(sample.variance_of_score(centre, covariance / stderr).sum(axis=0))
    at_rest = float(max(of_coef.max(), of_stderr.max()))
    # An error in the information is also one in the step.
    of_coef = np.hypot(of_coef, 2 * of_stderr * step / stderr)
    return Secant(step, np.linalg.inv(covariance), covariance, of_coef, of_stderr, at_rest)


def _draw_at(ensemble: Ensemble, model: BoundModel, free: Floats, size: float) -> Reweighting:
    ensemble.aim(model.weights(model.complete(free)))
    ensemble.extend(np.full(2, max(size, 24.0)), 1 << 62)
    return Reweighting(model, free, ensemble.draws)


def _score(sample: Reweighting, prior: Floats, frame: Floats) -> tuple[Floats, Floats]:
    """The score along each direction of the frame, and its Monte Carlo variance."""
    model, given = sample.tilt(sample.origin)
    score = frame.T @ (given.mean - model.mean - prior * sample.origin)
    return score, sample.variance_of_score(sample.origin, frame).sum(axis=0)
