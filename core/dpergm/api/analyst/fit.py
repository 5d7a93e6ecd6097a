"""The result of `dpergm.fit`."""

import math
from statistics import NormalDist
from typing import Any

import attrs
import numpy as np

from dpergm.analysis.likelihood import loglik
from dpergm.api import arguments
from dpergm.api.analyst import stored_fit
from dpergm.api.analyst.observed import Observed
from dpergm.api.analyst.simulate import simulate
from dpergm.api.tables import Table, Text, number
from dpergm.contracts.arrays import Floats, Ints
from dpergm.contracts.errors import DpergmError
from dpergm.contracts.network import Network
from dpergm.contracts.term import Model
from dpergm.files.atomic import PathLike
from dpergm.files.container import MAX_BYTES
from dpergm.inference.problem import Estimate, Problem
from dpergm.model.bound import BoundModel, bind

_TITLES = {
    "exact": "Maximum Likelihood Results (exact)",
    "mcmle": "Monte Carlo Maximum Likelihood Results",
    "mple": "Maximum Pseudolikelihood Results",
}
_LEGEND = "Signif. codes:  0 '***' 0.001 '**' 0.01 '*' 0.05 '.' 0.1 ' ' 1"


def p_value(z: float) -> float:
    return math.erfc(abs(z) / math.sqrt(2))


def stars(p: float) -> str:
    return next(
        (s for limit, s in ((0.001, "***"), (0.01, "**"), (0.05, "*"), (0.1, ".")) if p < limit), ""
    )


