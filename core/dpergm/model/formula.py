"""Reads a formula as R's ergm writes it. Nothing in it is ever evaluated."""

import json
import math
import re
from collections.abc import Iterator
from keyword import iskeyword
from typing import Any, NoReturn

import attrs

from dpergm.contracts.errors import DpergmError
from dpergm.contracts.registry import Registry, default_registry
from dpergm.contracts.term import AsIs, Model, Term, offset

MAX_LENGTH = 100_000
MAX_NESTING = 20
MAX_VALUES = 100_000

_TOKEN = re.compile(
    r"""(?P<space>\s+|\#[^\n]*)
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?L?)
      | (?P<name>(?:\w+::)?(?:[^\W\d]|\.)[\w.]*|`[^`]+`)
      | (?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
      | (?P<mark>.)""",
    re.VERBOSE | re.DOTALL,
)
_CONSTANTS = {
    **dict.fromkeys(["TRUE", "True", "T"], True),
    **dict.fromkeys(["FALSE", "False", "F"], False),
    **dict.fromkeys(["NULL", "None"]),
    **dict.fromkeys(["Inf", "inf"], math.inf),
}


def as_model(model: str | Term | Model, registry: Registry | None = None) -> Model:
    """A model from a formula, a term or a model."""
    if isinstance(model, Term):
        return Model([model])
    if isinstance(model, Model):
        return model
    if not isinstance(model, str):
        raise DpergmError(
            f"A model is a formula such as 'edges + triangle', or a sum of terms such as "
            f"dpergm.terms.edges(), not a {type(model).__name__}."
        )
    if len(model) > MAX_LENGTH:
        raise DpergmError(f"The formula is longer than {MAX_LENGTH:,} characters. Shorten it.")
    return _Parser(model, registry or default_registry()).model()


@attrs.frozen
class _Token:
    kind: str
    text: str
    at: int


def _tokens(source: str) -> Iterator[_Token]:
    for match in _TOKEN.finditer(source):
        if match.lastgroup != "space":
            yield _Token(str(match.lastgroup), match.group(), match.start())
        if match.lastgroup == "mark" and match.group() not in "()[],:+-~=":
            return  # the parser stops here, and scanning on from each stray quote is quadratic


