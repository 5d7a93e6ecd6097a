"""The law of the core's draws, with the noise of real releases."""

import attrs
import numpy as np
import pytest

import dpergm
from chances import complete, empty, plausible, rr
from dpergm.plugin import ByDyad, DyadwiseMechanism, Noise, PluginError
from dpergm.privacy import flips
from support import KINDS, random_network

LAWS = np.array(
    [
        [[0.7, 0.3, 0.0], [0.2, 0.8, 0.0]],
        [[0.25, 0.75, 0.0], [0.9, 0.1, 0.0]],
        [[0.85, 0.05, 0.1], [0.1, 0.5, 0.4]],
        [[0.2, 0.1, 0.7], [0.5, 0.5, 0.0]],
    ]
)


@attrs.frozen
class Tabled(DyadwiseMechanism):
    name = "tabled"
    given: object

    def table(self, nodes):
        return self.given


def tally(network, mechanism, draws):
    """For each dyad, how often it was released as a tie and as unobserved."""
    keys = network.node_list.all_keys()
    counts = np.zeros((len(keys), 2), int)
    for _ in range(draws):
        payload = mechanism.draw(network, Noise())
        for column, name in enumerate(("ties", "unobserved")):
            assert np.isin(payload[name], keys).all()
            counts[np.searchsorted(keys, payload[name]), column] += 1
    return counts


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("full", [False, True])
def test_every_dyad_flips_at_the_declared_rate(kind, full, monkeypatch):
    monkeypatch.setattr(flips, "CHUNK", 32)  # so that the few dyads span several chunks
    network = random_network(9, kind, density=float(full))
    shown = tally(network, rr(flip=0.4), 1500)[:, 0]
    flipped = 1500 - shown if full else shown
    assert plausible(flipped, 1500, 0.4)
    assert not plausible(flipped, 1500, 0.4 * 0.7)
    assert not plausible(flipped, 1500, 0.4 * 1.3)


@pytest.mark.parametrize("kind", KINDS)
def test_each_dyad_follows_the_row_of_its_class_and_state(kind):
    network = random_network(8, kind, density=0.4)
    nodes, classes = network.node_list, np.array([0, 0, 1, 1, 0, 1, 1, 0])
    pick = [[0, 1], [3 if nodes.directed else 1, 2]]
    keys = nodes.all_keys()
    own = keys[[0, 5, -1]]
    mechanism = Tabled(ByDyad(classes, LAWS[pick], own, LAWS[[3, 2, 3]]))
    laws = [pick[classes[i]][classes[j]] for i, j in zip(*nodes.ends(keys), strict=True)]
    laws[0], laws[5], laws[-1] = 3, 2, 3
    expected = LAWS[laws, np.isin(keys, network.ties).astype(int), 1:]
    assert plausible(tally(network, mechanism, 700), 700, expected)


@pytest.mark.parametrize("kind", KINDS)
def test_certain_flips_reach_every_dyad_of_a_network_of_many_chunks(kind):
    network = random_network(700, kind, density=0.01)
    released = dpergm.release(network, rr(flip=1), public=[], allow_infinite_epsilon=True)
    expected = np.setdiff1d(network.node_list.all_keys(), network.ties)
    assert np.array_equal(released.network.ties, expected)


def test_sparse_noise_reaches_the_first_and_the_last_nodes_evenly():
    network, degrees = empty(1500), np.zeros(1500, int)
    for _ in range(60):
        ties = dpergm.release(network, rr(flip=0.003), public=[]).network.ties
        degrees += np.bincount(np.concatenate(np.divmod(ties, 1500)), minlength=1500)
    assert plausible(degrees, 60 * 1499, 0.003)
    assert plausible(degrees.sum() // 2, 60 * network.n_dyads, 0.003)


def test_a_hundred_thousand_nodes_overflow_nothing():
    network = dpergm.Network.from_edges(range(100_000), [(99_998, 99_999), (0, 99_999)])
    assert network.n_dyads == 4_999_950_000
    released = dpergm.release(network, rr(p=1, q=1 - 2e-5), public=[], allow_infinite_epsilon=True)
    tails, heads = np.divmod(released.network.ties, 100_000)
    assert (tails < heads).all()
    assert np.isin(network.ties, released.network.ties).all()
    assert plausible(len(tails) - 2, network.n_dyads - 2, 2e-5)
    assert plausible((tails >= 50_000).sum() - 1, 50_000 * 49_999 // 2 - 1, 2e-5)


@pytest.mark.parametrize(
    "table",
    [[[0.5, 0.6], [0.5, 0.5]], [[1.2, -0.2], [0.5, 0.5]], [0.5, 0.5], [[np.nan, 1], [0, 1]], "x"],
)
def test_a_table_that_is_no_law_is_refused(table):
    with pytest.raises(PluginError, match="table of tabled"):
        dpergm.release(complete(empty(3)), Tabled(table), public=[])


def test_a_dyadwise_mechanism_cannot_bring_its_own_draw():
    with pytest.raises(PluginError, match="replaces `draw`"):
        type("Own", (Tabled,), {"draw": lambda self, network, noise: {}})
