"""Maximizes a likelihood that is a table of rows: the exact one, or the pseudo-likelihood."""

import functools
from collections.abc import Iterable

import numpy as np

from dpergm.contracts.arrays import Floats, Ints
from dpergm.contracts.errors import ConvergenceError, DpergmError
from dpergm.inference import diagnosis
from dpergm.inference.exact.rows import Rows, Table, evaluate
from dpergm.inference.geometry import Geometry, identified
from dpergm.inference.newton import Point, flat_directions, maximize, spectrum
from dpergm.inference.problem import Estimate, Problem, Settings, prior_precision
from dpergm.model.bound import BoundModel

_SAME = 1e-6  # log-likelihoods this close are equal


def climb(
    table: Table,
    model: BoundModel,
    geometry: Geometry,
    prior: Floats,
    start: Floats,
    **options: float,
) -> Point:
    """The maximum over the model's free coefficients, from `start`, which has all of them."""
    free = model.free

    def objective(at: Floats) -> Point:
        return evaluate(table, model, at).penalized(prior[free])

    point, done = maximize(objective, start[free], geometry.basis(free), **options)  # type: ignore[arg-type]
    if point.value == -np.inf:
        raise DpergmError(
            "The data are impossible under this model: an infinite offset rules out a tie that "
            "is there, or demands one that is not. Change the offset."
        )
    if not done and not options:
        raise ConvergenceError("Newton's method did not converge. Check the model's terms.")
    return point


def inverse(information: Floats, basis: Floats) -> Floats:
    values, directions = spectrum(information, basis)
    return (directions / values) @ directions.T


def fit_table(method: str, table: Table, problem: Problem, settings: Settings) -> Estimate:
    geometry, model, warnings = identified(Geometry.of(table, problem.model), problem.model)
    precision = prior_precision(settings.prior, model, geometry)
    coef = model.typical(0.0)

    def watched() -> Iterable[Rows]:
        settings.report("Summing over pairs", 0.0)
        return table()

    for _ in range(len(coef) + 1):
        point = climb(watched, model, geometry, precision, coef)
        coef, basis = model.complete(point.at), geometry.basis(model.free)
        flat = flat_directions(point.information, basis)
        if not flat.size:
            break
        model, which = _at_limit(table, problem, model, geometry, flat, point)
        warnings.append(diagnosis.infinite(problem, model, which))
    if settings.prior is None:
        warnings += diagnosis.vague(model, geometry, point.information)
    loglik = point.value + float(precision[model.free] @ point.at**2) / 2
    return Estimate.of(
        method,
        model,
        point.at,
        inverse(point.information, basis),
        loglik=loglik if method == "exact" else None,
        warnings=tuple(warnings),
    )


def _at_limit(
    table: Table,
    problem: Problem,
    model: BoundModel,
    geometry: Geometry,
    flat: Floats,
    point: Point,
) -> tuple[BoundModel, Ints]:
    """The model with the coefficients that run off set to ±inf, if each can go alone."""
    value = functools.partial(_value, table, model)
    coef, best, which = model.complete(point.at), point.value, geometry.involved(flat, model.free)
    # The part of the coefficients that lies in the flat directions says which way they went.
    motion = geometry.part_along(flat, model.free, point.at)
    if abs(value(coef - motion) - best) < _SAME:
        raise diagnosis.uninformed(model, which)
    limit = model.fixing(which, np.copysign(np.inf, motion[which]))
    alone = len(which) == flat.shape[1] and not model.is_shape[which].any()
    if not alone or not limit.free.any() or _value(table, limit, coef) < best - _SAME:
        raise diagnosis.runs_off(problem, model, which, motion, coef)
    reset = value(coef - motion)
    for k in which if len(which) > 1 else ():
        if abs(value(coef - motion * (np.arange(len(coef)) != k)) - reset) < _SAME:
            raise diagnosis.uninformed(model, np.array([k]))
    return limit, which


def _value(table: Table, model: BoundModel, coef: Floats) -> float:
    return evaluate(table, model, coef[model.free]).value
