"""Terms that take terms."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from dpergm.plugin import (
    AsIs,
    Data,
    DpergmError,
    NodeList,
    PerDyad,
    Relation,
    Statistic,
    as_model,
    combined,
    filtered,
    term,
)
from dpergm_plugins.terms._arguments import limit, number, several
from dpergm_plugins.terms._levels import select
from dpergm_plugins.terms._linear import linear, names_of

# Whether a value passes that is below, at and above the one it is compared with.
_PASSES = {
    "<": (1, 0, 0),
    "<=": (1, 1, 0),
    "==": (0, 1, 0),
    "!": (0, 1, 0),
    "!=": (1, 0, 1),
    ">=": (0, 1, 1),
    ">": (0, 0, 1),
}


def _bound_terms(formula: Any, nodes: NodeList, *, curved: bool = False) -> list[Statistic]:
    """With `curved`, a term that stands alone may be."""
    terms = as_model(formula).terms
    parts = [one.bind(nodes) for one in terms]
    for one, part in zip(terms, parts, strict=True):
        if one.offset is not None or part.offsets is not None:
            raise DpergmError(f"{one} is an offset. Write the offset around the whole term.")
        if part.curve and not (curved and len(parts) == 1):
            remedy = ", or give it an operator of its own" * curved
            raise DpergmError(f"{one} is curved. Fix its shape with fixed=TRUE{remedy}.")
    return parts


def _joined(parts: Sequence[Statistic]) -> Statistic:
    names = names_of(parts)
    return parts[0] if len(parts) == 1 else linear(names, parts, np.eye(len(names)))


def _per_dyad(formula: Any, nodes: NodeList) -> Statistic:
    parts = _bound_terms(formula, nodes)
    for part in parts:
        if not isinstance(part, PerDyad):
            raise DpergmError(
                f"{part.names[0]} depends on other ties, and only per-dyad terms can stand here. "
                'To count it among some of the ties, write F(~mutual, ~nodematch("a")).'
            )
    return _joined(parts)


def _products(changes: Any, data: Data, out: Any) -> None:
    for b in range(len(changes) - data.n_left):
        if changes[data.n_left + b] != 0:
            for a in range(data.n_left):
                out[b * data.n_left + a] += changes[a] * changes[data.n_left + b]


@term(
    operator=True,
    examples=[
        'nodefactor("group"):edgecov("distance")',
        '(edges + absdiff("rank")):nodecov("score")',
    ],
)
def interaction(nodes: NodeList, left: Any, right: Any) -> Statistic:
    """Written `left:right`. The sum over ties of the product of two per-dyad terms' changes.

    `left * right` is `left + right + left:right`.
    """
    a, b = _per_dyad(left, nodes), _per_dyad(right, nodes)
    limit(len(a.names) * len(b.names))
    return combined(
        [f"{first}:{second}" for second in b.names for first in a.names],
        _products,
        [a, b],
        data={"n_left": len(a.names)},
        bound=None if a.bound is None or b.bound is None else a.bound * b.bound,
    )


def _compare(changes: Any, data: Data, out: Any) -> None:
    out[0] += data.passes[int(changes[0] >= data.level) + int(changes[0] > data.level)]


def _filter(given: Any, nodes: NodeList) -> Statistic:
    test = given if isinstance(given, Relation) else Relation(given, "!=", 0)
    if test.sign not in _PASSES:
        raise DpergmError("a filter has no left side.")
    part = _per_dyad(test.left, nodes)
    if len(part.names) > 1:
        raise DpergmError(f"a filter needs one statistic, and {test.left} has {len(part.names)}.")
    level = number("a filter's right side", 0 if test.sign == "!" else test.right, -1e300)
    data = {"level": level, "passes": np.array(_PASSES[test.sign], float)}
    return combined("filter", _compare, [part], data=data)


@term(
    "F",
    operator="each",
    examples=[
        'F(~edges + gwdsp(0.5, fixed=TRUE), ~nodematch("group"))',
        'F(~degree(0:1), ~!nodematch("group"))',
        'F(~mutual, ~diff("rank") >= 0)',
    ],
)
def F(nodes: NodeList, formula: Any, filter: Any) -> Statistic:
    """The statistics of `formula`, on the network of the ties that pass `filter`.

    A filter is one per-dyad statistic, which a tie passes if it is not 0. It may be negated or
    compared: `~!nodematch("a")`, `~absdiff("age") <= 2`.
    """
    inner = _joined(_bound_terms(formula, nodes, curved=True))
    keep = _filter(filter, nodes)
    written = str(filter if isinstance(filter, Relation) else as_model(filter)).removeprefix("~")
    if isinstance(filter, Relation):
        written = written.replace(f" {filter.sign} ", filter.sign)

    def named(names: Sequence[str]) -> list[str]:
        return [f"F({written.replace(', ', ',')})~{name}" for name in names]

    curve = inner.curve and attrs.evolve(inner.curve, names=named(inner.curve.names))
    return filtered(inner, keep, nodes, names=named(inner.names), curve=curve)


def _weights(given: Any, size: int) -> Any:
    """The matrix that a formula's left side stands for."""
    if given in ("sum", "mean"):
        return np.ones((1, size)) / (size if given == "mean" else 1)
    is_matrix = all(isinstance(row, tuple) for row in several(given))
    rows = given if is_matrix else [several(given)]
    if not rows or any(len(row) not in (size, size if is_matrix else 1) for row in rows):
        raise DpergmError(f"a formula with {size} statistics needs one weight, or that many.")
    weights = np.array([[number("a weight", value, -1e300) for value in row] for row in rows])
    return weights if is_matrix else np.eye(size) * weights


