"""What a Monte Carlo fit concludes when its draws show no clear maximum."""

import numpy as np

from dpergm.contracts.arrays import Floats, Ints
from dpergm.inference import diagnosis
from dpergm.inference.geometry import Geometry
from dpergm.inference.montecarlo.importance import Reweighting
from dpergm.inference.newton import Point, spectrum, whitener
from dpergm.inference.problem import Problem
from dpergm.model.bound import BoundModel


def at_infinity(
    problem: Problem, geometry: Geometry, sample: Reweighting, best: Point, flat: Floats
) -> tuple[BoundModel, Ints]:
    """The model with the coefficients that ran off held at ±inf, if each can go alone."""
    model, free = sample.model, sample.model.free
    which = geometry.involved(flat, free)
    motion = geometry.part_along(flat, free, best.at - sample.origin)
    ran = which[np.abs(motion * geometry.units)[which] > 1]
    if not len(ran):
        raise diagnosis.uninformed(model, which)
    # A dependent statistic can be held at its least only if removing ties leads there.
    holdable = ~model.is_dependent | ((motion < 0) & (geometry.lowest >= 0))
    holdable &= ~np.roll(model.is_shape, -1) & ~model.is_shape
    if len(which) > flat.shape[1] or len(ran) == free.sum() or not holdable[ran].all():
        raise diagnosis.runs_off(problem, model, ran, motion, model.complete(best.at))
    return model.fixing(ran, np.copysign(np.inf, motion[ran])), ran


def least_informed(geometry: Geometry, sample: Reweighting) -> Ints | None:
    """If the simulations match the data, the coefficients on which these say almost nothing."""
    free = sample.model.free
    model, given = sample.tilt(sample.origin)
    basis = whitener(model.covariance + 1e-6 * geometry.metric(free))
    if np.linalg.norm(basis.T @ (given.mean - model.mean)) > 1.5:
        return None
    # Little is left either of the network's own information, or in absolute terms.
    for relative_to, little in ((basis, 0.15), (geometry.basis(free), 0.05)):
        kept, directions = spectrum(model.covariance - given.covariance, relative_to)
        if kept[0] < little:
            return geometry.involved(directions[:, :1], free, least=0.25)
    return None


def under_prior(sample: Reweighting, prior: Floats) -> Point:
    """The log-posterior where the chains ran, if the prior has to supply the curvature.

    Information that comes out negative is sampling error, and counts as none.
    """
    point = sample.point(sample.origin)
    assert point is not None
    scale = np.outer(np.sqrt(prior), np.sqrt(prior))
    values, vectors = np.linalg.eigh(point.information / scale)
    information = (vectors * values.clip(0)) @ vectors.T * scale
    return Point(point.at, point.value, point.gradient, information).penalized(prior)
