"""Terms of ergm that are not bundled. Without these notes, a near miss would be suggested."""

from dpergm.plugin import Elsewhere

_NOTES = {
    "It is in dpergm-contrib-terms: in a checkout of dpergm, `pip install ./contrib_terms`.": (
        "balance cycle isolatededges nearsimmelian simmelian smalldiff threepath threetrail "
        "triadcensus"
    ),
    "Use twopath, which is the same statistic.": "m2star",
    "dpergm does not have this part of ergm; `dpergm new term NAME` starts a term of your own.": (
        "absdiffcat attrcov b1mindegree b1nodematch b1starmix b1twostar b2mindegree b2nodematch "
        "b2starmix b2twostar coincidence concurrentties degcor degcrossprod dyadcov hamming "
        "intransitive localtriangle mm nodecovrange nodefactordistinct opentriad simmelianties "
        "transitive tripercent Curve Exp F For Label Log Offset Prod S Sum Symmetrize"
    ),
}

ELSEWHERE = [Elsewhere(name, note) for note, names in _NOTES.items() for name in names.split()]
