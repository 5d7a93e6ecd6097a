"""The one place that decides which entries of a source are ties."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from dpergm.contracts.arrays import Bools, Floats, Ints, distinct, locate
from dpergm.contracts.attribute import some
from dpergm.contracts.errors import DpergmError
from dpergm.contracts.network import Network
from dpergm.contracts.nodes import NodeList
from dpergm.files.networks.reading import Reading, brief, notice
from dpergm.files.networks.values import folded, warn_of_lookalikes


@attrs.frozen(eq=False)
class Listing:
    """A source's entries as they stand. `tails` and `heads` are positions in `ids`.

    A value of NaN marks an unobserved dyad. `place` says where an entry is, for messages.
    `directed` and `bipartite` are what the source says of itself, if anything.
    """

    name: str
    ids: Sequence[Hashable]
    tails: Ints
    heads: Ints
    values: Floats
    place: Callable[[int], str] | None = None
    attributes: Mapping[str, Any] = attrs.field(factory=dict)
    directed: bool | None = None
    bipartite: str | None = None
    square_matrix: bool = False
    inferred: bool = False

    def entry(self, at: int) -> str:
        tail, head = self.ids[self.tails[at]], self.ids[self.heads[at]]
        where = self.place(at) if self.place else self.name
        return f"{where}: ({brief(tail)}, {brief(head)})"


def assemble(listing: Listing, nodes: NodeList | None, how: Reading) -> Network:
    """The network that a listing describes, on `nodes` if given, else on its own ids."""
    node_list = _node_list(listing, nodes, how)
    at = np.arange(len(node_list)) if nodes is None else _positions(listing, nodes)
    tails, heads = at[listing.tails], at[listing.heads]
    real = node_list.is_dyad(tails, heads)
    hidden = np.isnan(listing.values) & real
    tied = _tied(listing, tails != heads, how)
    if len(within := np.flatnonzero(tied & ~real)):
        raise DpergmError(
            f"{listing.entry(within[0])} joins two nodes of one mode. "
            "Remove the tie, or correct the nodes' modes."
        )
    arcs = attrs.evolve(node_list, directed=True, bipartite=None, covariates={})
    two_way = listing.directed or listing.square_matrix
    if listing.directed is False:
        two_way = False
    elif how.symmetrize:
        two_way = True
    counted = arcs if two_way or (node_list.directed and listing.directed is None) else None
    keys = (counted or attrs.evolve(arcs, directed=False)).keys(tails, heads)
    _report(listing, keys, real, tails == heads)
    ties, gaps = distinct(keys[tied]), distinct(keys[hidden])
    if node_list.directed and listing.directed is False:
        ties, gaps = (np.append(part, _reversed(arcs, part)) for part in (ties, gaps))
    elif two_way and not node_list.directed:
        ties, gaps = _symmetric(listing.name, arcs, ties, gaps, how.symmetrize)
    ties, gaps = (node_list.keys(*arcs.ends(part)) for part in (ties, gaps))
    if how.symmetrize:
        gaps = np.setdiff1d(gaps, ties)
    return Network(node_list, ties, gaps)


def _node_list(listing: Listing, nodes: NodeList | None, how: Reading) -> NodeList:
    own = NodeList(listing.ids, listing.attributes, inferred=listing.inferred)
    if nodes is None:
        nodes = own
        if listing.inferred:
            warn_of_lookalikes(f"{listing.name} has ids", listing.ids)
    elif own.attributes:
        rows = [own.position.get(node) for node in nodes.ids]
        carried = {
            name: [None if row is None else attribute.values[row] for row in rows]
            for name, attribute in own.attributes.items()
        }
        nodes = attrs.evolve(nodes, attributes={**carried, **nodes.attributes})
    if not len(nodes):
        raise DpergmError(f"{listing.name} has no nodes. Give a node list with nodes= (--nodes).")
    for name, attribute in nodes.attributes.items():
        if attribute.kind == "text":
            warn_of_lookalikes(f"Attribute {name!r} has levels", attribute.levels)
    bipartite = how.bipartite or nodes.bipartite or listing.bipartite
    directed = how.directed
    if directed is None:
        directed = bool(listing.directed or nodes.directed) and not (how.symmetrize or bipartite)
    return attrs.evolve(nodes, directed=directed, bipartite=bipartite)


def _positions(listing: Listing, nodes: NodeList) -> Ints:
    at = np.array([nodes.position.get(node, -1) for node in listing.ids], dtype=np.int64)
    if np.all(at >= 0):
        return at
    entries = np.flatnonzero((at[listing.tails] < 0) | (at[listing.heads] < 0))
    where, stray = listing.name, int(np.argmin(at))
    if len(entries) and listing.place:
        tail, head = listing.tails[entries[0]], listing.heads[entries[0]]
        where, stray = listing.place(entries[0]), tail if at[tail] < 0 else head
    node = listing.ids[stray]
    alike = [other for other in nodes.ids if folded(other) == folded(node)]
    hint = f"which has {brief(alike[0])}" if alike else f"whose ids are {some(nodes.ids, 3)}"
    raise DpergmError(
        f"{where}: {brief(node)} is not in the node list, {hint}. Add the node, correct the id, "
        "or name the node list's column of ids with id_column= (--id-column)."
    )


def _tied(listing: Listing, off_diagonal: Bools, how: Reading) -> Bools:
    values = listing.values
    if how.threshold is not None:
        return off_diagonal & (values >= how.threshold)
    # A row that is listed with a zero may or may not be meant as a tie.
    if len(valued := np.flatnonzero(off_diagonal & (values != 1) & ~np.isnan(values))):
        other = (
            ", or, if every row is a tie, name just the two ends with columns= (--columns)"
            if listing.inferred and listing.place
            else ""
        )
        raise DpergmError(
            f"{listing.entry(valued[0])} has the value {values[valued[0]]:g}, but a tie is either "
            "there or not. Give the smallest value that counts as a tie with threshold= "
            f"(--threshold){other}."
        )
    return off_diagonal & (values == 1)


def _report(listing: Listing, keys: Ints, real: Bools, loops: Bools) -> None:
    missing = np.isnan(listing.values)
    counts = {
        "repeated ties merged": int(real.sum()) - len(distinct(keys[real])),
        "ties from a node to itself dropped": np.sum(loops & ~missing & (listing.values != 0)),
        "missing values taken as unobserved dyads": np.sum(real & missing),
    }
    if done := [f"{what}: {count:,}" for what, count in counts.items() if count]:
        notice(f"{listing.name}: {'; '.join(done)}.")


def _reversed(arcs: NodeList, keys: Ints) -> Ints:
    tails, heads = arcs.ends(keys)
    return arcs.keys(heads, tails)


def _returned(arcs: NodeList, keys: Ints) -> Bools:
    return locate(keys, _reversed(arcs, keys)) >= 0


def _symmetric(
    name: str, arcs: NodeList, ties: Ints, gaps: Ints, rule: str | None
) -> tuple[Ints, Ints]:
    """The ties under a rule, and the dyads that an unobserved direction could make ties."""
    if rule == "both":
        possible = np.union1d(ties, gaps)
        return ties[_returned(arcs, ties)], possible[_returned(arcs, possible)]
    for keys in (ties, gaps) if rule is None else ():
        if len(one_way := keys[~_returned(arcs, keys)]):
            tail, head = (brief(arcs.ids[end]) for end in divmod(int(one_way[0]), len(arcs)))
            raise DpergmError(
                f"{name} is not symmetric: ({tail}, {head}) differs from ({head}, {tail}). "
                "Read it with directed=True (--directed), or say whether a tie needs 'either' "
                "or 'both' directions with symmetrize= (--symmetrize)."
            )
    return ties, gaps
