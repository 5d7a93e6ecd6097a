"""Everything that the author of a term, a mechanism or a sampler needs."""

from dpergm.contracts.attribute import Attribute, DyadValues, label
from dpergm.contracts.errors import DpergmError
from dpergm.contracts.graph import IN, OUT, Graph
from dpergm.contracts.likelihood import DyadEvidence, Likelihood
from dpergm.contracts.mechanism import Mechanism
from dpergm.contracts.network import Network
from dpergm.contracts.nodes import NodeList
from dpergm.contracts.registry import Elsewhere, Registry, hookimpl
from dpergm.contracts.sampler import Proposal, sampler
from dpergm.contracts.statistic import Curve, Data, Dependent, Derived, PerDyad, PerPair, Statistic
from dpergm.contracts.stream import Stream
from dpergm.contracts.target import Target
from dpergm.contracts.term import AsIs, term
from dpergm.model.formula import as_model

__all__ = [
    "IN",
    "OUT",
    "AsIs",
    "Attribute",
    "Curve",
    "Data",
    "Dependent",
    "Derived",
    "DpergmError",
    "DyadEvidence",
    "DyadValues",
    "Elsewhere",
    "Graph",
    "Likelihood",
    "Mechanism",
    "Network",
    "NodeList",
    "PerDyad",
    "PerPair",
    "Proposal",
    "Registry",
    "Statistic",
    "Stream",
    "Target",
    "as_model",
    "hookimpl",
    "label",
    "sampler",
    "term",
]
