"""The likelihood near the coefficients that the chains ran at, by reweighting their draws.

L(θ) / L(θ₀) ≈ mean exp(Δη·g(X′)) / mean exp(Δη·g(X)), with X from the model and X′ from the
model given the data (Karwa, Krivitsky and Slavković; Geyer and Thompson 1992).
"""

import attrs
import numpy as np

from dpergm.contracts.arrays import Floats
from dpergm.inference.newton import Point, whitener
from dpergm.model.bound import BoundModel
from dpergm.sampling.mixing import error_of_mean

_LEAST_SHARE = 0.15  # of the draws that the weights must leave in effect


@attrs.frozen(eq=False)
class Tilted:
    """One side's draws under weights that average 1, as statistics of the free coefficients."""

    weights: Floats
    log_mean: float
    mean: Floats
    centred: Floats

    @property
    def covariance(self) -> Floats:
        return (self.centred.T * self.weights) @ self.centred / len(self.weights)

    @property
    def share(self) -> float:
        return len(self.weights) / float(self.weights @ self.weights)


@attrs.frozen(eq=False)
class Errors:
    """Monte Carlo variances, with a row for each side: the model, and the model given the data.

    `of_coef` is relative to the squared standard errors, and so is `of_stderr`.
    """

    of_coef: Floats
    of_stderr: Floats


class Reweighting:
    """`sides` are draws of shape (chains, draws, statistics). A known network is one draw."""

    def __init__(self, model: BoundModel, origin: Floats, sides: list[Floats]) -> None:
        self.model, self.origin = model, origin
        self._columns = model.jacobian(model.typical()).any(axis=1)
        self._origin_weights = model.weights(model.complete(origin))[self._columns]
        self._shapes = [draws.shape[:2] for draws in sides]
        centre = sides[1].mean(axis=(0, 1))
        self._draws = [
            np.ascontiguousarray((draws - centre).reshape(-1, len(centre))[:, self._columns])
            for draws in sides
        ]
        self._curved = any(model.curves())

    def tilt(self, free: Floats) -> list[Tilted]:
        coef = self.model.complete(free)
        shift = self.model.weights(coef)[self._columns] - self._origin_weights
        sides = []
        for draws in self._draws:
            logs = draws @ shift
            weights = np.exp(logs - logs.max())
            log_mean = float(logs.max() + np.log(weights.mean()))
            weights /= weights.mean()
            own = draws @ self.model.jacobian(coef)[self._columns] if self._curved else draws
            mean = weights @ own / len(weights)
            sides.append(Tilted(weights, log_mean, mean, own - mean))
        return sides

    def point(self, free: Floats) -> Point | None:
        """None where the weights cannot be trusted."""
        model, given = self.tilt(free)
        if not min(model.share, given.share) >= _LEAST_SHARE:
            return None
        information = model.covariance - given.covariance
        return Point(free, given.log_mean - model.log_mean, given.mean - model.mean, information)

    def _variances(self, series: list[Floats]) -> Floats:
        """Of each side's mean, counting autocorrelation."""
        return np.array(
            [
                error_of_mean(one.reshape(*shape, -1)) ** 2 if len(one) > 1 else 0 * one[0]
                for one, shape in zip(series, self._shapes, strict=True)
            ]
        )

    def variance_of_value(self, free: Floats) -> Floats:
        """Each side's Monte Carlo variance of the log-likelihood ratio."""
        return self._variances([side.weights[:, None] for side in self.tilt(free)])[:, 0]

    def variance_of_score(self, free: Floats, directions: Floats) -> Floats:
        """Each side's Monte Carlo variance of the gradient along these columns."""
        sides = self.tilt(free)
        return self._variances([s.centred @ directions * s.weights[:, None] for s in sides])

    def noise_in_step(self, free: Floats, covariance: Floats) -> float:
        """The Monte Carlo variance of the maximum, in standard deviations of the statistics."""
        spread = self.tilt(free)[0].covariance
        return float(self.variance_of_score(free, covariance @ spread @ whitener(spread)).sum())

    def errors(self, free: Floats, covariance: Floats) -> Errors:
        """By the delta method. A standard error also moves with the estimate, through the third
        cumulants; that is what keeps a flat, drifting likelihood from passing as converged."""
        sides, stderr = self.tilt(free), np.sqrt(np.diag(covariance))
        scores = [side.centred @ (covariance / stderr) for side in sides]
        weighted = [
            score * side.weights[:, None] for score, side in zip(scores, sides, strict=True)
        ]
        squares = [score * w for score, w in zip(scores, weighted, strict=True)]
        skew = [sq.T @ side.centred / len(sq) for sq, side in zip(squares, sides, strict=True)]
        through_estimate = ((skew[0] - skew[1]) * stderr).T
        of_variance = [
            square - side.weights[:, None] * square.mean(axis=0) - w @ through_estimate
            for square, side, w in zip(squares, sides, weighted, strict=True)
        ]
        return Errors(self._variances(weighted), self._variances(of_variance) / 4)
