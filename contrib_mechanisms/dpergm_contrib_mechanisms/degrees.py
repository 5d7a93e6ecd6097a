"""Randomized response and noisy degrees, under one budget.

Proof. One tie changes two degrees by 1 each, so discrete Laplace noise with Δ = 2 loses at most
share × ε. The network is randomized independently, with at most the rest of ε. The chances of
independent outputs multiply, so their losses add up to at most ε.
"""

from fractions import Fraction
from typing import Any

import attrs
import numpy as np

import dpergm
from dpergm.plugin import (
    IN,
    Data,
    Dependent,
    DpergmError,
    Graph,
    Likelihood,
    Mechanism,
    Network,
    NodeList,
    Noise,
    Payload,
    round_down,
)
from dpergm_contrib_mechanisms import parameters
from dpergm_contrib_mechanisms.laplace import Laplace


def _change(graph: Graph, i: int, j: int, data: Data, out: Any) -> None:
    """A degree that rises comes nearer to its noisy value exactly if it is below it."""
    out[0] += -data.log_r if graph.degree(i) < data.sent[i] else data.log_r
    out[0] += -data.log_r if graph.degree(j, IN) < data.received[j] else data.log_r


def _degrees(network: Network) -> Any:
    """One per node, or if directed all out-degrees and then all in-degrees."""
    tails, heads = network.node_list.ends(network.ties)
    shift = network.n_nodes * network.directed
    return np.bincount(np.append(tails, heads + shift), minlength=network.n_nodes + shift)


@attrs.frozen
class ResponseWithDegrees(Mechanism):
    """Spends `share` of `epsilon` on the degrees, and the rest on randomized response.

    The payload's "degrees" follow the release's nodes; out-degrees come before in-degrees.
    """

    name = "response_with_degrees"

    epsilon: float = attrs.field(converter=parameters.epsilon)
    share: float = attrs.field(default=0.5, converter=parameters.share)

    def _parts(self) -> tuple[Mechanism, Laplace]:
        for_degrees = Fraction(self.epsilon) * Fraction(self.share)
        rest = round_down(Fraction(self.epsilon) - for_degrees)
        response = dpergm.mechanisms["dpergm::randomized_response"](epsilon=rest)
        return response, Laplace.meeting(for_degrees, 2)

    def loss(self, nodes: NodeList) -> float:
        self._parts()  # refuses a budget that cannot be met before any of it is spent
        return self.epsilon

    def draw(self, network: Network, noise: Noise) -> Payload:
        response, laplace = self._parts()
        degrees = _degrees(network)
        noisy = degrees + laplace.draw(len(degrees), noise)
        return {**response.draw(network, noise), "degrees": noisy}

    def likelihood(self, nodes: NodeList, payload: Payload) -> Likelihood:
        response, laplace = self._parts()
        noisy, n = payload["degrees"], len(nodes)
        if len(noisy) != n * (1 + nodes.directed):
            raise DpergmError(f"The release has {len(noisy)} degrees for {n} nodes. Get it anew.")

        def log_chance(degrees: Any) -> float:
            return len(noisy) * laplace.log_of_zero + laplace.log_r * abs(noisy - degrees).sum()

        statistic = Dependent(
            "noisy degrees",
            _change,
            data={"sent": noisy[:n], "received": noisy[-n:], "log_r": laplace.log_r},
            empty=log_chance(0),
            value=lambda network: log_chance(_degrees(network)),
        )
        return attrs.evolve(response.likelihood(nodes, payload), rest=[statistic])

    def noise_size(self, nodes: NodeList) -> float:
        return self._parts()[0].noise_size(nodes)

    @classmethod
    def examples(cls) -> list["ResponseWithDegrees"]:
        return [cls(epsilon=2.5, share=0.6)]
