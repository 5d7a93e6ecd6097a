"""Where the Monte Carlo fit begins. The start decides whether it converges, and how soon.

First the independent terms are fitted alone: a model that can always be simulated, to retreat to.
Then all terms, by pseudo-likelihood. For a release, that is taken given a draw of the true
network, which is drawn again at the new coefficients until they settle.
"""

import attrs
import numpy as np

from dpergm.contracts.arrays import Floats, Ints
from dpergm.inference import diagnosis
from dpergm.inference.exact.dyads import dyad_rows
from dpergm.inference.exact.maximum import climb
from dpergm.inference.exact.rows import Rows, Table
from dpergm.inference.geometry import Geometry, identified
from dpergm.inference.problem import Problem, Settings
from dpergm.model.bound import BoundModel
from dpergm.model.evaluate import Toggler
from dpergm.sampling.chain import Chain, TooManyTiesError
from dpergm.sampling.folding import fold
from dpergm.sampling.runs import sweep

_RIDGE_SD = 6.0  # keeps the start finite, and off the plateau where an estimate does not exist
_MOST_REDRAWS = 20
_MOST_ENTRIES = 1 << 23


@attrs.frozen(eq=False)
class Start:
    """`ties` is a network like the data. `model` may have fixed some coefficients at -inf."""

    model: BoundModel
    geometry: Geometry
    safe: Floats
    coef: Floats
    ties: Ints
    warnings: list[str]


def most_ties(expected: int, n_dyads: int) -> int:
    """A chain with more has left the data behind. On a tiny network, no number says so."""
    untied = n_dyads - expected
    return min(3 * expected + 100, n_dyads - untied // 10 if untied >= 100 else n_dyads)


def find_start(problem: Problem, settings: Settings) -> Start:
    settings.report("Finding a start", 0.0)
    model, ties = problem.model, problem.ties
    table = _table(problem, ties, settings)
    geometry, model, warnings = identified(Geometry.of(table, model), model)
    if problem.complete and settings.prior is None:
        absent = _absent(model, ties, geometry)
        if len(absent):
            motion = -np.ones(len(model.names))
            if len(absent) == model.free.sum() or not len(ties):
                raise diagnosis.runs_off(
                    problem, model.fixing(model.free, 0), absent, motion, motion
                )
            model = model.fixing(absent, -np.inf)
            warnings.append(diagnosis.infinite(problem, model, absent))
    zero = model.typical(0.0)
    linear = model.fixing(model.free & model.is_shape, zero[model.free & model.is_shape])
    independent = linear.fixing(linear.free & model.is_dependent, 0.0)
    safe, _ = _climb(table, independent, geometry, zero)
    if problem.complete:
        return Start(
            model, geometry, safe, _climb(table, linear, geometry, safe)[0], ties, warnings
        )

    chain = Chain(fold(model, problem.likelihood), ties, settings.sampler, settings.rng)
    if problem.likelihood.rest:  # one dyad at a time says little here, until the chain has moved
        safe, _ = _climb(_redraw(problem, chain, safe, settings), independent, geometry, zero)
    table = _redraw(problem, chain, safe, settings)
    geometry += Geometry.of(table, model)
    chain.most_ties = most_ties(2 * chain.n_ties + len(model.nodes), model.nodes.n_dyads)
    coef, ties, before = safe, chain.state.ties(), np.inf
    for _ in range(_MOST_REDRAWS):
        settings.report("Finding a start", 0.0)
        proposed, moved = _climb(table, linear, geometry, coef)
        try:
            table = _redraw(problem, chain, proposed, settings)
        except TooManyTiesError:
            break
        coef, ties = proposed, chain.state.ties()
        if moved < 3 * len(coef) or moved > before:  # what is left is noise
            break
        before = moved
    return Start(model, geometry, safe, coef, ties, warnings)


def _table(problem: Problem, ties: Ints, settings: Settings) -> Table:
    width = len(problem.model.statistic_names)
    seen = max(len(ties), len(problem.likelihood.dyads.keys))
    most = min(8 * seen, max(3 * seen, 400_000), _MOST_ENTRIES // width)
    most = max(most, 12_000, 100 * width)
    rows: Rows = dyad_rows(problem.model, problem.likelihood, ties, most, settings.rng)
    return lambda: [rows]


def _climb(
    table: Table, model: BoundModel, geometry: Geometry, start: Floats
) -> tuple[Floats, float]:
    """The penalized maximum, and its squared distance from the start in standard errors."""
    precision = (geometry.units / _RIDGE_SD) ** 2
    point = climb(table, model, geometry, precision, start, precision=1e-2, most_steps=40)
    step = point.at - start[model.free]
    return model.complete(point.at), float(step @ point.information @ step)


def _redraw(problem: Problem, chain: Chain, coef: Floats, settings: Settings) -> Table:
    """Run the chain until it has stopped filling up, and tabulate its network."""
    before = -1.0
    while chain.n_ties > 1.1 * before:
        before = chain.n_ties + 10
        chain.aim(problem.model.weights(coef))
        chain.draw(1, max(8 * sweep(chain), 4096))
    return _table(problem, chain.state.ties(), settings)


def _absent(model: BoundModel, ties: Ints, geometry: Geometry) -> Ints:
    """The coefficients of counts that can only grow from zero, of which the network has none."""
    values = Toggler(model.statistics, model.nodes, ties).values
    absent = [
        part.coefficients.start + k
        for part in model.parts
        if part.is_independent and not part.statistic.curve
        for k in np.flatnonzero(values[part.columns] == 0)
    ]
    return np.array([k for k in absent if model.free[k] and geometry.lowest[k] >= 0], np.int64)
