"""Many terms come in five variants, by which end of a tie they look at."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np

from dpergm.plugin import NodeList, Statistic, term


@attrs.frozen
class End:
    """On a bipartite network the tail of a tie is its node of the first mode."""

    prefix: str
    tail: bool
    head: bool
    node: str
    degree: str

    @property
    def stem(self) -> str:
        """How the name of an attribute term begins, as in nodecov, nodeicov and b1cov."""
        return self.prefix if self.prefix.startswith("b") else f"node{self.prefix}"

    def members(self, nodes: NodeList) -> Any:
        """Which nodes can be at this end."""
        if self.tail == self.head or nodes.bipartite is None:
            return np.ones(len(nodes), bool)
        return nodes.modes == self.head

    def of(self, nodes: NodeList, ties: Any) -> Any:
        """The node at this end of each tie, or at each of its ends."""
        tails, heads = nodes.ends(ties)
        return np.concatenate([tails] * self.tail + [heads] * self.head)

    def data(self) -> dict[str, bool]:
        return {"tail": self.tail, "head": self.head}


BOTH = End("", True, True, "node", "degree")
HEAD = End("i", False, True, "receiving node", "in-degree")
TAIL = End("o", True, False, "sending node", "out-degree")
FIRST = End("b1", True, False, "first-mode node", "degree")
SECOND = End("b2", False, True, "second-mode node", "degree")
ENDS = (BOTH, HEAD, TAIL, FIRST, SECOND)


def variants(
    bind: Callable[..., Statistic],
    ends: dict[str, End],
    *,
    examples: Iterable[str],
    both: Iterable[str] = ("undirected", "bipartite"),
    aliases: dict[str, str] | None = None,
) -> list[Callable[..., Any]]:
    """One term per name in `ends`, each `bind` with its end as the first argument.

    `examples` are argument lists. `both` holds the kinds of network for the variant `BOTH`.
    The module must assign each term to its name (a dot as _), where pickle will look for it.
    """
    terms = []
    for name, end in ends.items():
        variant = functools.partial(bind, end)
        vars(variant).update(
            __module__=bind.__module__,
            __name__=name.replace(".", "_"),
            __qualname__=name.replace(".", "_"),
            __doc__=str(bind.__doc__).format(node=end.node, degree=end.degree),
        )
        declare = term(
            name,
            networks={BOTH: both, HEAD: "directed", TAIL: "directed"}.get(end, "bipartite"),
            aliases=[alias for alias, target in (aliases or {}).items() if target == name],
            examples=[name + arguments for arguments in examples],
        )
        terms.append(declare(variant))
    return terms
