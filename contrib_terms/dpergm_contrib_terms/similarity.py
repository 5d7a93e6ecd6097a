"""Ties between nodes that are close on a numeric attribute."""

from typing import Any

import numpy as np

from dpergm.plugin import Data, DpergmError, Network, NodeList, PerDyad, label, term


def _change(a: float, b: float, data: Data, out: Any) -> None:
    if abs(a - b) <= data.cutoff:
        out[0] += 1


@term(examples=['smalldiff("score", 0.5)', 'smalldiff("rank", 1)'])
def smalldiff(nodes: NodeList, attr: Any, cutoff: Any) -> PerDyad:
    """The number of ties whose nodes differ by at most `cutoff` on a numeric attribute."""
    if type(cutoff) not in (int, float) or not cutoff >= 0:
        raise DpergmError(f"cutoff must be one number, at least 0, not {cutoff!r}.")
    values = nodes.numbers(attr)

    def value(network: Network) -> int:
        tails, heads = nodes.ends(network.ties)
        return int(np.sum(np.abs(values[tails] - values[heads]) <= cutoff))

    name = f"smalldiff.{attr}{label(cutoff)}"
    return PerDyad(name, _change, by=values, data={"cutoff": float(cutoff)}, bound=1, value=value)
