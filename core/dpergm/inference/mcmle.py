"""The Monte Carlo maximum likelihood estimate: draw, maximize, move, and draw more."""

import numpy as np

from dpergm.contracts.arrays import Floats
from dpergm.contracts.errors import DpergmError
from dpergm.inference import diagnosis
from dpergm.inference.ensemble import Ensemble
from dpergm.inference.exact import inverse
from dpergm.inference.far import Stepper
from dpergm.inference.importance import Reweighting
from dpergm.inference.newton import (
    Point,
    flat_directions,
    maximize,
    spectrum,
    whitener,
)
from dpergm.inference.problem import Estimate, Problem, Settings, prior_precision
from dpergm.inference.start import Start
from dpergm.sampling.chain import TooManyTiesError

_MOST_ROUNDS = 200
_MOST_RUNAWAYS = 12
_MOST_GROWTH = 6.0  # of the sample in one round, as the last estimate of need is rough
_EFFECTIVE_DRAWS = 40_000
_LEAST_LIMIT = 20_000_000
_LONGEST_MOVE = 2.0  # in log-odds, lest a move land on a plateau beyond the maximum
_KEPT_DRAWS = 1024
DEBUG = False


class Search:
    """The state of one fit. Each round ends with a move, a wish for more draws, or a result."""

    def __init__(self, problem: Problem, start: Start, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.model, self.geometry = start.model, start.geometry
        self.precision = prior_precision(settings.prior, self.model, self.geometry)
        self.strictness = max((0.05 / settings.tolerance) ** 2, 1)
        by_size = max(min(2e6 * len(start.ties), 2e9 + 2e4 * len(start.ties)), 1e8)
        self.limit = settings.max_steps or int(by_size * self.strictness)
        self.limit_is_set = settings.max_steps is not None
        self.ensemble = Ensemble(problem, start, settings)
        self.warnings = list(start.warnings)
        self.coef, self.safe = start.coef, start.safe
        self.least = max(24.0, 4.0 * self.model.free.sum())
        self.wanted = np.full(2, self.least)
        self.stepper = Stepper(max(2.0, np.sqrt(len(start.ties)) / 4))
        self.first = start.coef
        self.final = False
        self.runaways = self.at_lower = 0
        self.done = 0.0

    def run(self) -> Estimate:
        self.move(self.coef)
        for number in range(1, _MOST_ROUNDS + 1):
            self.settings.report(f"Round {number}", self.done)
            try:
                self.ensemble.extend(self.wanted, self.limit)
            except TooManyTiesError as error:
                self.runaways += 1
                if self.runaways > _MOST_RUNAWAYS or self.ensemble.steps >= self.limit:
                    raise self.degenerate(
                        error.values, "simulated networks keep filling up"
                    ) from None
                self.retreat()
                continue
            self.tighten_limit()
            self.final = self.ensemble.steps >= self.limit or number == _MOST_ROUNDS
            if estimate := self.round():
                self.ensemble.refuse_overflow(self.ensemble.draws)
                return estimate
        raise self.failure()

    def tighten_limit(self) -> None:
        """Once it is known how fast the chains mix. A likelihood that so many effective draws
        cannot pin down keeps under about 3% of the information, and more would not repay."""
        sides = self.ensemble.sides
        if not self.limit_is_set and min(side.effective_size for side in sides) >= 100:
            needed = _EFFECTIVE_DRAWS * sum(side.time for side in sides) * self.strictness
            self.limit = min(self.limit, max(int(needed), _LEAST_LIMIT, 8 * self.ensemble.steps))
            self.limit_is_set = True

    def round(self) -> Estimate | None:
        free = self.model.free
        sample = Reweighting(self.model, self.coef[free], self.ensemble.draws)
        basis = self.geometry.basis(free)

        def objective(at: Floats) -> Point | None:
            point = sample.point(at)
            return point and point.penalized(self.precision[free])

        here = objective(sample.origin)
        assert here is not None
        if self.stepper.overshot(here.gradient) and not self.final:
            self.retreat()
            return None
        self.safe = self.coef
        best, found = maximize(objective, sample.origin, basis, precision=1e-9, most_steps=80)
        flat = flat_directions(best.information, basis)
        if DEBUG:
            print(
                self.ensemble.steps,
                [round(s.effective_size) for s in self.ensemble.sides],
                found,
                flat.shape[1],
                self.coef.round(2),
                round(self.stepper.radius, 2),
            )
        if not found:
            self.step_far(sample, here.gradient)
        elif flat.size:
            self.judge_flat(sample, best, flat)
        else:
            return self.judge_maximum(sample, best, inverse(best.information, basis))
        return None

    def move(self, coef: Floats) -> None:
        lower = self.model.lower()
        below = self.model.free & (coef < lower)
        self.at_lower = self.at_lower + 1 if below.any() else 0
        if self.at_lower > 3:
            self.model = self.model.fixing(below, lower[below])
            self.warnings += [
                f"The estimate of {self.model.names[k]} is at its least value, {lower[k]:g}. The "
                "other standard errors take it as fixed."
                for k in np.flatnonzero(below)
            ]
        self.coef, self.stepper.last = np.maximum(coef, lower), None
        self.ensemble.aim(self.model.weights(self.coef))

    def retreat(self) -> None:
        """The last move went too far: go halfway back, and restart the chains near the data."""
        if DEBUG:
            print("retreat", self.coef.round(2))
        self.stepper.shrink()
        self.ensemble.go_home()
        free = self.model.free
        self.move(self.model.complete((self.coef[free] + self.safe[free]) / 2))

    def grow(self, factor: Floats | float) -> None:
        sizes = np.resize([side.effective_size for side in self.ensemble.sides], 2)
        self.wanted = np.maximum(sizes * np.minimum(factor, _MOST_GROWTH), self.least)
        if self.final:
            raise self.failure()

    def step_far(self, sample: Reweighting, gradient: Floats) -> None:
        free, size = self.model.free, min(side.effective_size for side in self.ensemble.sides)
        prior, metric = self.precision[free], self.geometry.metric(free)
        step = self.stepper.step(sample, gradient, prior, metric, size)
        self.final |= not self.can_afford_a_move()
        self.grow(3.0 if step.clarity < 8 else 1.0 if step.clarity < 50 else 0.3)
        if self.ensemble.has_strayed():
            self.ensemble.go_home()
        self.move(self.model.complete(sample.origin + step.shift))
        self.stepper.last = step

    def can_afford_a_move(self) -> bool:
        """Whether the work that is left would replace a good part of the draws."""
        spent = sum(side.time * side.effective_size for side in self.ensemble.sides)
        return self.limit - self.ensemble.steps > spent / 2

    def judge_flat(self, sample: Reweighting, best: Point, flat: Floats) -> None:
        """The reweighted likelihood has its supremum at infinity. Believe it on a large sample."""
        free, model = self.model.free, self.model
        allowed = (0.07 if self.problem.complete else 0.03) ** 2
        variance = sample.variance_of_value(best.at)
        size = self.ensemble.sides[0].effective_size
        if variance.sum() > allowed or size < 400:
            self.grow(max(1.3 * variance.sum() / allowed, 500 / size))
            return
        which = self.geometry.involved(flat, free)
        units = self.geometry.units[free]
        motion = np.zeros(len(free))
        travelled = (best.at - sample.origin) * units
        motion[free] = flat @ np.linalg.lstsq(flat * units[:, None], travelled)[0]
        ran = which[np.abs(motion * self.geometry.units)[which] > 1]
        if not len(ran):
            raise diagnosis.uninformed(model, which)
        # A dependent statistic can be held at its least only if removing ties leads there.
        holdable = ~model.is_dependent | ((motion < 0) & (self.geometry.lowest >= 0))
        holdable &= ~np.roll(model.is_shape, -1) & ~model.is_shape
        if len(which) > flat.shape[1] or len(ran) == free.sum() or not holdable[ran].all():
            raise diagnosis.runs_off(self.problem, model, ran, motion, model.complete(best.at))
        self.model = model.fixing(ran, np.copysign(np.inf, motion[ran]))
        self.warnings.append(diagnosis.infinite(self.problem, self.model, ran))
        self.safe = self.model.complete(self.coef[self.model.free])
        self.grow(0.1)
        self.move(self.model.complete(model.complete(best.at)[self.model.free]))

    def judge_maximum(
        self, sample: Reweighting, best: Point, covariance: Floats
    ) -> Estimate | None:
        coef, tolerance = self.model.complete(best.at), self.settings.tolerance
        errors = sample.errors(best.at, covariance)
        of_coef, of_stderr = (np.sqrt(e.sum(axis=0)) for e in (errors.of_coef, errors.of_stderr))
        share = min(side.share for side in sample.tilt(best.at))
        sizes = np.array([side.effective_size for side in self.ensemble.sides])
        # An estimate of error from a handful of effective draws is not to be believed.
        enough = (
            sizes.min() * share >= min(self.least, 1 / tolerance**2)
            and sizes[0] >= 0.25 / tolerance**2
        )
        inside = (coef >= self.model.lower()).all()
        precise = enough and inside and of_coef.max() <= tolerance
        if DEBUG:
            print(
                "   err", of_coef.max().round(3), of_stderr.max().round(3), "share", round(share, 2)
            )
        if precise and (of_stderr.max() <= tolerance or (self.final and of_stderr.max() < 0.25)):
            return self.result(best, covariance, of_coef, float(of_stderr.max()))
        if self.final and enough and of_stderr.max() < 2 * of_coef.max():
            raise diagnosis.too_slow(self.limit, float(of_coef.max()), tolerance)
        self.done = float(min(tolerance / max(of_coef.max(), of_stderr.max()), 1) ** 2)
        factor = self.needed(np.hstack([errors.of_coef, errors.of_stderr]) / tolerance**2)
        # Weights inflate the variance by about 1 / share. Moving mends that, but loses the draws.
        if not inside or (factor.max() * (1 - share) > 1.2 and self.can_afford_a_move()):
            self.grow(np.maximum(factor * np.sqrt(share), 1.0))
            shift = best.at - sample.origin
            length = np.sqrt(shift @ self.geometry.metric(self.model.free) @ shift)
            self.move(self.model.complete(sample.origin + shift / max(length / _LONGEST_MOVE, 1)))
        else:
            self.grow(np.maximum(1.1 * factor, 1.0 if enough else 1.5))
        return None

    def needed(self, variances: Floats) -> Floats:
        """By how much to grow each side, at least cost, to bring every column's sum to 1."""
        costs = np.resize([side.time * side.effective_size for side in self.ensemble.sides], 2)
        effort = np.sqrt(variances * costs[:, None]).sum(axis=0)
        return (np.sqrt(variances / costs[:, None]) * effort).max(axis=1)

    def result(
        self, best: Point, covariance: Floats, of_coef: Floats, of_stderr: float
    ) -> Estimate:
        if of_stderr > 2 * self.settings.tolerance:
            self.warnings.append(
                f"The likelihood is so flat that at the work limit the standard errors are known "
                f'only to about {of_stderr:.0%}. Raise max_steps, or try prior="weak".'
            )
        if self.settings.prior is None:
            self.warnings += diagnosis.vague(self.model, self.geometry, best.information)
        traces = {
            name: side.draws[:, :: 1 + side.draws.shape[1] // (_KEPT_DRAWS + 1)]
            for name, side in zip(("model", "given"), self.ensemble.sides, strict=False)
        }
        return Estimate.of(
            "mcmle",
            self.model,
            best.at,
            covariance,
            of_coef * np.sqrt(np.diag(covariance)),
            steps=self.ensemble.steps,
            traces=traces,
            home=self.ensemble.home,
            warnings=tuple(self.warnings),
        )

    def degenerate(self, simulated: Floats, what_happened: str) -> DpergmError:
        observed = self.ensemble.observed
        return diagnosis.degenerate(self.model, simulated[: len(observed)], observed, what_happened)

    def failure(self) -> DpergmError:
        """Why the work ran out."""
        draws, free, steps = self.ensemble.draws, self.model.free, self.ensemble.steps
        self.ensemble.refuse_overflow(draws)
        model, given = Reweighting(self.model, self.coef[free], draws).tilt(self.coef[free])
        basis = whitener(model.covariance + 1e-6 * self.geometry.metric(free))
        if np.linalg.norm(basis.T @ (given.mean - model.mean)) < 1:
            # Little is left either of the network's own information, or in absolute terms.
            for relative_to, little in ((basis, 0.15), (self.geometry.basis(free), 0.05)):
                kept, directions = spectrum(model.covariance - given.covariance, relative_to)
                if kept[0] < little:
                    which = self.geometry.involved(directions[:, :1], free, least=0.25)
                    return diagnosis.too_flat(self.model, which, self.first, self.coef, steps)
        happened = f"it reached its work limit (max_steps) after {steps:,} steps"
        return self.degenerate(draws[0].mean(axis=(0, 1)), happened)
