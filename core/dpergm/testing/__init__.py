"""The conformance kit: checks that a component keeps its contract.

Each check returns nothing, or raises a `PluginError` that names the fault and the remedy.
"""

from dpergm.testing.components import check, parametrize
from dpergm.testing.constraints import check_constraint
from dpergm.testing.formats import check_format
from dpergm.testing.mechanisms import check_mechanism
from dpergm.testing.samplers import check_sampler
from dpergm.testing.terms import check_term

__all__ = [
    "check",
    "check_constraint",
    "check_format",
    "check_mechanism",
    "check_sampler",
    "check_term",
    "parametrize",
]
