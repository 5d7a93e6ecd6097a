"""What the terms that are functions of a pair's number of shared partners have in common."""

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from dpergm.plugin import IN, OUT, Data, Dependent, Graph, Network, NodeList
from dpergm_plugins.terms._capped_pairs import over_pairs
from dpergm_plugins.terms._capped_ties import over_ties
from dpergm_plugins.terms._ends import BOTH, End
from dpergm_plugins.terms._matrix import adjacency
from dpergm_plugins.terms._tally import Tally, raise_count

# The ways from u and from v to a partner of the pair (u, v). RTP needs both ways from each.
WAYS = {"OTP": (OUT, IN), "ITP": (IN, OUT), "OSP": (OUT, OUT), "ISP": (IN, IN), "RTP": (OUT, OUT)}


@attrs.frozen(eq=False)
class Pairs:
    """Which pairs a term counts, and what a partner is. Pairs are ordered if directed.

    Both nodes of a pair are in one block, and on a bipartite network of the mode of `end`.
    """

    nodes: NodeList
    tied: bool
    untied: bool
    type: str = "OTP"
    end: End = BOTH

    @property
    def most(self) -> int:
        """The most partners that a pair can have."""
        if self.end is BOTH:
            return max(self.nodes.largest_block - 2, 0)
        others = self.nodes.block_codes[~self.end.members(self.nodes)]
        return int(np.bincount(others, minlength=1).max())

    @property
    def n_pairs(self) -> int:
        sizes = np.bincount(self.nodes.block_codes[self.end.members(self.nodes)])
        return int(sizes @ (sizes - 1)) // (1 if self.nodes.directed else 2)

    def tally(self, tally: Tally) -> Dependent:
        """The sum over these pairs of a function of their number of partners."""
        change, data = _any_pairs, {**tally.data(), **self.end.data()}
        data.update(tied=float(self.tied), untied=float(self.untied))
        if self.type == "RTP":
            change = _reciprocated
        elif self.type == "OTP" and not self.untied and len(tally.names) == 1:
            change = _directed_ties if self.nodes.directed else _undirected_ties
            data = {"weight": tally.weight, "gain": tally.gain}
        else:
            data["way_u"], data["way_v"] = WAYS[self.type]
        # A new tie gives a partner to at most this many pairs, and turns one pair into a tie.
        n_raised = max(self.nodes.largest_block - 2, 0) * (4 if self.type == "RTP" else 2)
        return Dependent(
            tally.names,
            change,
            data=data,
            empty=tally.of([0], self.untied * self.n_pairs),
            bound=n_raised * tally.largest_step + (self.tied != self.untied) * tally.weight.max(),
            value=lambda network: tally.of(np.arange(self.most + 1), self._histogram(network)),
            curve=tally.curve,
            capped=self._capped(tally),
        )

    def _capped(self, tally: Tally) -> Callable[[int], Dependent] | None:
        if self.type == "RTP" or not self.tied or not tally.only_rises:
            return None
        if self.untied:
            return functools.partial(over_pairs, self.nodes, self.end, tally, WAYS[self.type])
        return functools.partial(over_ties, self.nodes, [(tally, WAYS[self.type])])

    def _histogram(self, network: Network) -> Any:
        """How many of the pairs have each number of partners."""
        ties = adjacency(network)
        steps = [ties * ties.T] * 2 if self.type == "RTP" else [ties, ties.T]
        way_u, way_v = WAYS[self.type]
        shared = (steps[way_u] @ steps[way_v].T).tocoo()
        u, v = shared.coords
        tied = np.isin(self.nodes.keys(u, v), network.ties)
        counted = np.where(tied, self.tied, self.untied) & self.end.members(self.nodes)[u]
        counted &= (u != v) if network.directed else (u < v)
        often = np.bincount(shared.data[counted], minlength=self.most + 1)
        total = self.tied * network.n_edges + self.untied * (self.n_pairs - network.n_edges)
        often[0] += total - often.sum()
        return often


def _undirected_ties(graph: Graph, i: int, j: int, data: Data, out: Any) -> None:
    partners = graph.shared(i, j)
    change = data.weight[len(partners)]
    for k in partners:
        change += data.gain[graph.n_shared(i, k)] + data.gain[graph.n_shared(k, j)]
    out[0] += change


def _directed_ties(graph: Graph, i: int, j: int, data: Data, out: Any) -> None:
    change = data.weight[graph.n_shared(i, j, OUT, IN)]
    for k in graph.shared(i, j, OUT, OUT):  # j becomes a partner of i → k
        change += data.gain[graph.n_shared(i, k, OUT, IN)]
    for k in graph.shared(i, j, IN, IN):  # i becomes a partner of k → j
        change += data.gain[graph.n_shared(k, j, OUT, IN)]
    out[0] += change


def _becomes_tied(count: int, data: Data, out: Any) -> None:
    out[data.slot[count]] += (data.tied - data.untied) * data.weight[count]


def _times(graph: Graph, u: int, v: int, data: Data) -> float:
    """1 if the term counts the pair (u, v), else 0."""
    if u == v:
        return 0.0
    return data.tied if graph.has_tie(u, v) else data.untied


def _gains_partner(graph: Graph, u: int, v: int, data: Data, out: Any) -> None:
    if _times(graph, u, v, data):
        raise_count(graph.n_shared(u, v, data.way_u, data.way_v), 1.0, 0, data, out)


def _any_pairs(graph: Graph, i: int, j: int, data: Data, out: Any) -> None:
    if data.tied != data.untied:
        _becomes_tied(graph.n_shared(i, j, data.way_u, data.way_v), data, out)
    if data.tail:  # the new tie is the step from u to the partner
        u, partner = (i, j) if data.way_u == OUT else (j, i)
        for v in graph.neighbors(partner, 1 - data.way_v):
            _gains_partner(graph, u, v, data, out)
    if data.head:  # it is the step from v
        end, partner = (i, j) if data.way_v == OUT else (j, i)
        for other in graph.neighbors(partner, 1 - data.way_u):
            _gains_partner(graph, other, end, data, out)


def _n_mutual_partners(graph: Graph, u: int, v: int) -> int:
    count = 0
    for k in graph.shared(u, v, OUT, OUT):
        count += int(graph.has_tie(k, u) and graph.has_tie(k, v))
    return count


def _reciprocated(graph: Graph, i: int, j: int, data: Data, out: Any) -> None:
    _becomes_tied(_n_mutual_partners(graph, i, j), data, out)
    if graph.has_tie(j, i):
        for u, partner in ((i, j), (j, i)):
            for v in graph.neighbors(partner, OUT):
                times = _times(graph, u, v, data) + _times(graph, v, u, data)
                if times and graph.has_tie(v, partner):
                    raise_count(_n_mutual_partners(graph, u, v), times, 0, data, out)
