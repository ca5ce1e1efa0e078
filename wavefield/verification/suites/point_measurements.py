"""Measuring the realizations of points that each have their own target.

Each time series is first divided by its own target's standard deviation.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy.fft

from wavefield.analysis.triple_products import rising_sums
from wavefield.verification.comparison_sample import ComparisonSample
from wavefield.verification.family import Measurements
from wavefield.verification.suites.time_means import increment_means, time_means


@dataclass(frozen=True, kw_only=True)
class PointMeasurementSpec:
    """What to measure in the realizations of one component.

    Parameters
    ----------
    std : ndarray
        Each point's target standard deviation, in m/s.
    edges : ndarray
        The first row of each band, then M + 1.
    power_weights : ndarray
        Over (point, band). With them, each point's weighted target power is 1.
    bispectrum_points : ndarray
        The points whose bispectrum is measured.
    pairs : ndarray
        The points whose coherence is measured, over (pair, first or second).
    undo_delay : ndarray
        Over (pair, row): the unit factors that make the target's coherence real. Without them, a
        delay would cancel the sum over a band.
    u_std : ndarray, optional
        The `std` of u, if this component is w and their correlation is checked.
    increment_lags : tuple of int
        In time steps, the lags at which increments are measured.
    """

    std: np.ndarray
    edges: np.ndarray
    power_weights: np.ndarray
    bispectrum_points: np.ndarray
    pairs: np.ndarray
    undo_delay: np.ndarray
    u_std: np.ndarray | None
    increment_lags: tuple[int, ...] = ()

    @property
    def rows(self) -> int:
        return int(self.edges[-1]) - 1

    def band_sums(self, by_row: np.ndarray, dtype: type) -> np.ndarray:
        """Add up the last axis, of rows, within each band."""
        return np.add.reduceat(by_row, self.edges[:-1] - 1, axis=-1, dtype=dtype)


@dataclass(frozen=True, kw_only=True)
class PointBatch:
    """Some rising `points`, with their `values` in m/s over (realization, point, time).

    `u_values` are those of u at the same points, if the spec has a `u_std`.
    """

    points: np.ndarray
    values: np.ndarray
    u_values: np.ndarray | None = None


def measure_points(
    spec: PointMeasurementSpec,
    batches: Iterable[PointBatch],
    sample: ComparisonSample | None = None,
) -> Measurements:
    """Measure all points, in rising order, and add every time series to any `sample`.

    Returns
    -------
    dict
        Each result of `_point_statistics` twice: averaged over the points under its own key, and
        for each point under that key with "_by_point". Besides, "relative_power" is over
        (realization, point), "cross_power" over (realization, pair, band), and "triads" has the
        mean bispectrum over (realization, 1, band, band).
    """
    paired_points, place_of_end = np.unique(spec.pairs, return_inverse=True)
    statistics = []
    paired_amplitudes = []
    triads = np.zeros(())
    for batch in batches:
        scaled = batch.values / spec.std[batch.points, None].astype(batch.values.dtype)
        spectrum = scipy.fft.rfft(scaled, norm="forward")
        amplitudes = spectrum[..., 1 : spec.rows + 1]
        if sample is not None:
            sample.add(batch.points, scaled, amplitudes)
        statistics.append(_point_statistics(spec, batch, scaled, spectrum))
        paired_amplitudes.append(amplitudes[:, np.isin(batch.points, paired_points)])
        chosen = amplitudes[:, np.isin(batch.points, spec.bispectrum_points)]
        if chosen.size:
            sums = rising_sums(chosen, chosen, chosen, spec.edges)
            triads = triads + sums / len(spec.bispectrum_points)

    measured = {}
    for key in statistics[0]:
        by_point = np.concatenate([part[key] for part in statistics], axis=1)
        measured[key] = by_point.mean(axis=1)
        measured[f"{key}_by_point"] = by_point
    paired = np.concatenate(paired_amplitudes, axis=1)
    first, second = place_of_end.reshape(-1, 2).T
    products = paired[:, second] * paired[:, first].conj() * spec.undo_delay
    measured["cross_power"] = spec.band_sums(products, complex)
    measured["relative_power"] = np.vecdot(measured["band_power_by_point"], spec.power_weights)
    measured["triads"] = triads[:, None]
    return measured


def _point_statistics(
    spec: PointMeasurementSpec, batch: PointBatch, scaled: np.ndarray, spectrum: np.ndarray
) -> Measurements:
    """Return the statistics of each time series, over (realization, point) and any band."""
    amplitudes = spectrum[..., 1 : spec.rows + 1]
    hilbert = scipy.fft.irfft(-1j * spectrum, scaled.shape[-1], norm="forward")
    statistics = time_means(scaled, spectrum, spec.rows)
    statistics |= increment_means(scaled, spec.increment_lags)
    statistics["band_power"] = spec.band_sums(np.abs(amplitudes) ** 2, float)
    statistics["asymmetry"] = (hilbert * hilbert * hilbert).mean(axis=-1)
    statistics["fourth_moment"] = np.square(scaled * scaled).mean(axis=-1)
    if batch.u_values is not None and spec.u_std is not None:
        statistics["uw"] = (scaled * batch.u_values).mean(axis=-1) / spec.u_std[batch.points]
    # Copies, since a view would keep the whole spectrum in memory.
    return {key: value.astype(float) for key, value in statistics.items()}
