"""What a fit and a posterior have in common: their data and their model."""

from typing import Any

from dpergm.api.analyst.observed import Observed
from dpergm.contracts.term import Model
from dpergm.model.bound import BoundModel
from dpergm.model.constraints import formula_of


class Result:
    _observed: Observed
    _bound: BoundModel

    @property
    def model(self) -> Model:
        return self._bound.model

    @property
    def constraints(self) -> str | None:
        """As a formula."""
        return formula_of(self._bound.constraints)

    @property
    def data(self) -> Any:
        """The network, release or releases that were fitted."""
        return self._observed.data
