"""Text that a spreadsheet or a terminal shows as it is, and never runs."""

import re

_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")
_SIGNED_NUMBER = re.compile(r"'*[+-][0-9]+(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?")


def _risky(text: str) -> bool:
    # Leading apostrophes are looked through, so that text which only looks protected survives.
    return bool(_FORMULA.match(text)) and not _SIGNED_NUMBER.fullmatch(text)


def printable(text: str) -> str:
    """With control characters, which a terminal would obey, written as escapes."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def protect(text: str) -> str:
    """The cell to write: an apostrophe goes before text that would start a formula."""
    return "'" + text if _risky(text) else text


def restore(text: str) -> str:
    """Undo `protect`. Other apostrophes, as in "'t Hooft", stay."""
    return text[1:] if text.startswith("'") and _risky(text) else text
