"""Chains with one distribution, and the draws that they have made since they were last aimed."""

import numpy as np

from dpergm.contracts.arrays import Floats, Ints
from dpergm.inference.problem import Settings
from dpergm.sampling.chain import Chain
from dpergm.sampling.folding import Folding
from dpergm.sampling.mixing import autocorrelation_time, varies
from dpergm.sampling.runs import sweep

FIRST_DRAWS = 48
_ROOMY = 4096  # draws per chain beyond which closely correlated ones are thinned
_MOST_ENTRIES = 1 << 22


class Side:
    """Keeps the first `width` statistics. `time` is the slowest statistic's, in steps."""

    def __init__(
        self, folding: Folding, ties: Ints, settings: Settings, count: int, width: int
    ) -> None:
        self.chains = [
            Chain(folding, ties, settings.sampler, rng) for rng in settings.rng.spawn(count)
        ]
        self.width = width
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
        return max(int(total) - have, FIRST_DRAWS - have, have // 8)

    def take(self, blocks: list[Floats]) -> None:
        self.all = np.concatenate([self.all, np.array(blocks)[..., : self.width]], axis=1)
        n = self.all.shape[1]
        later = self.all[:, min(n // 3, int(3 * self.time / self.interval) or n) :]
        time = float(autocorrelation_time(later[..., varies(later)]).max(initial=1.0))
        self.time, self.burnt = time * self.interval, min(n // 3, int(3 * time))
