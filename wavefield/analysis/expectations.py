"""What each estimator should give on a selection, worked out from the targets in a store.

A store's targets describe whole realizations. On some of the times or some of a line's points an
estimator leaks and aliases, and these functions give their results the same leakage and aliasing.
`target_reader.py` defines the symbols V, Vp and C.
"""

import math

import numpy as np
import scipy.fft
import scipy.special
import xarray as xr
from numpy.typing import ArrayLike

from wavefield.analysis import distribution, spectra
from wavefield.analysis.bispectrum import BAND_DIMS, TriadChoice, TriadMeans
from wavefield.analysis.increment_targets import burst_power
from wavefield.analysis.labels import Quantity, frequency_labels
from wavefield.analysis.line_target import LineTargetReader
from wavefield.analysis.pairs import Pairs
from wavefield.analysis.point_target import PointTargetReader
from wavefield.analysis.selection import Selection
from wavefield.analysis.separations import Separations, span_of
from wavefield.errors import InputError
from wavefield.srm.lattice import strips

COUPLED_SHARE = Quantity("coupled_share", "coupled share of power")


def _power(selection: Selection, key: str = "power") -> np.ndarray:
    """Return V or Vp in (m/s)², over the selection's `point_dims` and the store's rows."""
    return selection.reader.power_at(selection.target_points, key)


def _nan_unless_positive(divisor: np.ndarray) -> np.ndarray:
    return np.where(divisor > 0, divisor, np.nan)


# The distribution


def _moment(selection: Selection, key: str) -> xr.DataArray:
    # A line's moments are among its attributes, which outlive its store.
    if selection.is_line and f"target_{key}" in selection.field.attrs:
        return xr.DataArray(selection.field.attrs[f"target_{key}"])
    return selection.by_point(selection.reader.moment_at(selection.target_points, key))


def moments(selection: Selection) -> xr.Dataset:
    variance = _moment(selection, "variance")
    values = {
        distribution.MEAN: 0.0 * variance,
        distribution.VARIANCE: variance,
        distribution.SKEWNESS: _moment(selection, "skewness"),
        distribution.ASYMMETRY: _moment(selection, "asymmetry"),
    }
    if selection.has_targets and not selection.has_all_times:
        values[distribution.ASYMMETRY] = math.nan * variance
    if kurtosis := selection.field.attrs.get("target_kurtosis"):
        values[distribution.KURTOSIS] = xr.full_like(variance, kurtosis, dtype=float)
    return xr.Dataset({quantity.name: quantity.label(each) for quantity, each in values.items()})


def gaussian_histogram(selection: Selection, bins: int | ArrayLike) -> xr.Dataset:
    return normal_histogram(selection, bins, _moment(selection, "variance").to_numpy())


def normal_histogram(
    selection: Selection, bins: int | ArrayLike, variance: ArrayLike
) -> xr.Dataset:
    """Return the histogram of a Gaussian with some variance in (m/s)², over the `point_dims`."""
    edges = distribution.bin_edges(selection, bins)
    std = np.asarray(np.sqrt(variance))
    below = selection.by_point(scipy.special.ndtr(edges / std[..., None]), "edge")
    return distribution.finalize_histogram(below, edges)


def _expected_peak(power: np.ndarray, hertz: np.ndarray, duration: float) -> np.ndarray:
    """Return the mean of a Gaussian process's highest value in m/s, by Davenport's formula."""
    crossings = duration * np.sqrt(power @ hertz**2 / power.sum(axis=-1))
    # The formula is for many crossings of the mean.
    root = np.sqrt(2 * np.log(np.where(crossings < math.e, np.nan, crossings)))
    return np.sqrt(2 * power.sum(axis=-1)) * (root + np.euler_gamma / root)


def gaussian_peaks(selection: Selection, gust_duration: float) -> xr.Dataset:
    hertz = selection.reader.lattice.omega / (2 * math.pi)
    duration = selection.steps * selection.time_step
    window = distribution.gust_steps(selection, gust_duration)
    power = _power(selection)
    peak_factor = _expected_peak(power, hertz, duration) / np.sqrt(2 * power.sum(axis=-1))
    values = {distribution.PEAK_FACTOR: peak_factor, distribution.LULL_FACTOR: peak_factor}
    speed = selection.mean_speed
    if speed is not None:
        # A running mean filters the spectrum by Dirichlet's kernel.
        gain = scipy.special.diric(2 * math.pi * hertz * selection.time_step, window)
        gust = _expected_peak(power * gain**2, hertz, duration)
        values[distribution.GUST_FACTOR] = 1 + gust / speed.data
    labelled = [quantity.label(selection.by_point(each)) for quantity, each in values.items()]
    return xr.Dataset({each.name: each for each in labelled})


def uw_correlation(w: Selection) -> xr.Dataset:
    values = w.by_point(w.reader.moment_at(w.target_points, "uw_correlation"))
    return distribution.UW_CORRELATION.label(values).to_dataset()


# The spectra, the coherence and the correlation


