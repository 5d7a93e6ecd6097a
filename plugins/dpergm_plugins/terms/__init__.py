"""The bundled terms, one family per module. Modules that begin with _ hold what families share."""

from typing import Any

from dpergm.plugin import hookimpl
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
from dpergm_plugins.terms._elsewhere import ELSEWHERE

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


@hookimpl
def dpergm_terms() -> list[Any]:
    bundled = [term for family in _FAMILIES for term in family.TERMS]
    return [*bundled, *ELSEWHERE]
