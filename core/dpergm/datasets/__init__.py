"""The networks of the case studies, built from their published files, and the karate club."""

import os

from dpergm.contracts.errors import DpergmError
from dpergm.contracts.network import Network
from dpergm.datasets import fetching, recipes
from dpergm.datasets.sources import SOURCES

__all__ = ["load"]


def load(name: str, folder: str | os.PathLike[str] | None = None) -> Network:
    """The network "enron", "lazega", "teenage" or "karate".

    The published files are downloaded once and cached. With `folder`, or the environment
    variable DPERGM_DATA, they are read from there instead. Their checksums are always checked.
    """
    if name == "karate":
        return recipes.karate()
    if not isinstance(name, str) or name not in SOURCES:
        raise DpergmError(f"There is no data set {name!r}. Use {', '.join(SOURCES)} or karate.")
    return recipes.RECIPES[name](fetching.checked_folder(name, SOURCES[name], folder))
