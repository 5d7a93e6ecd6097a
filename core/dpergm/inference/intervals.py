"""Chooses how to profile a likelihood."""

from typing import Protocol

from dpergm.contracts.arrays import Floats
from dpergm.inference.exact.choice import exact_likelihood
from dpergm.inference.exact.node_effects import NodeEffects
from dpergm.inference.exact.node_profile import NodeProfile
from dpergm.inference.exact.profile import Profile
from dpergm.inference.problem import Problem

_QUICK = 4e6  # kinds of pair times coefficients, which take about ten seconds
_QUICK_COEFFICIENTS = 60


class Profiles(Protocol):
    """Both have a row for every coefficient, with NaN for an offset."""

    def ends(self, z: float) -> Floats:
        """The intervals within which the log-likelihood falls by at most z² / 2."""

    def roots(self) -> Floats:
        """The z at which each interval reaches 0, with the estimate's sign."""


def profiles(problem: Problem, *, if_quick: bool = False) -> Profiles | None:
    """None if the likelihood takes sampling, or if they are wanted quickly and would be slow."""
    if effects := NodeEffects.of(problem):
        return NodeProfile(effects)
    size = int(problem.model.free.sum())
    exact = None if if_quick and size > _QUICK_COEFFICIENTS else exact_likelihood(problem)
    if exact is None:
        return None
    if (
        if_quick
        and sum(len(rows.counts) for rows in exact.table()) * size * (1 + size**2 / 100) > _QUICK
    ):
        return None
    return Profile(exact, problem)
