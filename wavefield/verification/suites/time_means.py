"""The means over time that are measured in every time series, on any geometry."""

import numpy as np

from wavefield.verification.family import Measurements

# A time series is cut into this many parts, to check that its variance is steady.
TIME_PARTS = 4


def time_means(scaled: np.ndarray, spectrum: np.ndarray, rows: int) -> Measurements:
    """Return means over time, each over (realization, point) and any further axis.

    Parameters
    ----------
    scaled : ndarray
        Time series over (realization, point, time), divided by their target's standard deviation.
    spectrum : ndarray
        Their Fourier coefficients, from frequency zero up.
    rows : int
        The number of simulated frequencies.
    """
    steps = scaled.shape[-1]
    square = scaled * scaled
    parts = np.array_split(square, min(TIME_PARTS, steps), axis=-1)
    mean = spectrum[..., 0].real
    power_above = np.abs(spectrum[..., rows + 1 :]) ** 2
    if steps % 2 == 0:
        # Nyquist's frequency has no negative counterpart.
        power_above[..., -1] /= 2
    return {
        "mean": mean,
        "power_outside_bands": mean**2 + 2 * power_above.sum(axis=-1),
        "variance": square.mean(axis=-1),
        "third_moment": (square * scaled).mean(axis=-1),
        "variance_by_part": np.stack([part.mean(axis=-1) for part in parts], axis=-1),
    }


def increment_means(scaled: np.ndarray, lags: tuple[int, ...]) -> Measurements:
    """Return the increments' mean squares and fourth powers, over (realization, point, lag).

    `scaled` is as in `time_means`, and the `lags` are in time steps. Without any, there are none.
    """
    if not lags:
        return {}
    squares = np.empty((*scaled.shape[:-1], len(lags)))
    fourths = np.empty_like(squares)
    for index, lag in enumerate(lags):
        square = np.square(scaled[..., lag:] - scaled[..., :-lag])
        squares[..., index] = square.mean(axis=-1)
        fourths[..., index] = np.square(square, out=square).mean(axis=-1)
    return {"increment_squares": squares, "increment_fourths": fourths}


def finite_realizations(measured: Measurements) -> np.ndarray:
    """Say which realizations have finite third moments. Overflow is as unusable as NaN."""
    return np.isfinite(measured["third_moment"] + measured["triads"].sum(axis=(1, 2, 3)))
