"""Public facts about nodes (attributes) and about dyads (dyad values)."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Literal

import attrs
import numpy as np

from dpergm.contracts.arrays import Floats, Ints, as_tuple, read_only
from dpergm.contracts.errors import DpergmError

Level = bool | int | float | str
Kind = Literal["boolean", "integer", "real", "text"]


def some(items: Iterable[object], most: int = 5) -> str:
    """The first few items, quoted, for a message."""
    listed = list(items)
    rest = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(repr(item) for item in listed[:most]) + rest


def label(level: Level) -> str:
    """A level or number as R writes it in a coefficient's name."""
    if isinstance(level, bool):
        return "TRUE" if level else "FALSE"
    return f"{level:.15g}" if isinstance(level, float) else str(level)


def _plain(value: Any) -> Level | None:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None
    if not isinstance(value, bool | int | float | str):
        raise DpergmError(
            f"An attribute holds {value!r}. Use numbers, text, True and False, or None for a gap."
        )
    return value


def _plain_tuple(values: Iterable[Any]) -> tuple[Level | None, ...]:
    return tuple(_plain(value) for value in values)


@attrs.frozen
class Attribute:
    """One value per node, None where it is missing. `order` declares the order of the levels."""

    values: tuple[Level | None, ...] = attrs.field(converter=_plain_tuple, repr=False)
    order: tuple[Any, ...] | None = attrs.field(
        default=None, converter=attrs.converters.optional(_plain_tuple)
    )

    def __attrs_post_init__(self) -> None:
        types = {isinstance(value, str) for value in self.values if value is not None}
        if len(types) > 1:
            raise DpergmError("An attribute mixes text and numbers. Convert it to one of them.")
        if self.order is None:
            return
        if None in self.order or len(set(self.order)) < len(self.order):
            raise DpergmError("A declared order has a gap or a repeat. List each level once.")
        if stray := set(self.values) - set(self.order) - {None}:
            raise DpergmError(
                f"The declared order lacks {some(sorted(map(str, stray)))}. List every level."
            )

    @property
    def kind(self) -> Kind:
        present = [value for value in self.values if value is not None]
        if not present or isinstance(present[0], str):
            return "text"
        if all(isinstance(value, bool) for value in present):
            return "boolean"
        return "integer" if all(isinstance(value, int) for value in present) else "real"

    @property
    def levels(self) -> tuple[Level, ...]:
        """The values that occur: as declared, else by size, else by Unicode code point."""
        present: set[Any] = set(self.values) - {None}
        if self.order is None:
            return tuple(sorted(present))
        return tuple(level for level in self.order if level in present)

    def codes(self) -> Ints:
        """Each node's position in `levels`, or -1 where the value is missing."""
        position: dict[Any, int] = {level: at for at, level in enumerate(self.levels)}
        return np.array([position.get(value, -1) for value in self.values], dtype=np.int64)


def _floats(values: Any) -> Floats:
    try:
        return read_only(values, np.float64)
    except (TypeError, ValueError) as error:
        raise DpergmError(f"Values on dyads must be numbers: {error}.") from None


_same_array = attrs.cmp_using(eq=np.array_equal)


@attrs.frozen
class DyadValues:
    """Numbers on dyads, labelled by node id: a dyad covariate, or noise levels.

    `tails` and `heads` are positions in `ids`. Dyads that are not listed have `default`.
    `complete` says that `ids` must cover the whole node list, as a matrix's labels must.
    """

    ids: tuple[Hashable, ...] = attrs.field(converter=as_tuple, repr=False)
    tails: Ints = attrs.field(converter=read_only, repr=False, eq=_same_array, hash=False)
    heads: Ints = attrs.field(converter=read_only, repr=False, eq=_same_array, hash=False)
    values: Floats = attrs.field(converter=_floats, repr=False, eq=_same_array, hash=False)
    default: float = 0.0
    complete: bool = False

    @classmethod
    def of(cls, source: Any, default: float = 0.0) -> "DyadValues":
        """From `{(id, id): value}`, or from a pandas frame with ids as index and columns."""
        if isinstance(source, DyadValues):
            return source
        if isinstance(source, Mapping) and all(
            isinstance(pair, tuple) and len(pair) == 2 for pair in source
        ):
            at = {node: k for k, node in enumerate(dict.fromkeys(n for p in source for n in p))}
            ends = np.array([[at[a], at[b]] for a, b in source], dtype=np.int64).reshape(-1, 2)
            return cls(tuple(at), ends[:, 0], ends[:, 1], list(source.values()), default)
        if hasattr(source, "index") and hasattr(source, "columns"):
            return cls.from_matrix(source.to_numpy(), list(source.index), list(source.columns))
        raise DpergmError(
            "Values on dyads are matched by node id, so they need labels. "
            "Pass {(id, id): value}, or a pandas frame with ids as index and columns."
        )

    @classmethod
    def from_matrix(
        cls, matrix: Any, rows: Iterable[Hashable], columns: Iterable[Hashable]
    ) -> "DyadValues":
        """From a matrix and its labels. Every entry off the diagonal is listed, zeros too."""
        rows, columns, matrix = list(rows), list(columns), _floats(matrix)
        if matrix.shape != (len(set(rows)), len(set(columns))):
            raise DpergmError("A matrix needs one distinct node id per row and per column.")
        at = {node: k for k, node in enumerate(dict.fromkeys(rows + columns))}
        tails, heads = np.meshgrid([at[r] for r in rows], [at[c] for c in columns], indexing="ij")
        keep = tails != heads
        return cls(tuple(at), tails[keep], heads[keep], matrix[keep], complete=True)
