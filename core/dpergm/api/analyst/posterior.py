"""`dpergm.posterior` and its result."""

import functools
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from dpergm.analysis.drawing import networks_at
from dpergm.api import arguments
from dpergm.api.analyst.fit import Fit, load_fit
from dpergm.api.analyst.observed import Observed
from dpergm.api.analyst.priors import PriorChoice, describe, read_prior
from dpergm.api.analyst.result import Result
from dpergm.api.analyst.summary import describe_model
from dpergm.api.analyst.targets import nodes_of, with_targets
from dpergm.api.tables import Table, Text, number
from dpergm.contracts.arrays import Floats, Ints
from dpergm.contracts.errors import DpergmError, DpergmWarning
from dpergm.contracts.network import Network
from dpergm.contracts.term import Model, Term
from dpergm.files import stored_posterior as stored
from dpergm.files.atomic import PathLike
from dpergm.files.container import MAX_BYTES, OtherKindError, open_container, write_container
from dpergm.files.stored_inputs import pack_inputs, unpack_data, unpack_model
from dpergm.inference.bayes.prior import Prior
from dpergm.inference.bayes.sample import refuse_the_senseless, sample
from dpergm.inference.bayes.stages import Mixing, Sample
from dpergm.inference.constrained import prepared
from dpergm.inference.problem import Estimate, Problem
from dpergm.model.bound import BoundModel
from dpergm.model.constraints import Constraints
from dpergm.model.evaluate import values
from dpergm.sampling.chain import Sampler

_TITLES = {
    "exact": "exact likelihood",
    "moments": "saddlepoint likelihood",
    "annealed": "annealed likelihood",
    "langevin": "Monte Carlo gradient",
}
_LITTLE = 0.25  # narrowing, under which the data give less information than the prior


