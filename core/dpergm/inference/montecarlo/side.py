"""Chains with one distribution, and the draws that they have made since they were last aimed."""

import numpy as np

from dpergm.contracts.arrays import Floats, Ints
from dpergm.inference.montecarlo.control import Control
from dpergm.inference.montecarlo.thresholds import LIMITS
from dpergm.inference.problem import Settings
from dpergm.sampling.chain import Chain
from dpergm.sampling.folding import Folding
from dpergm.sampling.mixing import autocorrelation_time, varies
from dpergm.sampling.runs import sweep
from dpergm.sampling.survey import survey_cost

_FIRST_DRAWS = 48
_ROOMY = 4096  # draws per chain beyond which closely correlated ones are thinned
_MOST_ENTRIES = 1 << 22


class Side:
    """Keeps the first `width` statistics. `time` is the slowest statistic's, in steps.

    Once a sample is large enough to repay them, every draw comes with a survey.
    """

    def __init__(
        self, folding: Folding, ties: Ints, settings: Settings, count: int, width: int
    ) -> None:
        self.chains = [
            Chain(folding, ties, settings.sampler, rng) for rng in settings.rng.spawn(count)
        ]
        self.width, self.time, self.surveyed = width, 0.0, False
        self.all, self.burnt = np.zeros((count, 0, width)), 0
        self.per_survey = self._in_surveys = 0  # their cost, in steps

    @property
    def steps(self) -> int:
        return self._in_surveys + sum(chain.steps_taken for chain in self.chains)

    @property
    def per_draw(self) -> int:
        """The cost of one draw of every chain, in steps."""
        return (self.interval + self.per_survey) * len(self.chains)

    @property
    def per_effective_draw(self) -> float:
        return self.time * (1 + self.per_survey / self.interval)

    def aim(self, weights: Floats, most_ties: int, jacobian: Floats | None) -> None:
        """Surveys would be mapped through `jacobian`. Without one, there are none."""
        for chain in self.chains:
            chain.most_ties = most_ties
            chain.aim(np.pad(weights, (0, self.width - len(weights))))
        self.jacobian, self.all, self.burnt = jacobian, self.all[:, :0, : self.width], 0
        self.interval = max(sweep(self.chains[0]) // 2, int(self.time / 16)) | 1
        held = self.chains[0].folding.size > len(self.chains[0].folding.model.statistic_names)
        least = LIMITS.least_held_steps * held // (self.interval * len(self.chains))
        self.least_draws = max(_FIRST_DRAWS, least)
        self.surveyed &= jacobian is not None
        self.per_survey = 0

    def plan(self, effective_size: float) -> None:
        """Decide on surveys, before the first draw."""
        if self.jacobian is None or self.all.size:
            return
        first, rank = self.chains[0], self.jacobian.shape[1]
        cost = survey_cost(first.state.graph, first.folding.model.nodes.n_dyads)
        interval = int(max(LIMITS.steps_per_survey * cost, self.time / 10)) | 1
        least = max(LIMITS.surveys_per_coefficient * rank // len(self.chains), _FIRST_DRAWS // 2)
        long = LIMITS.survey_stake * effective_size * self.time >= interval * least * len(
            self.chains
        )
        self.surveyed |= long and effective_size >= LIMITS.least_surveyed_size
        if self.surveyed:
            self.interval, self.least_draws, self.per_survey = interval, least, cost
            self.all = np.zeros((len(self.chains), 0, self.width + rank + rank**2))
            for chain in self.chains:
                chain.survey(self.jacobian)

    @property
    def draws(self) -> Floats:
        return self.all[:, self.burnt :, : self.width]

    def control(self) -> Control | None:
        if not self.surveyed or self.jacobian is None:
            return None
        rows = self.all[:, self.burnt :].reshape(-1, self.all.shape[2])
        return Control.of(rows[:, : self.width] @ self.jacobian, rows[:, self.width :])

    @property
    def effective_size(self) -> float:
        return len(self.chains) * self.draws.shape[1] * self.interval / max(self.time, 1.0)

    @property
    def is_stuck(self) -> bool:
        long = max(LIMITS.wasted_steps / 2, LIMITS.stuck_sweeps * sweep(self.chains[0]))
        steps = self.all.shape[1] * self.interval * len(self.chains)
        return steps > long and self.effective_size < LIMITS.stuck_size

    def steps_for(self, effective_size: float) -> float:
        """A forecast of the steps still needed, from the speed that the chains last had."""
        time = self.time or LIMITS.usual_sweeps * sweep(self.chains[0])
        draws = max(effective_size * time / self.interval / len(self.chains), self.least_draws)
        return max(draws - self.all.shape[1], 0) * self.per_draw

    def more_for(self, effective_size: float, allowed: float) -> int:
        """How many more draws each chain should make now, in about the `allowed` steps at most.

        Thins those that are kept, if they are many.
        """
        while True:
            per_effective = max(self.time / self.interval, 1.0)
            total = per_effective * (effective_size / len(self.chains) + 2)
            crowded = total > _ROOMY and per_effective > 3
            if not crowded and total * self.all.shape[2] * len(self.chains) <= _MOST_ENTRIES:
                break
            if per_effective == 1:
                total = _MOST_ENTRIES / self.all.shape[2]
                break
            self.all, self.burnt, self.interval = (
                self.all[:, ::2],
                self.burnt // 2,
                2 * self.interval + 1,
            )
        have = self.all.shape[1]
        # The speed is known only roughly, so the sample grows in a few passes.
        most = have if self.effective_size < LIMITS.least_size / 2 else 3 * have
        count = max(min(int(total) - have, most or int(total) // 4), have // 16)
        return max(min(count, int(allowed // self.per_draw) + 1), self.least_draws - have, 1)

    def take(self, blocks: list[Floats]) -> None:
        self.all = np.concatenate([self.all, np.array(blocks)[..., : self.all.shape[2]]], axis=1)
        self._in_surveys += sum(map(len, blocks)) * self.per_survey
        n = self.all.shape[1]
        later = self.all[:, min(n // 3, int(3 * self.time / self.interval) or n) :, : self.width]
        time = float(autocorrelation_time(later[..., varies(later)]).max(initial=1.0))
        self.time, self.burnt = time * self.interval, min(n // 3, int(3 * time))
