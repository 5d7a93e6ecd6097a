from dpergm.plugin import Data, Graph, Proposal, Stream, Target, sampler
from dpergm_plugins.samplers.births import birth_chance, birth_tables, draw_birth, toggle_ratio
from dpergm_plugins.samplers.paths import path_ends
from dpergm_plugins.samplers.scan import is_large, propose_in_turn, scan_tables

_CLOSING, _RETURNING = 0.25, 0.08


def _propose(graph: Graph, target: Target, random: Stream, data: Data) -> tuple[int, int, float]:
    """Each kind of move is reversible alone, so any fixed mixture of them is."""
    at = random.uniform()
    if at >= data.until_deaths:
        i, j, from_classes = draw_birth(target, random, data)
        if from_classes and target.is_listed(i, j):
            return 0, 0, 0.0
    elif graph.n_ties:
        i, j = graph.random_tie(random)
        if at < data.until_closing:
            i, j = path_ends(graph, i, j, random.uniform())
        elif at < data.until_returning:
            i, j = j, i
    else:
        return 0, 0, 0.0
    if i == j:
        return 0, 0, 0.0
    tied = graph.has_tie(i, j)
    if at >= data.until_returning:
        return i, j, toggle_ratio(tied, graph.n_ties, birth_chance(target.odds(i, j), data))
    # The choice began with a random tie, and was otherwise blind to the dyad's state.
    return i, j, graph.n_ties / (graph.n_ties + (-1 if tied else 1))


@sampler(priority=100)
def informed(graph: Graph, target: Target) -> Proposal:
    """Births by the dyads' independent odds, deaths from the ties, and toggles that close a
    two-path or return a tie. The default."""
    closing = _CLOSING * (target.interacts and not graph.bipartite)
    local = closing + _RETURNING * (target.interacts and graph.directed)
    shares = {
        "until_closing": closing,
        "until_returning": local,
        "until_deaths": (1 + local) / 2,
    }
    if is_large(graph) or len(target.orders):
        return Proposal(propose_in_turn, shares | scan_tables(graph, target))
    return Proposal(_propose, shares | birth_tables(graph, target))
