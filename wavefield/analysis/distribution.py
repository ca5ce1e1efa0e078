"""Estimators of the velocity's distribution: moments, histogram, peaks and the u-w correlation.

Each has the chunk, combine and finalize steps that `reduction.py` describes.
"""

import math
from functools import partial

import numpy as np
import scipy.fft
import xarray as xr
from numpy.typing import ArrayLike

from wavefield.analysis.labels import Quantity, coordinate
from wavefield.analysis.reduction import (
    EnsembleEstimate,
    ensemble_mean,
    estimates_dataset,
    jackknife,
    map_chunks,
)
from wavefield.analysis.selection import Selection
from wavefield.errors import InputError

MEAN = Quantity("mean", "mean", "m s-1")
VARIANCE = Quantity("variance", "variance", "m2 s-2")
SKEWNESS = Quantity("skewness", "skewness")
ASYMMETRY = Quantity("asymmetry", "asymmetry")
KURTOSIS = Quantity("kurtosis", "kurtosis")
PDF = Quantity("pdf", "probability density", "s m-1")
CDF = Quantity("cdf", "cumulative probability")
PEAK_FACTOR = Quantity(
    "peak_factor", "mean of the highest value, in standard deviations above the mean"
)
LULL_FACTOR = Quantity(
    "lull_factor", "mean of the lowest value, in standard deviations below the mean"
)
GUST_FACTOR = Quantity("gust_factor", "mean of the strongest gust over the mean speed")
UW_CORRELATION = Quantity("uw_correlation", "correlation coefficient of u and w")

# A histogram's default bins reach this many standard deviations either side of zero.
_HISTOGRAM_STDS = 8


# Moments


def _moments_chunk(values: np.ndarray) -> np.ndarray:
    """Return the time means of u, u², u³ and u⁴, then of h² and h³ for its Hilbert transform h."""
    u = values.astype(float)
    steps = u.shape[-1]
    # The inverse transform drops what this makes of the mean and of Nyquist's term.
    hilbert = scipy.fft.irfft(-1j * scipy.fft.rfft(u), steps)
    square = u * u
    sums = [
        u.sum(axis=-1),
        np.vecdot(u, u),
        np.vecdot(square, u),
        np.vecdot(square, square),
        np.vecdot(hilbert, hilbert),
        np.vecdot(hilbert * hilbert, hilbert),
    ]
    return np.stack(sums, axis=-1) / steps


