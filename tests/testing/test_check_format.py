"""Each fault of a format is caught, and an outsider's format is found and held to the rules."""

import json

import attrs
import pytest

import dpergm
from dpergm.contracts.registry import default_registry
from dpergm.plugin import DpergmError, Facts, Format, Listing, PluginError
from dpergm.testing import check_format
from file_support import refused


def write(network, how, **changes):
    facts = attrs.evolve(Facts.marks(network.node_list), directed=network.directed)
    fields = {
        "note": how.note,
        "facts": str(facts),
        "nodes": network.nodes,
        "ties": network.edges(),
    }
    return json.dumps(fields | changes).encode()


def read(source, how, errors=(ValueError, KeyError, TypeError)):
    try:
        data = json.loads(source.text())
        ends = [[tie[end] for tie in data["ties"]] for end in (0, 1)]
        listing = Listing.from_rows(source.name, *ends, nodes=data["nodes"])
        return listing.stating(Facts.parse(data["facts"]))
    except (*errors, IndexError) as error:
        raise DpergmError(f"{source.name} is damaged.") from error


SOUND = Format("mine", read, suffixes=".mine", write=write)


def writing(change):
    return {"write": lambda network, how: write(network, how, **change(network))}


def test_a_sound_format_passes():
    check_format(SOUND)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"write": None}, "no examples and no writer"),
        (
            {"examples": lambda: [('{"nodes": [1], "ties": [], "facts": ""}', [(1, 2)])]},
            "example 1",
        ),
        ({"read": lambda source, how: []}, "must return a Listing"),
        ({"read": lambda source, how: read(source, how, ())}, "raises JSONDecodeError"),
        (writing(lambda network: {"nodes": network.nodes[:3]}), "loses nodes"),
        (writing(lambda network: {"ties": network.edges()[:2]}), "other ties"),
        (writing(lambda network: {"note": ""}), "how.note"),
        (writing(lambda network: {"facts": str(Facts(network.directed))}), "loses that mark"),
        (writing(lambda network: {"facts": str(Facts(network.n_edges > 1))}), "must not depend"),
    ],
)
def test_a_fault_is_named(fault, message):
    with pytest.raises(PluginError, match=f"The format 'mine'.*{message}"):
        check_format(attrs.evolve(SOUND, **fault))


def test_an_outsider_s_format_gets_the_options_and_the_rules(tmp_path, monkeypatch):
    monkeypatch.setattr(default_registry(), "entries", list(default_registry().entries))
    dpergm.register(SOUND)
    path = tmp_path / "x.mine"
    path.write_text('{"nodes": ["a", "b"], "ties": [["a", "c"]], "facts": ""}')
    with refused("taken from the tie list"):
        mechanism = dpergm.mechanisms.randomized_response(epsilon=1)
        dpergm.release(dpergm.read_network(path), mechanism, public=[])
    dpergm.register(attrs.evolve(SOUND, name="rival"))
    with refused("Several formats could read .*mine, rival"):
        dpergm.read_network(path)
    assert dpergm.read_network(path, read_as="rival", nodes=list("abcd")).n_dyads == 6
