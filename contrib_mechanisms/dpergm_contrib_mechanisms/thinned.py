"""Randomized response followed by thinning, which keeps a release sparse.

Proof. Thinning looks only at the output of randomized response, so it adds no loss. Directly,
with t = e^ε: a tie is shown with chance a ≤ t / (1 + t) and a non-tie with chance b, where
a / t ≤ b ≤ a. Then a / b ≤ t, and (1 - b) / (1 - a) ≤ (1 - a / t) / (1 - a) ≤ t.
"""

from fractions import Fraction

import attrs

from dpergm.plugin import DyadwiseMechanism, NodeList, exp_down, round_down, round_up
from dpergm_contrib_mechanisms import parameters


@attrs.frozen
class ThinnedResponse(DyadwiseMechanism):
    """Randomized response at `epsilon`; each resulting tie then stays with chance `keep`."""

    name = "thinned_response"

    epsilon: float = attrs.field(converter=parameters.epsilon)
    keep: float = attrs.field(converter=parameters.keep)

    def table(self, nodes: NodeList) -> list[list[float]]:
        t = exp_down(self.epsilon)
        a = round_down(Fraction(self.keep) * t / (1 + t))
        b = round_up(Fraction(a) / t)
        return [[1 - b, b], [1 - a, a]]

    @classmethod
    def examples(cls) -> list["ThinnedResponse"]:
        return [cls(epsilon=1, keep=0.5)]
