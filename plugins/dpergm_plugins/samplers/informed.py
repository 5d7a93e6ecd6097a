from dpergm.plugin import IN, OUT, Data, Graph, Proposal, Stream, Target, sampler
from dpergm_plugins.samplers.births import birth_chance, birth_tables, draw_birth
from dpergm_plugins.samplers.nearby import draw_nearby, nearby_chance, nearby_tables

Move = tuple[int, int, float]

_CLOSING, _RETURNING = 0.25, 0.08


def _birth_or_death(graph: Graph, target: Target, random: Stream, data: Data, at: float) -> Move:
    if at < data.until_nearby:
        i, j = draw_nearby(graph, random, data)
    elif at < data.until_births:
        i, j = draw_birth(target, random, data)
    elif graph.n_ties:
        i, j = graph.random_tie(random)
    else:
        return 0, 0, 0.0
    if i == j:
        return 0, 0, 0.0
    chance = (1 - data.nearby) * birth_chance(target.odds(i, j), data)
    chance += data.nearby * nearby_chance(i, j, data)
    # A tie can be drawn as a death or as a birth, and a non-tie only as a birth.
    if graph.has_tie(i, j):
        return i, j, chance * graph.n_ties / (chance * graph.n_ties + 1)
    return i, j, 1 + 1 / (chance * (graph.n_ties + 1))


def _beside_tie(graph: Graph, i: int, j: int) -> Move:
    """For a choice that began with a random tie, and is otherwise blind to the dyad's state."""
    return i, j, graph.n_ties / (graph.n_ties + (-1 if graph.has_tie(i, j) else 1))


def _close_path(graph: Graph, random: Stream) -> Move:
    """Toggle the dyad between the ends of a random two-path."""
    i, middle = graph.random_tie(random)
    coins = random.below(4)
    if coins & 1:
        i, middle = middle, i
    if graph.directed:
        n_out = graph.degree(middle, OUT)
        k = random.below(n_out + graph.degree(middle, IN))
        j = graph.neighbors(middle, OUT)[k] if k < n_out else graph.neighbors(middle, IN)[k - n_out]
        if coins & 2:
            i, j = j, i
    else:
        others = graph.neighbors(middle)
        j = others[random.below(len(others) - 1)]
        j = others[len(others) - 1] if j == i else j
    return _beside_tie(graph, i, j) if i != j else (0, 0, 0.0)


def _propose(graph: Graph, target: Target, random: Stream, data: Data) -> Move:
    """Each kind of move is reversible alone, so any fixed mixture of them is."""
    at = random.uniform()
    if at >= data.until_returning:
        return _birth_or_death(graph, target, random, data, at)
    if graph.n_ties == 0:
        return 0, 0, 0.0
    if at < data.until_closing:
        return _close_path(graph, random)
    i, j = graph.random_tie(random)
    return _beside_tie(graph, j, i)


@sampler(priority=100)
def informed(graph: Graph, target: Target) -> Proposal:
    """Births by the dyads' independent odds, deaths from the ties, and toggles that close a
    two-path or return a tie. The default."""
    closing = _CLOSING * (target.interacts and not graph.bipartite)
    local = closing + _RETURNING * (target.interacts and graph.directed)
    births = (1 - local) / 2
    # Given a release, most ties are among its listed dyads, which ordinary births reach.
    nearby = 0.0 if not len(target.orders) else 0.2 if len(target.tails) else 0.7
    shares = {
        "until_closing": closing,
        "until_returning": local,
        "until_nearby": local + births * nearby,
        "until_births": local + births,
        "nearby": nearby,
    }
    return Proposal(_propose, shares | birth_tables(graph, target) | nearby_tables(graph, target))
