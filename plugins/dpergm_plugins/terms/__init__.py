"""The bundled terms, one family per module. Modules that begin with _ hold what families share."""

from typing import Any

from dpergm.plugin import Elsewhere, hookimpl
from dpergm_plugins.terms import (
    activity,
    covariates,
    degree_counts,
    degree_weights,
    density,
    mixing,
    reciprocity,
    shared_partners,
    stars,
    triangles,
)

_FAMILIES = (
    activity,
    covariates,
    degree_counts,
    degree_weights,
    density,
    mixing,
    reciprocity,
    shared_partners,
    stars,
    triangles,
)
_CONTRIB = (
    "balance",
    "cycle",
    "isolatededges",
    "nearsimmelian",
    "simmelian",
    "smalldiff",
    "threepath",
    "threetrail",
    "triadcensus",
)
_WHERE = "It is in dpergm-contrib-terms: in a checkout of dpergm, `pip install ./contrib_terms`."


@hookimpl
def dpergm_terms() -> list[Any]:
    bundled = [term for family in _FAMILIES for term in family.TERMS]
    return [*bundled, *(Elsewhere(name, _WHERE) for name in _CONTRIB)]
