"""Discrete Laplace noise on chosen statistics. The release holds no network.

Proof. The k statistics are rounded to multiples of `step` and counted in steps. One tie moves
them by at most B in all, the sum of their terms' bounds, and rounding adds less than one step
to each move. Half a step more covers floating-point error in the statistics. The total is a
whole number below B / step + 1/2 + k, so at most Δ = floor(B / step + 1/2) + k, and the noise
is scaled to that Δ. B and `step` depend on the public node list alone.
"""

import math
from fractions import Fraction
from typing import Any

import attrs

import dpergm
from dpergm.plugin import (
    DpergmError,
    Laplace,
    Likelihood,
    Mechanism,
    Network,
    NodeList,
    Noise,
    Payload,
    Statistic,
    as_model,
    grids,
    laplace_likelihood,
)
from dpergm_contrib_mechanisms import parameters

_STEPS_PER_BOUND = 256  # per statistic, so that rounding widens the noise by under 1%


def _formula(model: Any) -> str:
    return repr(as_model(model))


@attrs.frozen
class LaplaceStatistics(Mechanism):
    """Releases the statistics of `formula` as multiples of `step`, a fine one by default."""

    name = "laplace_statistics"

    formula: str = attrs.field(converter=_formula)
    epsilon: float = attrs.field(converter=parameters.epsilon)
    step: float | None = attrs.field(
        default=None, converter=attrs.converters.optional(parameters.step)
    )

    def _bind(self, nodes: NodeList) -> tuple[list[Statistic], float, Laplace]:
        parts, bound = [], Fraction(0)
        for term in as_model(self.formula).terms:
            part = term.bind(nodes)
            if part.bound is None or not 0 <= part.bound < math.inf or part.curve or term.offset:
                raise DpergmError(
                    f"{term} is not a plain term with a stated bound on its change, so no noise "
                    "can be scaled to it. Remove it, or use randomized response."
                )
            parts.append(part)
            bound += Fraction(float(part.bound))
        grids(as_model(self.formula), nodes)  # refuses a bound that the core finds false
        k = sum(len(part.names) for part in parts)
        step = self.step or math.ldexp(0.5, math.frexp(bound / (_STEPS_PER_BOUND * k))[1])
        sensitivity = math.floor(bound / Fraction(step) + Fraction(1, 2)) + k
        return parts, step, Laplace.meeting(Fraction(self.epsilon), sensitivity)

    def loss(self, nodes: NodeList) -> float:
        self._bind(nodes)  # refuses a formula that cannot be released before any ε is spent
        return self.epsilon

    def draw(self, network: Network, noise: Noise) -> Payload:
        _, step, laplace = self._bind(network.node_list)
        values = dpergm.statistics(network, self.formula).values()
        # Python's integers add exactly; the floats made of the sums are post-processing.
        steps = [math.floor(Fraction(value) / Fraction(step) + Fraction(1, 2)) for value in values]
        noises = laplace.draw(len(steps), noise).tolist()
        return {"statistics": [(a + b) * step for a, b in zip(steps, noises, strict=True)]}

    def likelihood(self, nodes: NodeList, payload: Payload) -> Likelihood:
        parts, step, laplace = self._bind(nodes)
        given = payload["statistics"]
        return laplace_likelihood(nodes, [(part, step, laplace) for part in parts], given)

    @classmethod
    def examples(cls) -> list["LaplaceStatistics"]:
        return [cls('edges + nodematch("group")', epsilon=2)]
