"""The checks of a bispectrum: pair of bands by pair of bands, and fitted over groups of them.

A fit finds the complex factor that takes the target's bispectrum to the ensemble's, which should
be 1. A fault that is spread over a group of bands shows there long before it does in any one.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from wavefield.analysis.triple_products import triad_counts, triad_sums
from wavefield.verification.family import CheckFamily, Measurements, RequiredSensitivity
from wavefield.verification.suites.bands import TINY, TargetBands
from wavefield.verification.suites.line_measurements import LineMeasurementSpec
from wavefield.verification.suites.separations import mean_over_pairs, separation_text

# To pass, an ensemble must be able to detect that half of the bispectrum is gone, unless that
# would change the skewness by less than the second figure.
_STRENGTH_FAULT = 0.5
_SKEWNESS_FAULT = 0.05


def bispectrum_families(
    bands: TargetBands, spec: LineMeasurementSpec, x: np.ndarray, slices: list[int]
) -> Iterator[CheckFamily]:
    """Yield the checks for nodes at rising `x` in m. `slices` index the store's own slices."""
    target = bands.target
    has_triads = triad_counts(bands.edges) > 0
    # Each pair of bands is checked once, and two different bands stand for both of their orders.
    multiplicity = np.triu(has_triads) * (2 - np.eye(len(has_triads)))
    separations_by_lag = [np.zeros(1)]
    for lag in spec.bispectrum_lags:
        first = spec.first_ranks(lag)
        separations_by_lag.append(x[first + lag] - x[first])
    stored_sums = [
        mean_over_pairs(target, target.sums.by_child, separations)
        for separations in separations_by_lag
    ]
    # Over (lag, band, band), with lag zero first.
    bispectra = bands.skewness_parts(np.array(stored_sums))
    distances = [separation_text(separations) for separations in separations_by_lag[1:]]
    yield from _fit_families(bands, bispectra, multiplicity, distances)
    yield _band_pair_family(
        name="bispectrum",
        bands=bands,
        suffixes=[""],
        weights=multiplicity,
        target=bispectra[0],
        measured_sums=lambda measured: measured["triads"][:, 0],
    )
    yield _band_pair_family(
        name="cross-bispectrum",
        bands=bands,
        suffixes=[f", {distance}" for distance in distances],
        weights=multiplicity,
        target=bispectra[1:],
        measured_sums=lambda measured: measured["triads"][:, 1:],
    )
    yield _band_pair_family(
        name="bispectrum slices",
        bands=bands,
        suffixes=[f", waves {first} and {second}" for first, second in spec.slice_waves],
        weights=has_triads.astype(float),
        target=bands.skewness_parts(target.sums.slices[slices]),
        measured_sums=lambda measured: measured["slices"],
    )


def _real_and_imaginary(values: np.ndarray) -> np.ndarray:
    return np.stack([values.real, values.imag], axis=-1)


def _band_pair_family(
    *,
    name: str,
    bands: TargetBands,
    suffixes: list[str],
    weights: np.ndarray,
    target: np.ndarray,
    measured_sums: Callable[[Measurements], np.ndarray],
) -> CheckFamily:
    """Check both parts of sums over (suffix, band, band), wherever `weights` are not zero."""
    names = bands.names
    is_checked = weights > 0
    moved = _moved_by_bursts(bands, target)

    def checked_parts(sums: np.ndarray) -> np.ndarray:
        return _real_and_imaginary(sums[..., is_checked] * weights[is_checked])

    return CheckFamily(
        name=name,
        where=[
            f"{part} {names[first]} + {names[second]}{suffix}"
            for suffix in suffixes
            for first, second in np.argwhere(is_checked)
            for part in ("Re", "Im")
        ],
        value=lambda measured: 6 * checked_parts(measured_sums(measured)),
        target=checked_parts(target).ravel(),
        round_off=bands.round_off.of_moment(3) + checked_parts((1 + 1j) * moved).ravel(),
    )