def _covariance(selection: Selection, cross_power: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Return E u(x + ξ, t + τ) u(x, t), from E C(x + ξ) conj C(x) over (..., row).

    The lags τ are counted in the selection's own time steps.
    """
    selection.check_even_times()
    lattice = selection.reader.lattice
    spectrum = np.zeros((*cross_power.shape[:-1], lattice.steps // 2 + 1), complex)
    spectrum[..., 1 : lattice.rows + 1] = cross_power
    at_every_lag = scipy.fft.irfft(spectrum, lattice.steps, norm="forward")
    stride = selection.time_indices[1] - selection.time_indices[0]
    return at_every_lag[..., lags * stride % lattice.steps]


def _mean_periodogram(covariance: np.ndarray) -> np.ndarray:
    """Return the mean periodogram of n samples, from their covariance at lags 1 - n to n - 1."""
    count = (covariance.shape[-1] + 1) // 2
    weighted = covariance * (1 - np.abs(np.arange(1 - count, count)) / count)
    folded = weighted[..., count - 1 :]
    folded[..., 1:] += weighted[..., : count - 1]
    return scipy.fft.fft(folded, norm="forward")


def _at_selected_times(selection: Selection, cross_power: np.ndarray) -> np.ndarray:
    """Return the power that a periodogram of the selected times should find at its frequencies.

    `cross_power` has the store's frequencies on its last axis.
    """
    lattice = selection.reader.lattice
    flat = cross_power.reshape(-1, lattice.rows)
    if selection.has_all_times:
        # There is no power above a cutoff frequency.
        seen = np.pad(flat, [(0, 0), (0, selection.rows - lattice.rows)])
    else:
        lags = np.arange(1 - selection.steps, selection.steps)
        parts = []
        for strip in strips(len(flat), lattice.steps):
            periodogram = _mean_periodogram(_covariance(selection, flat[strip], lags))
            parts.append(periodogram[:, 1 : selection.rows + 1])
        seen = np.concatenate(parts)
    return seen.reshape(*cross_power.shape[:-1], selection.rows)


def _cross_power(separations: Separations, distances: np.ndarray) -> np.ndarray:
    """Return E C(s + ξ) conj C(s) along the span, over (..., distance ξ in m, store's row)."""
    reader = separations.selection.reader
    return reader.cross_power_at(separations.target_points, distances, separations.direction)


def spectrum(selection: Selection) -> xr.DataArray:
    power = _at_selected_times(selection, _power(selection)).real
    return spectra.finalize_spectrum(selection, selection.by_point(power, "omega"))


def wave_spectrum(selection: Selection) -> xr.DataArray:
    points = len(selection.x)
    distances = selection.spacing * np.arange(1 - points, points)
    every_distance = Separations(selection, distances, span_of(selection))
    cross = _at_selected_times(selection, _cross_power(every_distance, distances))
    power = np.fft.fftshift(_mean_periodogram(cross.T).real, axes=-1)
    labelled = xr.DataArray(np.maximum(power, 0), dims=["omega", "kappa"])
    return spectra.finalize_wave_spectrum(selection, labelled)


def coherence(separations: Separations) -> xr.DataArray:
    selection = separations.selection
    with_zero = np.append(0, separations.values)
    cross = _at_selected_times(selection, _cross_power(separations, with_zero)).real
    values = cross[..., 1:, :] / _nan_unless_positive(cross[..., :1, :])
    by_point = selection.by_point(values, "separation", "omega", pooled=separations.pooled_dim)
    return spectra.label_coherence(separations, by_point)


def pair_coherence(pairs: Pairs) -> xr.DataArray:
    selection = pairs.selection
    reader = selection.reader
    if isinstance(reader, PointTargetReader):
        points = selection.store_points.ravel()[pairs.ends]
        end_power = reader.power_at(points.T)
        cross = reader.coherence(points) * np.sqrt(end_power.prod(axis=0))
    else:
        first_x, second_x = selection.x[pairs.ends.T]
        separations = Separations.of(selection, second_x - first_x)
        end_power = np.tile(_power(selection), (2, 1, 1))
        cross = _cross_power(separations, separations.values)
    scale = np.sqrt(_at_selected_times(selection, end_power).real.clip(0).prod(axis=0))
    # A complex number that is divided by NaN would raise a warning.
    values = _at_selected_times(selection, cross) * (1 / _nan_unless_positive(scale))
    return spectra.label_pair_coherence(pairs, xr.DataArray(values, dims=["pair", "omega"]))


def correlation(separations: Separations) -> xr.DataArray:
    selection = separations.selection
    variance = 2 * selection.reader.power_at(separations.target_points).sum(axis=-1)
    normalized = _cross_power(separations, separations.values) / variance[..., None, None]
    values = _covariance(selection, normalized, spectra.lag_steps(selection))
    by_point = selection.by_point(values, "separation", "lag", pooled=separations.pooled_dim)
    return spectra.label_correlation(separations, by_point)


# The bispectrum


def triad_means(triads: TriadChoice) -> TriadMeans:
    """Return the target of `bispectrum.triad_means`."""
    selection = triads.selection
    reader = selection.reader
    if not selection.has_all_times:
        raise InputError(
            "the store keeps the target bispectrum for whole realizations only. Select no times."
        )
    if triads.slices is None:
        sums = reader.sums_at(selection.target_points, triads.separation)
        power = np.stack([_power(selection)] * 3, axis=-2)
        return TriadMeans(
            sums=selection.by_point(sums, *BAND_DIMS),
            power=selection.by_point(power, "wave", "row"),
        )
    assert isinstance(reader, LineTargetReader)
    indices = triads.columns + reader.lattice.half_width
    power = reader.by_row(lambda block: block[:, indices])
    sums = reader.sums.slices[list(triads.slices)]
    if burst_power(reader.store, reader.name) is not None:
        # Bursts spread each wave over other wavenumbers, by no known amount.
        sums = np.full_like(sums, np.nan)
    return TriadMeans(
        sums=xr.DataArray(sums, dims=["slice", *BAND_DIMS]),
        power=xr.DataArray(power.transpose(1, 2, 0), dims=["slice", "wave", "row"]),
    )


def coupled_share(selection: Selection) -> xr.DataArray:
    share = 1 - _power(selection, "pure_power") / _nan_unless_positive(_power(selection))
    labels = frequency_labels(selection.reader.lattice.omega)
    return COUPLED_SHARE.label(selection.by_point(share, "omega").assign_coords(labels))
