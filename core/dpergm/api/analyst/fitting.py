"""`dpergm.fit`."""

import warnings
from collections.abc import Sequence
from typing import Any

from dpergm.api import arguments
from dpergm.api.analyst.fit import Fit
from dpergm.api.analyst.observed import Observed
from dpergm.contracts.errors import DpergmWarning
from dpergm.contracts.term import Model, Term
from dpergm.inference.estimate import estimate
from dpergm.model.bound import bind
from dpergm.model.formula import as_model
from dpergm.sampling.chain import Sampler

WEAK_PRIOR_SD = 5.0


def fit(
    data: Any,
    model: str | Term | Model,
    *,
    seed: Any = None,
    method: str = "mle",
    prior: str | float | None = None,
    offset_coef: float | Sequence[float] | None = None,
    tolerance: float = 0.05,
    max_steps: int | None = None,
    sampler: str | Sampler | None = None,
    chains: int | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> Fit:
    """Fit an ERGM to a release, to several releases of one network, or to a network.

    Where there is no result, `NoFiniteEstimateError` or `ConvergenceError` says why. A result that
    the work limit left less precise than `tolerance` has `converged` False, and warns.

    Args:
        method: "mle" is exact where it can be, and else Monte Carlo. "mcmle" always samples.
            "mple" maximizes the pseudo-likelihood of a fully observed network.
        prior: "weak", or the standard deviation of a normal prior on each coefficient, in
            log-odds. The estimate is then the posterior mode, which is always finite.
        offset_coef: The coefficients of the `offset(...)` terms that have none in the formula.
        tolerance: The most Monte Carlo error in a coefficient or in its standard error, as a
            share of that standard error.
        max_steps: The work limit, in steps of all chains. By default it grows with the ties.
        chains: Chains per distribution. By default 2, or up to 8 from 5,000 ties on.
        workers: Threads. By default one per core. The result does not depend on it.
        progress: Whether to show progress on stderr. By default, on a terminal or in a notebook.
    """
    arguments.one_of(method, "method", ("mle", "mcmle", "mple"))
    if prior is not None:
        wanted = 'prior, unless it is "weak",'
        prior = WEAK_PRIOR_SD if prior == "weak" else arguments.between(prior, wanted, 0, 1000)
    observed = Observed.of(data)
    bound = bind(as_model(model), observed.node_list).with_offsets(offset_coef)
    with arguments.sampling(
        seed,
        progress,
        prior=prior,
        tolerance=arguments.between(tolerance, "tolerance", 0, 1),
        max_steps=max_steps,
        sampler=sampler,
        chains=chains,
        workers=workers,
    ) as settings:
        result = estimate(observed.problem(bound), settings, method)
        later_seed = int(settings.rng.integers(2**53))
    for message in result.warnings:
        warnings.warn(message, DpergmWarning, stacklevel=2)
    return Fit(observed, bound, result, prior, later_seed)
