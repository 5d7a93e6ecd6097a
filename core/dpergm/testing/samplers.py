"""Checks a sampler's draws against the exact distribution, on networks small enough to list."""

import functools
import itertools
import math
import numbers
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

import dpergm
from dpergm.contracts.arrays import Floats
from dpergm.contracts.errors import PluginError
from dpergm.contracts.graph import Graph
from dpergm.contracts.network import Network
from dpergm.contracts.nodes import NodeList
from dpergm.contracts.sampler import Move, Proposal, SamplerDeclaration, as_kinds
from dpergm.contracts.statistic import Data, Dependent, PerDyad
from dpergm.contracts.term import term
from dpergm.model.formula import as_model
from dpergm.native import plain_python
from dpergm.testing.faults import DIFFERENCES, blaming
from dpergm.testing.terms import example_nodes

_SIZES = {"undirected": 5, "directed": 4, "bipartite": 6}
_BATCHES, _BATCH, _INTERVAL = 100, 1000, 12
# On 99 degrees of freedom, and over 1,000 comparisons, a right sampler fails once in 10⁷ checks.
_MOST_ERRORS = 7.0
_MOST_INFLATION = 10.0
_EDGES, _ALIKE, _PATHS, _FLIP = -0.9, 0.7, 0.15, 0.25


def check_sampler(sampler: Any) -> None:
    """Check a function declared with `@sampler`, on each kind of network, with and without noise.

    The check is seeded. It finds an error of about 0.01 in the probability of a tie.
    """
    declared = getattr(sampler, "declaration", None)
    if not isinstance(declared, SamplerDeclaration):
        raise PluginError(f"{sampler!r} is not a sampler. Declare it with @sampler().")
    for case in _cases():
        with blaming(f"The sampler {declared.name}, {case}"):
            with plain_python():  # first, so that a bad index raises and corrupts nothing
                plain = case.draw(_watched(sampler), 25)
            if not np.array_equal(plain, case.draw(sampler, 25)):
                raise PluginError(
                    f"compiled and as plain Python, one seed gives other draws. {DIFFERENCES}"
                )
            _compare(case, case.draw(sampler, _BATCHES * _BATCH))


def _dyad_code(a: int, b: int, data: Data, out: Any) -> None:
    out[0] += data.bits[a, b]


def _graph_code(graph: Graph, i: int, j: int, data: Data, out: Any) -> None:
    out[0] += data.bits[i, j]


@term()
def _code(nodes: NodeList, dependent: bool) -> Dependent | PerDyad:
    """The network as a number, with one bit per dyad.

    Where the model is dependent anyway, so is this, to leave the classes of dyad as they are.
    """
    bits = np.zeros((len(nodes), len(nodes)))
    bits[nodes.ends(nodes.all_keys())] = 2 ** np.arange(nodes.n_dyads)
    data = {"bits": bits if nodes.directed else bits + bits.T}
    if dependent:
        return Dependent("code", _graph_code, data=data)
    return PerDyad("code", _dyad_code, by=np.arange(len(nodes)), data=data)


@attrs.frozen(slots=False)
class _Case:
    """Without `dependent`, the ties within a group are forbidden."""

    kind: str
    noisy: bool
    dependent: bool = True

    def __str__(self) -> str:
        model = "a dependent model" if self.dependent else "a model that forbids some ties"
        given = "given a release" if self.noisy else "without noise"
        return f"on {len(self.nodes)} nodes ({self.kind}), for {model}, {given}"

    @functools.cached_property
    def nodes(self) -> NodeList:
        return example_nodes(self.kind, _SIZES[self.kind])

    @functools.cached_property
    def states(self) -> Any:
        """For each network, by its code, whether each dyad is tied."""
        size = self.nodes.n_dyads
        return np.arange(2**size)[:, None] >> np.arange(size) & 1

    @property
    def released(self) -> Any:
        return np.arange(self.nodes.n_dyads) % 3 == 1

    def draw(self, sampler: Any, n: int) -> Any:
        """The codes of n networks."""
        source: Any = Network(self.nodes)
        if self.noisy:
            seen = Network(self.nodes, self.nodes.all_keys()[self.released])
            source = dpergm.Release(seen, dpergm.mechanisms.randomized_response(flip=_FLIP))
        if self.dependent:
            formula, coef = 'edges + nodematch("group") + twopath', [_EDGES, _ALIKE, _PATHS]
        else:
            formula, coef = 'edges + offset(nodematch("group"), -Inf)', [_EDGES]
        model = as_model(formula) + _code(self.dependent)
        steps = {"interval": _INTERVAL, "burn_in": min(n, 10_000), "seed": 1}
        draws = dpergm.simulate(
            source, model, [*coef, 0.0], n=n, output="statistics", sampler=sampler, **steps
        )
        return np.asarray(draws)[:, -1].astype(np.int64)

    def exact(self) -> Floats:
        """Each network's probability, from the definitions alone."""
        nodes, states = self.nodes, self.states
        tails, heads = nodes.ends(nodes.all_keys())
        group = nodes.categories("group")[1]
        alike = states @ (group[tails] == group[heads])
        weight = np.exp(_EDGES * states.sum(axis=1))
        if self.dependent:
            ties = np.zeros((len(states), len(nodes), len(nodes)))
            ties[:, tails, heads] = states
            ties += 0 if nodes.directed else ties.transpose(0, 2, 1)
            walks = ties @ ties
            paths = (walks.sum(axis=(1, 2)) - np.einsum("sii->s", walks)) / (2 - nodes.directed)
            weight *= np.exp(_ALIKE * alike + _PATHS * paths)
        else:
            weight *= alike == 0
        if self.noisy:
            weight *= (_FLIP / (1 - _FLIP)) ** (states != self.released).sum(axis=1)
        return weight / weight.sum()


