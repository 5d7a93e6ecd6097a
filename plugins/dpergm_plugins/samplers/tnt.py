from dpergm.plugin import Data, Graph, Proposal, Stream, Target, sampler


def _propose(graph: Graph, target: Target, random: Stream, data: Data) -> tuple[int, int, float]:
    if random.below(2):
        i, j = target.random_dyad(random)
    elif graph.n_ties:
        i, j = graph.random_tie(random)
    else:
        return 0, 0, 0.0
    # A tie can be drawn both ways, and a non-tie only as a dyad.
    if graph.has_tie(i, j):
        return i, j, 1 / (1 + target.n_dyads / graph.n_ties)
    return i, j, 1 + target.n_dyads / (graph.n_ties + 1)


@sampler()
def tnt(graph: Graph, target: Target) -> Proposal:
    """Tie/no-tie (Morris, Handcock and Hunter 2008): half the time a tie, else any dyad."""
    return Proposal(_propose)
