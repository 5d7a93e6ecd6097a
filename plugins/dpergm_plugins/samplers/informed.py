from dpergm.plugin import Data, Graph, Proposal, Stream, Target, sampler
from dpergm_plugins.samplers.ahead import batches, is_large, next_birth, next_tie
from dpergm_plugins.samplers.births import birth_chance, birth_tables, draw_birth
from dpergm_plugins.samplers.nearby import nearby_chance, nearby_tables
from dpergm_plugins.samplers.paths import path_ends

Move = tuple[int, int, float]

_CLOSING, _RETURNING = 0.25, 0.08


def _birth_or_death(graph: Graph, i: int, j: int, chance: float) -> Move:
    """`chance` is that of drawing this dyad as a birth."""
    # A tie can be drawn as a death or as a birth, and a non-tie only as a birth.
    if graph.has_tie(i, j):
        return i, j, chance * graph.n_ties / (chance * graph.n_ties + 1)
    return i, j, 1 + 1 / (chance * (graph.n_ties + 1))


def _beside_tie(graph: Graph, i: int, j: int) -> Move:
    """For a choice that began with a random tie, and is otherwise blind to the dyad's state."""
    return i, j, graph.n_ties / (graph.n_ties + (-1 if graph.has_tie(i, j) else 1))


def _propose(graph: Graph, target: Target, random: Stream, data: Data) -> Move:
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
    if at >= data.until_returning:
        return _birth_or_death(graph, i, j, birth_chance(target.odds(i, j), data))
    return _beside_tie(graph, i, j)


def _propose_ahead(graph: Graph, target: Target, random: Stream, data: Data) -> Move:
    """The same moves on a large network, and births between nearby nodes."""
    at = random.uniform()
    if at >= data.until_deaths:
        i, j = next_birth(graph, target, random, data)
    elif graph.n_ties:
        i, j = next_tie(graph, target, random, data, at < data.until_closing)
    else:
        return 0, 0, 0.0
    if i == j:
        return 0, 0, 0.0
    if at >= data.until_returning:
        chance = (1 - data.nearby) * birth_chance(target.odds(i, j), data)
        return _birth_or_death(graph, i, j, chance + data.nearby * nearby_chance(i, j, data))
    if at >= data.until_closing:
        i, j = j, i
    return _beside_tie(graph, i, j)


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
    data = shares | birth_tables(graph, target)
    if not (is_large(graph) or len(target.orders)):
        return Proposal(_propose, data)
    # Given a release, most ties are among its listed dyads, which ordinary births reach.
    data["nearby"] = 0.0 if not len(target.orders) else 0.2 if len(target.listed) else 0.7
    return Proposal(_propose_ahead, data | nearby_tables(graph, target) | batches())
