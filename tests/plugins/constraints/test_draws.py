"""Draws under each bundled constraint and their sums, against every graph."""

import numpy as np
import pytest
from scipy.stats import chi2

import dpergm
from constraint_support import log_allowed
from dpergm.plugin import PerDyad, term
from every_graph import every_graph, released
from support import random_network

TIES = {
    "undirected": (6, [(0, 1), (1, 2), (0, 2), (2, 3), (3, 4), (4, 5)]),
    "directed": (4, [(1, 0), (0, 2), (2, 1), (1, 3), (3, 2)]),
    "bipartite": (7, [(1, 0), (1, 2), (3, 2), (3, 4), (5, 6), (5, 0)]),
}
MODELS = {
    "undirected": "edges + triangle",
    "directed": "edges + mutual",
    "bipartite": "edges + b1star(2)",
}


def _bit(a, b, data, out):
    out[0] += data.bits[a, b]


@term()
def row(nodes):
    """The network's row among every graph."""
    bits = np.zeros((len(nodes),) * 2)
    bits[nodes.ends(nodes.all_keys())] = 2 ** np.arange(nodes.n_dyads)[::-1]
    data = {"bits": bits if nodes.directed else bits + bits.T}
    return PerDyad("row", _bit, by=np.arange(len(nodes)), data=data)


def assert_draws(graphs, data, formula, constraints, log_weights):
    coef, n = [-0.3, 0.4], 4000
    model = dpergm.plugin.as_model(formula) + row()
    steps = {"burn_in": 2000, "interval": 250, "seed": 1, "output": "statistics"}
    draws = dpergm.simulate(data, model, [*coef, 0], n, constraints=constraints, **steps)
    due = n * graphs.chances(formula, coef, log_weights)
    seen = np.bincount(draws[:, -1].astype(int), minlength=len(due))
    assert (due > 0).sum() > 1
    assert not seen[due == 0].any()
    assert seen[due > 20].all()
    bins = np.unique(np.cumsum(due) // 40, return_inverse=True)[1]
    seen, due = np.bincount(bins, seen), np.bincount(bins, due)
    assert chi2.sf(((seen - due)[due > 0] ** 2 / due[due > 0]).sum(), (due > 0).sum() - 1) > 1e-5


@pytest.mark.parametrize(
    ("kind", "constraints"),
    [
        ("undirected", "edges"),
        ("undirected", "degrees"),
        ("undirected", "bd(minout=1) + bd(maxout=3)"),
        ("undirected", "edges + bd(minout=1) + bd(maxout=3)"),
        ("undirected", 'degrees + fixedas(absent=c("0", "3"))'),
        ("undirected", 'edges + blocks("group", levels2=1)'),
        ("directed", "odegrees"),
        ("directed", "idegrees + bd(maxout=2)"),
        ("directed", "odegrees + idegrees"),
        ("directed", "bd(minin=1, maxin=2)"),
        ("directed", 'fixedas(c("1", "2", "0", "3")) + fixedas(present=c("1", "0"))'),
        ("bipartite", "degrees"),
        ("bipartite", "b1degrees"),
        ("bipartite", "edges + bd(maxout=2)"),
    ],
)
def test_draws_follow_the_model_among_the_allowed_networks(kind, constraints):
    graphs = every_graph(TIES[kind][0], kind)
    network = graphs.network(TIES[kind][1])
    allowed = log_allowed(graphs, constraints, network)
    assert_draws(graphs, network, MODELS[kind], f"~{constraints}", allowed)


@pytest.mark.parametrize(
    ("kind", "constraints"),
    [
        ("undirected", "bd(maxout=2)"),
        ("undirected", "degrees(2)"),
        ("undirected", 'edges(4) + blockdiag("group")'),
        ("directed", 'odegrees(1) + blocks("group", levels2=1, value=0)'),
        ("directed", 'bd(maxout="mode") + bd(minout=1)'),
        ("bipartite", 'edges(4) + fixedas(present=c("1", "0"))'),
    ],
)
def test_draws_given_a_release_that_breaks_the_constraint(kind, constraints):
    graphs = every_graph(TIES[kind][0], kind)
    seen = graphs.network(TIES[kind][1])
    weights = log_allowed(graphs, constraints, seen) + graphs.evidence(seen, 0.75, 0.75)
    assert_draws(graphs, released(seen, 0.75), MODELS[kind], constraints, weights)


def test_a_directed_cycle_of_three_is_reversed_within_a_large_network():
    """Node 3 is tied to all others both ways, so nothing else can change."""
    star = [pair for k in range(30) if k != 3 for pair in ((3, k), (k, 3))]
    ties = [(0, 1), (1, 2), (2, 0), *star]
    network = dpergm.Network.from_edges(range(30), ties, directed=True)
    steps = {"n": 100, "burn_in": 0, "interval": 3000, "seed": 1}
    draws = dpergm.simulate(network, "mutual", [0], constraints="~degrees", **steps)
    assert 30 < sum((1, 0) in one.edges() for one in draws) < 70


def test_a_long_cycle_is_toggled_where_fixed_dyads_leave_no_short_one():
    ring = {(k, (k + 1) % 6) for k in range(6)}
    chords = {(i, j): 1 for i in range(6) for j in range(i) if not {(i, j), (j, i)} & ring}
    network = dpergm.Network.from_edges(range(6), [(0, 1), (2, 3), (4, 5)])
    network = network.with_covariate("chords", chords)
    steps = {"n": 100, "burn_in": 0, "interval": 20_000, "seed": 1}
    draws = dpergm.simulate(
        network, "edges", [0], constraints="~degrees + fixedas(absent=chords)", **steps
    )
    assert 30 < sum((1, 2) in one.edges() for one in draws) < 70


@pytest.mark.parametrize(
    ("constraints", "means"),
    [("~bd(maxout=2)", (3.5312, 0.1296)), ("~edges", (6, 1.2715)), ("~degrees", (6, 0.5017))],
)
def test_known_means(constraints, means):
    ties = [] if "bd" in constraints else TIES["undirected"][1]
    network = dpergm.Network.from_edges(range(6), ties)
    options = {"n": 20_000, "output": "statistics", "seed": 1, "constraints": constraints}
    draws = dpergm.simulate(network, "edges + triangle", [-0.5, 0.7], **options)
    assert (np.abs(draws.mean(axis=0) - means) <= 5 * draws.std(axis=0) / 20_000**0.5).all()


@pytest.mark.parametrize("kind", ["undirected", "directed"])
def test_a_network_with_given_degrees_is_found(kind):
    true = random_network(150, kind, density=0.05)
    tails, heads = (np.bincount(end, minlength=150) for end in true.node_list.ends(true.ties))
    wanted = {"a": tails, "b": heads} if true.directed else {"a": tails + heads}
    start = dpergm.Network(true.node_list)
    for name, degrees in wanted.items():
        start = start.with_attribute(name, degrees)
    constraints = '~odegrees("a") + idegrees("b")' if true.directed else '~degrees("a")'
    steps = {"burn_in": 1000, "interval": 1, "seed": 1}
    (found,) = dpergm.simulate(start, "edges", [0], constraints=constraints, **steps)
    tails, heads = (np.bincount(end, minlength=150) for end in true.node_list.ends(found.ties))
    own = [tails, heads] if true.directed else [tails + heads]
    assert np.array_equal(own, list(wanted.values()))
