"""Data that break a constraint, values that a release hides, and bad arguments."""

import pytest

import dpergm
from every_graph import released

NETWORK = dpergm.Network.from_edges(
    "abcde",
    ["ab", "ac", "ad", "de"],
    attributes={"room": list("xxxyy"), "most": [3, 1, None, 1, 1]},
)
ARROWS = dpergm.Network.from_edges("abcd", ["ab", "ac", "ad", "db"], directed=True)


@pytest.mark.parametrize(
    ("network", "constraints", "message"),
    [
        (NETWORK, "~bd(maxout=2)", r"bd\(maxout=2\): 'a' has 3 \(allowed: at most 2\)\. "),
        (NETWORK, "~bd(minout=2)", r"'b' has 1 \(allowed: at least 2\), 'c' .*, 'e' "),
        (NETWORK, '~bd(maxout="most")', r": 'd' has 2 \(allowed: at most 1\)\. "),
        (ARROWS, "~bd(maxout=2, maxin=1)", "'a' sends 3 .*'b' receives 2"),
        (ARROWS, "~odegrees(1)", r"'a' sends 3 \(allowed: 1\)"),
        (NETWORK, "~edges(3)", "it has 4 ties, not 3"),
        (NETWORK, '~blockdiag("room")', r"between blocks join \('a', 'd'\)\. "),
        (NETWORK, '~fixedas(present=c("b", "c"))', r"it lacks \('b', 'c'\)"),
        (NETWORK, '~fixedas(absent=c("e", "d"))', r"it has \('d', 'e'\)"),
        (NETWORK, '~blocks("room", levels2=2, value=0)', r"it has \('a', 'd'\)\. "),
        (NETWORK.with_unobserved(["bc"]), "~bd(maxout=2)", "No network was found.*'a' has 3"),
    ],
)
def test_data_that_break_a_constraint_are_named(network, constraints, message):
    with pytest.raises(dpergm.DpergmError, match=message):
        dpergm.fit(network, "edges", constraints=constraints)


def test_a_start_that_breaks_a_constraint_is_refused():
    with pytest.raises(dpergm.DpergmError, match="'a' has 3"):
        dpergm.simulate(NETWORK, "edges", [0], constraints="~bd(maxout=2)")


@pytest.mark.parametrize(
    "constraints", ["~edges", "~degrees", '~blocks("room", levels2=1)', '~fixedas(c("a", "b"))']
)
def test_a_value_from_the_true_network_is_refused_where_that_is_hidden(constraints):
    for use in dpergm.fit, dpergm.posterior, dpergm.confint:
        with pytest.raises(dpergm.DpergmError, match="takes its value from the true network"):
            use(released(NETWORK, 0.9), "edges", constraints=constraints)
    with pytest.raises(dpergm.DpergmError, match="takes its value from the true network"):
        mechanism = dpergm.mechanisms.randomized_response(flip=0.1)
        dpergm.study(NETWORK, "edges", mechanism, constraints=constraints)
    with pytest.raises(dpergm.DpergmError, match=r"unobserved|they were not"):
        dpergm.fit(NETWORK.with_unobserved(["ab"]), "edges", constraints=constraints)


@pytest.mark.parametrize(
    ("model", "constraints"),
    [
        ("edges", "~degrees(1)"),
        ("edges", "~edges(6) + bd(maxout=2)"),
        ("edges", '~blockdiag("room") + fixedas(present=c("a", "e"))'),
        ('edges + offset(nodematch("room"), -Inf)', '~fixedas(present=c("a", "b"))'),
    ],
)
def test_constraints_that_cannot_hold_are_refused(model, constraints):
    with pytest.raises(dpergm.DpergmError, match="No network was found"):
        dpergm.fit(released(NETWORK, 0.9), model, constraints=constraints)


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ("~bd(5)", r"as in bd\(maxout=5\)"),
        ("~bd(maxout=-1)", "whole number"),
        ("~bd(maxout=2.5)", "whole number"),
        ('~bd(maxout="room")', "not 'x' for 'a'"),
        ("~bd(maxout=c(1, 2, 3, 4, 5))", "name of an attribute"),
        ("~bd(maxin=3)", "give maxout and minout alone"),
        ("~bd(minout=3, maxout=2)", "minimum is above"),
        ("~bd(most=3)", "It takes attribs, maxout"),
        ('~degrees("most")', "no degree for 'c'"),
        ("~odegrees", "only on directed"),
        ("~edges(11)", "from 0 to 10"),
        ('~blocks("room")', "fixes no dyad"),
        ("~fixedas", "needs present"),
        ("~fixedas(present=c(1, 2))", "ids in quotes"),
        ('~fixedas(present=c("a", "z"))', "'z' is not in the node list"),
        ('~fixedas(present=c("a", "a"))', "no tie can join"),
        ("~fixedas(present=known)", "with_covariate"),
        ('~fixedas(present=c("a", "b"), absent=c("b", "a"))', "both present and absent"),
        ("~degree", "Did you mean 'degrees'"),
        ("~sparse", "only a hint"),
        ("~edges - degrees", "cannot be read"),
        (5, "must be a formula"),
    ],
)
def test_bad_constraints_are_refused(constraints, message):
    with pytest.raises(dpergm.DpergmError, match=message):
        dpergm.fit(NETWORK, "edges", constraints=constraints)


@pytest.mark.parametrize("nothing", [None, "", "~."])
def test_no_constraint(nothing):
    fit = dpergm.fit(NETWORK, "edges", constraints=nothing)
    assert (fit.constraints, fit.method) == (None, "exact")
