"""Small files for the tests of readers."""

import warnings

import pytest

import dpergm


@pytest.fixture
def file(tmp_path):
    """Writes text or bytes, exactly as given, and gives the path."""

    def write(content, name="ties.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def quietly(function, *args, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dpergm.DpergmWarning)
        return function(*args, **options)


def refused(match):
    return pytest.raises(dpergm.DpergmError, match=match)


def noticed(match):
    return pytest.warns(dpergm.DpergmWarning, match=match)


def values(network, name):
    return network.node_list.attributes[name].values
