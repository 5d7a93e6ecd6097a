"""The true network given a release: draws of it, and the probability of each tie."""

import attrs
import numpy as np

from dpergm.contracts.arrays import Floats, Ints
from dpergm.inference.exact.rows import Rows, normalize
from dpergm.inference.problem import Estimate, Problem, Settings
from dpergm.model.evaluate import Toggler
from dpergm.sampling.chain import Chain
from dpergm.sampling.folding import fold
from dpergm.sampling.runs import bounded, settle


@attrs.frozen(eq=False)
class Draw:
    """The keys of a network's ties, and the weights that it was drawn at."""

    ties: Ints
    weights: Floats


def draw_networks(problem: Problem, estimate: Estimate, n: int, settings: Settings) -> list[Draw]:
    """Each draw has coefficients of its own, from the estimate's normal distribution.

    At the estimate alone, intervals would leave out that it was made from the same release.
    """
    model, uncertain = problem.model, np.isfinite(np.diag(estimate.covariance))
    stderr = np.sqrt(np.diag(estimate.covariance)[uncertain])
    correlation = estimate.covariance[np.ix_(uncertain, uncertain)] / np.outer(stderr, stderr)
    shifts = settings.rng.multivariate_normal(0 * stderr, correlation, n, method="eigh") * stderr
    chain = Chain(fold(model, problem.likelihood), problem.ties, settings.sampler, settings.rng)
    draws: list[Draw] = []
    with bounded(chain):
        interval = 2 * settle(chain, model.weights(estimate.coef))
        for shift in shifts:
            settings.report("Drawing networks", len(draws) / n)
            coef = estimate.coef.copy()
            coef[uncertain] += shift
            weights = model.weights(np.maximum(coef, model.lower()))
            chain.aim(weights)
            chain.draw(1, interval)
            draws.append(Draw(chain.state.ties(), weights))
    return draws


def tie_probabilities(problem: Problem, draws: list[Draw], keys: Ints) -> Floats:
    """The mean over draws of each tie's probability given all other dyads.

    That is more precise than the share of draws with the tie, and not 0 for a rare one.
    """
    model, likelihood = problem.model, problem.likelihood
    evidence, total = likelihood.dyads.at(keys).T, np.zeros(len(keys))
    for draw in draws:
        state = Toggler([*model.statistics, *likelihood.rest], model.nodes, draw.ties)
        changes = state.changes(*model.nodes.ends(keys))
        weights = np.append(draw.weights, np.ones(changes.shape[1] - len(draw.weights)))
        logs = Rows(changes[None], evidence, total).log_odds(weights)
        total += normalize(logs + evidence)[1][1]
    return total / len(draws)
