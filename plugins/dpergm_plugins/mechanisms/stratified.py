"""Randomized response whose ε depends on a public attribute of a dyad's two nodes.

The strata are public, so each dyad is plain randomized response with the flip probability
1 / (1 + e^ε) of its stratum. Neighbors may differ in any dyad, so the overall ε is the largest.
"""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from dpergm.plugin import ByDyad, DpergmError, DyadwiseMechanism, NodeList
from dpergm_plugins.mechanisms.parameters import as_json, flip_tables, flips_for, number

_MOST_LEVELS = 500
_FORMS = "epsilon must be {(level, level): ε}, or a table with a row and a column for each level."


@attrs.frozen
class _Stratum:
    levels: tuple[Any, Any]
    epsilon: float


def _stratum(levels: Any, epsilon: Any) -> _Stratum:
    if not isinstance(levels, tuple | list) or len(levels) != 2:
        raise DpergmError(_FORMS)
    a, b = (level.item() if isinstance(level, np.generic) else level for level in levels)
    return _Stratum((a, b), number(epsilon, "Each epsilon"))


def _strata(given: Any) -> tuple[Any, ...]:
    """Strata by name, sorted, or else the rows of a table in the order of the levels."""
    if hasattr(given, "columns"):
        given = {(a, b): given.loc[a, b] for a in given.index for b in given.columns}
    try:
        if isinstance(given, Mapping):
            named = [_stratum(*item) for item in given.items()]
        elif all(isinstance(entry, Mapping) for entry in given):
            named = [_stratum(**entry) for entry in given]
        else:
            return tuple(tuple(number(value, "Each epsilon") for value in row) for row in given)
    except TypeError:
        raise DpergmError(_FORMS) from None
    return tuple(sorted(named, key=repr))


def _default(value: Any) -> float | None:
    return None if value is None else number(value, "default")


@attrs.frozen
class StratifiedResponse(DyadwiseMechanism):
    """Randomized response with an ε for each pair of levels of the attribute `by`.

    `epsilon` is `{(level, level): ε}`, with `default` for the other pairs, or a K × K table. On
    a directed network the sender's level comes first, and the table may be asymmetric.
    """

    name = "stratified_response"

    by: str
    epsilon: tuple[Any, ...] = attrs.field(converter=_strata)
    default: float | None = attrs.field(default=None, converter=_default, kw_only=True)

    def table(self, nodes: NodeList) -> ByDyad:
        levels, codes = nodes.categories(self.by)
        strata = self._named(levels)
        named = {level for stratum in strata for level in stratum.levels}
        if len(named) > _MOST_LEVELS:
            raise DpergmError(
                f"epsilon names {len(named):,} levels, over the limit of {_MOST_LEVELS}. "
                "Merge levels, or leave most to the default."
            )
        # Levels that no stratum names share one class, so that many levels cost nothing.
        members = [level for level in levels if level in named]
        members += [level for level in levels if level not in named][:1]
        position = {level: at for at, level in enumerate(members)}
        classes = np.array([position.get(level, len(members) - 1) for level in levels], int)[codes]

        epsilons = np.full((len(members), len(members)), np.nan)
        for stratum in strata:
            a, b = (position[level] for level in stratum.levels)
            for cell in {(a, b), (a, b) if nodes.directed else (b, a)}:
                if not np.isnan(epsilons[cell]) and epsilons[cell] != stratum.epsilon:
                    raise DpergmError(
                        f"The levels {stratum.levels} have two values of ε, but the network is "
                        f"{nodes.kind}. Give them one."
                    )
                epsilons[cell] = stratum.epsilon
        gaps = np.isnan(epsilons)
        if self.default is None:
            needed = gaps & (ByDyad(classes, epsilons).counts(nodes) > 0)
            for a, b in np.argwhere(needed)[:1]:
                raise DpergmError(
                    f"There is no ε for the levels {members[a], members[b]} of {self.by!r}. "
                    "List them, or give a default."
                )
        epsilons[gaps] = self.default or 0
        return ByDyad(classes, flip_tables(flips_for(epsilons)))

    def _named(self, levels: tuple[Any, ...]) -> list[_Stratum]:
        has = f"{self.by!r} has the levels {list(levels[:12])}{' and more' * (len(levels) > 12)}"
        if self._is_table():
            if {len(self.epsilon), *map(len, self.epsilon)} != {len(levels)}:
                raise DpergmError(f"{has}. Give the table of ε a row and a column for each.")
            rows = zip(levels, self.epsilon, strict=True)
            return [
                _Stratum((a, b), e) for a, row in rows for b, e in zip(levels, row, strict=True)
            ]
        known = set(levels)
        for stratum in self.epsilon:
            if not known.issuperset(stratum.levels):
                raise DpergmError(f"{has}, but epsilon names {stratum.levels}. Correct the levels.")
        return list(self.epsilon)

    def canonical(self, nodes: NodeList) -> "StratifiedResponse":
        """Each stratum once, its levels as the attribute has them, and only if its ε is its own."""
        if self._is_table():
            return self
        levels = nodes.categories(self.by)[0]
        position, strata = {level: at for at, level in enumerate(levels)}, {}
        for stratum in self._named(levels):
            ends = [position[level] for level in stratum.levels]
            if stratum.epsilon != self.default:
                a, b = ends if nodes.directed else sorted(ends)
                strata[levels[a], levels[b]] = stratum.epsilon
        return attrs.evolve(self, epsilon=strata)

    def _is_table(self) -> bool:
        return any(isinstance(entry, tuple) for entry in self.epsilon)

    def describe(self) -> dict[str, Any]:
        epsilon: list[Any]
        if self._is_table():
            epsilon = [[as_json(value) for value in row] for row in self.epsilon]
        else:
            epsilon = [
                {"levels": list(s.levels), "epsilon": as_json(s.epsilon)} for s in self.epsilon
            ]
        default = None if self.default is None else as_json(self.default)
        return {"by": self.by, "epsilon": epsilon, "default": default}

    def __str__(self) -> str:
        if self._is_table() or len(self.epsilon) > 3:
            listed = " by stratum"
        else:
            listed = "={" + ", ".join(f"{s.levels}: {s.epsilon:.15g}" for s in self.epsilon) + "}"
        default = "" if self.default is None else f", default={self.default:.15g}"
        return f"{self.name}(by={self.by!r}, epsilon{listed}{default})"

    @classmethod
    def examples(cls) -> list["StratifiedResponse"]:
        return [cls("group", {("a", "b"): 0.5}, default=2)]