def _cases() -> list[_Case]:
    cases = [_Case(kind, noisy) for noisy in (False, True) for kind in _SIZES]
    return [*cases, _Case("undirected", noisy=True, dependent=False)]


def _watched(sampler: Any) -> Any:
    """The sampler, with each of its proposals checked. For plain Python only."""

    @functools.wraps(sampler)
    def prepare(*arguments: Any) -> list[Proposal | Move]:
        return [_watching(kind) for kind in as_kinds(sampler(*arguments), "it")]

    return prepare


def _watching(kind: Proposal | Move) -> Proposal | Move:
    def propose(graph: Graph, *rest: Any) -> Any:
        returned = kind.propose(graph, *rest)
        if isinstance(kind, Proposal):
            i, j, ratio = returned
            dyads = [(i, j)]
        elif isinstance(returned, numbers.Real):
            step, ratio = rest[-1], returned
            dyads = list(zip(step._tails[: step._size], step._heads, strict=False))
        else:
            raise PluginError(
                f"a Move's function returned {returned!r}. Name the dyads with step.toggle(i, j), "
                "and return the ratio alone."
            )
        if math.isnan(ratio) or ratio < 0:
            raise PluginError(f"it gave the ratio {ratio}. Return a ratio, not its logarithm.")
        for i, j in dyads if ratio > 0 else ():
            if i == j or (graph.mode(i), graph.mode(j)) != (0, int(graph.bipartite)):
                raise PluginError(
                    f"it proposed ({i}, {j}), which is no dyad. Propose two nodes, the first mode "
                    "first if there are two, or return the ratio 0.0 to stay put."
                )
        return returned

    return attrs.evolve(kind, propose=propose)


def _events(case: _Case) -> Iterator[tuple[str, Any]]:
    """Sets of networks, each with its description."""
    states = case.states
    link = ">" if case.nodes.directed else "-"
    names = [f"{i}{link}{j}" for i, j in zip(*case.nodes.ends(case.nodes.all_keys()), strict=True)]
    for count in range(len(names) + 1):
        yield f"exactly {count} ties", states.sum(axis=1) == count
    for a, name in enumerate(names):
        yield f"the tie {name}", states[:, a] == 1
    for a, b in itertools.combinations(range(len(names)), 2):
        yield f"both {names[a]} and {names[b]}", states[:, a] & states[:, b] == 1


def _compare(case: _Case, codes: Any) -> None:
    """Standard errors come from batch means, so that a slow but right sampler passes."""
    exact, faults = case.exact(), []
    for event, holds in _events(case):
        chance = exact[holds].sum()
        if chance * len(codes) < 200:  # too rare for a normal approximation
            continue
        means = holds[codes].reshape(_BATCHES, _BATCH).mean(axis=1)
        least = math.sqrt(chance * (1 - chance) / len(codes))
        error = max(means.std(ddof=1) / math.sqrt(_BATCHES), least)
        if error > _MOST_INFLATION * least:
            raise PluginError(
                f"whether a draw has {event} changes too seldom to check. Make sure that every "
                "dyad can be proposed, both when it is tied and when it is not."
            )
        faults.append((abs(means.mean() - chance) / error, event, means.mean(), chance))
    errors, event, share, chance = max(faults)
    if errors > _MOST_ERRORS:
        raise PluginError(
            f"{share:.3f} of its draws have {event}, but the exact probability is {chance:.3f}, "
            f"{errors:.0f} standard errors away. The ratio must be the chance of proposing the "
            "way back over the chance of this proposal, also on the empty and the complete "
            "network; a move that is always accepted must keep the distribution by itself; and "
            "every dyad must have a chance."
        )
