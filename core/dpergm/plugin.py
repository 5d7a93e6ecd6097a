"""Everything that the author of a term, a mechanism or a sampler needs."""

from dpergm.contracts.attribute import Attribute, DyadValues, label
from dpergm.contracts.errors import DpergmError, PluginError
from dpergm.contracts.graph import IN, OUT, Graph
from dpergm.contracts.likelihood import DyadEvidence, Likelihood, Measurement
from dpergm.contracts.mechanism import ByDyad, Mechanism, Payload
from dpergm.contracts.network import Network
from dpergm.contracts.nodes import NodeList
from dpergm.contracts.noise import Noise
from dpergm.contracts.registry import Elsewhere, Registry, hookimpl
from dpergm.contracts.sampler import Proposal, sampler
from dpergm.contracts.statistic import Curve, Data, Dependent, Derived, PerDyad, PerPair, Statistic
from dpergm.contracts.stream import Stream
from dpergm.contracts.target import Target
from dpergm.contracts.term import AsIs, term
from dpergm.model.formula import as_model
from dpergm.privacy.dyadwise import DyadwiseMechanism
from dpergm.privacy.grid import Grid, grids
from dpergm.privacy.laplace import Laplace, laplace_likelihood
from dpergm.privacy.rounding import exp_down, flip_for, log_up, round_down, round_up

__all__ = [
    "IN",
    "OUT",
    "AsIs",
    "Attribute",
    "ByDyad",
    "Curve",
    "Data",
    "Dependent",
    "Derived",
    "DpergmError",
    "DyadEvidence",
    "DyadValues",
    "DyadwiseMechanism",
    "Elsewhere",
    "Graph",
    "Grid",
    "Laplace",
    "Likelihood",
    "Measurement",
    "Mechanism",
    "Network",
    "NodeList",
    "Noise",
    "Payload",
    "PerDyad",
    "PerPair",
    "PluginError",
    "Proposal",
    "Registry",
    "Statistic",
    "Stream",
    "Target",
    "as_model",
    "exp_down",
    "flip_for",
    "grids",
    "hookimpl",
    "label",
    "laplace_likelihood",
    "log_up",
    "round_down",
    "round_up",
    "sampler",
    "term",
]
