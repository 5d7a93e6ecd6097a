"""Writing a file so that it is either whole or absent."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from dpergm.contracts.errors import DpergmError

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike, *, overwrite: bool = False) -> None:
    """Refuse a path that `atomic_write` would refuse, before any work is spent on it."""
    path = Path(path)
    if path.is_dir():
        raise DpergmError(f"{path} is a folder. Give the name of a file.")
    if not overwrite and os.path.lexists(path):
        raise _exists(path)
    if path.exists() and not path.is_file():
        raise DpergmError(f"{path} is not an ordinary file. Choose another name.")
    folder = path.resolve().parent
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise DpergmError(
            f"Cannot write {path}: its folder is missing or read-only. Choose another folder."
        )


@contextlib.contextmanager
def atomic_write(path: PathLike, overwrite: bool = False) -> Iterator[BinaryIO]:
    """A binary file that appears at `path`, flushed to disk, only if the block succeeds."""
    check_writable(path, overwrite=overwrite)
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        if overwrite:
            draft.replace(target)
        else:
            _claim(draft, target)
        _sync_folder(target.parent)
    except OSError as error:
        raise DpergmError(
            f"Cannot write {path}: {error.strerror or error}. Check the disk and the folder."
        ) from error
    finally:
        draft.unlink(missing_ok=True)


def _claim(draft: Path, target: Path) -> None:
    """Unlike a rename, a link fails if another process took the name in the meantime."""
    try:
        try:
            os.link(draft, target)
        except OSError:  # taken, or a file system without hard links
            target.touch(exist_ok=False)
            draft.replace(target)
    except FileExistsError:
        raise _exists(target) from None


def _sync_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):  # Windows cannot open a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _exists(path: Path) -> DpergmError:
    return DpergmError(
        f"{path} already exists. Choose another name, or pass overwrite=True (--overwrite)."
    )