def _moved_by_bursts(bands: TargetBands, target: np.ndarray) -> np.ndarray:
    """Return how far any bursts may move sums over (..., band, band), to or from those beside."""
    window = (1,) * (target.ndim - 2) + (3, 3)
    return bands.triad_error * scipy.ndimage.maximum_filter(np.abs(target), window)


@dataclass(frozen=True)
class _FactorFit:
    """Weighted least squares. `weights` are over (lag × band × band, group)."""

    weights: np.ndarray

    def factors(self, measured: Measurements) -> np.ndarray:
        """Return the fitted complex factors over (realization, group)."""
        return measured["triads"].reshape(-1, len(self.weights)) @ (6 * self.weights)

    def allowance(self, round_off: float) -> np.ndarray:
        # Rounding weakens all bands nearly alike, and their other errors do not line up.
        return round_off * (1 + np.linalg.norm(self.weights, axis=0))


def _fit_families(
    bands: TargetBands, bispectra: np.ndarray, multiplicity: np.ndarray, distances: list[str]
) -> Iterator[CheckFamily]:
    round_off = bands.round_off.of_moment(3)
    power = bands.target.row_power[None] / bands.target.moments["variance"]
    # The variance that uncoupled waves would give a band, unless round-off is the greater.
    noise = 36 * np.abs(triad_sums(power, power, power, bands.edges)) + (100 * round_off) ** 2

    def fit_weights(is_in_group: np.ndarray) -> np.ndarray | None:
        """Return the weights of one group, or None if its target is lost in round-off."""
        if not (np.abs(is_in_group * multiplicity * bispectra) > round_off).any():
            return None
        weights = is_in_group * multiplicity * bispectra.conj() / noise
        return (weights / (weights * bispectra).sum().real).ravel()

    lag, lower_band, higher_band = np.indices(bispectra.shape)
    overall_weights = fit_weights(lag == 0)
    if overall_weights is not None:
        yield from _overall_families(bands, _FactorFit(overall_weights[:, None]))

    groups = {distance: lag == index for index, distance in enumerate(distances, 1)}
    for parent, parent_band in (("lower", lower_band), ("higher", higher_band)):
        for band, band_name in enumerate(bands.names):
            groups[f"{parent} parent {band_name}"] = (lag == 0) & (parent_band == band)
    weights_by_group = {}
    for group, is_in_group in groups.items():
        weights = fit_weights(is_in_group)
        if weights is not None:
            weights_by_group[group] = weights
    if not weights_by_group:
        return
    fit = _FactorFit(np.column_stack(list(weights_by_group.values())))
    moved = _moved_by_bursts(bands, bispectra).ravel() @ np.abs(fit.weights)
    yield CheckFamily(
        name="bispectrum shape",
        where=[
            f"{part} over the target's, {group}"
            for group in weights_by_group
            for part in ("Re", "Im")
        ],
        value=lambda measured: _real_and_imaginary(fit.factors(measured)),
        target=np.tile([1.0, 0.0], len(weights_by_group)),
        round_off=np.repeat(fit.allowance(round_off) + moved, 2),
    )


def _overall_families(bands: TargetBands, fit: _FactorFit) -> Iterator[CheckFamily]:
    """Check the real and the imaginary part of the factor that is fitted over all bands."""
    allowance = fit.allowance(bands.round_off.of_moment(3)) + bands.triad_error
    bispectrum = bands.skewness_parts(bands.target.sums.by_child.sum(axis=-1))
    skewness_if_in_phase = float(np.abs(bispectrum).sum())
    fault = max(_STRENGTH_FAULT, _SKEWNESS_FAULT / max(skewness_if_in_phase, TINY))
    yield CheckFamily(
        name="bispectrum strength",
        where=["over the target's"],
        value=lambda measured: fit.factors(measured).real,
        target=1.0,
        round_off=allowance,
        sensitivity=RequiredSensitivity(quantity="bispectrum", fault=fault),
    )
    yield CheckFamily(
        name="bispectrum phase",
        where=["in quadrature to the target"],
        value=lambda measured: fit.factors(measured).imag,
        target=0.0,
        round_off=allowance,
    )