@term(
    "Sum",
    operator=True,
    examples=[
        'Sum("sum" ~ nodefactor("group"), "others")',
        'Sum(c(2 ~ edges + isolates, c(1, -1) ~ nodecov("rank") + twopath), "mixed")',
    ],
)
def Sum(nodes: NodeList, formulas: Any, label: Any) -> Statistic:
    """The statistics of several formulas, added one by one and named by `label`.

    A formula's left side weighs its statistics: a number, a vector, a matrix, "sum" or "mean".
    """
    parts, blocks = [], []
    for one in several(formulas):
        sided = one if isinstance(one, Relation) else Relation(1, "~", one)
        if sided.sign != "~":
            raise DpergmError(f"{sided} is not a formula. A comparison belongs in F's filter.")
        parts += (own := _bound_terms(sided.right, nodes))
        blocks.append(_weights(sided.left, len(names_of(own))))
    if len(sizes := {len(block) for block in blocks}) != 1:
        raise DpergmError(
            "give formulas that each have, or are weighed into, equally many statistics."
        )
    (size,), is_bare = sizes, isinstance(label, AsIs)
    labels = label.values if is_bare else several(label)
    if len(labels) not in (1, size) or not all(isinstance(text, str) for text in labels):
        raise DpergmError(f"label must be one text, or one for each of the {size} statistics.")
    if len(labels) < size:
        labels = tuple(f"{labels[0]}{k}" for k in range(1, size + 1))
    return linear([text if is_bare else f"Sum~{text}" for text in labels], parts, np.hstack(blocks))


@term("Offset", operator=True, examples=['Offset(~edges + nodefactor("group"), -1, which=2:3)'])
def Offset(nodes: NodeList, formula: Any, coef: Any = 0, which: Any = True) -> Statistic:
    """The statistics of `formula`, with the coefficients in `which` fixed at `coef`.

    `which` chooses by position or by name, as `levels` does.
    """
    inner = _joined(_bound_terms(formula, nodes, curved=True))
    names = inner.curve.names if inner.curve else inner.names
    chosen, values = select(names, which, "which"), several(coef)
    if len(values) not in (1, len(chosen)) or not all(type(v) in (int, float) for v in values):
        raise DpergmError(f"coef must be one number, or one for each of the {len(chosen)} chosen.")
    offsets = np.full(len(names), math.nan)
    offsets[chosen] = values
    return attrs.evolve(inner, offsets=tuple(offsets.tolist()))


TERMS = [interaction, F, Sum, Offset]
