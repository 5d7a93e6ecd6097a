"""Keeping other processes away from a file."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from dpergm.contracts.errors import DpergmError
from dpergm.files.atomic import PathLike, check_writable


def lock_of(path: PathLike) -> Path:
    """The file that stands for `path` in a lock, whatever symbolic links lead to it."""
    return Path(f"{os.path.realpath(path)}.lock")


@contextlib.contextmanager
def locked(path: PathLike, patience: float, busy: str) -> Iterator[None]:
    """Wait `patience` seconds for the file, and else raise `busy`.

    The operating system drops the lock if its holder is killed.
    """
    import filelock

    check_writable(path, overwrite=True)
    try:
        held = filelock.FileLock(lock_of(path)).acquire(timeout=patience)
    except filelock.Timeout:
        raise DpergmError(busy) from None
    except (OSError, NotImplementedError) as error:
        why = getattr(error, "strerror", None) or "its file system has no locks"
        raise DpergmError(
            f"Cannot lock {path}: {why}. Keep it in a folder of your own, on a local disk."
        ) from None
    with held:
        # A lock goes by name, and replacing a file parts it from its other names.
        if Path(path).exists() and (names := Path(path).stat().st_nlink) > 1:
            raise DpergmError(
                f"{path} has {names} names (hard links), and each would keep a record of its own. "
                "Delete all but one; a symbolic link can take their place."
            )
        yield
