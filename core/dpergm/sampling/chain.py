"""One Markov chain on networks, drawing from a model or from the model given a release."""

import copy
import threading
import time
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from dpergm.contracts.arrays import Floats, Ints
from dpergm.contracts.errors import DpergmError, PluginError
from dpergm.contracts.registry import default_registry
from dpergm.contracts.sampler import Kinds, Move, SamplerDeclaration, as_kinds
from dpergm.contracts.statistic import PerDyad
from dpergm.contracts.stream import Stream
from dpergm.model.constraints import as_constraints
from dpergm.model.evaluate import Toggler
from dpergm.sampling.folding import Folding
from dpergm.sampling.moves import Offer, steps_of
from dpergm.sampling.ordered_survey import surveys_of
from dpergm.sampling.repair import repaired
from dpergm.sampling.survey import Surveys

Sampler = Callable[..., Kinds]

_LISTEN_SECONDS = 0.1


class TooManyTiesError(Exception):
    """The chain passed its `most_ties`. `values` are the statistics at that point."""

    def __init__(self, values: Floats) -> None:
        self.values = values


def find_sampler(sampler: str | Sampler | None) -> Sampler:
    """A sampler by name, or the registered one with the highest priority."""
    if isinstance(sampler, str):
        return default_registry().find("sampler", sampler).component
    if sampler is None:
        registered = [entry.component for entry in default_registry().of_kind("sampler")]
        registered = [one for one in registered if not one.declaration.constraints]
        if not registered:
            raise PluginError("No sampler is loaded. `dpergm plugins` says why.")
        return max(registered, key=lambda one: one.declaration.priority)
    if not isinstance(getattr(sampler, "declaration", None), SamplerDeclaration):
        raise PluginError(f"{sampler!r} is not a sampler. Pass a name, or use @sampler().")
    return sampler


