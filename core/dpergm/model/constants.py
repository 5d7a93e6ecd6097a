"""R's ways of writing numbers, vectors and matrices. A matrix is a tuple of its rows."""

import itertools
import math
import operator
from collections.abc import Callable
from typing import Any

from dpergm.contracts.term import AsIs

MAX_VALUES = 100_000

_SIGNS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


def flat(value: Any) -> tuple[Any, ...]:
    if not isinstance(value, tuple | list):
        return (value,)
    return tuple(item for part in value for item in flat(part))


class Constants:
    """Its functions raise ValueError, with what is wrong. All together they make few values."""

    def __init__(self) -> None:
        self.made = 0
        self.functions: dict[str, Callable[..., Any]] = {
            "c": lambda *parts: flat(parts),
            "list": lambda *parts: flat(parts),
            "I": lambda *parts: AsIs(flat(parts)),
            "log": _log,
            "exp": lambda x: _finite(math.exp, x),
            "sqrt": lambda x: _finite(math.sqrt, x),
            "rbind": lambda *rows: _table([*map(flat, rows)]),
            "cbind": lambda *columns: tuple(zip(*_table([*map(flat, columns)]), strict=True)),
            "as.matrix": lambda x: x,
            **{name: getattr(self, name) for name in ("range", "seq", "rep", "diag", "matrix")},
        }

    def spend(self, count: int) -> int:
        self.made += max(count, 0)
        if self.made > MAX_VALUES:
            raise ValueError(f"its ranges hold more than {MAX_VALUES:,} values; use shorter ones")
        return count

    def arithmetic(self, left: Any, sign: str, right: Any) -> Any:
        """Of two numbers, or of a vector and a number."""
        if sign == ":":
            return self.seq(left, right)
        if isinstance(left, tuple) != isinstance(right, tuple):
            pairs = list(itertools.product(flat(left), flat(right)))
            self.spend(len(pairs))
            return tuple(self.arithmetic(a, sign, b) for a, b in pairs)
        value = _finite(_SIGNS.get(sign, math.pow), left, right)
        return int(value) if type(left) is type(right) is int and _is_whole(value) else value

    def range(self, first: Any, end: Any = None) -> tuple[int, ...]:
        first, end = map(_whole, (0, first) if end is None else (first, end))
        return tuple(range(first, first + self.spend(end - first)))

    def seq(self, from_: Any, to: Any, by: Any = None) -> tuple[int, ...]:
        first, last = _whole(from_), _whole(to)
        step = (1 if first <= last else -1) if by is None else _whole(by)
        if not step or (last - first) * step < 0:
            raise ValueError("by does not lead from the one number to the other")
        return tuple(first + step * k for k in range(self.spend((last - first) // step + 1)))

    def rep(self, x: Any, times: Any) -> tuple[Any, ...]:
        if not all(isinstance(item, int | float | str) for item in flat(x)):
            raise ValueError("rep repeats numbers or text")
        self.spend(len(flat(x)) * _whole(times))
        return flat(x) * _whole(times)

    def diag(self, x: Any, nrow: Any) -> tuple[Any, ...]:
        size, zero = _whole(nrow), False if isinstance(x, bool) else 0
        self.spend(size * size)
        return tuple(tuple(x if r == c else zero for c in range(size)) for r in range(size))

    def matrix(
        self, data: Any, nrow: Any = None, ncol: Any = None, byrow: Any = False
    ) -> tuple[Any, ...]:
        cells = flat(data)
        rows = _whole(nrow) if nrow is not None else len(cells) // max(_whole(ncol or 1), 1)
        columns = len(cells) // max(rows, 1) if ncol is None else _whole(ncol)
        if min(rows, columns) < 1 or len(cells) not in (1, rows * columns):
            raise ValueError("the values do not fill the matrix")
        cells = self.rep(cells, rows * columns // len(cells))
        return tuple(
            cells[r * columns :][:columns] if byrow else cells[r::rows] for r in range(rows)
        )


def number(value: Any) -> Any:
    if isinstance(value, str):
        raise ValueError(f"{value[:40]} is not a number, and a formula has no variables")
    if type(value) not in (int, float):
        raise ValueError("expected a number before this")
    return value


def _is_whole(value: float) -> bool:
    return abs(value) < 2**53 and value == int(value)


def _whole(value: Any) -> int:
    if not _is_whole(number(value)):
        raise ValueError("ranges and sizes take whole numbers")
    return int(value)


def _finite(function: Callable[..., Any], *values: Any) -> float:
    numbers = [float(number(value)) for value in values]
    try:
        if math.isfinite(result := function(*numbers)):
            return result
    except (ArithmeticError, ValueError):
        pass
    raise ValueError("the arithmetic before this has no finite result")


def _log(x: Any) -> float:
    if number(x) <= 0:
        raise ValueError("log takes one positive number")
    return math.log(x)


def _table(rows: list[tuple[Any, ...]]) -> tuple[Any, ...]:
    if len(set(map(len, rows))) > 1:
        raise ValueError("a matrix needs equally many values in each row and column")
    return tuple(rows)
