"""Constraints: which networks a model allows at all."""

import functools
from collections.abc import Callable, Iterable
from typing import Any, Protocol

import attrs

from dpergm.contracts.arrays import Ints, as_tuple, read_only
from dpergm.contracts.errors import DpergmError
from dpergm.contracts.network import Network
from dpergm.contracts.nodes import NodeList
from dpergm.contracts.statistic import Statistic
from dpergm.contracts.term import NETWORK_KINDS, term


@attrs.frozen(eq=False)
class Rule:
    """The form that a constraint takes once it is bound to a node list.

    `breach` is one statistic, written like a term's: a whole number that is 0 on the allowed
    networks, and the larger the further a network is from them. If it is `PerDyad` or `PerPair`,
    independent models keep their exact likelihood.

    `moves` are functions like samplers, whose steps join those of the chain's own sampler. All
    together must lead from any allowed network to any other. `single_toggles` is False if no
    single toggle does. `start` has the keys of ties that every allowed network has.
    `blame(network)` says where a network breaks the rule, as in "'a' has 7 ties".
    """

    breach: Statistic
    moves: tuple[Callable[..., Any], ...] = attrs.field(default=(), converter=as_tuple)
    single_toggles: bool = attrs.field(default=True, kw_only=True)
    start: Ints = attrs.field(default=(), converter=read_only, kw_only=True)
    blame: Callable[[Network], str] | None = attrs.field(default=None, kw_only=True)


class Truth(Protocol):
    """Gives a constraint the true network, or refuses where the data do not show it.

    `instead` is an example of the constraint with its value given, for that message. With
    `partly`, the network may have unobserved dyads.
    """

    def __call__(self, instead: str, *, partly: bool = False) -> Network: ...


@attrs.frozen
class ConstraintDeclaration:
    """What `@constraint` records."""

    name: str
    bind: Callable[..., Rule]
    networks: tuple[str, ...]
    aliases: tuple[str, ...]
    examples: tuple[str, ...]


def constraint(
    name: str | None = None,
    *,
    networks: str | Iterable[str] = NETWORK_KINDS,
    aliases: Iterable[str] = (),
    examples: Iterable[str] = (),
) -> Callable[[Callable[..., Rule]], Callable[..., "Constraint"]]:
    """Declare a constraint: a function from a node list, a `Truth` and its arguments to a `Rule`.

    The decorated function takes the arguments alone and gives a `Constraint`. The options are
    those of `@term`.
    """
    if callable(name):
        raise DpergmError("Write @constraint(), with parentheses.")

    def declare(bind: Callable[..., Rule]) -> Callable[..., Constraint]:
        # Arguments are checked and written as a term's are.
        as_term = term(name or bind.__name__, networks=networks, aliases=aliases, examples=examples)
        written: Any = as_term(functools.partial(bind, None))  # type: ignore[arg-type]

        @functools.wraps(bind)
        def make(*args: Any, **kwargs: Any) -> Constraint:
            call = written(*args, **kwargs)
            return Constraint(make, call.args, call.kwargs, repr(call))

        own = written.declaration
        declaration = ConstraintDeclaration(own.name, bind, own.networks, own.aliases, own.examples)
        vars(make).update(declaration=declaration, __signature__=written.__signature__)
        return make

    return declare


@attrs.frozen(repr=False)
class Constraint:
    """A constraint with its arguments. Its `text` reads back as the same constraint."""

    factory: Any
    args: tuple[Any, ...]
    kwargs: tuple[tuple[str, Any], ...]
    text: str

    @property
    def name(self) -> str:
        return str(self.factory.declaration.name)

    def bind(self, nodes: NodeList, truth: Truth) -> Rule:
        """The rule that this constraint sets for networks with these nodes."""
        declared: ConstraintDeclaration = self.factory.declaration
        if nodes.kind not in declared.networks:
            raise DpergmError(
                f"The constraint {self.name} is defined only on {' and '.join(declared.networks)} "
                f"networks, and this one is {nodes.kind}. Check how the network was read."
            )
        try:
            rule = declared.bind(nodes, truth, *self.args, **dict(self.kwargs))
        except DpergmError as error:
            raise DpergmError(f"The constraint {self.brief}: {error}") from None
        except Exception as error:
            raise DpergmError(
                f"The constraint {self.brief} failed with {type(error).__name__}: {error}. "
                "Check its arguments."
            ) from error
        breach = rule.breach if isinstance(rule, Rule) else None
        if not isinstance(breach, Statistic) or len(breach.names) != 1 or breach.curve:
            raise DpergmError(f"{self.brief} must return a Rule whose breach is one statistic.")
        return rule

    @property
    def brief(self) -> str:
        """For messages, as a list of values may be long."""
        return self.text if len(self.text) <= 80 else f"{self.text[:72]} ...)"

    def __repr__(self) -> str:
        return self.text
