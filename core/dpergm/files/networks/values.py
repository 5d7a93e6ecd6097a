"""Numbers and attributes, from cells of text and from other libraries' objects."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from dpergm.contracts.attribute import Attribute, Level, label
from dpergm.files.networks.reading import brief, notice

GAPS = frozenset(["", "NA"])
# Only among numbers, since "nan" or "null" may well be a level.
NUMERIC_GAPS = GAPS | {"N/A", "n/a", "#N/A", "na", "NaN", "nan", "NULL", "<NA>", "."}
_BOOLEANS = {"true": True, "false": False}
_NUMBER = re.compile(r"[+-]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[Ii]nf)")
_INTEGER = re.compile(r"[+-]?[0-9]{1,300}")
_CODE = re.compile(r"0[0-9]+")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.replace(",", ".")))


def is_value(cell: str) -> bool:
    """Whether a cell could be the value of a dyad."""
    return cell in NUMERIC_GAPS or is_number(cell) or cell.lower() in _BOOLEANS


def numbers(cells: Collection[str], delimiter: str, where: str) -> dict[str, int | float]:
    """The number for each of these distinct cells that holds one."""
    found = {cell: cell for cell in cells if is_number(cell)}
    marked = sorted(cell for cell in found if "," in cell or "." in cell)
    marks = {"," if "," in cell else "." for cell in marked}
    usual = "," if delimiter == ";" else "."
    if len(marks) == 2:
        found = {cell: cell for cell in found if "," not in cell}
    elif marks - {usual} and all(map(_THOUSANDS.fullmatch, marked)):
        notice(
            f"{where}: the mark in {marked[0]!r} was read as a decimal mark. "
            "If it separates thousands, save the numbers without it."
        )
    return {
        cell: int(cell) if _INTEGER.fullmatch(cell) else float(cell.replace(",", "."))
        for cell in found
    }


def dyad_values(cells: Collection[str], delimiter: str, where: str) -> dict[str, float]:
    """The value for each of these distinct cells that holds one. A blank holds none."""
    return {
        **{cell: float(_BOOLEANS[cell.lower()]) for cell in cells if cell.lower() in _BOOLEANS},
        **dict.fromkeys(NUMERIC_GAPS - {""}, math.nan),
        **{cell: float(number) for cell, number in numbers(cells, delimiter, where).items()},
    }


def parse_attribute(cells: Sequence[str], delimiter: str, where: str) -> Attribute:
    """Booleans or numbers if every cell is one, else text. Codes such as 007 stay text."""
    present = set(cells) - NUMERIC_GAPS
    meaning: dict[str, Any] = {cell: cell for cell in set(cells) - GAPS}
    if present and all(cell.lower() in _BOOLEANS for cell in present):
        meaning = {cell: _BOOLEANS[cell.lower()] for cell in present}
    elif present and all(is_number(cell) and not _CODE.fullmatch(cell) for cell in present):
        parsed = numbers(present, delimiter, where)
        meaning = parsed if len(parsed) == len(present) else meaning
    return Attribute([meaning.get(cell) for cell in cells])


def object_attributes(columns: Iterable[tuple[Any, Iterable[Any]]]) -> dict[str, Attribute]:
    """The columns that a term could use. Those holding lists or other objects are left out."""
    attributes = {}
    for name, column in columns:
        values = [_scalar(value) for value in column]
        if not all(isinstance(value, Level | None) for value in values):
            continue
        if any(isinstance(value, str) for value in values):
            values = [None if value is None else label(value) for value in values]
        attributes[str(name)] = Attribute(values)
    return attributes


def _scalar(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Decimal):
        value = float(value)
    # pandas' NA is recognised by name, so that a graph can be read without importing pandas.
    missing = type(value).__name__ == "NAType" or (isinstance(value, float) and math.isnan(value))
    return None if missing or (isinstance(value, str) and not value) else value


def folded(value: object) -> str:
    """Text without the differences that are hard to see: case, spaces, composed accents."""
    text = str(value)
    if not text.isascii():
        text = "".join(filter(str.isprintable, unicodedata.normalize("NFKC", text)))
    return "".join(text.casefold().split())


def warn_of_lookalikes(subject: str, values: Iterable[object]) -> None:
    seen: dict[str, object] = {}
    for value in values:
        if (first := seen.setdefault(folded(value), value)) != value:
            notice(
                f"{subject} that differ only by case, spaces or how a letter is stored, such as "
                f"{brief(first)} and {brief(value)}. They stay apart; respell them if they are one."
            )
            return
