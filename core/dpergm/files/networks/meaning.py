"""Which values are ties: by codes, by a threshold, or because they are 1."""

import contextlib
import math
import re

import attrs
import numpy as np

from dpergm.contracts.arrays import Bools, Floats
from dpergm.contracts.errors import DpergmError
from dpergm.contracts.listing import Listing
from dpergm.contracts.reading import Reading, brief, notice

# RSiena's missing and structural values, and the usual fillers of questionnaires.
_USUAL_CODES = (6, 7, 8, 9, 10, 11, 77, 88, 97, 98, 99, 888, 999, -7, -8, -9, -77, -88, -99, -999)
_OCCASION = re.compile(r"(?i)[\W_]*(wave|year|time(stamp)?|period|round|date|day|week|month)[\W_]*")
_CODES = "say what each value means with codes= (--codes): 1 a tie, 0 none, None (NA) unobserved"


def decoded(listing: Listing, how: Reading) -> Listing:
    """With `codes` applied, to a source whose values are numbers."""
    if how.codes is None or listing.coded:
        return listing
    known = {}
    for key, meaning in how.codes.items():
        with contextlib.suppress(ValueError):
            known[float(key)] = meaning
    if listing.matrix and known.get(0, 0) != 0:
        raise DpergmError(
            f"In {listing.name}, 0 always means no tie. Recode it, or save it as CSV."
        )
    found, first, group = np.unique(listing.values, return_index=True, return_inverse=True)
    meanings = []
    for value, at in zip(found.tolist(), first, strict=True):
        if math.isnan(value):
            meanings.append(how.codes.get("NA", how.codes.get("nan", math.nan)))
        elif value in known:
            meanings.append(known[value])
        else:
            raise DpergmError(
                f"{listing.entry(at)} has the value {value:g}, which codes (--codes) lacks. Add it."
            )
    return attrs.evolve(listing, values=np.array(meanings, dtype=np.float64)[group], coded=True)


def is_tie(listing: Listing, off_diagonal: Bools, how: Reading) -> Bools:
    values = listing.values
    present = off_diagonal & ~np.isnan(values)
    if how.threshold is not None:
        if listing.matrix and _are_codes(values[present]) and np.any(values[present] == 1):
            notice(
                f"{listing.name}: the value {values[present].max():g} is compared with the "
                f"threshold. If it is a code, drop the threshold, and {_CODES}."
            )
        return off_diagonal & (values >= how.threshold)
    # A row that is listed with a zero may or may not be meant as a tie.
    if not listing.coded and len(valued := np.flatnonzero(present & (values != 1))):
        column = f" in the column {brief(listing.column)}" if listing.column else ""
        raise DpergmError(
            f"{listing.entry(valued[0])} has the value {values[valued[0]]:g}{column}, but a tie is "
            f"either there or not. {_advice(listing, values[present])}."
        )
    return off_diagonal & (values == 1)


def _are_codes(values: Floats) -> bool:
    others = set(np.unique(values).tolist()) - {0, 1}
    return bool(others) and others <= set(_USUAL_CODES)


def _advice(listing: Listing, values: Floats) -> str:
    """Each option comes with the condition under which it reads the source rightly."""
    if listing.column and _OCCASION.fullmatch(listing.column):
        return (
            f"Keep one occasion with where= (--where {listing.column}={values[0]:g}), or pool "
            "them all by naming just the two ends with columns= (--columns)"
        )
    if _are_codes(values) and np.any(values == 1):
        return f"The values look like a survey's codes, so {_CODES}"
    ways = [
        "If the values are strengths, give the smallest that counts as a tie with threshold= "
        "(--threshold)",
        f"if they are answers, {_CODES}",
    ]
    if listing.inferred and listing.place:
        ways.append("if they are neither, name just the two ends with columns= (--columns)")
    return "; ".join(ways)
