"""The former home of `fit`, until nothing imports it from here."""

from dpergm.api.analyst.fit import fit as fit
