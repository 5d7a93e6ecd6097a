"""The bundled constraints."""

from dpergm.plugin import Elsewhere, hookimpl
from dpergm_plugins.constraints import counts, dyads

_NOTES = {
    "In ergm it is only a hint to the sampler. Leave it out.": "sparse strat triadic",
    "Mark dyads as unobserved on the network, with with_unobserved; a fit follows.": "observed",
    "dpergm does not have this part of ergm; `dpergm new constraint NAME` starts your own.": (
        "degreedist Dyads dyadnoise egocentric fixallbut hamming idegreedist odegreedist"
    ),
}


@hookimpl
def dpergm_constraints() -> list[object]:
    absent = [Elsewhere(name, note) for note, names in _NOTES.items() for name in names.split()]
    return [*counts.CONSTRAINTS, *dyads.CONSTRAINTS, *absent]
