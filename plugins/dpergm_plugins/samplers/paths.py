"""The dyads that close two-paths, where most of the weight of a clustered model is."""

from dpergm.plugin import IN, OUT, Graph


def path_ends(graph: Graph, i: int, middle: int, uniform: float) -> tuple[int, int]:
    """The ends of a random two-path that begins with this tie; equal if it goes no further."""
    coins = int(4 * uniform)
    rest = 4 * uniform - coins
    if coins & 1:
        i, middle = middle, i
    j = onward(graph, i, middle, rest)
    return (j, i) if graph.directed and coins & 2 else (i, j)


def onward(graph: Graph, i: int, middle: int, uniform: float) -> int:
    """A random end of the two-paths from i through its neighbor, or i."""
    if graph.directed:
        return any_neighbor(graph, middle, uniform)
    others = graph.neighbors(middle)
    j = others[int(uniform * (len(others) - 1))]
    return int(others[len(others) - 1] if j == i else j)


def any_neighbor(graph: Graph, i: int, uniform: float) -> int:
    """The other end of a random tie of a node that has one, whatever its direction."""
    n_out = graph.degree(i, OUT)
    k = int(uniform * (n_out + graph.degree(i, IN) if graph.directed else n_out))
    return int(graph.neighbors(i, OUT)[k] if k < n_out else graph.neighbors(i, IN)[k - n_out])
