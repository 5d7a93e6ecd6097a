"""Steps toward a maximum that is beyond the reach of reweighting."""

import attrs
import numpy as np

from dpergm.contracts.arrays import Floats
from dpergm.inference.montecarlo.importance import Reweighting
from dpergm.inference.newton import bounded_step, spectrum, whitener

_LEAST_RADIUS = 0.5


@attrs.frozen(eq=False)
class Step:
    """`length` is in standard deviations of the statistics, and `slope` is the gradient along
    the step where it began. `clarity` is the squared gradient over its Monte Carlo variance.
    `steady` says that the last step's direction still led uphill."""

    shift: Floats
    length: float
    slope: float
    clarity: float
    steady: bool


@attrs.define
class Stepper:
    """Steps as if the statistics were normal, within a radius that follows how well that went."""

    radius: float
    last: Step | None = None

    def overshot(self, gradient: Floats) -> bool:
        """Whether the last step clearly lost more on its far side than it had gained."""
        if self.last is None:
            return False
        return bool(self.last.shift @ gradient < -2 * self.last.slope - self.last.length)

    def shrink(self) -> None:
        self.radius = max((self.last.length if self.last else self.radius) / 2, _LEAST_RADIUS)

    def step(
        self, sample: Reweighting, gradient: Floats, prior: Floats, metric: Floats, size: float
    ) -> Step:
        """The share of information that the noise leaves is taken as no less than a sample of
        this effective size can tell from zero: an EM step at first, and Newton's later."""
        steady = False
        if self.last and self.last.shift @ gradient < -0.7 * self.last.slope:
            self.shrink()
        elif self.last and self.last.shift @ gradient > 0.3 * self.last.slope:
            self.radius, steady = max(self.radius, 1.5 * self.last.length), True
        model, given = sample.tilt(sample.origin)
        whole = model.covariance + np.diag(prior)
        # The metric bounds the step in log-odds where a statistic hardly varies.
        kept, directions = spectrum(whole - given.covariance, whitener(whole + metric / 4))
        slopes, noisy = directions.T @ gradient, len(given.weights) > 1
        noise = len(slopes) / size
        doubt = min(1.5 * np.sqrt(noise), 1.0) if noisy else 1e-3
        step = bounded_step(slopes, np.maximum(kept, doubt), self.radius)
        clarity = float(slopes @ slopes) / noise / (1 + noisy)
        length = float(np.linalg.norm(step))
        return Step(directions @ step, length, float(slopes @ step), clarity, steady)
