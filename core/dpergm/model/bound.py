"""A model bound to a node list: its statistics, and how coefficients weigh them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from dpergm.contracts.arrays import Bools, Floats, Ints
from dpergm.contracts.attribute import some
from dpergm.contracts.constraint import Constraint, Rule
from dpergm.contracts.errors import DpergmError
from dpergm.contracts.nodes import NodeList
from dpergm.contracts.statistic import Curve, PerDyad, PerPair, Statistic
from dpergm.contracts.term import Model, Term

MAX_COEFFICIENTS = 5_000


@attrs.frozen(eq=False)
class Part:
    """One term's place among the model's statistics and among its coefficients."""

    statistic: Statistic
    columns: slice
    coefficients: slice

    @property
    def is_independent(self) -> bool:
        return isinstance(self.statistic, PerDyad | PerPair)


@attrs.frozen(eq=False)
class RulePart(Part):
    """A constraint's place. Its statistic is its breach, with no coefficient but a set `weight`."""

    constraint: Constraint
    rule: Rule
    weight: float = -np.inf


@attrs.frozen(eq=False)
class BoundModel:
    """`fixed` has one entry per coefficient: its value, or NaN if it is free.

    Coefficients (θ) and the statistics' weights (η) are the same unless a term is curved.
    """

    nodes: NodeList
    model: Model
    parts: tuple[Part, ...]
    names: tuple[str, ...]
    statistic_names: tuple[str, ...]
    fixed: Floats
    is_offset: Bools

    @property
    def statistics(self) -> list[Statistic]:
        return [part.statistic for part in self.parts]

    @property
    def rules(self) -> list[RulePart]:
        return [part for part in self.parts if isinstance(part, RulePart)]

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        return tuple(part.constraint for part in self.rules)

    @property
    def width(self) -> int:
        """The number of the terms' statistics. Those of the constraints follow."""
        return min((part.columns.start for part in self.rules), default=len(self.statistic_names))

    @property
    def free(self) -> Bools:
        return np.isnan(self.fixed)

    @property
    def free_names(self) -> tuple[str, ...]:
        return tuple(name for name, free in zip(self.names, self.free, strict=True) if free)

    @property
    def is_independent(self) -> bool:
        return all(part.is_independent for part in self.parts)

    def curves(self) -> Iterator[tuple[Part, Curve]]:
        return ((part, part.statistic.curve) for part in self.parts if part.statistic.curve)

    def overflow(self, values: Floats) -> str | None:
        """A curved term's complaint, if these statistics, or any row of them, pass its cutoff."""
        for part, curve in self.curves():
            if curve.overflow and values[..., part.columns.stop - 1].any():
                return curve.overflow
        return None

    @property
    def is_shape(self) -> Bools:
        """The coefficients, such as a decay, in which the weights are not linear."""
        shape = np.zeros(len(self.names), bool)
        for part, _ in self.curves():
            shape[part.coefficients][1:] = True
        return shape

    def typical(self, linear: float = 1.0) -> Floats:
        """All coefficients: shapes at their start, and the others at `linear`."""
        coef = np.full(len(self.names), linear)
        for part, curve in self.curves():
            coef[part.coefficients][1:] = curve.start[1 - len(curve.names) :]
        return coef

    def lower(self) -> Floats:
        """The least value of each coefficient."""
        lower = np.full(len(self.names), -np.inf)
        for part, curve in self.curves():
            lower[part.coefficients][1:] = curve.lower
        return lower

    def fixing(self, which: Any, values: Any) -> "BoundModel":
        fixed = self.fixed.copy()
        fixed[which] = values
        return attrs.evolve(self, fixed=fixed)

    @property
    def is_dependent(self) -> Bools:
        """The coefficients of terms that depend on other ties."""
        sizes = [part.coefficients.stop - part.coefficients.start for part in self.parts]
        return np.repeat([not part.is_independent for part in self.parts], sizes)

    @property
    def columns(self) -> Ints:
        """The statistic of each coefficient, or of a curved term's, its first."""
        pieces = []
        for part in self.parts:
            own = np.arange(part.coefficients.stop - part.coefficients.start)
            pieces.append(part.columns.start + own * (part.statistic.curve is None))
        return np.concatenate(pieces)

    def recording(self, statistics: Iterable[Statistic]) -> "BoundModel":
        """The same distribution, with further statistics whose coefficients are held at 0."""
        model = self
        for statistic in statistics:
            size, width, count = len(statistic.names), len(model.statistic_names), len(model.names)
            part = Part(statistic, slice(width, width + size), slice(count, count + size))
            model = attrs.evolve(
                model,
                parts=(*model.parts, part),
                names=model.names + statistic.names,
                statistic_names=model.statistic_names + statistic.names,
                fixed=np.append(model.fixed, np.zeros(size)),
                is_offset=np.append(model.is_offset, np.ones(size, bool)),
            )
        return model

    def under(self, constraint: Constraint, rule: Rule) -> "BoundModel":
        """The same weights for the networks that keep this rule, and none for the others."""
        width, count = len(self.statistic_names), len(self.names)
        part = RulePart(rule.breach, slice(width, width + 1), slice(count, count), constraint, rule)
        names = (*self.statistic_names, f"~{constraint.brief}")
        return attrs.evolve(self, parts=(*self.parts, part), statistic_names=names)

    def complete(self, free: Floats) -> Floats:
        """All coefficients, from the free ones."""
        coef = self.fixed.copy()
        coef[self.free] = free
        return coef

    def weights(self, coef: Floats) -> Floats:
        """η, from all coefficients."""
        if len(self.names) == len(self.statistic_names) and not any(self.curves()):
            return coef.copy()
        pieces = []
        for part in self.parts:
            own, curve = coef[part.coefficients], part.statistic.curve
            own = np.array([part.weight]) if isinstance(part, RulePart) else own
            pieces.append(np.asarray(curve.weights(own), np.float64) if curve else own)
        return np.concatenate(pieces)

    def jacobian(self, coef: Floats) -> Floats:
        """dη/dθ, with a row per statistic and a column per free coefficient."""
        jacobian = np.zeros((len(self.statistic_names), len(self.names)))
        for part in self.parts:
            own, block = coef[part.coefficients], jacobian[part.columns, part.coefficients]
            if curve := part.statistic.curve:
                for k, step in enumerate(1e-6 * np.eye(len(own))):
                    block[:, k] = (curve.weights(own + step) - curve.weights(own - step)) / 2e-6
            else:
                np.fill_diagonal(block, 1.0)
        return jacobian[:, self.free]

    def read(self, coef: Mapping[str, float] | Sequence[float] | Floats) -> Floats:
        """All coefficients, from a user's mapping or sequence, which may leave out offsets."""
        if isinstance(coef, Mapping):
            if stray := set(coef) - set(self.names):
                raise DpergmError(
                    f"The model has no coefficient {some(stray)}; it has {some(self.names, 20)}."
                )
            coef = [coef.get(name, v) for name, v in zip(self.names, self.fixed, strict=True)]
        values = numbers(coef, "coef")
        if len(values) == self.free.sum():
            values = self.complete(values)
        if len(values) != len(self.names) or np.isnan(values).any():
            raise DpergmError(f"Give a number for each coefficient: {some(self.names, 20)}.")
        return values

    def with_offsets(self, offset_coef: Any) -> "BoundModel":
        """Fix the offsets that the formula gave no value."""
        waiting = self.is_offset & self.free
        values = numbers(() if offset_coef is None else offset_coef, "offset_coef")
        if len(values) != waiting.sum() or np.isnan(values).any():
            names = some(np.array(self.names)[waiting].tolist(), 20) or "none"
            raise DpergmError(
                f"offset_coef needs one number for each offset without a value: {names}. "
                "A value can also stand in the formula, as in offset(edges, -2)."
            )
        return self.fixing(waiting, values)


