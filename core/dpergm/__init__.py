"""Release a network under edge differential privacy, and fit ERGMs to the release.

This module is the whole public interface for users; `dpergm.plugin` is the one for plugin
authors. Names are imported on first use, so that the command starts quickly.
"""

import importlib
from typing import Any

_EXPORTS = {
    "contracts.errors": [
        "ConvergenceError",
        "DpergmError",
        "DpergmWarning",
        "NoFiniteEstimateError",
        "PluginError",
    ],
    "contracts.attribute": ["Attribute"],
    "contracts.network": ["Network"],
    "contracts.term": ["offset"],
    "api.components": ["mechanisms", "register", "terms"],
    "api.networks.convert": ["as_network", "to_igraph", "to_networkx", "to_pandas", "to_scipy"],
    "api.networks.network_files": ["read_dyad_values", "read_network", "write_network"],
    "api.curator.release": ["Release", "load_release", "release"],
    "api.curator.ledger": ["Ledger"],
    "api.curator.plan": ["plan"],
    "api.curator.audit": ["audit"],
    "api.analyst.simulate": ["simulate", "statistics"],
    "api.analyst.fitting": ["fit"],
    "api.analyst.fit": ["Fit", "load_fit"],
    "api.analyst.compare": ["compare"],
    "api.analyst.likelihoods": ["kl_divergence", "likelihood_ratio_test"],
    "api.analyst.denoise": ["denoise"],
    "api.analyst.gof": ["gof"],
    "api.analyst.diagnostics": ["diagnostics"],
    "studies.study": ["study"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
_SUBMODULES = ("datasets", "plugin", "testing")

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return importlib.import_module(f"dpergm.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'dpergm' has no attribute {name!r}")
    return getattr(importlib.import_module(f"dpergm.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, *_SUBMODULES]
