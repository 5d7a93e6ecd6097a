"""How many ties each group of nodes has, or each node."""

import warnings
from typing import Any

import numpy as np

from dpergm.plugin import Data, DpergmWarning, Network, NodeList, PerDyad, term
from dpergm_plugins.terms._arguments import is_whole, limit, refuse, several
from dpergm_plugins.terms._ends import BOTH, ENDS, FIRST, HEAD, SECOND, TAIL, End, variants
from dpergm_plugins.terms._levels import BUT_FIRST, Groups, groups, without_base


def _count_ends(a: int, b: int, data: Data, out: Any) -> None:
    if data.tail and a >= 0:
        out[a] += 1
    if data.head and b >= 0:
        out[b] += 1


def _activity(end: End, names: list[str], codes: Any) -> PerDyad:
    def value(network: Network) -> Any:
        found = codes[end.of(network.node_list, network.ties)]
        return np.bincount(found[found >= 0], minlength=len(names))

    bound = end.tail + end.head
    return PerDyad(names, _count_ends, by=codes, data=end.data(), bound=bound, value=value)


def _factor(
    end: End,
    nodes: NodeList,
    attr: Any,
    base: Any = 1,
    levels: Any = BUT_FIRST,
    *,
    missing: Any = "error",
) -> PerDyad:
    """For each level but the first, how often a tie has a {node} of that level."""
    by = groups(nodes, attr, missing, end.members(nodes)).only(without_base(levels, base))
    return _activity(end, by.names(f"{end.stem}factor"), by.codes)


nodefactor, nodeifactor, nodeofactor, b1factor, b2factor = _FACTORS = variants(
    _factor,
    {f"{end.stem}factor": end for end in ENDS},
    both=("undirected", "directed", "bipartite"),
    examples=['("group")', '("rank", levels=TRUE)'],
)


def _per_node(end: End, name: str, nodes: NodeList, chosen: Any) -> PerDyad:
    """Statistics are named by id, because a release may list the nodes in another order."""
    members = end.members(nodes)
    ids = [str(nodes.ids[at]) for at in np.flatnonzero(members)]
    by = Groups(name, ids, np.where(members, np.cumsum(members) - 1, -1)).only(chosen, "nodes")
    limit(len(by.labels))
    if (
        by.labels
        and nodes.resorted
        and chosen is not BUT_FIRST
        and any(map(is_whole, several(chosen)))
    ):
        positions = [abs(int(at)) for at in several(chosen)]
        warnings.warn(
            f"{name}: a release sorts its nodes by id, so positions may differ from those in the "
            f"network. Here they mean {', '.join(ids[at - 1] for at in positions[:5])}"
            f'{", ..." * (len(positions) > 5)}. Choose by id, as in nodes=c("{by.labels[0]}").',
            DpergmWarning,
            stacklevel=2,
        )
    return _activity(end, [name + node for node in by.labels], by.codes)


def _directed(end: End, node_list: NodeList, base: Any = 1, nodes: Any = BUT_FIRST) -> PerDyad:
    """The {degree} of each node but the first, or of those in `nodes`."""
    name = "sender" if end.tail else "receiver"
    return _per_node(end, name, node_list, without_base(nodes, base))


sender, receiver = variants(
    _directed, {"sender": TAIL, "receiver": HEAD}, examples=["", "(nodes=2:4)"]
)


@term(networks=("undirected", "bipartite"), examples=["sociality", "sociality(nodes=2:4)"])
def sociality(
    node_list: NodeList, attr: Any = None, base: Any = 1, levels: Any = None, nodes: Any = BUT_FIRST
) -> PerDyad:
    """The degree of each node but the first, or of those in `nodes`.

    `attr` and `levels` are refused.
    """
    refuse(attr=attr, levels=levels)
    return _per_node(BOTH, "sociality", node_list, without_base(nodes, base))


def _one_mode(end: End, node_list: NodeList, nodes: Any = BUT_FIRST) -> PerDyad:
    """The degree of each {node} but the first, or of those in `nodes`."""
    return _per_node(end, f"{end.prefix}sociality", node_list, nodes)


b1sociality, b2sociality = variants(
    _one_mode, {"b1sociality": FIRST, "b2sociality": SECOND}, examples=[""]
)

TERMS = [*_FACTORS, sender, receiver, sociality, b1sociality, b2sociality]
