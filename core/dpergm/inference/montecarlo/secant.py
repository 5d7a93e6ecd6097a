"""Newton steps for a large release that keeps only a small share f of the information.

As a difference of two covariances, the information takes draws in proportion to 1 / f². But on a
large network the score is nearly linear over a standard error, so the information in the weak
directions can be read from the score at two points that far apart, at a cost of 1 / f.
"""

import attrs
import numpy as np

from dpergm.contracts.arrays import Floats
from dpergm.inference.montecarlo.ensemble import Draws, Ensemble
from dpergm.inference.montecarlo.importance import Reweighting
from dpergm.inference.montecarlo.reading import Maximum, Probed
from dpergm.inference.montecarlo.state import State
from dpergm.inference.montecarlo.thresholds import LIMITS
from dpergm.inference.newton import spectrum, whitener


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
    lengths = _lengths(directions[:, kept < LIMITS.weak_share], metric)
    return bool(
        kept[0] < LIMITS.weak_share / 2
        and (lengths * LIMITS.least_probe < LIMITS.longest_probe).all()
    )


class _ProbeFailedError(Exception):
    def __init__(self, draws: Draws) -> None:
        self.draws = draws


def probe(ensemble: Ensemble, draws: Draws, prior: Floats, metric: Floats, state: State) -> Draws:
    """The round's draws, with what probes around them found. This moves the chains, and draws up
    to the work limit, if that leaves each probe the few draws that it needs."""
    try:
        finding = _newton_step(ensemble, draws, prior, metric, state)
    except _ProbeFailedError as failed:
        return failed.draws
    in_draws = draws.work.in_draws + ensemble.steps - draws.work.steps
    work = attrs.evolve(draws.work, steps=ensemble.steps, in_draws=in_draws)
    return attrs.evolve(draws, work=work, finding=finding)


def _newton_step(
    ensemble: Ensemble, draws: Draws, prior: Floats, metric: Floats, state: State
) -> Probed:
    sample, size = draws.sample, float(draws.work.sizes.min())
    assert sample is not None
    centre = sample.origin
    kept, frame = _frame(sample, prior, state.probed)
    weak, lengths = np.flatnonzero(kept < LIMITS.weak_share), _lengths(frame, metric)
    score, _ = _score(sample, prior, frame)

    own, given = sample.tilt(centre)
    information = frame.T @ (own.covariance + np.diag(prior) - given.covariance) @ frame
    # What is known of each entry, as an inverse variance; the probes add to it.
    per_draw = 1 / sample.sizes_along(frame, size)[1]
    weight = 1 / (per_draw + per_draw[:, None]) / (1 + np.eye(len(kept)))
    total = information * weight
    for done, k in enumerate(weak):
        per_effective_draw = 2 * (len(weak) - done) * draws.work.times.sum()
        probe_size = min(size / 6, (state.limit - ensemble.steps) / per_effective_draw)
        one_stderr = max(kept[k], 1e-9) ** -0.5 if state.probed is not None else np.inf
        reach = min(one_stderr, LIMITS.longest_probe / lengths[k])
        (ahead, ahead_noise), (behind, behind_noise) = (
            _score(
                _draw_at(ensemble, state, centre + sign * reach * frame[:, k], probe_size),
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
    step /= max(float(_lengths(step[:, None], metric)[0]) / LIMITS.longest_probed_step, 1)
    of_stderr = np.sqrt(of_variance) / 2 + float((shares < doubt).any())
    of_coef = np.sqrt(sample.variance_of_score(centre, covariance / stderr))
    at_rest = float(max(of_coef.max(), of_stderr.max()))
    # An error in the information is also one in the step.
    of_coef = np.hypot(of_coef, 2 * of_stderr * step / stderr)
    information = np.linalg.inv(covariance)
    maximum = Maximum(centre + step, information, covariance, of_coef, float(of_stderr.max()))
    return Probed(maximum, float(np.sqrt(abs(step @ information @ step))), at_rest)


def _draw_at(ensemble: Ensemble, state: State, free: Floats, size: float) -> Reweighting:
    coef = state.coef.copy()
    coef[state.model.free] = free
    ensemble.aim(coef, state.model)
    wanted = np.full(2, max(size, LIMITS.least_size))
    draws = ensemble.draw(state.model, state.extremes, wanted, 1 << 62)
    if draws.sample is None:
        raise _ProbeFailedError(draws)
    return draws.sample


def _score(sample: Reweighting, prior: Floats, frame: Floats) -> tuple[Floats, Floats]:
    """The score along each direction of the frame, and its Monte Carlo variance."""
    model, given = sample.tilt(sample.origin)
    score = frame.T @ (given.mean - model.mean - prior * sample.origin)
    return score, sample.variance_of_score(sample.origin, frame)
