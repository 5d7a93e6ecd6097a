"""Finds coefficients at which simulations resemble the data, without letting them stray.

The coefficients answer the chain's miss every few sweeps, in proportion to it and to its sum so
far (after Byshkin et al. 2018). So the chain never has to reach an equilibrium, and cannot leave
for another mode, while its coefficients settle about the estimate. Where the network is not
known, a second chain draws it given the data, which makes this a stochastic EM.
"""

import attrs
import numpy as np

from dpergm.contracts.arrays import Floats
from dpergm.inference.montecarlo.thresholds import LIMITS
from dpergm.inference.newton import inverse, whitener
from dpergm.inference.problem import Settings
from dpergm.model.bound import BoundModel
from dpergm.sampling.chain import Chain
from dpergm.sampling.runs import sweep


@attrs.frozen(eq=False)
class Tether:
    """`response` is how the statistics follow their weights if no tie reacts to another: the
    pseudo-likelihood's information. `metric` and `prior` are of the free coefficients."""

    model: BoundModel
    response: Floats
    metric: Floats
    prior: Floats

    def settle(self, coef: Floats, own: Chain, data: Chain | Floats, settings: Settings) -> Floats:
        """`data` is the statistics to match, or a chain given the data."""
        model, period = self.model, LIMITS.tether_sweeps * sweep(own)
        lower, basis = model.lower()[model.free], whitener(self.metric)

        def run(chain: Chain, free: Floats) -> Floats:
            chain.aim(model.weights(model.complete(np.maximum(free, lower))))
            return chain.draw(1, period)[0, : len(self.response)]

        centre = coef[model.free]
        pull, means = 0 * centre, []
        for stage in range(LIMITS.most_tether_stages):
            settings.report("Matching simulations to the data", (stage + 1) / (stage + 3))
            jacobian = model.jacobian(model.complete(centre))
            information = jacobian.T @ self.response @ jacobian + np.diag(self.prior) + self.metric
            gain, visited = inverse(information, basis), []
            for _ in range(LIMITS.tether_periods):
                wanted = run(data, centre) if isinstance(data, Chain) else data
                miss = (wanted - run(own, centre + LIMITS.tether_pull * pull)) @ jacobian
                pull = gain @ (miss - self.prior * centre)
                pull /= max(np.sqrt(pull @ self.metric @ pull), 1.0)
                centre = np.maximum(centre + LIMITS.tether_drift * pull, lower)
                visited.append(centre)
            means.append(np.mean(visited, axis=0))
            moved = means[-1] - means[-2] if stage else None
            if moved is not None and moved @ information @ moved < LIMITS.settled * len(moved):
                break
        return model.complete(np.mean(means[-2:], axis=0))
