"""The β-model from noisy degrees (Karwa and Slavković 2016).

If each tie's log-odds is the sum of an effect of either end, the model's statistics are sums of
degrees. The estimate makes their expected values equal those of the noisy degrees. No table of
pairs by statistics is needed, so thousands of coefficients take seconds.
"""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.optimize import brentq
from scipy.special import expit

from dpergm.contracts.arrays import Bools, Floats, Ints
from dpergm.contracts.attribute import some
from dpergm.contracts.errors import DpergmError
from dpergm.contracts.nodes import NodeList
from dpergm.contracts.statistic import PerDyad, Statistic
from dpergm.inference import diagnosis
from dpergm.inference.problem import Estimate, Problem
from dpergm.model.bound import BoundModel
from dpergm.model.classes import cells, refine
from dpergm.model.evaluate import Toggler

_FEW = 12  # coefficients, up to which the general methods serve
_MOST_EFFECTS = 4_200  # as matrices of this side are factored
_ALL_CELLS = 150  # classes, up to which a term is checked on every pair of them
_NO_TIES = -60.0
_RUN_OFF = 25.0


@attrs.frozen(eq=False)
class Solution:
    """The degrees' means and variances at `coef`. `influence` is d coef / d degrees, a row for
    each free coefficient, and `covariance` theirs."""

    coef: Floats
    mean: Floats
    variance: Floats
    influence: Floats
    covariance: Floats


@attrs.frozen(eq=False)
class NodeEffects:
    """There is an effect for each degree: one per node, or if directed, its out- and in-degree.

    `design` gives the effects from the coefficients. `tails` and `heads` are the effects at either
    end of a tie, `noisy` the released degrees, and `noise` their variances.
    """

    model: BoundModel
    design: Any
    tails: Ints
    heads: Ints
    noisy: Floats
    noise: Floats

    @classmethod
    def of(cls, problem: Problem) -> "NodeEffects | None":
        """None unless degrees are all that was released, and the model has an effect for many."""
        model, parts, nodes = problem.model, problem.likelihood.measured, problem.model.nodes
        size = len(nodes) * (1 + nodes.directed)
        plain = (
            model.free.sum() > _FEW and not any(model.curves()) and not np.isinf(model.fixed).any()
        )
        if not (plain and parts and size <= _MOST_EFFECTS):
            return None
        if not problem.likelihood.dyads.says_nothing(nodes):
            return None
        if not all(
            len(one.values) == size and _are_degrees(one.statistics, nodes) for one in parts
        ):
            return None
        columns = [_effects(statistic, nodes) for statistic in model.statistics]
        if any(one is None for one in columns):
            return None
        precisions = np.array([one.sd for one in parts]).clip(1e-6) ** -2.0
        noise = 1 / precisions.sum(axis=0)
        noisy = noise * (precisions * [one.values for one in parts]).sum(axis=0)
        tails, heads = _ends(nodes)
        heads = heads + len(nodes) * nodes.directed
        effects = cls(model, sparse.hstack(columns).tocsc(), tails, heads, noisy, noise)
        effects.refuse_redundant()
        return effects

    @property
    def balance(self) -> Floats:
        """Any network's degrees sum to 0 with these signs. If it is undirected, they are all 0."""
        every = np.arange(len(self.noisy))
        return np.isin(every, self.tails) - 1.0 * np.isin(every, self.heads)

    @property
    def most(self) -> Floats:
        """The highest that each degree can be."""
        if self.model.nodes.bipartite is None:
            return np.full(len(self.noisy), len(self.model.nodes) - 1.0)
        return np.where(self.balance > 0, len(self.heads), len(self.tails)).astype(np.float64)

    def refuse_redundant(self) -> None:
        free = np.flatnonzero(self.model.free)
        design = sparse.hstack([self.balance[:, None], self.design[:, free]])
        gram = (design.T @ design).toarray()
        sizes = np.diag(gram).clip(1e-9)
        pivots = np.diag(cho_factor(gram + np.diag(1e-12 * sizes))[0]) ** 2
        if len(redundant := free[(pivots < 1e-8 * sizes)[1:]]):
            raise DpergmError(
                f"These terms are redundant: {some(self.model.names[k] for k in redundant)}. Each "
                "is a combination of those before it. Remove a term, or leave out a node."
            )

    def owners(self) -> tuple[Ints, Bools]:
        """For each effect, the coefficient that is its alone or -1, and whether it moves freely."""
        owner = np.full(len(self.noisy), -1)
        alone = np.flatnonzero((np.diff(self.design.indptr) == 1) & self.model.free)
        owner[self.design.indices[self.design.indptr[alone]]] = alone
        saturated = self.model.free.sum() >= len(owner) - self.balance.any()
        return owner, (owner >= 0) | saturated

    def degrees(self, low: Floats, high: Floats) -> Floats:
        """The noisy degrees, all shifted alike so that they balance once they are clipped."""
        balance, wide = self.balance, np.abs(self.noisy).max() + self.most.max()

        def gap(shift: float) -> float:
            return float(balance @ np.clip(self.noisy - shift * balance, low, high))

        return self.noisy - balance * (brentq(gap, -wide, wide) if balance.any() else 0.0)

    def solve(self, model: BoundModel, degrees: Floats, ridge: float = 0.0) -> Solution:
        """Newton's method on the concave likelihood of a network with these degrees."""
        design, coef = self.design[:, np.flatnonzero(model.free)], np.nan_to_num(model.fixed)
        coef[np.isinf(model.fixed)] = _NO_TIES
        fixed = self.design @ coef
        # The start is the least-squares fit to the effects that a sparse network would have.
        seen = np.where(fixed > _NO_TIES / 2, 1.0, 0.0)
        guess = np.log(degrees.clip(0.5) / np.sqrt(degrees.clip(0.5)[self.tails].sum())) - fixed
        gram = (design.T @ design.multiply(seen[:, None])).toarray()
        free = cho_solve(cho_factor(gram + 1e-9 * np.eye(len(gram))), design.T @ (seen * guess))
        for _ in range(60):
            mean, spread = self._moments(fixed + design @ free)
            information = design.T @ (design.T @ spread).T + ridge * np.eye(len(free))
            factor = _factor(information)
            step = cho_solve(factor, design.T @ (degrees - mean) - ridge * free)
            moves = design @ step
            longest = float(np.abs(moves[self.tails, None] + moves[self.heads]).max())
            if longest < 1e-6 or np.abs(fixed + design @ free)[seen > 0].max() > _RUN_OFF:
                break
            free += step * float(np.log1p(longest) / longest)  # a damped step never overshoots
        inverse = cho_solve(factor, np.eye(len(free)))
        influence, balance = (design @ inverse).T, self.balance * seen
        influence -= np.outer(influence @ balance, balance) / max(balance @ balance, 1)
        covariance = inverse + (influence * self.noise * seen) @ influence.T
        coef = model.complete(free if longest < 1e-6 else np.where(abs(step) > 0.1, np.nan, free))
        return Solution(coef, mean, np.diag(spread).copy(), influence, covariance)

    def _moments(self, effects: Floats) -> tuple[Floats, Floats]:
        """The degrees' means and covariance."""
        chances = expit(effects[self.tails, None] + effects[self.heads])
        if self.model.nodes.bipartite is None:
            np.fill_diagonal(chances, 0.0)
        mean, spread = np.zeros(len(effects)), np.zeros((len(effects),) * 2)
        mean[self.tails], mean[self.heads] = chances.sum(axis=1), chances.sum(axis=0)
        variances = chances * (1 - chances)
        spread[np.ix_(self.tails, self.heads)] = variances
        spread[np.ix_(self.heads, self.tails)] = variances.T
        np.fill_diagonal(spread, spread.sum(axis=1))
        return mean, spread


