"""Everything that the author of a plugin of any kind needs."""

from dpergm.contracts.attribute import Attribute, DyadValues, label, some
from dpergm.contracts.composed import combined, filtered
from dpergm.contracts.constraint import Rule, Truth, constraint
from dpergm.contracts.errors import DpergmError, DpergmWarning, PluginError
from dpergm.contracts.format import Format, Writing
from dpergm.contracts.graph import IN, OUT, Graph
from dpergm.contracts.likelihood import DyadEvidence, Likelihood, Measurement
from dpergm.contracts.listing import Facts, Listing
from dpergm.contracts.mechanism import ByDyad, Mechanism, Payload
from dpergm.contracts.network import Network
from dpergm.contracts.nodes import NodeList
from dpergm.contracts.noise import Noise
from dpergm.contracts.reading import Reading, brief, extra, notice
from dpergm.contracts.registry import Elsewhere, Registry, hookimpl
from dpergm.contracts.sampler import Move, Proposal, Step, sampler
from dpergm.contracts.source import Source
from dpergm.contracts.spelling import folded
from dpergm.contracts.statistic import Curve, Data, Dependent, Derived, PerDyad, PerPair, Statistic
from dpergm.contracts.stream import Stream
from dpergm.contracts.target import Target
from dpergm.contracts.term import AsIs, Relation, term
from dpergm.files.cells import protect, restore
from dpergm.files.networks.graphs import networkx_graph
from dpergm.model.formula import as_model
from dpergm.model.hooks import empty_values
from dpergm.privacy.dyadwise import DyadwiseMechanism
from dpergm.privacy.grid import Grid, grids
from dpergm.privacy.laplace import Laplace, laplace_likelihood
from dpergm.privacy.public import id_order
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
    "DpergmWarning",
    "DyadEvidence",
    "DyadValues",
    "DyadwiseMechanism",
    "Elsewhere",
    "Facts",
    "Format",
    "Graph",
    "Grid",
    "Laplace",
    "Likelihood",
    "Listing",
    "Measurement",
    "Mechanism",
    "Move",
    "Network",
    "NodeList",
    "Noise",
    "Payload",
    "PerDyad",
    "PerPair",
    "PluginError",
    "Proposal",
    "Reading",
    "Registry",
    "Relation",
    "Rule",
    "Source",
    "Statistic",
    "Step",
    "Stream",
    "Target",
    "Truth",
    "Writing",
    "as_model",
    "brief",
    "combined",
    "constraint",
    "empty_values",
    "exp_down",
    "extra",
    "filtered",
    "flip_for",
    "folded",
    "grids",
    "hookimpl",
    "id_order",
    "label",
    "laplace_likelihood",
    "log_up",
    "networkx_graph",
    "notice",
    "protect",
    "restore",
    "round_down",
    "round_up",
    "sampler",
    "some",
    "term",
]
