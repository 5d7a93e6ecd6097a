"""Tools for the tests of mechanisms and releases."""

import attrs
import numpy as np
from scipy.stats import binom

import dpergm
from dpergm.plugin import DyadEvidence, Likelihood, Mechanism

rr = dpergm.mechanisms.randomized_response
stratified = dpergm.mechanisms.stratified_response


def plausible(counts, trials, chances):
    """Whether binomial counts fit their chances. A false alarm has a chance below 1e-8."""
    counts, trials, chances = np.broadcast_arrays(counts, trials, chances)
    tail = np.minimum(binom.cdf(counts, trials, chances), binom.sf(counts - 1, trials, chances))
    return bool((tail > 0.5e-8 / counts.size).all())


def empty(n, **options):
    return dpergm.Network.from_edges([str(i) for i in range(n)], **options)


def complete(network):
    return dpergm.Network(network.node_list, network.node_list.all_keys())


@attrs.frozen
class HandMade(Mechanism):
    """Declares randomized response at `flip`. Subclasses get one thing wrong."""

    name = "hand_made"
    flip: float = 0.3

    def chances(self, count):
        return np.full(count, self.flip)

    def draw(self, network, noise):
        keys = network.node_list.all_keys()
        flipped = keys[noise.bernoulli(self.chances(len(keys)))]
        return {"ties": np.setxor1d(network.ties, flipped)}

    def likelihood(self, nodes, payload):
        same, other = np.log([1 - self.flip, self.flip])
        listed = np.tile([other, same], (len(payload["ties"]), 1))
        usual = np.array([[[same, other]]])
        return Likelihood(DyadEvidence(np.zeros(len(nodes), int), usual, payload["ties"], listed))

    def loss(self, nodes):
        return np.log((1 - self.flip) / self.flip) + 1e-12


class SkipsLastDyad(HandMade):
    def chances(self, count):
        return np.append(super().chances(count - 1), 0)


class FlipsTooLittle(HandMade):
    def chances(self, count):
        return 0.7 * super().chances(count)


class AddsTrueCount(HandMade):
    def draw(self, network, noise):
        return {**super().draw(network, noise), "count": [network.n_edges]}
