import os
from dpergm.plugin import IN, OUT, Data, Graph, Proposal, Stream, Target, sampler
from dpergm_plugins.samplers.births import birth_tables, birth_weight, draw_birth

Move = tuple[int, int, float]
P = dict(closing=0.3, returning=0.1, births=0.5)


def _birth_or_death(graph: Graph, target: Target, random: Stream, data: Data, birth: bool) -> Move:
    if birth:
        i, j = draw_birth(target, random, data)
    elif graph.n_ties:
        i, j = graph.random_tie(random)
    else:
        return 0, 0, 0.0
    weight = birth_weight(target.odds(i, j), data) * data.births_per_death
    if i == j or weight == 0:
        return 0, 0, 0.0
    # A tie can be drawn both ways, and a non-tie only as a birth.
    if graph.has_tie(i, j):
        return i, j, weight * graph.n_ties / (weight * graph.n_ties + data.total)
    return i, j, 1 + data.total / (weight * (graph.n_ties + 1))


def _beside_tie(graph: Graph, i: int, j: int) -> Move:
    """The toggle changes the chance of this choice only through the number of ties."""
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
    choice = random.uniform()
    if choice >= data.local:
        return _birth_or_death(graph, target, random, data, choice < data.birth)
    if graph.n_ties == 0:
        return 0, 0, 0.0
    if choice < data.closing:
        return _close_path(graph, random)
    i, j = graph.random_tie(random)
    return _beside_tie(graph, j, i)


@sampler(priority=100)
def informed(graph: Graph, target: Target) -> Proposal:
    """Births by the dyads' independent odds, deaths from the ties, and toggles that close a
    two-path or return a tie."""
    closing = P["closing"] if target.interacts and not graph.bipartite else 0.0
    local = closing + (P["returning"] if target.interacts and graph.directed else 0.0)
    b = P["births"]
    shares = {
        "closing": closing,
        "local": local,
        "birth": local + (1 - local) * b,
        "births_per_death": b / (1 - b),
    }
    return Proposal(_propose, shares | birth_tables(graph, target))
