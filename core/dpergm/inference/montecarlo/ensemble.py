"""The chains of a Monte Carlo fit, and the draws that they have made at one set of weights."""

import numpy as np

from dpergm.contracts.arrays import Floats, Ints
from dpergm.contracts.errors import DpergmError
from dpergm.inference.montecarlo.start import Start, most_ties
from dpergm.inference.problem import Problem, Settings
from dpergm.model.evaluate import Toggler
from dpergm.sampling.chain import Chain
from dpergm.sampling.folding import Folding, fold
from dpergm.sampling.mixing import autocorrelation_time, varies
from dpergm.sampling.runs import cores, each, sweep

_FIRST_DRAWS = 48
_KEPT_DRAWS = 1024
_ROOMY = 4096  # draws per chain beyond which closely correlated ones are thinned
_MOST_ENTRIES = 1 << 22
_LARGE = 5_000  # ties from which a fit is long enough to repay a chain on every core


class Side:
    """Chains with one distribution. `time` is the slowest statistic's, in steps."""

    def __init__(self, folding: Folding, ties: Ints, settings: Settings, count: int) -> None:
        self.chains = [
            Chain(folding, ties, settings.sampler, rng) for rng in settings.rng.spawn(count)
        ]
        self.width = len(folding.model.statistic_names)
        self.time = 0.0
        self.forget()

    def forget(self) -> None:
        self.interval = max(sweep(self.chains[0]) // 2, int(self.time / 16)) | 1
        self.all = np.zeros((len(self.chains), 0, self.width))
        self.burnt = 0

    @property
    def draws(self) -> Floats:
        return self.all[:, self.burnt :]

    @property
    def effective_size(self) -> float:
        return len(self.chains) * self.draws.shape[1] * self.interval / max(self.time, 1.0)

    def more_for(self, effective_size: float) -> int:
        """How many more draws each chain needs. Thins those that are kept, if they are many."""
        while True:
            per_effective = max(self.time / self.interval, 1.0)
            total = per_effective * (effective_size / len(self.chains) + 2)
            crowded = total > _ROOMY and per_effective > 3
            if not crowded and total * self.width * len(self.chains) <= _MOST_ENTRIES:
                break
            if per_effective == 1:
                total = _MOST_ENTRIES / self.width
                break
            self.all, self.burnt, self.interval = (
                self.all[:, ::2],
                self.burnt // 2,
                2 * self.interval + 1,
            )
        have = self.all.shape[1]
        return max(int(total) - have, _FIRST_DRAWS - have, have // 8)

    def take(self, blocks: list[Floats]) -> None:
        self.all = np.concatenate([self.all, np.array(blocks)[..., : self.width]], axis=1)
        n = self.all.shape[1]
        later = self.all[:, min(n // 3, int(3 * self.time / self.interval) or n) :]
        time = float(autocorrelation_time(later[..., varies(later)]).max(initial=1.0))
        self.time, self.burnt = time * self.interval, min(n // 3, int(3 * time))


class Ensemble:
    """The model's side, and unless the network is known, the side given the data."""

    def __init__(self, problem: Problem, start: Start, settings: Settings) -> None:
        model = self.model = start.model
        self.workers = settings.workers
        count = settings.chains or (2 if len(start.ties) < _LARGE else min(max(cores(), 2), 8))
        self.sides = [Side(fold(model, None), start.ties, settings, count)]
        self.known: list[Floats] = []
        if problem.complete:
            self.known = [Toggler(model.statistics, model.nodes, start.ties).values[None, None]]
        else:
            self.sides.append(Side(fold(model, problem.likelihood), start.ties, settings, count))
        self.chains = [chain for side in self.sides for chain in side.chains]
        self.home = start.ties
        self.observed = self.chains[-1].values[: self.sides[0].width]
        self.refuse_overflow([self.observed])

    @property
    def steps(self) -> int:
        return sum(chain.steps_taken for chain in self.chains)

    @property
    def draws(self) -> list[Floats]:
        return [side.draws for side in self.sides] + self.known

    @property
    def steps_in_draws(self) -> int:
        return sum(side.all.shape[0] * side.all.shape[1] * side.interval for side in self.sides)

    def traces(self) -> dict[str, Floats]:
        """The draws, thinned to a number worth keeping."""
        return {
            name: side.draws[:, :: 1 + side.draws.shape[1] // (_KEPT_DRAWS + 1)]
            for name, side in zip(("model", "given"), self.sides, strict=False)
        }

    def aim(self, weights: Floats) -> None:
        for chain in self.chains:
            chain.most_ties = most_ties(len(self.home), self.model.nodes.n_dyads)
            chain.aim(weights)
        for side in self.sides:
            side.forget()

    def go_home(self) -> None:
        """Back to a network like the data, after a chain has run away."""
        for chain in self.chains:
            chain.restart(self.home)

    def extend(self, wanted: Floats, last_step: int) -> None:
        """Draw until each side has about this effective size, or the work limit is reached."""
        while self.steps < last_step or not self.sides[0].all.size:
            counts = {}
            for side, size in zip(self.sides, wanted, strict=False):
                if side.effective_size < size or not side.all.shape[1]:
                    count = side.more_for(size)
                    allowed = (last_step - self.steps) // (side.interval * len(self.chains)) + 1
                    count = max(min(count, allowed), _FIRST_DRAWS - side.all.shape[1], 1)
                    counts.update(dict.fromkeys(side.chains, (count, side.interval)))
            if not counts:
                break
            blocks = each(list(counts), lambda c: c.draw(*counts[c]), self.workers)  # noqa: B023
            drawn = dict(zip(counts, blocks, strict=True))
            for side in self.sides:
                if side.chains[0] in drawn:
                    side.take([drawn[chain] for chain in side.chains])
        if not self.known:
            self.home = self.chains[-1].state.ties()
        self.observed = self.draws[1].mean(axis=(0, 1))

    def is_lost(self) -> bool:
        """Whether a chain is in a mode so far from the data that it tells nothing of the way."""
        draws = self.sides[0].draws
        miss = np.abs(draws.mean(axis=1) - self.observed)
        far = miss > draws.std(axis=1) + np.abs(self.observed) / 2
        sizes = np.array([chain.n_ties + 10 for chain in self.sides[0].chains]) / (
            len(self.home) + 10
        )
        return bool((far.any(axis=1) & ((sizes < 0.5) | (sizes > 1.7))).any())

    def refuse_overflow(self, draws: list[Floats]) -> None:
        for one in draws:
            if complaint := self.model.overflow(one):
                raise DpergmError(complaint)