class Fit:
    """`coef`, `stderr` and `mcse` are mappings by coefficient name.

    An offset, or a coefficient whose estimate is infinite, has a standard error of NaN.
    """

    def __init__(
        self,
        observed: Observed,
        bound: BoundModel,
        estimate: Estimate,
        prior: float | None,
        seed: int,
    ) -> None:
        self._observed, self._bound, self._estimate = observed, bound, estimate
        self._prior, self._seed = prior, seed

    def _by_name(self, values: Floats) -> dict[str, float]:
        return dict(zip(self._bound.names, values.tolist(), strict=True))

    @property
    def _home(self) -> Ints:
        return self._observed.known_ties if self._estimate.home is None else self._estimate.home

    @property
    def _df(self) -> int:
        """The coefficients that were estimated, infinite ones too, but none that was held."""
        coef, variance = self._estimate.coef, np.diag(self._estimate.covariance)
        return int((self._bound.free & (np.isinf(coef) | np.isfinite(variance))).sum())

    def _problem(self) -> Problem:
        return attrs.evolve(self._observed.problem(self._bound), ties=self._home)

    @property
    def coef(self) -> dict[str, float]:
        return self._by_name(self._estimate.coef)

    @property
    def stderr(self) -> dict[str, float]:
        """Standard errors, which include the information lost to noise."""
        return self._by_name(np.sqrt(np.diag(self._estimate.covariance)))

    @property
    def mcse(self) -> dict[str, float]:
        """The Monte Carlo error of each coefficient."""
        return self._by_name(self._estimate.mcse)

    @property
    def covariance(self) -> Floats:
        """Of the coefficients, in the order of `coef`."""
        return self._estimate.covariance.copy()

    @property
    def method(self) -> str:
        """One of "exact", "mcmle" and "mple"."""
        return self._estimate.method

    @property
    def converged(self) -> bool:
        """False if the work limit left more Monte Carlo error than the tolerance allows."""
        return self._estimate.converged

    @property
    def model(self) -> Model:
        return self._bound.model

    @property
    def data(self) -> Any:
        """The network, release or releases that were fitted."""
        return self._observed.data

    @property
    def loglik(self) -> float:
        """log P(data) at the estimate. Unless the fit is exact, the first use takes sampling."""
        if self._estimate.loglik is None:
            with arguments.sampling(self._seed) as settings:
                value, error = loglik(self._problem(), self._estimate.coef, settings)
            self._estimate = attrs.evolve(self._estimate, loglik=value, loglik_mcse=error)
        return float(self._estimate.loglik)  # type: ignore[arg-type]

    @property
    def loglik_mcse(self) -> float:
        """The Monte Carlo error of `loglik`."""
        self.loglik  # noqa: B018
        return self._estimate.loglik_mcse

    @property
    def aic(self) -> float:
        return -2 * self.loglik + 2 * self._df

    @property
    def bic(self) -> float:
        """As in ergm, the sample size is the number of observed dyads."""
        return -2 * self.loglik + math.log(self._observed.n_dyads) * self._df

    def confint(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Wald intervals."""
        z = NormalDist().inv_cdf((1 + arguments.between(level, "level", 0, 1)) / 2)
        spans = zip(self.coef.items(), self.stderr.values(), strict=True)
        return {name: (value - z * error, value + z * error) for (name, value), error in spans}

    def _columns(self) -> dict[str, list[float]]:
        coef, stderr = list(self.coef.values()), list(self.stderr.values())
        z = [value / error for value, error in zip(coef, stderr, strict=True)]
        mcse = list(self.mcse.values())
        return {"estimate": coef, "stderr": stderr, "mcse": mcse, "z": z, "p": [*map(p_value, z)]}

    def to_frame(self) -> Any:
        """A pandas frame with a row per coefficient."""
        import pandas as pd

        return pd.DataFrame(self._columns(), index=pd.Index(self._bound.names, name="coefficient"))

    def simulate(self, n: int = 1, **options: Any) -> Any:
        """Networks from the fitted model. The options are those of `dpergm.simulate`."""
        start = Network(self._bound.nodes, self._home)
        return simulate(start, self.model, self._estimate.coef.tolist(), n, **options)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write one zip file, which `load_fit` opens. It holds the data that were fitted."""
        stored_fit.write(path, self._parts(), str(self.summary()), overwrite)

    def _parts(self) -> stored_fit.Parts:
        return self._observed, self._bound, self._estimate, self._prior, self._seed

    def _table(self) -> Table:
        rows = [
            [
                name,
                number(value),
                number(error),
                number(mcse),
                "" if math.isnan(z) else f"{z:.3f}",
                "" if math.isnan(p) else "<1e-04" if p < 1e-4 else f"{p:.4f}",
                stars(p),
            ]
            for name, value, error, mcse, z, p in zip(
                self.coef, *self._columns().values(), strict=True
            )
        ]
        header = ["", "Estimate", "Std. Error", "MC Error", "z value", "Pr(>|z|)", ""]
        if self.method != "mcmle":
            header, *rows = ([*row[:3], *row[4:]] for row in [header, *rows])
        above, title = [f"Formula: {self.model}", *self._observed.describe()], _TITLES[self.method]
        if self._prior is not None:
            above.append(f"Prior: normal with mean 0 and SD {self._prior:g}, in log-odds")
            title = f"Posterior Mode ({self.method})"
        title += "" if self.converged else " (NOT CONVERGED)"
        below = ["---", _LEGEND, *self._estimate.notes]
        below += [f"Warning: {message}" for message in self._estimate.warnings]
        if self._estimate.loglik is not None:
            error = f" (MC error {self.loglik_mcse:.2g})" if self.loglik_mcse else ""
            criteria = f"AIC: {self.aic:.2f}  BIC: {self.bic:.2f}"
            below.append(f"Log-likelihood: {self.loglik:.4f}{error}  {criteria}")
        return Table(header, rows, [*above, "", f"{title}:"], below)

    def summary(self) -> Text:
        """The table of coefficients, with the mechanism and ε."""
        return Text(self._table().text())

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self._table().html()

    def __reduce__(self) -> tuple[Any, ...]:
        """A bound model holds functions that need not pickle, so it is bound anew."""
        observed, bound, *rest = self._parts()
        return _rebind, (observed, bound.model, bound.fixed, *rest)


def _rebind(observed: Observed, model: Model, fixed: Floats, *rest: Any) -> Fit:
    return Fit(observed, bind(model, observed.node_list).fixing(slice(None), fixed), *rest)


def load_fit(path: PathLike, *, max_bytes: float = MAX_BYTES) -> Fit:
    """Open a saved fit. No code in the file is run; its terms must be installed."""
    return Fit(*stored_fit.read(path, max_bytes))


def as_fit(value: Any) -> Fit:
    if not isinstance(value, Fit):
        raise DpergmError(f"Expected the result of dpergm.fit, not a {type(value).__name__}.")
    return value