def posterior(
    data: Any,
    model: str | Term | Model,
    *,
    seed: Any = None,
    prior: PriorChoice = "weak",
    offset_coef: float | Sequence[float] | None = None,
    constraints: Constraints = None,
    target_stats: Mapping[str, float] | Sequence[float] | None = None,
    ess: int = 400,
    max_steps: int | None = None,
    sampler: str | Sampler | None = None,
    chains: int | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> "Posterior":
    """Draw from the posterior of an ERGM's coefficients, given anything that `fit` takes.

    It exists at every level of noise. If the work limit comes before the chains agree and each
    coefficient has `ess` effective draws, the result has `converged` False, and warns.

    Args:
        prior: "weak"; a standard deviation about 0, as in `fit`; or `{name: (mean, sd)}` in the
            coefficients' own units, with the weak prior for those that are not named.
        ess: The effective draws that each coefficient needs.
        max_steps: The work limit, in steps of all chains. By default it grows with the network.
        sampler: For the chains on networks. By default, small networks are swept dyad by dyad.
        chains: Chains of coefficients. By default 4, or 8 where the likelihood is exact.
        offset_coef, constraints, target_stats, workers, progress: As in `fit`.
    """
    ess = arguments.whole(ess, "ess", 20)
    observed = Observed.of(data) if target_stats is None else nodes_of(data)
    bound = observed.bind(model, constraints).with_offsets(offset_coef)
    options = {"max_steps": max_steps, "sampler": sampler, "chains": chains, "workers": workers}
    with arguments.sampling(seed, progress, **options) as settings:
        if target_stats is not None:
            observed = with_targets(bound, target_stats, settings)
        problem, held = prepared(observed.problem(bound), settings)
        refuse_the_senseless(problem)
        chosen = read_prior(prior, problem.model)
        found = sample(problem, chosen, ess, settings, sampler is None and not bound.rules)
        found = attrs.evolve(found, warnings=held + found.warnings)
    for message in found.warnings:
        warnings.warn(message, DpergmWarning, stacklevel=2)
    return Posterior(observed, problem.model, chosen, found)


class Posterior(Result):
    """`mean`, `sd`, `ess`, `r_hat` and `interval` are mappings by the names of the coefficients.

    Offsets are not among them.
    """

    def __init__(self, observed: Observed, bound: BoundModel, prior: Prior, sample: Sample) -> None:
        self._observed, self._bound, self._prior, self._sample = observed, bound, prior, sample
        self._draws = sample.draws.reshape(-1, sample.draws.shape[2])

    def _by_name(self, values: Floats) -> dict[str, Any]:
        return dict(zip(self._bound.free_names, values.tolist(), strict=True))

    @functools.cached_property
    def _mixing(self) -> Mixing:
        return Mixing.of(self._sample.draws)

    @property
    def _home(self) -> Ints:
        return self._observed.known_ties if self._sample.home is None else self._sample.home

    def _problem(self) -> Problem:
        return attrs.evolve(self._observed.problem(self._bound), ties=self._home)

    def _coefficients(self, n: int, rng: np.random.Generator) -> Floats:
        """n of the draws, with the offsets' values."""
        chosen = rng.choice(self._draws, n, replace=n > len(self._draws))
        return np.array([self._bound.complete(one) for one in chosen])

    def _summarized(self) -> Fit:
        """A fit whose estimate is the posterior's mean, and whose covariance is the posterior's."""
        found, covariance = self._sample, np.atleast_2d(np.cov(self._draws.T))
        facts: dict[str, Any] = {
            "home": found.home,
            "warnings": found.warnings,
            "converged": found.converged,
        }
        estimate = Estimate.of("mcmle", self._bound, self._draws.mean(axis=0), covariance, **facts)
        return Fit(self._observed, self._bound, estimate, None, 0)

    @property
    def mean(self) -> dict[str, float]:
        return self._by_name(self._draws.mean(axis=0))

    @property
    def sd(self) -> dict[str, float]:
        return self._by_name(self._draws.std(axis=0, ddof=1))

    @property
    def ess(self) -> dict[str, float]:
        """Effective draws, for the middle or for the tails, whichever are fewer."""
        return self._by_name(self._mixing.ess)

    @property
    def r_hat(self) -> dict[str, float]:
        """Near 1 if the chains agree."""
        return self._by_name(self._mixing.r_hat)

    def interval(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Credible intervals, with equal tails."""
        tail = (1 - arguments.between(level, "level", 0, 1)) / 2
        ends = self._by_name(np.quantile(self._draws, [tail, 1 - tail], axis=0).T)
        return {name: (low, high) for name, (low, high) in ends.items()}

    @property
    def draws(self) -> Any:
        """A pandas frame with a column per coefficient, and one chain's draws after another's."""
        import pandas as pd

        return pd.DataFrame(self._draws.copy(), columns=self._bound.free_names)

    @property
    def method(self) -> str:
        """One of "exact", "moments", "annealed" and "langevin"."""
        return self._sample.method

    @property
    def converged(self) -> bool:
        return self._sample.converged

    def _columns(self) -> dict[str, Floats]:
        sd, ends = self._draws.std(axis=0, ddof=1), np.array([*self.interval().values()])
        prior_mean, prior_sd = self._prior.moments()
        return {
            "mean": self._draws.mean(axis=0),
            "sd": sd,
            "low": ends[:, 0],
            "high": ends[:, 1],
            "ess": self._mixing.ess,
            "r_hat": self._mixing.r_hat,
            "prior_mean": np.where(abs(prior_mean) < 1e-9 * prior_sd, 0.0, prior_mean),
            "prior_sd": prior_sd,
            "narrowed": 1 - sd / prior_sd,
        }

    def to_frame(self) -> Any:
        """The summary's table as a pandas frame."""
        import pandas as pd

        return pd.DataFrame(self._columns(), pd.Index(self._bound.free_names, name="coefficient"))

    def to_arviz(self) -> Any:
        """The draws by chain, for ArviZ."""
        try:
            import arviz
        except ImportError:
            raise DpergmError('This needs ArviZ. Install it: pip install "dpergm[arviz]"') from None
        draws = dict(
            zip(self._bound.free_names, self._sample.draws.transpose(2, 0, 1), strict=True)
        )
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=draws)
        return arviz.from_dict({"posterior": draws})

    def plot(self) -> Any:
        """A matplotlib figure of each coefficient's posterior against its prior."""
        from dpergm.plots.marginals import plot_marginals

        title = "Posterior" if self.converged else "Posterior (NOT CONVERGED)"
        title += "" if self._observed.is_private else ", NOT PRIVATE"
        return plot_marginals(self._bound.free_names, self._draws, self._prior, title)

    def simulate(self, n: int = 1, *, output: str = "networks", seed: Any = None) -> Any:
        """Networks from the model, each at another draw of the coefficients: a list of them, or
        with `output="statistics"` an array of their statistics."""
        arguments.one_of(output, "output", ("networks", "statistics"))
        bound, n = self._bound, arguments.whole(n, "n")
        with arguments.sampling(seed, False) as settings:
            coefs = self._coefficients(n, settings.rng)
            drawn = networks_at(bound, None, self._home, coefs, settings)
        networks = [Network(bound.nodes, draw.ties) for draw in drawn]
        if output == "networks":
            return networks
        return np.array([values(bound.statistics, network)[: bound.width] for network in networks])

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write one zip file, which `load_posterior` opens. It holds the data too."""
        data, summary = self._observed.stored(), str(self.summary())
        manifest, members = pack_inputs(stored.KIND, data, self._bound, summary)
        manifest |= stored.pack(self._sample, self._prior, self._bound, members)
        write_container(path, stored.KIND, stored.VERSION, manifest, members, overwrite=overwrite)

    def _table(self) -> Table:
        rows = [
            [
                name,
                *map(number, ends),
                f"{ess:.0f}",
                f"{r_hat:.2f}",
                f"{mean:.3g} ± {sd:.3g}",
                f"{max(narrowed, 0):.0%}",
                "mostly prior" if narrowed < _LITTLE else "",
            ]
            for name, *ends, ess, r_hat, mean, sd, narrowed in zip(
                self._bound.free_names, *self._columns().values(), strict=True
            )
        ]
        header = ["", "Mean", "SD", "2.5%", "97.5%", "ESS", "R-hat", "Prior", "Narrowed", ""]
        title = f"Posterior ({_TITLES[self.method]})"
        title += "" if self.converged else " (NOT CONVERGED)"
        above = [*describe_model(self._bound), *self._observed.describe(), describe(self._prior)]
        fixed = zip(self._bound.names, self._bound.fixed, strict=True)
        below = ["---", "Narrowed: by how much the data made the SD smaller than the prior's."]
        below += [
            f"{name} is fixed at {value:g}." for name, value in fixed if not math.isnan(value)
        ]
        below += [f"Warning: {message}" for message in self._sample.warnings]
        return Table(header, rows, [*above, "", f"{title}:"], below)

    def summary(self) -> Text:
        """Each coefficient's posterior beside its prior, with the mechanism and ε."""
        return Text(self._table().text())

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self._table().html()

    def __reduce__(self) -> tuple[Any, ...]:
        """A bound model holds functions that need not pickle, so it is bound anew."""
        bound, rest = self._bound, (self._prior, self._sample)
        return _rebind, (self._observed, self.model, bound.constraints, bound.fixed, *rest)


def _rebind(
    observed: Observed, model: Model, constraints: Any, fixed: Floats, *rest: Any
) -> Posterior:
    return Posterior(observed, observed.bind(model, constraints).fixing(slice(None), fixed), *rest)


def load_posterior(path: PathLike, *, max_bytes: float = MAX_BYTES) -> Posterior:
    """Open a saved posterior. No code in the file is run; its terms must be installed."""
    with open_container(path, stored.KIND, stored.VERSION, max_bytes=max_bytes) as contents:
        observed = Observed.from_stored(unpack_data(*contents))
        bound = unpack_model(contents[0], observed.node_list, observed.network)
        return Posterior(observed, *stored.unpack(*contents, bound))


def load_result(path: PathLike, *, max_bytes: float = MAX_BYTES) -> Fit | Posterior:
    """A saved fit or a saved posterior."""
    try:
        return load_fit(path, max_bytes=max_bytes)
    except OtherKindError as error:
        if error.kind != stored.KIND:
            raise
    return load_posterior(path, max_bytes=max_bytes)


def as_result(value: Any) -> Fit | Posterior:
    if not isinstance(value, Fit | Posterior):
        raise DpergmError(
            f"Expected the result of dpergm.fit or dpergm.posterior, not a {type(value).__name__}."
        )
    return value
