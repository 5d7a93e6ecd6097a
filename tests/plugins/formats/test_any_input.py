"""Whatever a file holds, the readers give a result or a DpergmError, and lose no tie."""

import contextlib
import itertools

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from dpergm import DpergmError, Network, read_dyad_values, read_network, write_network
from file_support import quietly
from support import random_network

seeded = settings(
    derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture]
)
CELLS = ["", "0", "1", "2", "a", "b", "NA", "2,5", "inf", "id", "from", "to", "V1", "mode", "-"]
CELLS += ['"', " ", "é", "#", "sep=", "1e999", "\r", "X"]
cells = st.sampled_from(CELLS) | st.sampled_from(CELLS[:6])
tables = st.builds(
    lambda rows, mark: "\n".join(map(mark.join, rows)).encode(),
    st.lists(st.lists(cells, max_size=5), max_size=5)
    | st.integers(1, 4).flatmap(lambda n: st.lists(st.lists(cells, min_size=n, max_size=n))),
    st.sampled_from(",,;\t "),
)
contents = tables | st.binary(max_size=30)
options = st.fixed_dictionaries(
    {},
    optional={
        "directed": st.booleans(),
        "bipartite": st.just("mode"),
        "threshold": st.just(1),
        "symmetrize": st.sampled_from(["either", "both"]),
        "layout": st.sampled_from(["ties", "matrix"]),
        "header": st.booleans(),
        "nodes": st.just(["a", "b", "0", "1"]),
    },
)


def check(path, **given):
    with contextlib.suppress(DpergmError):
        network = quietly(read_network, path, **given)
        nodes = network.node_list
        assert set(network.ties) | set(network.unobserved) <= set(nodes.all_keys())


@settings(seeded, max_examples=300)
@given(contents, options)
def test_any_table(file, content, given):
    path = file(content, "x.txt")
    check(path)
    check(path, **given)
    check(file("from,to\n"), **{**given, "nodes": path})
    with contextlib.suppress(DpergmError):
        quietly(read_dyad_values, path, layout=given.get("layout"), header=given.get("header"))


@pytest.mark.parametrize("suffix", ["graphml", "gml", "net", "xlsx"])
@settings(seeded, max_examples=50)
@given(st.floats(0, 1), st.integers(0, 9), st.sampled_from([b"", b"1", b" ", b'"', b"\n", b"\xff"]))
def test_any_damage_to_a_file(tmp_path, file, suffix, where, length, patch):
    if not (sound := tmp_path / f"sound.{suffix}").exists():
        write_network(random_network(4, "bipartite", 0.7), sound)
    content = sound.read_bytes()
    at = int(where * len(content))
    check(file(content[:at] + patch + content[at + length :], f"x.{suffix}"))


@settings(seeded, max_examples=150)
@given(
    st.lists(st.sampled_from(CELLS) | st.text("aA1 ,;|'\"=#\\é", max_size=3), unique=True),
    st.randoms(use_true_random=False),
    st.sampled_from(["csv", "tsv", "txt", "graphml", "gml", "net"]),
    st.sampled_from(["ties", "matrix"]),
)
def test_whatever_is_written_reads_back(tmp_path, ids, random, suffix, layout):
    ties = [pair for pair in itertools.permutations(ids[:5], 2) if random.random() < 0.4]
    network = Network.from_edges(ids[:5] or ["a"], ties, directed=True)
    try:
        path, *nodes = write_network(
            network, tmp_path / f"x.{suffix}", layout=layout, overwrite=True
        )
    except DpergmError:
        return
    header = True if {"from", "to"} <= set(ids) else None
    assert read_network(path, nodes=(nodes or [None])[0], directed=True, header=header) == network