def numbers(values: Any, what: str) -> Floats:
    try:
        return np.array(values, dtype=np.float64).reshape(-1)
    except (TypeError, ValueError):
        raise DpergmError(f"{what} must be numbers, not {values!r}.") from None


def bind(model: Model, nodes: NodeList) -> BoundModel:
    bound = assemble(model, nodes, _named_apart(model, nodes))
    if twice := [name for name, count in Counter(bound.names).items() if count > 1]:
        raise DpergmError(f"The model has {some(twice)} twice, which is redundant. Remove one.")
    return bound


def _named_apart(model: Model, nodes: NodeList) -> Iterator[Statistic]:
    """A name need not show all arguments. As in R, one that other terms had gains .1, .2, ..."""
    seen: Counter[tuple[str, bool]] = Counter()
    known: dict[Term, Statistic] = {}
    for term in model.terms:
        if term not in known:
            one, kind = term.bind(nodes), term.offset is None
            names = [f"{n}.{seen[n, kind]}" if seen[n, kind] else n for n in one.names]
            seen.update((name, kind) for name in one.names if not one.curve)
            known[term] = one if one.curve else attrs.evolve(one, names=names)
        yield known[term]


def assemble(model: Model, nodes: NodeList, statistics: Iterable[Statistic]) -> BoundModel:
    """From the model's terms, each already bound."""
    parts: list[Part] = []
    names: list[str] = []
    statistic_names: list[str] = []
    fixed: list[float] = []
    is_offset: list[bool] = []
    for term, statistic in zip(model.terms, statistics, strict=True):
        own = statistic.curve.names if statistic.curve else statistic.names
        columns = slice(len(statistic_names), len(statistic_names) + len(statistic.names))
        parts.append(Part(statistic, columns, slice(len(names), len(names) + len(own))))
        written = "{}" if term.offset is None else "offset({})"
        names += map(written.format, own)
        statistic_names += map(written.format, statistic.names)
        values = term.offset or (np.nan,)
        if len(values) not in (1, len(own)):
            raise DpergmError(f"{term} needs one value, or one for each of {some(own, 20)}.")
        held = statistic.offsets or (np.nan,) * len(own)
        if len(held) != len(own) or (statistic.offsets and term.offset is not None):
            raise DpergmError(f"{term} does not fix each of its coefficients once at most.")
        fixed += held if term.offset is None else values * (len(own) // len(values))
        is_offset += [term.offset is not None or not np.isnan(value) for value in held]
        if len(statistic_names) > MAX_COEFFICIENTS:
            raise DpergmError(
                f"With {str(term)[:60]} the model has more than {MAX_COEFFICIENTS:,} statistics. "
                "Use fewer levels or terms."
            )
    return BoundModel(
        nodes,
        model,
        tuple(parts),
        tuple(names),
        tuple(statistic_names),
        np.array(fixed),
        np.array(is_offset),
    )
