import itertools
import math
from collections import Counter

import networkx as nx
import pytest

import dpergm
from support import KINDS, needs_shared, random_network
from term_support import (
    ACTIVE,
    assert_all_defined,
    check_definitions,
    check_reference,
    reference_entries,
)


def graph(x):
    return (nx.DiGraph if x.directed else nx.Graph)(x.ties)


def cycles(x, lengths):
    found = Counter(map(len, nx.simple_cycles(graph(x), max(lengths))))
    return [found[length] for length in lengths]


def census(x, *types):
    arcs = nx.DiGraph(list(x.arcs))
    arcs.add_nodes_from(range(x.n))
    found = nx.triadic_census(arcs)
    assert sum(found.values()) == math.comb(x.n, 3)
    return [found[name] for name in types] if types else list(found.values())[1:]


def trails(x):
    """RRR, RRL, LRR and LRL, by listing the three ties of each."""
    found = Counter()
    for u, v in x.ties:
        for a, d in itertools.product(x.active, repeat=2):
            for left, right in itertools.product([0, 1] if x.directed else [0], repeat=2):
                three = [[(a, u), (u, a)][left], (u, v), [(v, d), (d, v)][right]]
                distinct = set(three if x.directed else map(frozenset, three))
                found[2 * left + right] += set(three) <= x.arcs and len(distinct) == 3
    return [found[shape] for shape in range(4 if x.directed else 1)]


ANY = {
    "cycle(3:5)": lambda x: cycles(x, [3, 4, 5]),
    "threetrail": trails,
    'smalldiff("rank", 1)': lambda x: sum(abs(x.rank[i] - x.rank[j]) <= 1 for i, j in x.ties),
}
ISOLATED = {"isolatededges": lambda x: sum(len(c) == 2 for c in nx.connected_components(graph(x)))}
BALANCE = {"balance": lambda x: sum(census(x, "102", "300"))}
DEFINITIONS = {
    "bipartite": ANY | ISOLATED,
    "undirected": ANY
    | ISOLATED
    | BALANCE
    | {"triadcensus(0:3)": lambda x: census(x, "003", "102", "201", "300")},
    "directed": ANY
    | BALANCE
    | {
        "cycle(c(4, 2))": lambda x: cycles(x, [4, 2]),
        "triadcensus": census,
        'triadcensus(c("021U", "003"))': lambda x: census(x, "021U", "003"),
        "transitive": lambda x: sum(census(x, "030T", "120D", "120U", "300")),
        "intransitive": lambda x: sum(census(x, "021C", "030C", "111D", "111U", "201")),
        "simmelian": lambda x: census(x, "300"),
        "nearsimmelian": lambda x: census(x, "210"),
    },
}


@pytest.mark.parametrize("n", ACTIVE)
@pytest.mark.parametrize("kind", KINDS)
def test_changes_add_up_to_the_definitions(kind, n):
    check_definitions(DEFINITIONS[kind], kind, n)


def test_every_term_has_a_definition():
    assert_all_defined("dpergm_contrib_terms", DEFINITIONS.get)


@needs_shared
@pytest.mark.parametrize("entry", reference_entries(contrib=True))
def test_names_and_values_are_ergms(entry):
    check_reference(entry)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("cycle(3, semi=TRUE)", "semi is not supported"),
        ("cycle(c(3, 3))", "distinct whole numbers"),
        ("cycle(3.5)", "distinct whole numbers"),
        ("cycle(40)", "from 2 to 10"),
        ("threetrail(keep=1)", "keep is not supported"),
        ("threetrail(levels=5)", "from 1 to 4"),
        ("triadcensus(-1)", "from 0 to 15"),
        ('smalldiff("score", "a")', "cutoff must be"),
    ],
)
def test_bad_arguments_are_refused(formula, message):
    with pytest.raises(dpergm.DpergmError, match=message):
        dpergm.statistics(random_network(6, "directed"), formula)