def central_moments(
    mean: np.ndarray, square: np.ndarray, cube: np.ndarray, fourth: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the variance, the skewness and the kurtosis, from the means of four powers."""
    variance = square - mean**2
    with np.errstate(invalid="ignore", divide="ignore"):
        skewness = (cube - 3 * mean * square + 2 * mean**3) / variance**1.5
        kurtosis = (fourth - 4 * mean * cube + 6 * mean**2 * square - 3 * mean**4) / variance**2
    return variance, skewness, kurtosis


def _moments_finalize(means: np.ndarray) -> np.ndarray:
    mean, square, cube, fourth, hilbert_square, hilbert_cube = np.moveaxis(means, -1, 0)
    variance, skewness, kurtosis = central_moments(mean, square, cube, fourth)
    with np.errstate(invalid="ignore", divide="ignore"):
        asymmetry = hilbert_cube / hilbert_square**1.5
    return np.stack([mean, variance, skewness, asymmetry, kurtosis], axis=-1)


def moments(selection: Selection) -> xr.Dataset:
    quantities = [MEAN, VARIANCE, SKEWNESS, ASYMMETRY, KURTOSIS]
    terms = map_chunks(_moments_chunk, selection.field, core_dims=("time",), new_sizes={"term": 6})
    estimates = jackknife(terms, _moments_finalize, len(quantities))
    if not selection.has_even_times:
        # Such times have no Hilbert transform.
        unknown = estimates[0].value * math.nan
        estimates[quantities.index(ASYMMETRY)] = EnsembleEstimate(value=unknown, error=unknown)
    return estimates_dataset(quantities, estimates)


# Histogram


def bin_edges(selection: Selection, bins: int | ArrayLike) -> np.ndarray:
    """Return a histogram's edges in m/s: those given, or those of so many bins around zero."""
    if isinstance(bins, int | np.integer) and bins > 0:
        variance = selection.field.attrs.get("target_variance")
        if variance is None and selection.is_from_file:
            variance = selection.measured_variance
        if variance is None:
            raise InputError(
                f"{selection.name} has no target_variance to size the bins by. Give their edges, "
                "as in bins=numpy.linspace(-30, 30, 61)."
            )
        return _HISTOGRAM_STDS * math.sqrt(variance) * np.linspace(-1, 1, bins + 1)
    edges = np.asarray(bins, float)
    if edges.ndim != 1 or len(edges) < 2 or not (np.diff(edges) > 0).all():
        raise InputError("bins should be a number of bins, or their rising edges in m/s.")
    return edges


def _histogram_chunk(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return the fraction of each time series that lies below each edge."""
    steps = values.shape[-1]
    ordered = np.sort(values).reshape(-1, steps)
    fractions = np.array([np.searchsorted(series, edges) for series in ordered]) / steps
    # Sorting puts any NaN last.
    fractions[np.isnan(ordered[:, -1])] = np.nan
    return fractions.reshape(*values.shape[:-1], len(edges))


def finalize_histogram(below: xr.DataArray, edges: np.ndarray) -> xr.Dataset:
    """Return the PDF and the CDF, from the probability below each edge, along `edge`."""
    widths = xr.DataArray(np.diff(edges), dims="velocity")
    density = below.diff("edge").rename(edge="velocity") / widths
    centres = (edges[1:] + edges[:-1]) / 2
    labels = {"velocity": coordinate("velocity", centres), "edge": coordinate("edge", edges)}
    return xr.Dataset({"pdf": PDF.label(density), "cdf": CDF.label(below)}).assign_coords(labels)


def histogram(selection: Selection, bins: int | ArrayLike) -> xr.Dataset:
    edges = bin_edges(selection, bins)
    terms = map_chunks(
        partial(_histogram_chunk, edges=edges),
        selection.field,
        core_dims=("time",),
        new_sizes={"edge": len(edges)},
    )
    return finalize_histogram(ensemble_mean(terms), edges)


# Peaks


def gust_steps(selection: Selection, gust_duration: float) -> int:
    """Return the number of time steps in a gust of so many seconds."""
    duration = selection.steps * selection.time_step
    if not 0 <= gust_duration <= duration:
        raise InputError(
            f"gust_duration = {gust_duration:g}: should be from 0 to the selection's "
            f"{duration:g} s."
        )
    return max(1, round(gust_duration / selection.time_step))


def _peaks_chunk(values: np.ndarray, window: int) -> np.ndarray:
    """Return the means of u and u², its extremes, and its highest mean over `window` steps."""
    u = values.astype(float)
    running = np.cumsum(u, axis=-1)
    window_sums = running[..., window - 1 :].copy()
    window_sums[..., 1:] -= running[..., :-window]
    terms = [u.mean(-1), (u * u).mean(-1), u.max(-1), u.min(-1), window_sums.max(-1) / window]
    return np.stack(terms, axis=-1)


def _peaks_finalize(means: np.ndarray) -> np.ndarray:
    """Return the peak and lull factors, and the strongest gust in m/s above the mean."""
    mean, square, highest, lowest, gust = np.moveaxis(means, -1, 0)
    std = np.sqrt(square - mean**2)
    # A user who has added the mean speed to the field gets the same factors.
    return np.stack([(highest - mean) / std, (mean - lowest) / std, gust - mean], axis=-1)


def peaks(selection: Selection, gust_duration: float) -> xr.Dataset:
    terms = map_chunks(
        partial(_peaks_chunk, window=gust_steps(selection, gust_duration)),
        selection.field,
        core_dims=("time",),
        new_sizes={"term": 5},
    )
    peak, lull, gust = jackknife(terms, _peaks_finalize, 3)
    speed = selection.mean_speed
    if speed is None:
        return estimates_dataset([PEAK_FACTOR, LULL_FACTOR], [peak, lull])
    gust_factor = EnsembleEstimate(value=gust.value / speed + 1, error=gust.error / speed)
    return estimates_dataset([PEAK_FACTOR, LULL_FACTOR, GUST_FACTOR], [peak, lull, gust_factor])


# The correlation of u with w


def _uw_chunk(u: xr.DataArray, w: xr.DataArray) -> xr.DataArray:
    """Return the time means of u, w, u², w² and u w, along `term`."""
    means = [each.mean("time", skipna=False) for each in (u, w, u * u, w * w, u * w)]
    return xr.concat(means, "term", coords="minimal", compat="override")


def _uw_finalize(means: np.ndarray) -> np.ndarray:
    u, w, uu, ww, uw = np.moveaxis(means, -1, 0)
    return ((uw - u * w) / np.sqrt((uu - u * u) * (ww - w * w)))[..., None]


def uw_correlation(u: Selection, w: Selection) -> xr.Dataset:
    terms = _uw_chunk(u.field.astype(float), w.field.astype(float))
    return estimates_dataset([UW_CORRELATION], jackknife(terms, _uw_finalize, 1))
