"""`dpergm.gof`: the data beside networks from the fitted model, passed through the same noise."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dpergm.analysis import features
from dpergm.api import arguments
from dpergm.api.analyst.fit import Fit, as_fit
from dpergm.api.tables import FrameResult
from dpergm.contracts.errors import DpergmError
from dpergm.contracts.network import Network
from dpergm.contracts.noise import Noise
from dpergm.model.evaluate import values
from dpergm.privacy import rules

MODEL = "model statistics"
_COLUMNS = ["feature", "value", "observed", "mean", "low", "high", "p"]


class GoodnessOfFit(FrameResult):
    """A row for each value of each feature: the observed count, the simulations' mean and their
    middle 95%, and a two-sided Monte Carlo p-value."""

    def plot(self) -> Any:
        """A matplotlib figure with a panel per feature."""
        from dpergm.plots.gof import plot_gof

        return plot_gof(self.to_frame(), MODEL, self._notes[0])


def gof(fit: Fit, n: int = 100, *, seed: Any = None, progress: bool | None = None) -> GoodnessOfFit:
    """Compare degrees, shared partners, distances and the model's statistics with n simulations.

    A release is compared with simulated releases. Of several, the first with a network is used.
    """
    observed, n = as_fit(fit)._observed, arguments.whole(n, "n", 2)
    release = next((one for one in observed.releases if one.has_network), None)
    seen = release.network if release else observed.network
    if seen is None:
        raise DpergmError(
            "This release holds no network to compare with. "
            "Compare its statistics with those of fit.simulate() instead."
        )
    with arguments.sampling(seed, progress) as settings:
        settings.report("Simulating", 0.0)
        simulated = fit.simulate(n, seed=settings.rng)
        if release is not None:
            noise = Noise.seeded(int(settings.rng.integers(2**62)))
            drawn = (rules.draw(one, release.mechanism, noise) for one in simulated)
            simulated = [Network(seen.node_list, p["ties"], p["unobserved"]) for p in drawn]
        if not any(len(one.unobserved) for one in simulated):  # else the mechanism made the gaps
            simulated = [
                Network(one.node_list, np.setdiff1d(one.ties, seen.unobserved)) for one in simulated
            ]
        sources = features.sources(seen.n_nodes, settings.rng)
        found: list[dict[str, Any]] = []
        for network in (seen, *simulated):
            settings.report("Measuring", len(found) / n)
            own = values(fit._bound.statistics, Network(fit._bound.nodes, network.ties))
            named = dict(zip(fit._bound.statistic_names, own.tolist(), strict=True))
            found.append({MODEL: named, **features.distributions(network, sources)})
    kind = "releases" if release else "networks"
    notes = [f"Goodness of fit against {n} simulated {kind}", *observed.describe()]
    return GoodnessOfFit(_COLUMNS, list(_rows(found)), notes)


def _rows(found: list[dict[str, Any]]) -> Iterator[list[Any]]:
    """The first of `found` is the data's."""
    for feature in found[0]:
        levels = list(dict.fromkeys(level for one in found for level in one[feature]))
        if feature != MODEL:
            finite = [level for level in levels if level != features.UNREACHABLE]
            unreachable = [features.UNREACHABLE] * (len(finite) < len(levels))
            levels = [*range(min(finite, default=0), max(finite, default=-1) + 1), *unreachable]
        for level in levels:
            seen, *rest = (one[feature].get(level, 0.0) for one in found)
            draws, slack = np.array(rest), 1e-9 * abs(seen)
            beyond = min((draws <= seen + slack).sum(), (draws >= seen - slack).sum())
            p = min(2 * (beyond + 1) / (len(draws) + 1), 1.0)
            label = "Inf" if level == features.UNREACHABLE else str(level)
            yield [feature, label, seen, draws.mean(), *np.quantile(draws, [0.025, 0.975]), p]
