"""Checks on the arguments of terms. The core puts the term's text before each message."""

import math
from collections.abc import Iterable
from typing import Any

from dpergm.plugin import DpergmError

MAX_STATISTICS = 5_000
ONE_MODE = ("undirected", "directed")


def several(value: Any) -> tuple[Any, ...]:
    """As in R, one value is a sequence of one."""
    return value if isinstance(value, tuple) else (value,)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise DpergmError(f"{name} must be TRUE or FALSE, not {value!r}.")
    return value


def number(name: str, value: Any, least: float) -> float:
    if isinstance(value, str):
        raise DpergmError(f"{name} must be a number, not {value!r}. A formula has no variables.")
    if type(value) not in (int, float) or not least <= value < math.inf:
        raise DpergmError(f"{name} must be one finite number, at least {least}, not {value!r}.")
    return float(value)


def is_whole(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 2**53 and value == int(value)


def whole_numbers(name: str, values: Any, least: int) -> list[int]:
    values = several(values)
    limit(len(values))
    if not values or not all(is_whole(value) and value >= least for value in values):
        raise DpergmError(f"{name} must be whole numbers, at least {least}.")
    return [int(value) for value in values]


def counts(name: str, values: Any, least: int) -> list[int]:
    """Whole numbers that each give a statistic."""
    listed = whole_numbers(name, values, least)
    if len(set(listed)) < len(listed):
        raise DpergmError(f"{name} repeats a number. List each once.")
    return listed


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise DpergmError(f"{name} must be one of {', '.join(options)}, not {value!r}.")
    return value


def refuse(when: str = "", **arguments: Any) -> None:
    """Arguments of ergm that have no effect here must not pass in silence."""
    for name, value in arguments.items():
        if value is not None and value is not False:
            raise DpergmError(f"{name} is not supported{when and ' ' + when}. Leave it out.")


def limit(n_statistics: int) -> None:
    if n_statistics > MAX_STATISTICS:
        raise DpergmError(
            f"it would have {n_statistics:,} statistics, and the limit is {MAX_STATISTICS:,}. "
            "Ask for fewer values or levels."
        )
