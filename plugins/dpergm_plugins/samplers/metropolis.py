from dpergm.plugin import Data, Graph, Proposal, Stream, Target, sampler


def _propose(graph: Graph, target: Target, random: Stream, data: Data) -> tuple[int, int, float]:
    i, j = target.random_dyad(random)
    # Without a rare rest, a chain that accepts every toggle would alternate odd and even counts.
    return i, j, 1.0 if random.below(32) else 0.0


@sampler()
def metropolis(graph: Graph, target: Target) -> Proposal:
    """Toggle a uniform dyad. Simple, and slow on a sparse network."""
    return Proposal(_propose)
