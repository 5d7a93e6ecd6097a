"""Chooses how to estimate: exactly wherever the likelihood factors over pairs."""

import attrs
import numpy as np

from dpergm.contracts.attribute import some
from dpergm.contracts.errors import DpergmError, NoFiniteEstimateError
from dpergm.inference import diagnosis
from dpergm.inference.exact.choice import exact_likelihood
from dpergm.inference.exact.dyads import dyad_rows, merged
from dpergm.inference.exact.maximum import fit_exactly
from dpergm.inference.exact.node_effects import NodeEffects, fit_effects
from dpergm.inference.exact.rows import Exact
from dpergm.inference.hidden_mode import Rivals, hidden_mode
from dpergm.inference.montecarlo.mcmle import search
from dpergm.inference.montecarlo.start import find_start
from dpergm.inference.problem import Estimate, Problem, Settings
from dpergm.native.plain import is_plain
from dpergm.sampling.ahead import compile_surveys_ahead
from dpergm.sampling.runs import meanwhile

_MOST_PSEUDO_ENTRIES = 40_000_000


def estimate(problem: Problem, settings: Settings, method: str = "mle") -> Estimate:
    """`method` is "mle", "mcmle" to sample even where there is no need, or "mple"."""
    refuse_the_hopeless(problem)
    model = problem.model
    if method == "mple":
        return _pseudo(problem, settings)
    if method == "mle" and settings.prior is None and (effects := NodeEffects.of(problem)):
        return fit_effects(effects, problem)
    if method == "mle" and (exact := exact_likelihood(problem)):
        return fit_exactly(exact, problem, settings)
    if settings.workers > 1 and not is_plain():
        compile_surveys_ahead()
    start = find_start(problem, settings)
    with meanwhile(lambda stop: Rivals(model, start.ties, stop), settings.workers) as rivals:
        result = search(problem, start, settings)
        mode = hidden_mode(model, result, rivals)
    if mode:
        warnings = (*result.warnings, diagnosis.outweighed(mode))
        return attrs.evolve(result, converged=False, warnings=warnings)
    return result


def refuse_the_hopeless(problem: Problem) -> None:
    """Raise where no method could learn the coefficients from these data."""
    model, likelihood = problem.model, problem.likelihood
    if not model.nodes.n_dyads:
        raise DpergmError("This network has no dyads, so there is nothing to fit.")
    if not model.free.any():
        raise DpergmError("Every term is an offset, so there is nothing to estimate. Add a term.")
    if not likelihood.rest and likelihood.dyads.says_nothing(model.nodes):
        raise NoFiniteEstimateError(
            "The release holds no information: every network makes it equally likely (ε = 0, "
            "or no dyad is observed). Nothing can be fitted; ask for a release with a larger ε."
        )
    if likelihood.identifies is not None:
        estimated = np.flatnonzero(model.jacobian(model.typical()).any(axis=1))
        names = [model.statistic_names[k] for k in estimated]
        if lacking := [name for name in names if name not in likelihood.identifies]:
            raise DpergmError(
                f"The release cannot identify {some(lacking)}: it holds only "
                f"{some(likelihood.identifies, 12)}. Fit a model of those statistics."
            )


def _pseudo(problem: Problem, settings: Settings) -> Estimate:
    model = problem.model
    if not problem.complete or problem.targets is not None:
        raise DpergmError(
            "The pseudo-likelihood needs the whole true network, and cannot account for noise or "
            'unobserved dyads. Leave out method="mple", or pass release.network for a naive fit.'
        )
    if frozen := [part.constraint.brief for part in model.rules if not part.rule.single_toggles]:
        raise DpergmError(
            f"Under ~{frozen[0]} no dyad can change alone, so there is no pseudo-likelihood. "
            'Leave out method="mple".'
        )
    most = _MOST_PSEUDO_ENTRIES // (len(model.statistic_names) + 8)
    rows = merged(dyad_rows(model, problem.likelihood, problem.ties, most, settings.rng))
    result = fit_exactly(Exact.of("mple", lambda: [rows]), problem, settings)
    notes = ["These standard errors treat dyads as independent, and are usually too small."]
    if not np.isclose(rows.counts.sum(), model.nodes.n_dyads, rtol=1e-12):
        notes.append(f"The pseudo-likelihood is estimated from a sample of about {most:,} dyads.")
    return attrs.evolve(result, notes=tuple(notes))
