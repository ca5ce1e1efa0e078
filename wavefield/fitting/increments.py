"""The moments of increments, u(t + lag) - u(t), against the lag, and peak factors against time."""

from dataclasses import dataclass

import numpy as np

# Lags and windows in samples, so that periods of any length share them.
SPANS = 2 ** np.arange(19)
LAGS_IN_PERIOD = 32
# Each period is cut into parts, which a jackknife leaves out in turn.
_PARTS = 16


@dataclass(frozen=True)
class IncrementStatistics:
    """The `skewness` and `kurtosis` of increments over `lags` in samples, with standard errors.

    `peaks` are the mean highest and lowest values in `windows` of so many samples, over σ.
    """

    lags: np.ndarray
    skewness: np.ndarray
    skewness_errors: np.ndarray
    kurtosis: np.ndarray
    kurtosis_errors: np.ndarray
    windows: np.ndarray
    peaks: np.ndarray


def increment_sums(series: np.ndarray) -> np.ndarray:
    """Return the count, and Σ δ², δ³ and δ⁴, over (power, lag, part), from (sensor, time)."""
    sums = np.zeros((4, len(SPANS), _PARTS))
    for index, lag in enumerate(SPANS[series.shape[1] >= SPANS * LAGS_IN_PERIOD]):
        parts = np.array_split(series[:, lag:] - series[:, :-lag], _PARTS, axis=1)
        for part, change in enumerate(map(np.ravel, parts)):
            square = change * change
            sums[:, index, part] = len(change), square.sum(), square @ change, square @ square
    return sums


def peak_sums(series: np.ndarray) -> np.ndarray:
    """Return the count of windows, and the sums of their highest and lowest, over (sum, span)."""
    sums = np.zeros((3, len(SPANS)))
    highs = series
    lows = series
    for index in range(len(SPANS)):
        sums[:, index] = highs.size, highs.sum(), lows.sum()
        even = highs.shape[1] // 2 * 2
        highs = np.maximum(highs[:, :even:2], highs[:, 1:even:2])
        lows = np.minimum(lows[:, :even:2], lows[:, 1:even:2])
    return sums


def increment_statistics(increments: np.ndarray, peaks: np.ndarray) -> IncrementStatistics:
    """Return the estimates from `increment_sums` and `peak_sums`, added over any periods."""
    has_lag = increments[1].sum(axis=-1) > 0
    has_window = peaks[0] > 0
    total = increments[:, has_lag].sum(axis=-1, keepdims=True)
    # The first column has all parts, and each of the others leaves one part out.
    sums = np.concatenate([total, total - increments[:, has_lag]], axis=-1)
    square, cube, fourth = sums[1:] / sums[0]
    square = np.maximum(square, 1e-100)
    skewness = cube / square**1.5
    kurtosis = fourth / square**2
    return IncrementStatistics(
        lags=SPANS[has_lag],
        skewness=skewness[:, 0],
        skewness_errors=skewness[:, 1:].std(axis=1) * np.sqrt(_PARTS - 1),
        kurtosis=kurtosis[:, 0],
        kurtosis_errors=kurtosis[:, 1:].std(axis=1) * np.sqrt(_PARTS - 1),
        windows=SPANS[has_window],
        peaks=peaks[1:, has_window] / peaks[0, has_window],
    )
