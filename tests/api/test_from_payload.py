"""Releases of output that was drawn elsewhere."""

import math

import networkx as nx
import pytest

import dpergm
from chances import rr
from dpergm import DpergmError, Network, Release
from dpergm.plugin import NodeList

pytest.importorskip("dpergm_contrib_mechanisms")
COUNT = dpergm.mechanisms.laplace_statistics("edges", 2, step=1)  # chance ∝ e^-|k|


@pytest.mark.parametrize("nodes", ["abcde", NodeList("edcba"), nx.complete_graph(5)])
def test_a_published_count_is_saved_as_external_and_has_its_likelihood(nodes, tmp_path):
    nodes = list(nodes) if isinstance(nodes, str) else nodes
    Release.from_payload(nodes, COUNT, {"statistics": 3}).save(tmp_path / "r.zip")
    release = dpergm.load_release(tmp_path / "r.zip")
    assert "outside dpergm" in release.summary() and not release.has_network
    (statistic,) = release.likelihood().rest
    at_no_ties = statistic.change([0.0], dpergm.native.Fields(statistic.data, ""))
    assert at_no_ties == pytest.approx(math.log(math.tanh(0.5)) - 3, abs=1e-6)


def test_ties_by_id_give_the_release_of_that_network():
    noisy = Network.from_edges("cab", ["ca"], attributes={"x": [3, 1, 2]})
    for ties in ([("a", "c")], noisy.ties):
        made = Release.from_payload(noisy, rr(flip=0.1), {"ties": ties})
        assert made.network == Release(noisy, rr(flip=0.1)).network


def test_numbers_by_node_stay_with_their_nodes(tmp_path):
    mechanism = dpergm.mechanisms.response_with_degrees(2)
    payload = {"ties": [("z", "a")], "degrees": [7, 0, 1]}
    Release.from_payload(["z", "a", "m"], mechanism, payload).save(tmp_path / "r.zip")
    release = dpergm.load_release(tmp_path / "r.zip")
    degrees = dict(zip(release.node_list.ids, release.payload["degrees"], strict=True))
    assert degrees == {"z": 7, "a": 0, "m": 1}


@pytest.mark.parametrize(
    ("nodes", "mechanism", "payload", "message"),
    [
        (list("abc"), COUNT, [3], "arrays by name"),
        (list("abc"), COUNT, {"counts": [3]}, "releases 'statistics'"),
        (list("abc"), COUNT, {"statistics": [3], "ties": []}, "Correct the names"),
        (list("abc"), COUNT, {"statistics": [3, 4]}, "2 numbers for 1"),
        (list("abc"), COUNT, {"statistics": [math.nan]}, "finite numbers"),
        (list("abc"), COUNT, {"statistics": [[1], [2, 3]]}, "flat list"),
        (list("abc"), "laplace", {"statistics": [3]}, "not a mechanism"),
        (list("abc"), rr(flip=0.1), {"ties": [("a", "z")]}, "not in the node list"),
        (list("abc"), rr(flip=0.1), {"ties": [0]}, "not valid"),
        (NodeList("abc", inferred=True), COUNT, {"statistics": [3]}, "full node list"),
        (None, COUNT, {"statistics": [3]}, "nodes is missing"),
    ],
)
def test_what_the_mechanism_cannot_have_given_is_refused(nodes, mechanism, payload, message):
    with pytest.raises(DpergmError, match=message):
        Release.from_payload(nodes, mechanism, payload)
