"""The versions of numba and llvmlite that dpergm compiles with. It uses private parts of both."""

import importlib_metadata
from packaging.specifiers import SpecifierSet

from dpergm.contracts.errors import DpergmError

TESTED = {"numba": ">=0.62,<0.69", "llvmlite": ">=0.45,<0.51"}  # as in pyproject.toml


def checked_versions() -> dict[str, str]:
    """The installed versions. Others might compile without complaint, and compute wrongly."""
    installed = {name: importlib_metadata.version(name) for name in TESTED}
    for name, version in installed.items():
        if not SpecifierSet(TESTED[name]).contains(version, prereleases=True):
            raise DpergmError(
                f"This dpergm has not been tested with {name} {version}. Upgrade dpergm, or run "
                f'`pip install "numba{TESTED["numba"]}" "llvmlite{TESTED["llvmlite"]}"`.'
            )
    return installed
