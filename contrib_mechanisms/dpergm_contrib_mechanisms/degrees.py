"""Randomized response and noisy degrees, under one budget.

Proof. The degrees lose at most share × ε. The network is randomized independently, with at most
the rest of ε. The chances of independent outputs multiply, so their losses add up to at most ε.
"""

from fractions import Fraction

import attrs

import dpergm
from dpergm.plugin import (
    Likelihood,
    Mechanism,
    Network,
    NodeList,
    Noise,
    Payload,
    round_down,
)
from dpergm_contrib_mechanisms import parameters


@attrs.frozen
class ResponseWithDegrees(Mechanism):
    """Spends `share` of `epsilon` on the degrees, and the rest on randomized response.

    The payload's "degrees" follow the release's nodes; out-degrees come before in-degrees.
    """

    name = "response_with_degrees"

    epsilon: float = attrs.field(converter=parameters.epsilon)
    share: float = attrs.field(default=0.5, converter=parameters.share)

    def _parts(self) -> tuple[Mechanism, Mechanism]:
        for_degrees = Fraction(self.epsilon) * Fraction(self.share)
        rest = round_down(Fraction(self.epsilon) - for_degrees)
        return (
            dpergm.mechanisms["dpergm::randomized_response"](epsilon=rest),
            dpergm.mechanisms["dpergm::noisy_degrees"](round_down(for_degrees)),
        )

    def loss(self, nodes: NodeList) -> float:
        self._parts()[1].loss(nodes)  # refuses a budget that cannot be met before it is spent
        return self.epsilon

    def draw(self, network: Network, noise: Noise) -> Payload:
        response, degrees = self._parts()
        return {**degrees.draw(network, noise), **response.draw(network, noise)}

    def likelihood(self, nodes: NodeList, payload: Payload) -> Likelihood:
        return Likelihood.joint([part.likelihood(nodes, payload) for part in self._parts()])

    def noise_size(self, nodes: NodeList) -> float:
        return self._parts()[0].noise_size(nodes)

    @classmethod
    def examples(cls) -> list["ResponseWithDegrees"]:
        return [cls(epsilon=2.5, share=0.6)]