def fit_effects(effects: NodeEffects, problem: Problem) -> Estimate:
    """A node whose noisy degree is 0 or less has an effect of -inf."""
    model, (owner, is_free) = effects.model, effects.owners()
    low = np.where(is_free, 0.0, -np.inf)
    degrees = np.maximum(effects.degrees(low, np.inf + 0 * effects.most), low)
    absent = is_free & (degrees < 1e-9)
    if (owner[absent] < 0).any():
        raise diagnosis.no_reference(
            model.nodes.ids[np.argmax(absent & (owner < 0)) % len(model.nodes)]
        )
    which = np.sort(owner[absent])
    model = model.fixing(which, -np.inf)
    found = effects.solve(model, degrees) if model.free.any() else None
    if found is None or np.isnan(found.coef).any():
        raise diagnosis.no_such_degrees()
    warnings = (diagnosis.infinite(problem, model, which),) if len(which) else ()
    return Estimate.of(
        "moments", model, found.coef[model.free], found.covariance, warnings=warnings
    )


def _factor(information: Floats) -> Any:
    try:
        return cho_factor(information + 1e-13 * np.diag(np.diag(information)), check_finite=False)
    except LinAlgError:
        raise diagnosis.no_such_degrees() from None


def _ends(nodes: NodeList) -> tuple[Ints, Ints]:
    return np.flatnonzero(nodes.modes == 0), np.flatnonzero(nodes.modes == nodes.modes.max())


def _some_dyads(nodes: NodeList) -> tuple[Ints, Ints]:
    """Random ones, with every node at each end that it can take."""
    rng = np.random.default_rng(0)
    tails, heads = (rng.permutation(np.resize(side, 3 * len(nodes))) for side in _ends(nodes))
    return tails[tails != heads], heads[tails != heads]


def _are_degrees(statistics: Sequence[Statistic], nodes: NodeList) -> bool:
    if not all(isinstance(one, PerDyad) for one in statistics):
        return False
    tails, heads = _some_dyads(nodes)
    changes = Toggler(statistics, nodes).changes(tails, heads)
    for end in tails, heads + len(nodes) * nodes.directed:
        changes[np.arange(len(end)), end] -= 1
    return not changes.any()


def _effects(statistic: Statistic, nodes: NodeList) -> Any:
    """A column for each of the term's statistics, or None if a tie's change is no such sum."""
    if not isinstance(statistic, PerDyad):
        return None
    changes, (tails, heads), n = Toggler([statistic], nodes).changes, _ends(nodes), len(nodes)
    sent, received = (np.zeros((n, len(statistic.names))) for _ in range(2))
    sent[tails] = changes(tails, 0 * tails + heads[-1])
    received[heads] = changes(0 * heads + tails[0], heads) - sent[tails[0]]
    usual = np.median(sent[tails], axis=0)  # moved to the other end, it leaves the columns sparse
    sent[tails], received[heads] = sent[tails] - usual, received[heads] + usual
    classes = refine(nodes.modes, [statistic])
    i, j = _some_dyads(nodes)
    if classes.max() < _ALL_CELLS:
        pairs = next(cells(nodes, classes))
        i, j = np.append(i, pairs.tails), np.append(j, pairs.heads)
    if not np.allclose(changes(i, j), sent[i] + received[j]):
        return None
    if nodes.directed:
        return sparse.csc_array(np.vstack([sent, received]))
    return sparse.csc_array((sent + received) / (2 if nodes.bipartite is None else 1))
