"""The Monte Carlo maximum likelihood estimate: draw, maximize, move, and draw more."""

import itertools

import numpy as np

from dpergm.contracts.arrays import Floats
from dpergm.contracts.errors import DpergmError
from dpergm.inference import diagnosis
from dpergm.inference.exact.maximum import inverse
from dpergm.inference.montecarlo import verdicts
from dpergm.inference.montecarlo.ensemble import Ensemble
from dpergm.inference.montecarlo.far import Stepper
from dpergm.inference.montecarlo.importance import Reweighting
from dpergm.inference.montecarlo.secant import Secant, repays, secant_step
from dpergm.inference.montecarlo.start import Start
from dpergm.inference.newton import Point, flat_directions, maximize
from dpergm.inference.problem import Estimate, Problem, Settings, prior_precision
from dpergm.sampling.chain import TooManyTiesError

_MOST_ROUNDS = 200
_MOST_RUNAWAYS = 16
_COSTLY = 2_000  # ties, from which a round costs nothing beside its draws
_EFFECTIVE_DRAWS = 40_000
_LEAST_LIMIT = 20_000_000
_LONGEST_MOVE = 2.0  # in log-odds, lest a move land on a plateau beyond the maximum
_USABLE_ERROR = 0.25


class Search:
    """The state of one fit. Each round ends with a move, a wish for more draws, or a result."""

    def __init__(self, problem: Problem, start: Start, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.model, self.geometry = start.model, start.geometry
        self.precision = prior_precision(settings.prior, self.model, self.geometry)
        self.strictness = max((0.05 / settings.tolerance) ** 2, 1)
        seen = max(len(start.ties), len(problem.likelihood.dyads.keys))
        by_size = max(min(2e6 * len(start.ties), 2e9 + 2e4 * seen), 1e8)
        self.limit = settings.max_steps or int(by_size * self.strictness)
        # With a prior there is an estimate to find, however flat the likelihood.
        self.limit_is_set = settings.max_steps is not None or settings.prior is not None
        self.ensemble = Ensemble(problem, start, settings)
        self.warnings = list(start.warnings)
        self.coef, self.safe = start.coef, start.safe
        self.least = max(24.0, 4.0 * self.model.free.sum())
        self.wanted = np.full(2, self.least)
        self.stepper = Stepper(max(2.0, np.sqrt(len(start.ties)) / 4))
        self.start = start
        self.final = self.began_again = False
        self.secant: Secant | None = None
        self.runaways = self.retreats = self.at_lower = 0
        self.done = 0.0

    def run(self) -> Estimate:
        self.move(self.coef)
        for number in itertools.count(1):
            self.settings.report(f"Round {number}", self.done)
            try:
                self.ensemble.extend(self.wanted, self.limit)
                self.tighten_limit()
                self.final = self.ensemble.steps >= self.limit or number >= _MOST_ROUNDS
                if estimate := self.round():
                    self.ensemble.refuse_overflow(self.ensemble.draws)
                    return estimate
            except TooManyTiesError as error:
                self.runaways += 1
                if self.runaways > _MOST_RUNAWAYS or self.ensemble.steps >= self.limit:
                    raise self.degenerate(
                        error.values, "simulated networks keep filling up"
                    ) from None
                self.retreat()
        raise AssertionError("The last round returns or raises.")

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
        lost = self.ensemble.is_lost()
        self.runaways += lost
        if self.runaways > _MOST_RUNAWAYS:
            simulated = self.ensemble.draws[0].mean(axis=(0, 1))
            raise self.degenerate(simulated, "simulated networks keep leaving the data behind")
        if (lost or self.stepper.overshot(here.gradient)) and not self.final:
            self.retreat()
            return None
        self.safe, self.retreats = self.coef, 0
        if self.secant or self.is_large_and_weak(sample):
            return self.step_by_secants(sample)
        best, found = maximize(objective, sample.origin, basis, precision=1e-9, most_steps=80)
        flat = flat_directions(best.information, basis)
        found &= not (flat.size and self.settings.prior)  # a prior leaves nothing flat
        if found and not flat.size:
            return self.judge_maximum(sample, best, inverse(best.information, basis))
        if found and self.is_on_a_plateau(sample):
            self.begin_again()
        elif found and self.is_sure_of(sample, best):
            self.hold_at_infinity(sample, best, flat)
        elif self.final or not (found or self.can_afford_a_move()):
            return self.out_of_work(sample)
        elif not found:
            self.step_far(sample, here.gradient)
        return None

    def move(self, coef: Floats) -> None:
        lower = self.model.lower()
        below = self.model.free & (coef < lower)
        self.at_lower = self.at_lower + 1 if below.any() else 0
        if self.at_lower > 3:
            self.model, self.secant = self.model.fixing(below, lower[below]), None
            self.warnings += [
                f"The estimate of {self.model.names[k]} is at its least value, {lower[k]:g}. The "
                "other standard errors take it as fixed."
                for k in np.flatnonzero(below)
            ]
        self.coef, self.stepper.last = np.maximum(coef, lower), None
        self.ensemble.aim(self.model.weights(self.coef))

    def retreat(self) -> None:
        """The last move went too far: go halfway back, and restart the chains near the data."""
        self.stepper.shrink()
        self.retreats += 1
        if self.retreats == 3:  # the point retreated to is no good either: it was metastable
            self.safe, self.stepper = self.start.safe, Stepper(1.0)
        self.ensemble.go_home()
        free = self.model.free
        self.move(self.model.complete((self.coef[free] + self.safe[free]) / 2))

    def grow(self, factor: Floats | float, moving: bool = False) -> None:
        sizes = np.resize([side.effective_size for side in self.ensemble.sides], 2)
        # Chains in a dull mode give many effective draws, which would be dear anywhere else.
        sizes = np.minimum(sizes, 2 * self.wanted) if moving else sizes
        most = 2.0 if len(self.start.ties) >= _COSTLY else 6.0  # the estimate of need is rough
        self.wanted = np.maximum(sizes * np.minimum(factor, most), self.least)

    def step_far(self, sample: Reweighting, gradient: Floats) -> None:
        free, size = self.model.free, min(side.effective_size for side in self.ensemble.sides)
        prior, metric = self.precision[free], self.geometry.metric(free)
        step = self.stepper.step(sample, gradient, prior, metric, size)
        unclear = step.clarity < 8 and not step.steady
        self.grow(3.0 if unclear else 1.0 if step.clarity < 50 else 0.3, moving=True)
        self.move(self.model.complete(sample.origin + step.shift))
        self.stepper.last = step if len(step.shift) == self.model.free.sum() else None

    def is_large_and_weak(self, sample: Reweighting) -> bool:
        free, sides = self.model.free, self.ensemble.sides
        if len(sides) == 1 or min(side.effective_size for side in sides) < 3 * self.least:
            return False
        return repays(sample, self.precision[free], self.geometry.metric(free))

    def step_by_secants(self, sample: Reweighting) -> Estimate | None:
        free, tolerance, traces = self.model.free, self.settings.tolerance, self.ensemble.traces()
        size = min(side.effective_size for side in self.ensemble.sides)
        prior, metric = self.precision[free], self.geometry.metric(free)
        began = self.ensemble.steps - self.ensemble.steps_in_draws
        found = secant_step(self.ensemble, sample, prior, metric, self.secant, self.limit)
        self.secant = found
        at, error = sample.origin + found.step, max(found.of_coef.max(), found.of_stderr.max())
        affordable = (self.limit - self.ensemble.steps) / (self.ensemble.steps - began)
        self.final |= affordable < 1
        if found.length < max(0.5, 5 * tolerance) and self.accepts(error):
            errors = found.of_coef, float(found.of_stderr.max())
            return self.result(at, found.information, found.covariance, *errors, traces)
        if self.final:
            return self.out_of_work(sample)
        self.done = min(tolerance / error, 1) ** 2
        growth = float(np.clip(1.3 * (found.at_rest / tolerance) ** 2, 1, 4))
        if affordable < 1.5 * growth:  # the last round that can be afforded takes what is left
            growth = affordable
        self.wanted = np.full(2, size * growth)
        self.move(self.model.complete(at))
        return None

    def accepts(self, error: float) -> bool:
        """At the work limit, a result that is nearly precise enough is given, and marked."""
        return error <= self.settings.tolerance or (self.final and error <= _USABLE_ERROR)

    def can_afford_a_move(self) -> bool:
        """Whether the work that is left would replace a good part of the draws."""
        return self.limit - self.ensemble.steps > self.ensemble.steps_in_draws / 2

    def is_on_a_plateau(self, sample: Reweighting) -> bool:
        """Where chains given a release are full or empty, or a statistic never varies, the
        likelihood is flat whether or not it is higher elsewhere. Believe that the second time."""
        if self.began_again or self.final or self.problem.complete:
            return False
        density = len(self.ensemble.home) / self.model.nodes.n_dyads
        spread = sample.tilt(sample.origin)[0].covariance
        constant = flat_directions(spread, self.geometry.basis(self.model.free)).size
        return (
            bool(constant and self.ensemble.sides[0].effective_size >= 400) or not 0 < density < 0.9
        )

    def begin_again(self) -> None:
        """From the independent terms' fit, in short steps."""
        self.began_again, self.stepper = True, Stepper(1.0)
        self.wanted = np.full(2, 4 * self.least)
        self.safe = self.model.complete(self.start.safe[self.model.free])
        self.move(self.safe)

    def is_sure_of(self, sample: Reweighting, best: Point) -> bool:
        """A supremum at infinity is believed only on a large sample. If not, ask for one."""
        allowed = (0.07 if self.problem.complete else 0.03) ** 2
        variance = float(sample.variance_of_value(best.at).sum())
        size = self.ensemble.sides[0].effective_size
        if variance <= allowed and size >= 400:
            return True
        self.grow(max(1.3 * variance / allowed, 500 / size))
        return False

    def hold_at_infinity(self, sample: Reweighting, best: Point, flat: Floats) -> None:
        self.model, ran = verdicts.at_infinity(self.problem, self.geometry, sample, best, flat)
        self.warnings.append(diagnosis.infinite(self.problem, self.model, ran))
        self.safe = self.model.complete(self.coef[self.model.free])
        self.grow(0.1)
        self.move(self.model.complete(sample.model.complete(best.at)[self.model.free]))

    def judge_maximum(
        self, sample: Reweighting, best: Point, covariance: Floats
    ) -> Estimate | None:
        coef, tolerance = self.model.complete(best.at), self.settings.tolerance
        errors = sample.errors(best.at, covariance)
        of_coef, of_stderr = (np.sqrt(e.sum(axis=0)) for e in (errors.of_coef, errors.of_stderr))
        share = min(side.share for side in sample.tilt(best.at))
        sizes = np.array([side.effective_size for side in self.ensemble.sides])
        # An estimate of error from a handful of effective draws is not to be believed.
        enough = sizes.min() * share >= min(self.least, 1 / tolerance**2) and (
            sizes[0] >= 0.25 / tolerance**2 or self.final
        )
        inside = (coef >= self.model.lower()).all()
        error = float(max(of_coef.max(), of_stderr.max()))
        if enough and inside and self.accepts(error):
            return self.result(
                best.at,
                best.information,
                covariance,
                of_coef,
                float(of_stderr.max()),
                self.ensemble.traces(),
            )
        if self.final:
            return self.out_of_work(sample)
        self.done = min(tolerance / error, 1) ** 2
        factor = self.needed(np.hstack([errors.of_coef, errors.of_stderr]) / tolerance**2)
        # Weights inflate the variance by about 1 / share. Moving mends that, but loses the draws.
        # Part of the distance is noise, and a move would leave as much again.
        gain = 1 - share * np.exp(2 * min(sample.noise_in_step(best.at, covariance), 9))
        if not inside or (factor.max() * gain > 1.2 and self.can_afford_a_move()):
            self.grow(np.maximum(factor * np.sqrt(share), 1.0))
            shift = best.at - sample.origin
            length = float(np.sqrt(shift @ self.geometry.metric(self.model.free) @ shift))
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
        self,
        free: Floats,
        information: Floats,
        covariance: Floats,
        of_coef: Floats,
        of_stderr: float,
        traces: dict[str, Floats],
    ) -> Estimate:
        tolerance = self.settings.tolerance
        converged = of_coef.max() <= tolerance and of_stderr <= 2 * tolerance
        if not converged:
            self.warnings.append(diagnosis.imprecise(float(of_coef.max()), of_stderr, tolerance))
        if self.settings.prior is None:
            self.warnings += diagnosis.vague(self.model, self.geometry, information)
        return Estimate.of(
            "mcmle",
            self.model,
            free,
            covariance,
            of_coef * np.sqrt(np.diag(covariance)),
            converged=bool(converged),
            steps=self.ensemble.steps,
            traces=traces,
            home=self.ensemble.home,
            warnings=tuple(self.warnings),
        )

    def degenerate(self, simulated: Floats, what_happened: str) -> DpergmError:
        observed = self.ensemble.observed
        return diagnosis.degenerate(self.model, simulated[: len(observed)], observed, what_happened)

    def out_of_work(self, sample: Reweighting) -> Estimate:
        """With a prior there is still a result, marked as imprecise. Without, say why not."""
        draws, free, steps = self.ensemble.draws, self.model.free, self.ensemble.steps
        self.ensemble.refuse_overflow(draws)
        which = verdicts.least_informed(self.geometry, sample)
        if which is None:
            happened = f"it reached its work limit (max_steps) after {steps:,} steps"
            raise self.degenerate(draws[0].mean(axis=(0, 1)), happened)
        if self.settings.prior is None:
            raise diagnosis.too_flat(self.model, which, self.start.coef, self.coef, steps)
        point = verdicts.under_prior(sample, self.precision[free])
        covariance = inverse(point.information, self.geometry.basis(free))
        errors = sample.errors(point.at, covariance)
        # A step on so rough a curvature might do harm, so it counts as error instead.
        left = (covariance @ point.gradient) ** 2 / np.diag(covariance)
        of_coef = np.sqrt(errors.of_coef.sum(axis=0) + left)
        of_stderr = float(np.sqrt(errors.of_stderr.sum(axis=0).max()))
        return self.result(
            point.at, point.information, covariance, of_coef, of_stderr, self.ensemble.traces()
        )
