"""How well chains mix, from their draws: arrays of shape (chains, draws, statistics)."""

import numpy as np

from dpergm.contracts.arrays import Bools, Floats

_LEAST_BATCHES = 16


def varies(draws: Floats) -> Bools:
    """Which statistics move by more than the rounding in their running sums."""
    flat = draws.reshape(-1, draws.shape[-1])
    return np.ptp(flat, axis=0) > 1e-9 * np.abs(flat).max(axis=0) + 1e-9


def autocorrelation_time(draws: Floats) -> Floats:
    """Draws per effective draw, for each statistic; at least 1.

    Geyer's (1992) initial monotone sequence. Autocovariances are taken about the mean of all
    chains, so chains that disagree count as slow.
    """
    n = draws.shape[1]
    centred = np.ascontiguousarray((draws - draws.mean(axis=(0, 1))).transpose(2, 0, 1))
    size = 1 << (2 * n - 1).bit_length()
    spectrum = np.fft.rfft(centred, size)
    power = (spectrum.real**2 + spectrum.imag**2).sum(axis=1)
    covariance = np.fft.irfft(power, size)[:, : n - n % 2]
    variance = np.where(covariance[:, :1] > 0, covariance[:, :1], 1.0)
    pairs = (covariance[:, 0::2] + covariance[:, 1::2]) / variance
    time = 2 * np.maximum(np.minimum.accumulate(pairs, axis=1), 0).sum(axis=1) - 1
    return np.maximum(time, 1.0)


def effective_size(draws: Floats) -> Floats:
    return draws.shape[0] * draws.shape[1] / autocorrelation_time(draws)


def error_of_mean(draws: Floats, slowest: float = 1.0) -> Floats:
    """The Monte Carlo standard error of each statistic's mean.

    A faint, slow part of a series is lost in the noise of its autocorrelations. So if the chains'
    `slowest` time is known, draws are first averaged in batches of half that length.
    """
    chains, n, _ = draws.shape
    length = max(min(round(slowest / 2), n // _LEAST_BATCHES), 1)
    batches = draws[:, n % length :].reshape(chains, n // length, length, -1).mean(axis=2)
    return np.sqrt(batches.var(axis=(0, 1)) / effective_size(batches) * (1 - n % length / n))


def r_hat(draws: Floats) -> Floats:
    """Gelman and Rubin's ratio, with each chain split in half. 1 for a constant."""
    half = draws.shape[1] // 2
    split = np.concatenate([draws[:, :half], draws[:, half : 2 * half]])
    within = split.var(axis=1, ddof=1).mean(axis=0)
    pooled = within * (half - 1) / half + split.mean(axis=1).var(axis=0, ddof=1)
    return np.where(varies(draws), np.sqrt(pooled / np.maximum(within, 1e-300)), 1.0)