class _Parser:
    def __init__(self, source: str, registry: Registry) -> None:
        self.source, self.registry = source, registry
        self.tokens = [*_tokens(source), *[_Token("end", "", len(source))] * 2]
        self.at = self.depth = self.expanded = 0

    def model(self) -> Model:
        if self.peek().kind == "name" and self.peek(1).text == "~":
            self.at += 1
        self.take("~")
        terms = [self.term()]
        while self.take("+"):
            terms.append(self.term())
        if self.peek().kind != "end":
            self.fail("expected + and another term")
        return Model(terms)

    def term(self) -> Term:
        if self.peek().kind != "name":
            self.fail("expected a term, such as edges")
        name = self.next().text.strip("`")
        if name == "offset":
            return self.offset()
        factory = self.registry.find("term", name).component
        args, kwargs = [], {}
        for _ in self.items(")") if self.take("(") else ():
            if keyword := self.keyword():
                if keyword in kwargs:
                    self.fail(f"{name} has the argument {keyword} twice")
                kwargs[keyword] = self.value()
            else:
                args.append(self.value())
        return attrs.evolve(factory(*args, **kwargs), provider=name.rpartition("::")[0] or None)

    def offset(self) -> Term:
        self.expect("(")
        if self.peek().text.strip("`") == "offset":
            self.fail("an offset cannot hold another")
        inner, coef = self.term(), ()
        if self.take(","):
            if self.keyword() not in (None, "coef"):
                self.fail("offset takes a term and coef")
            coef = self.value()
        self.expect(")")
        return offset(inner, coef)

    def keyword(self) -> str | None:
        if self.peek().kind != "name" or self.peek(1).text != "=":
            return None
        name = self.next().text.replace(".", "_")
        self.next()
        return name + "_" if iskeyword(name) else name

    def items(self, closing: str) -> Iterator[None]:
        """Stops before each item of a list, for the caller to read it."""
        while not self.take(closing):
            yield
            if self.peek().text != closing and not self.take(","):
                self.fail(f"expected a comma or {closing}")

    def value(self) -> Any:
        value = self.signed()
        if self.take(":"):
            first, last = self.whole(value), self.whole(self.signed())
            return self.expand(first, last, 1 if first <= last else -1)
        return value

    def signed(self) -> Any:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(f"it is nested more than {MAX_NESTING} deep")
        if self.peek().text in ("-", "+"):
            sign = -1 if self.next().text == "-" else 1
            inner = self.signed()
            numbers = [sign * self.number(item) for item in _flat([inner])]
            value = tuple(numbers) if isinstance(inner, tuple) else numbers[0]
        else:
            value = self.atom()
        self.depth -= 1
        return value

    def atom(self) -> Any:
        token = self.peek()
        if token.kind == "number":
            digits = self.next().text.rstrip("L")
            return int(digits) if digits.isdigit() and len(digits) < 19 else float(digits)
        if token.kind == "text":
            return self.text()
        if self.take("~"):
            if self.peek().kind != "name" or self.peek(1).text not in (",", ")", "]"):
                self.fail("~ takes one attribute's name; compute anything else as a new attribute")
            return self.next().text.strip("`")
        if self.take("["):
            return _flat([self.value() for _ in self.items("]")])
        if self.take("("):
            values = [self.value() for _ in self.items(")")]
            return values[0] if len(values) == 1 and self.peek(-2).text != "," else _flat(values)
        if token.kind == "name" and self.peek(1).text == "(":
            return self.call()
        if token.text not in _CONSTANTS:
            self.fail("expected a number, text in quotes, TRUE, FALSE or c(...)")
        return _CONSTANTS[self.next().text]

    def call(self) -> Any:
        name = self.peek().text
        if name not in ("c", "I", "log", "range"):
            self.fail(f"the function {name} is not supported; write out its result")
        self.at += 2
        values = _flat([self.value() for _ in self.items(")")])
        if name == "log":
            if len(values) != 1 or self.number(values[0]) <= 0:
                self.fail("log takes one positive number")
            return math.log(values[0])
        if name == "range":
            if len(values) not in (1, 2):
                self.fail("range takes an end, or a start and an end")
            first, end = [0, *map(self.whole, values)][-2:]
            return self.expand(first, end - 1, 1)
        return AsIs(values) if name == "I" else values

    def text(self) -> str:
        # JSON's escapes are those that R and Python share, but for the single quote.
        requoted = re.sub(
            r"""\\.|\"""",
            lambda match: {"\\'": "'", '"': '\\"'}.get(match.group(), match.group()),
            self.peek().text[1:-1],
        )
        try:
            text = json.loads(f'"{requoted}"', strict=False)
        except ValueError:
            self.fail("this text has an unknown escape; write a backslash as two")
        self.next()
        return text

    def expand(self, first: int, last: int, step: int) -> tuple[int, ...]:
        self.expanded += abs(last - first) + 1
        if self.expanded > MAX_VALUES:
            self.fail(f"its ranges hold more than {MAX_VALUES:,} values; use shorter ones")
        return tuple(range(first, last + step, step))

    def number(self, value: Any) -> Any:
        if type(value) not in (int, float):
            self.fail("expected a number before this")
        return value

    def whole(self, value: Any) -> int:
        if not float(self.number(value)).is_integer():
            self.fail("a range runs between whole numbers")
        return int(value)

    def peek(self, ahead: int = 0) -> _Token:
        return self.tokens[self.at + ahead]

    def next(self) -> _Token:
        self.at += 1
        return self.tokens[self.at - 1]

    def take(self, mark: str) -> bool:
        found = self.peek().text == mark
        self.at += found
        return found

    def expect(self, mark: str) -> None:
        if not self.take(mark):
            self.fail(f"expected {mark}")

    def fail(self, problem: str) -> NoReturn:
        at = self.peek().at
        place = f"at {self.source[at : at + 25]!r}" if at < len(self.source) else "at its end"
        raise DpergmError(f"The formula cannot be read {place} (character {at + 1}): {problem}.")


def _flat(values: list[Any]) -> tuple[Any, ...]:
    return tuple(v for value in values for v in (value if isinstance(value, tuple) else [value]))
