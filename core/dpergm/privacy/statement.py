"""The statement that goes with a release: what is protected, and what is not."""

import math
import textwrap

from dpergm.privacy.outcome import Outcome
from dpergm.privacy.rounding import shown

_ORIGINS = {
    "secure": "The noise came from the operating system's cryptographic source.",
    "seeded": "NOT PRIVATE: the noise came from a seed, and whoever guesses it can undo the noise.",
    "external": "The noise was added outside dpergm. What follows holds only if it was drawn as "
    "stated, and kept secret.",
}


def statement(outcome: Outcome, least: float, most: float) -> str:
    """Plain text, given the least and the largest ε of any dyad."""
    nodes = outcome.nodes
    published = ", ".join(map(repr, [*nodes.attributes, *nodes.covariates])) or "none"
    spread = f" (from {shown(least)}, by dyad)" if least < most else ""
    heading = [
        f"Release of a network: {nodes.kind}, {nodes.size_in_words}, {_contents(outcome)}",
        f"Mechanism: {outcome.mechanism}",
        f"Epsilon: {shown(most)}{spread}",
    ]
    paragraphs = [
        _ORIGINS[outcome.origin],
        _protection(outcome, most),
        "Not protected: who is in the network; the node ids; the published attributes and dyad "
        f"covariates ({published}), and whatever they reveal about ties. A set of k ties, such "
        "as all those of one person, is protected only at k times epsilon. Every other release "
        "of this network adds its own epsilon.",
    ]
    if nodes.blocks is not None:
        paragraphs.append(
            f"Ties exist only within the blocks of {nodes.blocks!r}, by declaration. Who is in "
            "which block is not protected, and no pair in two blocks is part of this release."
        )
    wrapped = [textwrap.fill(paragraph, 88) for paragraph in paragraphs]
    return "\n\n".join(["\n".join(heading), *wrapped])


def _contents(outcome: Outcome) -> str:
    words = {"ties": "released ties", "unobserved": "unobserved dyads"}
    return ", ".join(
        f"{len(values):,} {words.get(name, f'values of {name}')}"
        for name, values in outcome.payload.items()
        if len(values) or name != "unobserved"
    )


def _protection(outcome: Outcome, epsilon: float) -> str:
    if outcome.origin == "seeded":
        return "Protected: nothing. Use it for tests and studies, and do not publish it."
    if math.isinf(epsilon):
        return "NOT PRIVATE: epsilon is infinite, so some ties or non-ties are revealed."
    factor = shown(math.exp(epsilon)) if epsilon < 700 else f"exp({shown(epsilon)})"
    return (
        "Protected: any one tie (edge differential privacy). Adding or removing a tie changes the "
        f"chance of this release by a factor of at most {factor}."
    )
