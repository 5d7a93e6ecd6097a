"""Sets of three nodes of one block, by the pattern of their ties (Davis and Leinhardt 1972)."""

import functools
import itertools
import math
from typing import Any

import numpy as np

from dpergm.plugin import Data, Dependent, DpergmError, Graph, NodeList, term

# One triad of each type, in ergm's order, as ties among the nodes a, b and c.
_DIRECTED = {
    "003": "",
    "012": "ab",
    "102": "ab ba",
    "021D": "ba bc",
    "021U": "ab cb",
    "021C": "ab bc",
    "111D": "ab ba cb",
    "111U": "ab ba bc",
    "030T": "ab bc ac",
    "030C": "ab bc ca",
    "201": "ab ba bc cb",
    "120D": "ba bc ac ca",
    "120U": "ab cb ac ca",
    "120C": "ab bc ac ca",
    "210": "ab bc cb ac ca",
    "300": "ab ba bc cb ac ca",
}
_UNDIRECTED = {"0": "003", "1": "102", "2": "201", "3": "300"}
# A triad's code has one bit per tie among i, j and a third node k.
_BITS = {"ik": 1, "ki": 2, "jk": 4, "kj": 8, "ji": 16, "ij": 32}


@functools.cache
def _types() -> dict[int, str]:
    """The directed type of each code."""
    return {
        sum(_BITS[tie] for tie in ties.translate(str.maketrans("abc", "".join(to))).split()): name
        for name, ties in _DIRECTED.items()
        for to in itertools.permutations("ijk")
    }


def _move(code: int, times: int, graph: Graph, data: Data, out: Any) -> None:
    before, after = data.slot[code], data.slot[code + (32 if graph.directed else 48)]
    if before >= 0:
        out[before] -= times
    if after >= 0:
        out[after] += times


def _change(graph: Graph, i: int, j: int, data: Data, out: Any) -> None:
    returned, apart = 16 * int(graph.has_tie(j, i)), int(data.thirds[i])
    for bit in range(4):
        for k in graph.neighbors(i if bit < 2 else j, bit % 2):
            code = int(graph.has_tie(i, k)) + 2 * int(graph.has_tie(k, i))
            code += 4 * int(graph.has_tie(j, k)) + 8 * int(graph.has_tie(k, j))
            # A node is met once per tie with i or j. Count it at the first.
            if k != i and k != j and code % (1 << bit) == 0:
                _move(returned + code, 1, graph, data, out)
                apart -= 1
    _move(returned, apart, graph, data, out)


def _census(nodes: NodeList, names: list[str], slots: dict[str, int]) -> Dependent:
    """`slots` gives the statistic that counts each directed type."""
    slot = np.array([slots.get(_types()[code], -1) for code in range(64)])
    n_triads = sum(math.comb(size, 3) for size in nodes.block_sizes.tolist())
    empty = (np.arange(len(names)) == slot[0]) * float(n_triads)
    bound = min(len(names), 2) * max(nodes.largest_block - 2, 0)
    data = {"slot": slot, "thirds": nodes.block_sizes[nodes.block_codes] - 2}
    return Dependent(names, _change, data=data, empty=empty, bound=bound)


@term(networks=["undirected", "directed"], examples=["triadcensus", "triadcensus(c(3, 0))"])
def triadcensus(nodes: NodeList, levels: Any = None) -> Dependent:
    """The number of triads of each type but the empty one.

    `levels` chooses types by name, such as "021D", or by number from 0. On an undirected network
    a triad's type is its number of ties.
    """
    types = {name: name for name in _DIRECTED} if nodes.directed else _UNDIRECTED
    chosen = list(types)[levels is None :]
    if levels is not None and levels is not True:
        known: dict[Any, str] = {**dict(enumerate(types)), **{name: name for name in types}}
        wanted = levels if isinstance(levels, tuple) else (levels,)
        chosen = [known[item] for item in wanted if item in known and not isinstance(item, bool)]
        if len(set(chosen)) < len(wanted):
            raise DpergmError(
                f"levels must be distinct, from 0 to {len(types) - 1} or from {', '.join(types)}."
            )
    slots = {types[name]: at for at, name in enumerate(chosen)}
    return _census(nodes, [f"triadcensus.{name}" for name in chosen], slots)


@term(networks="directed", examples=["simmelian"])
def simmelian(nodes: NodeList) -> Dependent:
    """The number of triads that have all six ties."""
    return _census(nodes, ["simmelian"], {"300": 0})


@term(networks="directed", examples=["nearsimmelian"])
def nearsimmelian(nodes: NodeList) -> Dependent:
    """The number of triads that have five of the six ties."""
    return _census(nodes, ["nearsimmelian"], {"210": 0})


@term(networks=["undirected", "directed"], examples=["balance"])
def balance(nodes: NodeList) -> Dependent:
    """The number of triads of the types 102 and 300: one pair tied both ways, or all three."""
    return _census(nodes, ["balance"], {"102": 0, "300": 0})


@term(networks="directed", examples=["transitive"])
def transitive(nodes: NodeList) -> Dependent:
    """The number of triads of the types 030T, 120D, 120U and 300. For triples, see `ttriple`."""
    return _census(nodes, ["transitive"], dict.fromkeys(["030T", "120D", "120U", "300"], 0))


@term(networks="directed", examples=["intransitive"])
def intransitive(nodes: NodeList) -> Dependent:
    """The number of triads of the types 021C, 030C, 111D, 111U and 201."""
    types = ["021C", "030C", "111D", "111U", "201"]
    return _census(nodes, ["intransitive"], dict.fromkeys(types, 0))
