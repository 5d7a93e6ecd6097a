"""What an observation says about the true network: log P(y | x) as a function of x."""

from collections.abc import Sequence

import attrs
import numpy as np

from dpergm.contracts.arrays import Floats, Ints, as_tuple, cross, locate
from dpergm.contracts.network import Network
from dpergm.contracts.nodes import NodeList
from dpergm.contracts.statistic import Statistic


@attrs.frozen(eq=False)
class DyadEvidence:
    """The part of log P(y | x) that is a sum over dyads.

    Each dyad adds one of two numbers: log P(y_ij | no tie) or log P(y_ij | tie). The dyads in
    `keys` (sorted) have theirs in `listed`, of shape (len(keys), 2). Any other takes
    `usual[classes[tail], classes[head]]`, which is symmetric unless the network is directed.
    """

    classes: Ints
    usual: Floats
    keys: Ints
    listed: Floats

    @classmethod
    def none(cls, nodes: NodeList) -> "DyadEvidence":
        """Nothing is known about any dyad."""
        no_keys = np.zeros(0, dtype=np.int64)
        return cls(np.zeros(len(nodes), np.int64), np.zeros((1, 1, 2)), no_keys, np.zeros((0, 2)))

    @classmethod
    def exact(cls, network: Network) -> "DyadEvidence":
        """The network was seen without noise, apart from its unobserved dyads."""
        keys = np.sort(np.concatenate([network.ties, network.unobserved]))
        listed = np.zeros((len(keys), 2))
        listed[locate(keys, network.ties), 0] = -np.inf
        return cls(np.zeros(network.n_nodes, np.int64), np.array([[[0.0, -np.inf]]]), keys, listed)

    def at(self, keys: Ints) -> Floats:
        """The two numbers of each of these dyads."""
        tails, heads = np.divmod(keys, len(self.classes))
        found = locate(self.keys, keys)
        values = self.usual[self.classes[tails], self.classes[heads]]
        values[found >= 0] = self.listed[found[found >= 0]]
        return values

    def __add__(self, other: "DyadEvidence") -> "DyadEvidence":
        classes = cross(len(self.classes), [self.classes, other.classes])
        member = np.unique(classes, return_index=True)[1]
        mine, theirs = self.classes[member], other.classes[member]
        usual = self.usual[np.ix_(mine, mine)] + other.usual[np.ix_(theirs, theirs)]
        keys = np.union1d(self.keys, other.keys)
        return DyadEvidence(classes, usual, keys, self.at(keys) + other.at(keys))


@attrs.frozen(eq=False)
class Likelihood:
    """log P(y | x): the dyads' evidence, plus the sum of the statistics in `rest`.

    A statistic in `rest` is written like a term. Its change is the log ratio for adding a tie,
    and its `empty` is log P(y | no ties). If the observation can identify only some statistics,
    `identifies` names them. `hint` is a sentence for the error that says no estimate exists.
    """

    dyads: DyadEvidence
    rest: tuple[Statistic, ...] = attrs.field(default=(), converter=as_tuple)
    identifies: tuple[str, ...] | None = attrs.field(default=None, kw_only=True)
    hint: str = attrs.field(default="", kw_only=True)

    @classmethod
    def joint(cls, parts: Sequence["Likelihood"]) -> "Likelihood":
        """Of independent observations of one network, on one node list."""
        named = [part.identifies for part in parts if part.identifies is not None]
        return cls(
            sum((part.dyads for part in parts[1:]), parts[0].dyads),
            [statistic for part in parts for statistic in part.rest],
            identifies=sum(named, ()) if len(named) == len(parts) else None,
            hint=" ".join(part.hint for part in parts[:3]).strip(),
        )
