"""A second network as dyad covariates: its ties, and the numbers that they carry."""

from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from dpergm.contracts.attribute import DyadValues
from dpergm.contracts.errors import DpergmError

Tie = tuple[Hashable, Hashable, Mapping[Any, Any]]


def graph_covariates(name: str, source: Any) -> dict[str, DyadValues] | None:
    """`name` is 1 on each tie, and `name.attribute` is a numeric tie attribute.

    None unless the source is a `Network`, or a graph of networkx or igraph.
    """
    if hasattr(source, "unobserved") and hasattr(source, "edges"):
        if len(source.unobserved):
            raise DpergmError(
                f"The network for {name!r} has unobserved dyads, and a covariate needs a number "
                "for each. Give it as {(id, id): value}, with the values that they should take."
            )
        return _of_ties(name, [(a, b, {}) for a, b in source.edges()], source.directed)
    if hasattr(source, "get_edgelist"):
        key = next((key for key in ("_nx_name", "name") if key in source.vs.attributes()), None)
        ids = source.vs[key] if key else range(source.vcount())
        ties = [(ids[tie.source], ids[tie.target], tie.attributes()) for tie in source.es]
        return _of_ties(name, ties, source.is_directed())
    if hasattr(source, "is_multigraph"):
        return _of_ties(name, list(source.edges(data=True)), source.is_directed())
    return None


def _of_ties(name: str, ties: Sequence[Tie], directed: bool) -> dict[str, DyadValues]:
    if not directed:
        ties = [*ties, *((head, tail, facts) for tail, head, facts in ties)]
    found = {name: DyadValues.of({(tail, head): 1 for tail, head, _ in ties})}
    pairs = [(tail, head) for tail, head, _ in ties]
    # An attribute is left out where it does not give each dyad one number.
    for key in sorted(ties[0][2] if ties else (), key=str):
        column = [facts.get(key) for *_, facts in ties]
        if all(
            isinstance(value, Real | np.bool_) and np.isfinite(float(value)) for value in column
        ):
            by_pair = dict(zip(pairs, column, strict=True))
            if [by_pair[pair] for pair in pairs] == column:
                found[f"{name}.{key}"] = DyadValues.of(by_pair)
    return found
