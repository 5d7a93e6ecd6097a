"""The part of a network that goes into a release, in an order that depends on ids alone."""

import math
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from dpergm.contracts.arrays import Ints
from dpergm.contracts.attribute import Attribute, DyadValues, some
from dpergm.contracts.errors import DpergmError
from dpergm.contracts.network import Network
from dpergm.contracts.nodes import NodeList


def id_order(node: Any) -> tuple[Any, ...]:
    """Numbers by size, then text of digits by size, then other text by code point, then tuples."""
    if isinstance(node, str):
        if node.isascii() and node.isdigit():
            digits = node.lstrip("0")
            return (1, len(digits), digits, node)
        return (2, node)
    if isinstance(node, int) or (isinstance(node, float) and math.isfinite(node)):
        return (0, node)
    if isinstance(node, tuple):
        return (3, *map(id_order, node))
    raise DpergmError(
        f"The node id {node!r:.60} cannot be released or stored. "
        "Relabel the nodes with text, numbers or tuples of these."
    )


def public_part(network: Network, public: str | Iterable[str]) -> Network:
    """The network with sorted nodes, and only the named attributes and dyad covariates."""
    old = network.node_list
    names = _public_names(old, public)
    ranks = [id_order(node) for node in old.ids]
    order = sorted(range(len(old)), key=ranks.__getitem__)
    moved = order != list(range(len(old)))
    ids = [old.ids[at] for at in order]
    position = np.argsort(order)

    def attribute(column: Attribute) -> Attribute:
        return Attribute([column.values[at] for at in order], column.order) if moved else column

    attributes = {name: attribute(old.attributes[name]) for name in names if name in old.attributes}
    nodes = NodeList(
        ids, attributes, directed=old.directed, bipartite=old.bipartite, blocks=old.blocks
    )

    def rekey(keys: Ints) -> Ints:
        if not moved:
            return keys
        tails, heads = old.ends(keys)
        return nodes.keys(position[tails], position[heads])

    def covariate(source: DyadValues) -> DyadValues:
        keys, values = old.align(source)
        keys, values = rekey(keys[values != source.default]), values[values != source.default]
        by_key = np.argsort(keys)
        return DyadValues(ids, *nodes.ends(keys[by_key]), values[by_key], source.default)

    if covariates := {n: covariate(old.covariates[n]) for n in names if n in old.covariates}:
        nodes = attrs.evolve(nodes, covariates=covariates)
    return Network(nodes, rekey(network.ties), rekey(network.unobserved))


def _public_names(nodes: NodeList, public: str | Iterable[str]) -> list[str]:
    known = [*nodes.attributes, *nodes.covariates]
    if isinstance(public, str):
        public = known if public == "all" else [public]
    if not isinstance(public, Iterable):
        raise DpergmError(
            'Say which attributes may be published: public=["a", "b"], public=[] or public="all".'
        )
    names = list(public)
    if unknown := [name for name in names if name not in known]:
        raise DpergmError(
            f"Cannot publish {some(unknown)}: the node attributes and dyad covariates are "
            f"{some(known, 12) or 'none'}. Correct the name; tie attributes are never released."
        )
    # Modes and blocks say which dyads exist, so they are as public as the ids.
    return sorted({*names, nodes.bipartite, nodes.blocks} - {None}, key=str)  # type: ignore[arg-type]
