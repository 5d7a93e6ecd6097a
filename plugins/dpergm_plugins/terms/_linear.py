"""Linear combinations of statistics."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dpergm.plugin import Data, Network, Statistic, combined, empty_values
from dpergm_plugins.terms._arguments import limit


def names_of(parts: Sequence[Statistic]) -> list[str]:
    names = [name for part in parts for name in part.names]
    limit(len(names))
    return names


def _weighted(changes: Any, data: Data, out: Any) -> None:
    for k in range(len(data.weights)):
        out[data.rows[k]] += data.weights[k] * changes[data.columns[k]]


def linear(names: Sequence[str], parts: Sequence[Statistic], matrix: Any) -> Statistic:
    """The parts' statistics, joined, times a matrix with a row per name.

    A unit of change in a part's statistic moves the result by that column's absolute sum. So the
    part moves it by at most its bound times the largest such sum, and the parts' shares add.
    """
    rows, columns = np.nonzero(matrix)
    blocks = np.split(matrix, np.cumsum([len(part.names) for part in parts])[:-1], axis=1)
    bounds = [np.nan if part.bound is None else part.bound for part in parts]
    bound = np.dot(bounds, [np.abs(block).sum(axis=0).max() for block in blocks])
    values = [part.value for part in parts if part.value]

    def value(network: Network) -> Any:
        return matrix @ np.concatenate([np.ravel(of(network)) for of in values])

    def capped(cap: int) -> Statistic:
        return linear(names, [part.capped(cap) if part.capped else part for part in parts], matrix)

    return combined(
        names,
        _weighted,
        parts,
        data={"rows": rows, "columns": columns, "weights": matrix[rows, columns]},
        empty=matrix @ empty_values(parts),
        bound=None if np.isnan(bound) else float(bound),
        value=value if len(values) == len(parts) else None,
        capped=capped if any(part.capped for part in parts) else None,
    )
