"""Chooses how to draw from a posterior, and checks the draws.

Where the likelihood needs no sampling, by Hamiltonian moves. Where a dyadwise release says little,
by annealed estimates of the likelihood. Otherwise by Langevin moves on its estimated gradient.
"""

import contextlib

import attrs
import numpy as np

from dpergm.contracts.arrays import Floats, Ints
from dpergm.contracts.errors import NoFiniteEstimateError
from dpergm.contracts.likelihood import DyadEvidence, Likelihood
from dpergm.contracts.network import Network
from dpergm.inference.bayes import langevin, marginal, stages
from dpergm.inference.bayes.checks import checked, rebounding
from dpergm.inference.bayes.degrees import NoisyDegrees
from dpergm.inference.bayes.hamiltonian import Hamiltonian, Logliks, row_by_row, table_loglik
from dpergm.inference.bayes.mode import find_mode, scale_at
from dpergm.inference.bayes.prior import Prior
from dpergm.inference.bayes.rules import RULES
from dpergm.inference.bayes.score import makers
from dpergm.inference.bayes.stages import Sample
from dpergm.inference.estimate import refuse_the_hopeless
from dpergm.inference.exact.choice import exact_likelihood
from dpergm.inference.exact.dyads import dyad_rows
from dpergm.inference.exact.pairs import Pairs
from dpergm.inference.exact.rows import Exact, Loglik, Table, normalize
from dpergm.inference.geometry import Geometry, identified
from dpergm.inference.montecarlo.start import find_start
from dpergm.inference.problem import Problem, Settings
from dpergm.model.bound import BoundModel
from dpergm.sampling.annealing import Annealer
from dpergm.sampling.folding import fold
from dpergm.sampling.gibbs import Dyads


def refuse_the_senseless(problem: Problem) -> None:
    """What a fit refuses, but for data without information: their posterior is the prior."""
    with contextlib.suppress(NoFiniteEstimateError):
        refuse_the_hopeless(problem)


def sample(
    problem: Problem, prior: Prior, ess: float, settings: Settings, any_sampler: bool = True
) -> Sample:
    """Unless `any_sampler`, chains on networks use the sampler of the settings."""
    model, likelihood = problem.model, problem.likelihood
    settings.report("Finding a start", 0.0)
    if not likelihood.rest and likelihood.dyads.says_nothing(model.nodes):
        found = _by_sums(Exact.of("exact", lambda: []), problem, prior, ess, settings)
        return checked(found, None, ess, settings)
    if degrees := NoisyDegrees.of(problem):
        drawn = _by_leaps(degrees.loglik, degrees.logliks, model, prior, ess, settings)
        return checked(Sample("moments", *drawn), model, ess, settings)
    few = Pairs(model, likelihood.dyads).n_kinds <= RULES.most_kinds
    if few and (exact := exact_likelihood(problem)):
        identified(Geometry.of(exact.table, model), model)
        found = _by_sums(exact, problem, prior, ess, settings)
    elif any_sampler and (start := _weak_start(problem, prior)):
        found = _by_annealing(*start, problem, prior, ess, settings)
    else:
        found = _by_gradients(problem, prior, ess, settings, any_sampler)
    return checked(found, model, ess, settings)


def _by_sums(
    exact: Exact, problem: Problem, prior: Prior, ess: float, settings: Settings
) -> Sample:
    model, loglik = problem.model, exact.for_intervals
    plain = not problem.likelihood.rest and problem.targets is None
    logliks = table_loglik(exact.table, model) if plain else row_by_row(loglik, model)
    if plain and settings.chains is None and len(prior.mean) < RULES.few_coefficients:
        settings = attrs.evolve(settings, chains=2 * RULES.walkers)
    method = exact.method if loglik is exact.loglik else "moments"
    return Sample(method, *_by_leaps(loglik, logliks, model, prior, ess, settings))