class Chain:
    """Call `aim` with the statistics' weights, then `draw`."""

    def __init__(
        self, folding: Folding, ties: Ints, sampler: Any, generator: np.random.Generator
    ) -> None:
        self.folding, self.sampler = folding, sampler
        self.most_ties = 1 << 62
        self.steps_taken = 0
        self.stop = threading.Event()
        self.listener: Callable[[], None] = lambda: None  # is called as the steps go by
        self._random = Stream(generator)
        self.target = copy.copy(folding.blank_target)
        self._batch = 1 << 12
        self._kept = {one.name for one in as_constraints(sampler.declaration.constraints)}
        if not self._kept <= {one.name for one in folding.model.constraints}:
            raise DpergmError(
                f"The sampler {sampler.declaration.name} reaches only the networks of "
                f"constraints={sampler.declaration.constraints!r}. Give those, or take another."
            )
        self.restart(ties)

    @property
    def n_ties(self) -> int:
        return self.state.graph.n_ties

    @property
    def values(self) -> Floats:
        return self.folding.arranged(np.concatenate([self._folded, self.state.values]))

    def restart(self, ties: Ints) -> None:
        """Move to the network with these ties. `aim` must follow."""
        self.state = Toggler(self.folding.live, self.folding.model.nodes, ties)
        self._folded = self.folding.folded_values(ties)

    def aim(self, weights: Floats) -> None:
        """Set the distribution to draw from. The likelihood's statistics weigh 1 unless given."""
        folding = self.folding
        self.target._set(*folding.odds(weights))
        self.target.interacts = not all(isinstance(one, PerDyad) for one in folding.live)
        self._obey_certainties()
        self._obey_constraints(weights)
        self.state.hooks.weights[:] = folding.live_weights(weights)
        offers = self._offers(weights)
        self._steps = steps_of(
            offers, self.state, self.target, self._random, folding.table, self._folded
        )
        self._surveys: Surveys | None = None

    def survey(self, jacobian: Floats) -> None:
        """Until the next `aim`, end each drawn row with a survey, mapped through this matrix."""
        order = np.concatenate([self.folding.columns, self.folding.live_columns])
        self._surveys = surveys_of(self._steps, self.state.graph, jacobian[order])

    def try_survey(self, jacobian: Floats) -> int:
        """Makes one, and returns its cost in steps."""
        self.survey(jacobian)
        self.draw(1, 1)
        assert self._surveys
        return self.n_ties + self._surveys.cost

    def draw(self, n: int, interval: int) -> Floats:
        """The statistics after each of n runs of `interval` steps."""
        rows, steps = np.zeros((n, self.folding.size)), self._surveys or self._steps
        steps.record_into(rows, interval)
        left = n * interval
        while left:
            if self.stop.is_set():
                raise KeyboardInterrupt
            began = time.perf_counter()
            graph, wanted = self.state.graph, min(left, self._batch)
            taken = int(self.state.run(steps, graph, wanted, self.most_ties))
            # Batches only decide when Ctrl-C is heard: the draws do not depend on them.
            pace = taken / max(time.perf_counter() - began, 1e-4)
            self._batch = max(min(int(pace * _LISTEN_SECONDS), 16 * self._batch), 1 << 8)
            left -= taken
            self.steps_taken += taken
            self.listener()
            self.state.make_room()
            if self.n_ties > self.most_ties:
                raise TooManyTiesError(self.values)
        rows = self.folding.arranged(rows)
        return np.hstack([rows, self._surveys.found()]) if self._surveys else rows

    def _offers(self, weights: Floats) -> list[Offer]:
        """The sampler's kinds of step, with shares that add up to 1, and the constraints' own."""
        graph, rules = self.state.graph, self.folding.model.rules
        firm = [part for part in rules if weights[part.columns.start] == -np.inf]
        serves = self._kept <= {part.constraint.name for part in firm}
        sampler: Any = self.sampler if serves else find_sampler(None)
        owner = f"The sampler {sampler.declaration.name}"
        kinds = as_kinds(sampler(graph, self.target), owner)
        total = sum(kind.share for kind in kinds)
        offers: list[Offer] = [
            (owner, attrs.evolve(kind, share=kind.share / total))
            for kind in kinds
            if isinstance(kind, Move) or all(part.rule.single_toggles for part in firm)
        ]
        for part in rules:
            if weights[part.columns.start] and not (serves and part.constraint.name in self._kept):
                owner = f"The constraint {part.constraint.name}"
                for moves in part.rule.moves:
                    offers += [(owner, kind) for kind in as_kinds(moves(graph, self.target), owner)]
        if not offers:
            raise PluginError(f"{owner} offers no step with a share above 0 on this network.")
        return offers

    def _obey_constraints(self, weights: Floats) -> None:
        model = self.folding.model
        firm = [part for part in model.rules if weights[part.columns.start] == -np.inf]
        if any(self.values[part.columns.start] > 0 for part in firm):
            self.restart(repaired(model.nodes, firm, self.state.ties(), self.target, self._random))

    def _obey_certainties(self) -> None:
        """No sampler has to find its way from a network that is impossible."""
        folding, target = self.folding, self.target
        odds = target.group_odds
        if (target.class_odds[folding.real] > 0).all() and np.all((odds > 0) & (odds < np.inf)):
            return
        ties, listed = self.state.ties(), np.repeat(odds, target.group_sizes)
        keys = folding.model.nodes.keys(*target.listed.T.astype(np.int64))
        usual = np.setdiff1d(ties, keys, assume_unique=True)
        possible = target.class_odds.ravel()[folding.cell(*folding.model.nodes.ends(usual))] > 0
        kept = (listed == np.inf) | ((listed > 0) & np.isin(keys, ties, assume_unique=True))
        wanted = np.sort(np.concatenate([usual[possible], keys[kept]]))
        if not np.array_equal(wanted, ties):
            self.restart(wanted)
