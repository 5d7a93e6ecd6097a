"""Moves of several toggles, moves that are always accepted, and samplers with state."""

import numpy as np
import pytest

import dpergm
from dpergm.plugin import Move, PluginError, Proposal, sampler
from dpergm.testing import check_sampler
from support import random_network


def several(graph, target, random, data, step):
    for _ in range(1 + random.below(data.most)):
        i, j = graph.random_dyad(random)
        step.toggle(j if not graph.directed else i, i if not graph.directed else j)
    return 1.0


def gibbs(graph, target, random, data, step):
    i, j = graph.random_dyad(random)
    if (random.uniform() >= 1 / (1 + step.odds(i, j))) != graph.has_tie(i, j):
        step.toggle(i, j)
    return 1.0


def count(graph, i, j, sign, data):
    data.n_ties += sign
    data.degrees[i] += sign
    data.degrees[j] += sign


def by_own_count(graph, target, random, data):
    i, j = graph.random_dyad(random)
    degree = graph.degree(i) + (graph.degree(i, 1) if graph.directed else 0)
    if data.n_ties != graph.n_ties or data.degrees[i] != degree:
        raise ValueError("the state has lost the graph")
    return i, j, 1.0


def mixed(graph, target):
    degrees = [graph.degree(i) + graph.directed * graph.degree(i, 1) for i in range(graph.n_nodes)]
    state = {"n_ties": graph.n_ties, "degrees": np.array(degrees)}
    return [
        Move(several, {"most": 3}),
        Move(gibbs, always_accepted=True, share=2),
        Proposal(by_own_count, state, update=count),
    ]


@pytest.mark.parametrize(
    "prepare",
    [
        lambda graph, target: Move(several, {"most": 3}),
        lambda graph, target: Move(gibbs, always_accepted=True),
        mixed,
    ],
    ids=["several", "gibbs", "mixed"],
)
@pytest.mark.slow
def test_draws_agree_with_enumeration(prepare):
    assert check_sampler(sampler("mine")(prepare)) is None


def test_long_moves_find_room_and_keep_the_statistics():
    """At coefficients of 0 all is accepted, so the graph fills by up to 500 ties a step."""
    long = sampler("long")(lambda *_: Move(several, {"most": 500}, most_toggles=500))
    start, model = dpergm.Network(random_network(150, "directed").node_list), "edges + twopath"
    steps = {"n": 30, "burn_in": 0, "interval": 3, "sampler": long, "seed": 1}
    rows = dpergm.simulate(start, model, [0, 0], output="statistics", **steps)
    networks = dpergm.simulate(start, model, [0, 0], **steps)
    assert rows.tolist() == [list(dpergm.statistics(one, model).values()) for one in networks]
    assert rows[-1, 0] > 8000


def test_a_move_that_is_always_accepted_cannot_enter_what_is_forbidden():
    blind = sampler("blind")(lambda *_: Move(several, {"most": 3}, always_accepted=True))
    start = dpergm.Network(random_network(8, "undirected").node_list)
    model = 'edges + offset(twopath, -Inf) + offset(nodematch("group"), -Inf)'
    rows = dpergm.simulate(start, model, [0], n=200, output="statistics", sampler=blind, seed=1)
    assert rows[:, 0].max() >= 2
    assert not rows[:, 1:].any()


@pytest.mark.parametrize("wrong", [{"share": -1}, {"most_toggles": 0}, {"most_toggles": 2.5}])
def test_bad_settings_are_refused(wrong):
    with pytest.raises(PluginError, match=next(iter(wrong))):
        Move(several, **wrong)
