"""Randomized response with erasures: a dyad comes out as a tie, a non-tie or unobserved.

Proof. An erasure is as likely with a tie as without, so it has no loss. Each of the other two
outputs has the chance `right` under one state and `wrong` under the other, and
1 ≤ right / wrong ≤ e^ε.
"""

from fractions import Fraction

import attrs

from dpergm.plugin import DyadwiseMechanism, NodeList, exp_down, round_down, round_up
from dpergm_contrib_mechanisms import parameters


@attrs.frozen
class ErasedResponse(DyadwiseMechanism):
    """Erases each dyad with chance `erase`, and randomizes the others at `epsilon`."""

    name = "erased_response"

    epsilon: float = attrs.field(converter=parameters.epsilon)
    erase: float = attrs.field(converter=parameters.erase)

    def table(self, nodes: NodeList) -> list[list[float]]:
        shown = 1 - self.erase
        wrong = round_up(Fraction(shown) / (1 + exp_down(self.epsilon)))
        right = round_down(Fraction(shown) - Fraction(wrong))
        return [[right, wrong, 1 - shown], [wrong, right, 1 - shown]]

    @classmethod
    def examples(cls) -> list["ErasedResponse"]:
        return [cls(epsilon=1, erase=0.3)]
