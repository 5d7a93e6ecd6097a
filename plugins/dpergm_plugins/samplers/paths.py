"""The dyads that close two-paths, where most of the weight of a clustered model is."""

from dpergm.plugin import IN, OUT, Graph


def path_ends(graph: Graph, i: int, middle: int, uniform: float) -> tuple[int, int]:
    """The ends of a random two-path that begins with this tie; equal if it goes no further."""
    coins = int(4 * uniform)
    rest = 4 * uniform - coins
    if coins & 1:
        i, middle = middle, i
    if graph.directed:
        n_out = graph.degree(middle, OUT)
        k = int(rest * (n_out + graph.degree(middle, IN)))
        j = graph.neighbors(middle, OUT)[k] if k < n_out else graph.neighbors(middle, IN)[k - n_out]
        return (int(j), i) if coins & 2 else (i, int(j))
    others = graph.neighbors(middle)
    j = others[int(rest * (len(others) - 1))]
    return i, int(others[len(others) - 1] if j == i else j)
