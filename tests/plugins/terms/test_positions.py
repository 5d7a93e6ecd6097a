"""Nodes chosen by position, on a release whose nodes are in another order."""

import networkx as nx
import pytest

import dpergm
from chances import rr

GRAPH = nx.Graph([("zoe", "ann"), ("zoe", "bo")])


@pytest.mark.parametrize(
    "formula", ["sociality(nodes=1)", "sociality(nodes=-1)", "sociality(base=2)"]
)
def test_positions_in_a_release_are_warned_of(formula, tmp_path):
    dpergm.statistics(GRAPH, formula)
    dpergm.release(GRAPH, rr(epsilon=9), public=[], seed=1).save(tmp_path / "r.zip")
    with pytest.warns(dpergm.DpergmWarning, match="positions may differ.*mean (ann|bo)"):
        dpergm.statistics(dpergm.load_release(tmp_path / "r.zip").network, formula)


def test_ids_choose_the_same_node_in_silence():
    released = dpergm.release(GRAPH, rr(epsilon=30), public=[], seed=1).network
    assert dpergm.statistics(released, 'sociality(nodes="zoe")') == {"socialityzoe": 2}
    assert dpergm.statistics(released, "sociality") == {"socialitybo": 1, "socialityzoe": 2}
