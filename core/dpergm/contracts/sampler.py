"""Samplers: how a chain proposes its next toggles. The core accepts or rejects them."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from dpergm.contracts.arrays import isolated
from dpergm.contracts.errors import DpergmError, PluginError
from dpergm.contracts.graph import Graph

_MOST_TOGGLES = 1 << 20


@attrs.frozen(eq=False)
class _Kind:
    """What all kinds of step share.

    `propose` may write to `data`. State that follows the graph is kept by
    `update(graph, i, j, sign, data)`, which is called as a term's is. Among several kinds, each
    is taken in proportion to its `share`.
    """

    propose: Callable[..., Any]
    data: Mapping[str, Any] = attrs.field(factory=dict)
    update: Callable[..., Any] | None = attrs.field(default=None, kw_only=True)
    share: float = attrs.field(default=1.0, kw_only=True)

    @share.validator
    def _check_share(self, _: object, share: float) -> None:
        if not 0 <= share < math.inf:
            raise PluginError(f"A share must be 0 or more, not {share}.")


@attrs.frozen(eq=False)
class Proposal(_Kind):
    """One toggle, written as a plain function that numba compiles.

    `propose(graph, target, random, data)` returns `(i, j, ratio)`: the dyad to toggle, and the
    chance of proposing it again after the toggle over the chance of proposing it now. A ratio
    of 0.0 stays put. On a bipartite network `i` is of the first mode.
    """


@attrs.frozen(eq=False)
class Move(_Kind):
    """Up to `most_toggles` toggles, which are accepted or rejected together.

    `propose(graph, target, random, data, step)` names them with `step.toggle(i, j)`, and returns
    the chance of proposing the way back over the chance of this proposal, or 0.0 to stay put.
    A move that is `always_accepted` keeps the distribution by itself, as a Gibbs step does. It
    returns 1.0, and is refused only if it leads to an impossible network.
    """

    most_toggles: int = attrs.field(default=4, kw_only=True)
    always_accepted: bool = attrs.field(default=False, kw_only=True)

    @most_toggles.validator
    def _check_most(self, _: object, most: int) -> None:
        if not (isinstance(most, int | np.integer) and 1 <= most <= _MOST_TOGGLES):
            raise PluginError(f"most_toggles must be from 1 to {_MOST_TOGGLES:,}, not {most!r}.")


class Step:
    """The toggles of a `Move`. The graph stays as it is until `propose` has returned.

    `last_accepted` says whether the previous proposal of this move was taken.
    """

    def __init__(self, most_toggles: int, graph: Graph, odds: Any) -> None:
        self.last_accepted = False
        self._size, self._most = 0, int(most_toggles)
        self._tails, self._heads = (isolated(np.zeros(most_toggles, np.int64)) for _ in range(2))
        self._graph, self._odds = graph, odds

    def toggle(self, i: int, j: int) -> None:
        if self._size == self._most:
            raise IndexError("A move has more toggles than its most_toggles.")
        self._tails[self._size], self._heads[self._size] = self._in_order(i, j)
        self._size += 1

    def odds(self, i: int, j: int) -> float:
        """The odds of this tie given all other dyads, under the whole model and the release.

        It may reorder the neighbors of i and j.
        """
        i, j = self._in_order(i, j)
        return self._odds(self._graph, i, j)

    def _in_order(self, i: int, j: int) -> tuple[int, int]:
        graph, i, j = self._graph, int(i), int(j)
        if min(i, j) < 0 or max(i, j) >= graph.n_nodes:
            raise IndexError("The sampler proposed a node that does not exist.")
        if graph.bipartite:
            return (j, i) if graph.mode(i) else (i, j)
        return (i, j) if graph.directed else (min(i, j), max(i, j))


Kinds = Proposal | Move | Sequence[Proposal | Move]


def as_kinds(returned: Any, owner: str) -> list[Proposal | Move]:
    """What a sampler returned, as a list of those with a share."""
    kinds = list(returned) if isinstance(returned, list | tuple) else [returned]
    if not all(isinstance(kind, Proposal | Move) for kind in kinds):
        raise PluginError(
            f"{owner} returned {returned!r}. Return Proposal(propose, data), a Move, or a list "
            "of them."
        )
    return [kind for kind in kinds if kind.share]


@attrs.frozen
class SamplerDeclaration:
    """What `@sampler` records."""

    name: str
    priority: int
    constraints: Any = None


Prepare = TypeVar("Prepare", bound=Callable[..., Kinds])


def sampler(
    name: str | None = None, *, priority: int = 0, constraints: Any = None
) -> Callable[[Prepare], Prepare]:
    """Declare a sampler: a function from `(graph, target)` to a `Proposal`, a `Move`, or a list.

    It is called whenever the coefficients change, with the chain's current graph, and may build
    tables from them. The sampler with the highest `priority` is the default.

    One whose steps never leave some `constraints`, such as "~edges", says so. It then serves only
    models under them, in place of their own moves.
    """
    if callable(name):
        raise DpergmError("Write @sampler(), with parentheses.")

    def declare(prepare: Prepare) -> Prepare:
        called = name or prepare.__name__
        vars(prepare)["declaration"] = SamplerDeclaration(called, priority, constraints)
        return prepare

    return declare