def _by_leaps(
    loglik: Loglik,
    logliks: Logliks,
    model: BoundModel,
    prior: Prior,
    ess: float,
    settings: Settings,
) -> tuple[Floats, int]:
    """The draws, and the steps that they took."""
    mode, scale = find_mode(loglik, model, prior)
    away = settings.rng.standard_normal((settings.chains or RULES.walkers, len(mode))) @ scale.T
    kernel = Hamiltonian(logliks, prior, mode + away, settings.rng)
    return prior.coefficients(stages.run(kernel, scale, ess, settings)[0]), kernel.steps


def _weak_start(problem: Problem, prior: Prior) -> tuple[Floats, Floats] | None:
    """If annealing is the better way, the independent terms' posterior mode and scale."""
    model, evidence = problem.model, problem.likelihood.dyads
    if problem.likelihood.rest or model.nodes.n_dyads > RULES.most_annealed:
        return None
    if not np.isfinite(evidence.tally(model.nodes)[0]).all():
        return None
    table = Pairs(model, evidence).table()
    mode, scale = find_mode(Exact.of("exact", table).loglik, model, prior)
    coef = model.complete(prior.coefficients(mode))
    if _distance(table, model.weights(coef)) > RULES.weak_release:
        return None
    identified(Geometry.of(table, model), model)
    return mode, scale


def _distance(table: Table, weights: Floats) -> float:
    """The KL divergence, both ways, between an independent model and itself given the data."""
    total = 0.0
    for rows in table():
        logs = rows.log_odds(weights)
        moved = normalize(logs + rows.evidence)[1] - normalize(logs)[1]
        total += float((moved * rows.evidence).sum(axis=0) @ rows.counts)
    return total


def _by_annealing(
    mode: Floats, scale: Floats, problem: Problem, prior: Prior, ess: float, settings: Settings
) -> Sample:
    model, dyads = problem.model, Dyads(fold(problem.model, None))
    walkers = [
        marginal.Walker(model, prior, Annealer(dyads, problem.likelihood.dyads, rng), mode, rng)
        for rng in settings.rng.spawn(settings.chains or RULES.walkers)
    ]
    kernel = marginal.PseudoMarginal(walkers, settings.workers)
    draws = prior.coefficients(stages.run(kernel, scale, ess, settings)[0])
    walkers[0].estimate(walkers[0].position)
    return Sample("annealed", draws, kernel.steps, walkers[0].annealer.ties())


def _by_gradients(
    problem: Problem, prior: Prior, ess: float, settings: Settings, any_sampler: bool
) -> Sample:
    """Walkers begin with the scale that the true network would give, and widen it as they go."""
    model = problem.model
    start = find_start(problem, attrs.evolve(settings, prior=RULES.start_sd))
    safe, first = (prior.position(coef[model.free]) for coef in (start.safe, start.coef))
    scale = scale_at(_pseudo(problem, start.ties, settings).loglik, model, prior, first)
    chains = makers(problem, start.ties, settings, any_sampler)
    walkers = [
        langevin.Walker(problem, prior, chains, (first, safe, start.ties), rng)
        for rng in settings.rng.spawn(settings.chains or RULES.walkers)
    ]
    kernel = langevin.Langevin(walkers, settings)
    positions, kept = stages.run(kernel, scale, ess, settings)
    warnings = rebounding(kernel.share_of_rebounds(kept))
    draws, home = prior.coefficients(positions), walkers[0].score.home
    return Sample("langevin", draws, kernel.steps, home, warnings)


def _pseudo(problem: Problem, ties: Ints, settings: Settings) -> Exact:
    """The pseudo-likelihood, were these ties the true network."""
    known = Likelihood(DyadEvidence.exact(Network(problem.model.nodes, ties)))
    rows = dyad_rows(problem.model, known, ties, RULES.start_dyads, settings.rng)
    return Exact.of("mple", lambda: [rows])
