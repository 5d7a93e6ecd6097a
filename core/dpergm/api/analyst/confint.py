"""`dpergm.confint`."""

from collections.abc import Sequence
from typing import Any

from dpergm.api import arguments
from dpergm.api.analyst.fit import fit
from dpergm.api.analyst.intervals import Ends, by_name, z_of
from dpergm.api.analyst.observed import Observed
from dpergm.contracts.term import Model, Term
from dpergm.inference.estimate import refuse_the_hopeless
from dpergm.inference.intervals import profiles
from dpergm.model.bound import bind
from dpergm.model.formula import as_model


def confint(
    data: Any,
    model: str | Term | Model,
    level: float = 0.95,
    *,
    offset_coef: float | Sequence[float] | None = None,
    seed: Any = None,
) -> Ends:
    """Profile-likelihood intervals by name. No finite estimate is needed; an end may be infinite.

    A likelihood that takes sampling has no profiles. The result is then that of
    `fit(...).confint(level)`, which warns where it is not to be trusted.
    """
    z, observed = z_of(level), Observed.of(data)
    problem = observed.problem(bind(as_model(model), observed.node_list).with_offsets(offset_coef))
    refuse_the_hopeless(problem)
    with arguments.sampling(seed):
        if found := profiles(problem):
            return by_name(problem.model.names, found.ends(z))
    return fit(data, model, offset_coef=offset_coef, seed=seed).confint(level)
