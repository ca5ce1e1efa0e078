"""The estimator of the moments of increments, u(t + lag) - u(t).

It has the chunk, combine and finalize steps that `reduction.py` describes. No increment reaches
round the end of the selected times, so a time series need not be periodic.
"""

from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from wavefield.analysis.distribution import central_moments
from wavefield.analysis.labels import Quantity, coordinate
from wavefield.analysis.reduction import estimates_dataset, jackknife, map_chunks
from wavefield.analysis.selection import Selection
from wavefield.errors import InputError

VARIANCE = Quantity("variance", "variance of increments", "m2 s-2")
SKEWNESS = Quantity("skewness", "skewness of increments")
KURTOSIS = Quantity("kurtosis", "kurtosis of increments")

# By default, the longest lag fits this many times into the selected times.
_LAGS_IN_SELECTION = 8


def doubling_lags(longest: float) -> np.ndarray:
    """Return the lags 1, 2, 4, ... in time steps, up to `longest`. There is always the first."""
    return 2 ** np.arange(max(1, int(longest).bit_length()))


def steps_of_lags(selection: Selection, lag: ArrayLike | None) -> np.ndarray:
    """Return lags in s, or else the default ones, in the selection's time steps."""
    time_step = selection.time_step
    if lag is None:
        return doubling_lags(selection.steps / _LAGS_IN_SELECTION)
    seconds = np.atleast_1d(lag)
    if seconds.dtype.kind not in "fiu" or seconds.ndim != 1 or not seconds.size:
        raise InputError("lag should be a time in s or a list of them, as in lag=[0.5, 2].")
    steps = np.floor(seconds / time_step + 0.5)
    longest = selection.steps - 2
    is_possible = (steps >= 1) & (steps <= longest)
    if not is_possible.all():
        raise InputError(
            f"lag = {seconds[~is_possible][0]:g}: should be from the time step, {time_step:g} s, "
            f"to {longest * time_step:g} s."
        )
    return steps.astype(int)


def lag_labels(selection: Selection, lags: np.ndarray) -> dict[str, xr.Variable]:
    """Return the coordinate of lags in time steps. It is rounded, so that `sel` finds 0.3 s."""
    seconds = [float(f"{lag * selection.time_step:.12g}") for lag in lags]
    return {"lag": coordinate("lag", seconds)}


def _increments_chunk(values: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Return the time means of the increments' first four powers, over (..., lag, power)."""
    u = values.astype(float)
    by_lag = []
    for lag in lags:
        change = u[..., lag:] - u[..., :-lag]
        square = change * change
        sums = [
            change.sum(axis=-1),
            square.sum(axis=-1),
            np.vecdot(square, change),
            np.vecdot(square, square),
        ]
        by_lag.append(np.stack(sums, axis=-1) / change.shape[-1])
    return np.stack(by_lag, axis=-2)


def _increments_finalize(means: np.ndarray) -> np.ndarray:
    return np.stack(central_moments(*np.moveaxis(means, -1, 0)), axis=-1)


def increments(selection: Selection, lag: ArrayLike | None) -> xr.Dataset:
    lags = steps_of_lags(selection, lag)
    terms = map_chunks(
        partial(_increments_chunk, lags=lags),
        selection.field,
        core_dims=("time",),
        new_sizes={"lag": len(lags), "term": 4},
    )
    quantities = [VARIANCE, SKEWNESS, KURTOSIS]
    estimates = jackknife(terms, _increments_finalize, len(quantities))
    return estimates_dataset(quantities, estimates).assign_coords(lag_labels(selection, lags))
