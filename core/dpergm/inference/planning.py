"""The information that a release is expected to keep, before there is any release."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dpergm.contracts.arrays import Floats
from dpergm.contracts.likelihood import DyadEvidence, Likelihood
from dpergm.contracts.network import Network
from dpergm.contracts.nodes import NodeList
from dpergm.contracts.term import Model
from dpergm.inference.exact.pairs import MOST_KINDS, Pairs
from dpergm.inference.exact.rows import evaluate
from dpergm.model.bound import bind
from dpergm.sampling.chain import Chain, find_sampler
from dpergm.sampling.folding import fold
from dpergm.sampling.runs import spaced_draws

_NETWORKS = 12
_DRAWS = 100


def information(
    nodes: NodeList,
    model: Model,
    coef: Any,
    draw_likelihood: Callable[[Network, int], Likelihood],
    seed: Any,
) -> tuple[tuple[str, ...], Floats, Floats]:
    """The free coefficients' names, and their information in the network and in a release.

    These are Cov g(X), and that less the mean of Cov(g(X) | y) over simulated releases y.
    For an independent model, they are exact for one simulated release.
    """
    bound, rng, sampler = bind(model, nodes), np.random.default_rng(seed), find_sampler(None)
    coef = bound.read(coef)
    weights, jacobian = bound.weights(coef), bound.jacobian(coef)
    names = tuple(name for name, free in zip(bound.names, bound.free, strict=True) if free)
    chain = Chain(fold(bound, None), np.zeros(0, np.int64), sampler, rng)
    blocks, lost = [], []
    if bound.is_independent:
        next(spaced_draws(chain, weights, [1]))
        truth = Network(nodes, chain.state.ties())
        likelihood = draw_likelihood(truth, int(rng.integers(2**62)))
        both = [Pairs(bound, one) for one in (DyadEvidence.exact(truth), likelihood.dyads)]
        if not likelihood.rest and both[1].n_kinds <= MOST_KINDS:
            clean, noisy = (evaluate(one.table(), bound, coef[bound.free]) for one in both)
            return names, clean.information, noisy.information
    for block in spaced_draws(chain, weights, [_DRAWS] * _NETWORKS):
        truth = Network(nodes, chain.state.ties())
        likelihood = draw_likelihood(truth, int(rng.integers(2**62)))
        given = Chain(fold(bound, likelihood), truth.ties, sampler, rng)
        (draws,) = spaced_draws(given, weights, [_DRAWS])
        blocks.append(block @ jacobian)
        lost.append(np.cov((draws[:, : len(weights)] @ jacobian).T))
    whole = np.atleast_2d(np.cov(np.concatenate(blocks).T))
    return names, whole, whole - np.mean(lost, axis=0)
