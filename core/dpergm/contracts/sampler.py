"""Samplers: how a chain proposes its next toggle. The core accepts or rejects it."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import attrs

from dpergm.contracts.errors import DpergmError


@attrs.frozen(eq=False)
class Proposal:
    """A move, written as a plain function that numba compiles.

    `propose(graph, target, random, data)` returns `(i, j, ratio)`: the dyad to toggle, and the
    chance of proposing it again after the toggle over the chance of proposing it now. A ratio
    of 0.0 stays put. On a bipartite network `i` is of the first mode.
    """

    propose: Callable[..., tuple[int, int, float]]
    data: Mapping[str, Any] = attrs.field(factory=dict)


@attrs.frozen
class SamplerDeclaration:
    """What `@sampler` records."""

    name: str
    priority: int


Prepare = TypeVar("Prepare", bound=Callable[..., Proposal])


def sampler(name: str | None = None, *, priority: int = 0) -> Callable[[Prepare], Prepare]:
    """Declare a sampler: a function from `(graph, target)` to a `Proposal`.

    It is called whenever the coefficients change, with the chain's current graph, and may build
    tables from them. The sampler with the highest `priority` is the default.
    """
    if callable(name):
        raise DpergmError("Write @sampler(), with parentheses.")

    def declare(prepare: Prepare) -> Prepare:
        vars(prepare)["declaration"] = SamplerDeclaration(name or prepare.__name__, priority)
        return prepare

    return declare
