"""The one place that decides which entries of a source are ties."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from dpergm.contracts.arrays import Bools, Floats, Ints, distinct, locate
from dpergm.contracts.attribute import some
from dpergm.contracts.errors import DpergmError
from dpergm.contracts.network import Network
from dpergm.contracts.nodes import NodeList
from dpergm.files.networks.reading import Reading, brief, notice
from dpergm.files.networks.values import as_seen, folded, respelled, warn_of_lookalikes


@attrs.frozen(eq=False)
class Listing:
    """A source's entries as they stand. `tails` and `heads` are positions in `ids`.

    A value of NaN marks an unobserved dyad. `place` says where an entry is, for messages.
    `directed` and `bipartite` are what the source says of itself, if anything.
    """

    name: str
    ids: Sequence[Any]
    tails: Ints
    heads: Ints
    values: Floats
    place: Callable[[int], str] | None = None
    attributes: Mapping[str, Any] = attrs.field(factory=dict)
    directed: bool | None = None
    bipartite: str | None = None
    matrix: bool = False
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
    # With two modes, a row (1, 1) more likely means that both were numbered from 1.
    loops = (tails == heads) & (listing.matrix or node_list.bipartite is None)
    tied = _tied(listing, ~loops, how)
    if len(within := np.flatnonzero(tied & ~real)):
        raise DpergmError(
            f"{listing.entry(within[0])} joins two nodes of one mode. "
            "Remove the tie, correct the nodes' modes, or give each mode ids of its own."
        )
    # Whether (a, b) and (b, a) are two entries of the source, or one entry written two ways.
    ordered = listing.directed
    if ordered is None:
        ordered = listing.matrix or node_list.directed or how.symmetrize is not None
    pairs = NodeList(node_list.ids, directed=ordered)
    keys = pairs.keys(tails, heads)
    _report(listing, keys, real, loops)
    ties, gaps = distinct(keys[tied]), distinct(keys[hidden])
    if ordered and not node_list.directed:
        ties, gaps = _symmetric(listing.name, pairs, ties, gaps, how.symmetrize)
    ties, gaps = (_dyads(node_list, pairs, part) for part in (ties, gaps))
    return Network(node_list, ties, np.setdiff1d(gaps, ties) if how.symmetrize else gaps)


def _dyads(nodes: NodeList, pairs: NodeList, keys: Ints) -> Ints:
    """An undirected tie that is read as directed goes both ways."""
    tails, heads = pairs.ends(keys)
    if nodes.directed and not pairs.directed:
        tails, heads = np.append(tails, heads), np.append(heads, tails)
    return nodes.keys(tails, heads)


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
    ids = listing.ids
    if not all(node in nodes.position for node in ids):
        ids = respelled(ids, nodes.ids, as_seen)
    at = np.array([nodes.position.get(node, -1) for node in ids], dtype=np.int64)
    if np.any(at < 0):
        raise _not_listed(listing, nodes, at)
    if listing.matrix and len(lacking := np.setdiff1d(np.arange(len(nodes)), at)):
        raise DpergmError(
            f"{listing.name} lacks the nodes {some(nodes.ids[k] for k in lacking)}. "
            "Give them a row and a column, or remove them from the node list."
        )
    return at


def _not_listed(listing: Listing, nodes: NodeList, at: Ints) -> DpergmError:
    entries = np.flatnonzero((at[listing.tails] < 0) | (at[listing.heads] < 0))
    where, stray = listing.name, int(np.argmin(at))
    if len(entries) and listing.place:
        tail, head = listing.tails[entries[0]], listing.heads[entries[0]]
        where, stray = listing.place(entries[0]), tail if at[tail] < 0 else head
    node = listing.ids[stray]
    alike = [other for other in nodes.ids if folded(other) == folded(node)]
    hint = f"which has {brief(alike[0])}" if alike else f"whose ids are {some(nodes.ids, 3)}"
    return DpergmError(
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


def _returned(arcs: NodeList, keys: Ints) -> Bools:
    tails, heads = arcs.ends(keys)
    return locate(keys, arcs.keys(heads, tails)) >= 0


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
