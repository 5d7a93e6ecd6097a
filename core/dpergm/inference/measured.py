"""Noisy statistics, lined up with the statistics of a model."""

import attrs
import numpy as np

from dpergm.contracts.arrays import Floats, Ints
from dpergm.contracts.likelihood import Likelihood, Measurement
from dpergm.model.bound import BoundModel


@attrs.frozen(eq=False)
class Measured:
    """`model` also records the released statistics that it lacks. `columns` places all of those
    that were released, with their noisy `values` and the noise's `sd`."""

    model: BoundModel
    columns: Ints
    values: Floats
    sd: Floats
    measurements: tuple[Measurement, ...]

    @classmethod
    def of(cls, model: BoundModel, likelihood: Likelihood, most: int) -> "Measured | None":
        """None unless the likelihood describes its noisy statistics, and has at most `most`."""
        parts = likelihood.measured
        if not parts or sum(len(one.values) for one in parts) > most:
            return None
        columns: list[int] = []
        own = {name: k for k, name in enumerate(model.statistic_names)}
        for statistic in (statistic for one in parts for statistic in one.statistics):
            if statistic.cap is None and all(name in own for name in statistic.names):
                columns += [own[name] for name in statistic.names]
            else:
                model = model.recording([statistic])
                columns += range(len(model.statistic_names))[model.parts[-1].columns]
        values, sd = (np.concatenate([getattr(p, key) for p in parts]) for key in ("values", "sd"))
        return cls(model, np.array(columns), values, sd, parts)

    def log_chance(self, statistics: Floats) -> Floats:
        """log P(values | these statistics of `model`), over the last axis."""
        cuts = np.cumsum([len(one.values) for one in self.measurements])[:-1]
        pieces = zip(self.measurements, np.split(self.columns, cuts), strict=True)
        return np.sum(
            [m.log_chance(statistics[..., own]).sum(axis=-1) for m, own in pieces], axis=0
        )
