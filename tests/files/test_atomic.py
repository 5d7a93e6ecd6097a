import os

import pytest

from dpergm import DpergmError
from dpergm.files.atomic import atomic_write


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file"


def test_a_failure_leaves_the_old_file_and_no_other(path):
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path, overwrite=True) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert [one.read_bytes() for one in path.parent.iterdir()] == [b"old"]


def test_overwriting_must_be_asked_for_and_keeps_the_permissions(path):
    path.touch(0o600)
    mode = path.stat().st_mode
    with pytest.raises(DpergmError, match="already exists"), atomic_write(path):
        pass
    with atomic_write(path, overwrite=True) as file:
        file.write(b"new")
    assert (path.read_bytes(), path.stat().st_mode) == (b"new", mode)


@pytest.mark.parametrize("hard_links", [True, False])
def test_a_file_that_appears_meanwhile_is_kept(path, hard_links, monkeypatch):
    def unsupported(*_):
        raise PermissionError

    if not hard_links:
        monkeypatch.setattr(os, "link", unsupported)
    with atomic_write(path.with_name("other")) as file:
        file.write(b"mine")
    with pytest.raises(DpergmError, match="already exists"), atomic_write(path):
        path.write_bytes(b"theirs")
    assert {one.read_bytes() for one in path.parent.iterdir()} == {b"mine", b"theirs"}


def test_folders_are_explained(path):
    for target, message in [(path.parent, "is a folder"), (path / "inner", "folder is missing")]:
        with pytest.raises(DpergmError, match=message), atomic_write(target, overwrite=True):
            pass
