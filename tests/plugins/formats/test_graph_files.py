import igraph
import networkx
import pytest

from dpergm import read_network, write_network
from file_support import noticed, refused, values
from support import random_network

GRAPHML = '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n{}</graphml>'
FLAT = GRAPHML.format('<graph edgedefault="undirected">\n<node id="a"/><node id="b"/>\n{}</graph>')


@pytest.mark.parametrize("suffix", ["graphml", "gml", "net"])
@pytest.mark.parametrize("directed", [False, True])
def test_files_that_networkx_and_igraph_write(tmp_path, suffix, directed):
    ids, ties, path = ["Ann Lee", "007", "alone"], [("Ann Lee", "007")], tmp_path / f"x.{suffix}"
    kind = "pajek" if suffix == "net" else suffix
    graph = networkx.empty_graph(ids, networkx.DiGraph if directed else networkx.Graph)
    graph.add_edges_from(ties, weight=2.5)
    getattr(networkx, f"write_{kind}")(graph, path)
    network = read_network(path)
    assert (list(network.nodes), network.edges(), network.directed) == (ids, ties, directed)
    assert not network.node_list.inferred
    igraph.Graph(3, [(0, 1)], directed, vertex_attrs={"name": ids}).write(str(path), kind)
    assert read_network(path, id_column="name" if suffix == "graphml" else None) == network


@pytest.mark.parametrize("suffix", ["graphml", "gml", "net"])
@pytest.mark.parametrize("kind", ["undirected", "directed"])
def test_igraph_reads_what_we_write(tmp_path, suffix, kind):
    network = random_network(9, kind)
    graph = igraph.read(str(write_network(network, tmp_path / f"x.{suffix}")[0]))
    assert (graph.vcount(), graph.is_directed()) == (9, network.directed)
    assert sorted(graph.get_edgelist()) == [(int(a), int(b)) for a, b in network.edges()]


def test_graphml_defaults_apply_and_a_node_may_follow_its_ties(file):
    content = GRAPHML.format(
        '<key id="k" for="node" attr.name="age" attr.type="int"><default>30</default></key>'
        '<graph edgedefault="directed"><edge source="b" target="a"/>'
        '<node id="a"/><node id="b"><data key="k">40</data></node></graph>'
    )
    network = read_network(file(content, "x.graphml"))
    assert (network.edges(), values(network, "age")) == ([("b", "a")], (30, 40))
    with refused("not symmetric"):
        read_network(file(content, "x.graphml"), directed=False)


def test_gml_keeps_nodes_that_share_a_label_and_merges_repeated_ties(file):
    content = """Creator "x" graph [ node [ id 1 label "Zoë" ] node [ id 2 label "Zoë" ]
        edge [ source 1 target 2 value 3 ] edge [ source 2 target 1 value 1 ] ]"""
    with noticed("repeated ties merged: 1"):
        network = read_network(file(content, "x.gml"), threshold=2)
    assert (network.edges(), values(network, "label")) == ([("1", "2")], ("Zoë", "Zoë"))


@pytest.mark.parametrize(
    ("ties", "directed", "expected"),
    [
        ("*Arcs\n*Edges\n1 2 1 c Blue\n", False, {"ab"}),
        ("*Arcs\n1 2\n*Edges\n2 3\n", True, {"ab", "b3", "3b"}),
        ("*Arcslist\n1 2 3\n", True, {"ab", "a3"}),
        ("*Edgeslist\n3 1 2\n", False, {"a3", "b3"}),
        ("*Matrix\n0 1 0\n0 0 0\n1 0 0\n", True, {"ab", "3a"}),
        ("*Arcs\n", True, set()),
    ],
)
def test_every_section_of_pajek(file, ties, directed, expected):
    content = '% note\n*Network x\n*Vertices 3\n1 "a" 0.1 0.2\n2 b\n' + ties
    network = read_network(file(content, "x.net"))
    assert (network.nodes, network.directed) == (("a", "b", "3"), directed)
    assert {tail + head for tail, head in network.edges()} == expected


def test_two_mode_pajek(file):
    network = read_network(file("*Vertices 5 2\n*Matrix\n1 0 0\n0 0 1\n", "x.net"))
    assert (network.n_dyads, network.edges()) == (6, [("1", "3"), ("2", "5")])


@pytest.mark.parametrize(
    ("suffix", "content", "message"),
    [
        ("graphml", '<!DOCTYPE g [<!ENTITY e "a">]>' + FLAT.format('<node id="&e;"/>'), "entities"),
        ("graphml", FLAT.format('<edge source="a" target="z"/>'), "line 4: .*'z', which is not"),
        ("graphml", FLAT.format('<node id="a"/>'), "line 4: the id 'a' is blank or repeated"),
        ("graphml", FLAT.format('<node id="c"><graph/></node>'), "second or nested graph"),
        ("graphml", FLAT.format("<hyperedge/>"), "hyperedge"),
        ("graphml", FLAT[:90], "not valid GraphML"),
        ("gml", "graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", "undefined target 2"),
        ("gml", "graph [" + "a [ " * 5000, "not valid GML"),
        ("net", "*Vertices 2\n*Edges\n1 3\n", "line 3: there is no vertex 3"),
        ("net", "*Vertices 2\n*Edges\n1 2 0\n", "has the value 0"),
        ("net", '*Vertices 2\n1 "a"\n2 "a"\n', "repeats 'a'"),
        ("net", "*Vertices 2\n*Matrix\n0 1\n", "needs 2 rows"),
        ("net", "*Vertices 2\n*Arcs :1\n*Arcs :2\n", "the networks '1', '2'. Choose one"),
        ("net", "*Vertices 1000000000\n", "more than 10,000,000 nodes"),
        ("xlsx", "from,to\n", "not a readable workbook"),
    ],
    ids=lambda value: value[:30],
)
def test_a_fault_is_refused(file, suffix, content, message):
    with refused(message):
        read_network(file(content, f"x.{suffix}"))
