"""The checks of points that each have their own target.

Each time series is divided by its own target's standard deviation. The mean over the points then
has an exact target too, and takes all the checks of a line of one point. The other checks are made
point by point, or pair by pair.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np

from wavefield.analysis.increment_targets import at_points, burst_power
from wavefield.analysis.line_target import LineTargetReader
from wavefield.analysis.point_target import PointTargetReader
from wavefield.engines.protocol import batches
from wavefield.srm.bands import BandSums
from wavefield.srm.intermittency import kurtosis_factor
from wavefield.store import paths
from wavefield.verification.family import CheckFamily, Measurements
from wavefield.verification.limits import IMPLAUSIBLE_RATE, relative_power_bounds
from wavefield.verification.suites.bands import TINY, TargetBands, bands_of
from wavefield.verification.suites.increment_checks import increment_checks, increment_lags
from wavefield.verification.suites.line_checks import shared_target_checks
from wavefield.verification.suites.point_measurements import PointMeasurementSpec
from wavefield.verification.suites.protocol import ComponentChecks

# More would cost more than all the other statistics, and tell little else.
_MOST_BISPECTRUM_POINTS = 256
# A single point has too little evidence for narrower bands.
_BANDS_AT_A_POINT = 4
_VALUES_READ_AT_ONCE = 2**21
# The kurtosis that bursts add is known to this fraction of itself.
_BURST_KURTOSIS_ERROR = 0.2
# The mean over the points is in units of each point's own standard deviation.
_SCALED_UNITS = {"": "", "m/s": "σ", "m²/s²": "σ²"}


@dataclass(frozen=True, kw_only=True)
class _ScaledSpectra:
    """The points' target spectra, each scaled to unit variance.

    `mean_power` and `mean_pure_power` are V and Vp by row, averaged over the points. The others
    are the sums of V, V² and Vp within the store's bands, over (point, band).
    """

    mean_power: np.ndarray
    mean_pure_power: np.ndarray
    power: np.ndarray
    squared_power: np.ndarray
    pure_power: np.ndarray


def _scaled_spectra(target: PointTargetReader, variance: np.ndarray) -> _ScaledSpectra:
    rows = target.lattice.rows
    band_starts = target.edges[:-1] - 1
    examples = target.spectrum_examples
    share_of_points = np.bincount(target.spectrum_index) / len(variance)
    shape = (len(examples), len(band_starts))
    spectra = _ScaledSpectra(
        mean_power=np.zeros(rows),
        mean_pure_power=np.zeros(rows),
        power=np.empty(shape),
        squared_power=np.empty(shape),
        pure_power=np.empty(shape),
    )
    for batch in map(np.array, batches(range(len(examples)), max(1, _VALUES_READ_AT_ONCE // rows))):
        points = examples[batch]
        power = target.power_at(points, "power") / variance[points, None]
        pure_power = target.power_at(points, "pure_power") / variance[points, None]
        spectra.mean_power[:] += share_of_points[batch] @ power
        spectra.mean_pure_power[:] += share_of_points[batch] @ pure_power
        spectra.power[batch] = np.add.reduceat(power, band_starts, axis=1)
        spectra.squared_power[batch] = np.add.reduceat(power**2, band_starts, axis=1)
        spectra.pure_power[batch] = np.add.reduceat(pure_power, band_starts, axis=1)
    return replace(
        spectra,
        power=spectra.power[target.spectrum_index],
        squared_power=spectra.squared_power[target.spectrum_index],
        pure_power=spectra.pure_power[target.spectrum_index],
    )


@dataclass(frozen=True, kw_only=True)
class _MeanTarget(LineTargetReader):
    """The mean of the points' scaled targets, in the form of the target of a line of one point."""

    spectra: _ScaledSpectra
    mean_skewness: float
    mean_bispectrum: np.ndarray

    def _modes(self, key: str) -> np.ndarray:
        by_key = {"power": self.spectra.mean_power, "pure_power": self.spectra.mean_pure_power}
        return by_key[key][:, None]

    @property
    def sums(self) -> BandSums:  # type: ignore[override]
        no_slices = self.mean_bispectrum[None][:0]
        return BandSums(by_child=self.mean_bispectrum[..., None], slices=no_slices)

    @property
    def moments(self) -> dict[str, float]:
        # The asymmetry is measured from the bispectrum, so its target is that of the same points.
        asymmetry = self.sums.third_moment(1).imag
        return {"variance": 1.0, "skewness": self.mean_skewness, "asymmetry": asymmetry}


def point_checks(target: PointTargetReader) -> tuple[PointMeasurementSpec, ComponentChecks]:
    """Return what to measure at a component's points, and the checks of it."""
    variance = target.target("variance")
    stride = math.ceil(len(target.bispectrum_points) / _MOST_BISPECTRUM_POINTS)
    bispectrum_points = target.bispectrum_points[::stride]
    bispectra = target.sums_at(bispectrum_points) / variance[bispectrum_points, None, None] ** 1.5
    spectra = _scaled_spectra(target, variance)
    mean_target = _MeanTarget(
        store=target.store,
        name=target.name,
        spectra=spectra,
        mean_skewness=float(target.target("skewness").mean()),
        mean_bispectrum=bispectra.mean(axis=0),
    )
    _, checks_of_mean = shared_target_checks(mean_target, np.zeros(1))
    mean_bands = bands_of(mean_target)
    power = np.add.reduceat(spectra.power, mean_bands.starts, axis=-1)
    bands = replace(mean_bands, power=power[..., None])
    u_target = PointTargetReader(target.store, "u") if target.has("uw_correlation") else None
    spec = PointMeasurementSpec(
        std=variance**0.5,
        edges=bands.edges,
        power_weights=bands.power_weights(),
        bispectrum_points=bispectrum_points,
        pairs=target.pairs,
        undo_delay=np.exp(-1j * np.angle(target.pair_coherence)).astype(np.complex64),
        u_std=None if u_target is None else u_target.target("variance") ** 0.5,
        increment_lags=increment_lags(target),
    )
    families = [
        *(replace(family, units=_SCALED_UNITS[family.units]) for family in checks_of_mean.families),
        *_kurtosis_families(target, bands, spectra),
        *_families_at_each_point(target, bands, spec),
        *_coherence_families(target, bands, spec),
    ]
    if u_target is not None:
        families += _uw_families(target, u_target, bands)
    unchecked: list[str] = []
    if spec.increment_lags:
        wanted = at_points(target, np.arange(len(variance)), np.array(spec.increment_lags))
        of_increments, unchecked = increment_checks(target, wanted, variance, target.places)
        families += of_increments
    checks = replace(
        checks_of_mean,
        families=[family for family in families if family.where],
        power_bounds=_power_bounds(bands, spec, spectra),
        unchecked=tuple(unchecked),
    )
    return spec, checks


def _power_bounds(
    bands: TargetBands, spec: PointMeasurementSpec, spectra: _ScaledSpectra
) -> tuple[float, float]:
    """Return the range of the relative power of every sound time series, at any point."""
    weights = spec.power_weights
    squared_power = np.add.reduceat(spectra.squared_power, bands.starts, axis=-1)
    pure_power = np.add.reduceat(spectra.pure_power, bands.starts, axis=-1)
    low, high = relative_power_bounds(
        frequencies=1 / np.vecdot(weights**2, squared_power).max(),
        coupled_share=max(1 - np.vecdot(weights, pure_power).min(), 0),
        rate=IMPLAUSIBLE_RATE / (2 * len(spec.std) * bands.target.store.realizations),
        factor=burst_power(bands.target.store, bands.target.name),
    )
    allowance = np.vecdot(weights, bands.allowance).max()
    return low - allowance, high + allowance


def _kurtosis_families(
    target: PointTargetReader, bands: TargetBands, spectra: _ScaledSpectra
) -> Iterator[CheckFamily]:
    model = target.store.case["components"][target.name].get("bispectrum", {})
    kurtosis = model.get("kurtosis")
    if kurtosis is None:
        return

    def estimate(measured: Measurements) -> np.ndarray:
        # The second term has a mean of zero. It takes out what a strong realization adds.
        return measured["fourth_moment"] - 2 * kurtosis * (measured["variance"] - 1)

    allowance = 2 * kurtosis * bands.round_off.of_moment(4)
    factor = burst_power(target.store, target.name)
    if factor is not None:
        from_bursts = 1 - 1 / float(kurtosis_factor(spectra.mean_power, factor))
        allowance += _BURST_KURTOSIS_ERROR * from_bursts * kurtosis
    yield CheckFamily(
        name="kurtosis",
        value=estimate,
        target=kurtosis,
        round_off=allowance,
        gaussian_variance_scatter=2 * float(np.sqrt(spectra.squared_power.sum(axis=-1)).mean()),
    )


def _families_at_each_point(
    target: PointTargetReader, bands: TargetBands, spec: PointMeasurementSpec
) -> Iterator[CheckFamily]:
    places = target.places
    variance = spec.std**2
    yield CheckFamily(
        name="variance at nodes",
        where=places,
        value=itemgetter("variance_by_point"),
        target=1.0,
        round_off=bands.round_off.of_moment(2),
        unit=variance,
        units="m²/s²",
    )
    yield CheckFamily(
        name="skewness at nodes",
        where=places,
        value=itemgetter("third_moment_by_point"),
        target=target.target("skewness"),
        round_off=bands.third_moment_allowance,
    )
    yield CheckFamily(
        name="asymmetry at nodes",
        where=places,
        value=itemgetter("asymmetry_by_point"),
        target=target.target("asymmetry"),
        round_off=bands.third_moment_allowance,
    )
    yield CheckFamily(
        name="level at nodes",
        where=places,
        value=itemgetter("relative_power"),
        target=1.0,
        round_off=np.vecdot(spec.power_weights, bands.allowance),
    )
    count = len(bands.starts)
    starts = np.arange(0, count, math.ceil(count / _BANDS_AT_A_POINT))
    wide_bands = replace(
        bands, starts=bands.starts[starts], power=np.add.reduceat(bands.power, starts, axis=1)
    )
    band_names = wide_bands.names
    yield CheckFamily(
        name="spectrum at nodes",
        where=[f"{band_name}, {place}" for place in places for band_name in band_names],
        value=lambda measured: 2 * np.add.reduceat(measured["band_power_by_point"], starts, -1),
        target=2 * wide_bands.totals.ravel(),
        round_off=2 * wide_bands.allowance.ravel(),
        unit=np.repeat(variance, len(starts)),
        units="m²/s²",
    )


def _stated_coherence_error(target: PointTargetReader) -> float:
    """Return by how much the simulation knowingly differs from the coherence of its model."""
    return float(target.store.attributes(paths.spectra(target.name))["coherence_error"])


def _coherence_families(
    target: PointTargetReader, bands: TargetBands, spec: PointMeasurementSpec
) -> Iterator[CheckFamily]:
    """Check each of the store's pairs in each band, and in a weighted mean of all bands."""
    pairs = spec.pairs
    is_clear = bands.is_clear_of_round_off[pairs].all(axis=1)
    # Over (pair, end, band). An infinite power takes a band out of every ratio.
    end_power = np.where(is_clear[:, None], bands.totals[pairs], np.inf)
    geometric_mean = np.sqrt(end_power.prod(axis=1))
    cross_power = np.abs(target.pair_coherence) * np.sqrt(target.power_at(pairs).prod(axis=1))
    cross_power /= spec.std[pairs].prod(axis=1)[:, None]
    coherence = spec.band_sums(cross_power, float) / geometric_mean
    # A band holds more evidence the more rows and the more coherence it has.
    weights = is_clear * np.diff(bands.edges) * (coherence + 1e-6)
    weights /= weights.sum(axis=1, keepdims=True) + TINY
    is_checked = np.column_stack([is_clear, is_clear.any(axis=1)])

    def by_check(by_band: np.ndarray) -> np.ndarray:
        all_bands = (by_band * weights).sum(axis=-1, keepdims=True)
        return np.concatenate([by_band, all_bands], axis=-1)[..., is_checked]

    def pair_power(measured: Measurements) -> np.ndarray:
        return by_check((measured["band_power_by_point"][:, pairs] / end_power).mean(axis=2))

    band_names = [*bands.names, "all bands"]
    pair_names = [f"{target.places[first]} and {target.places[second]}" for first, second in pairs]
    where = [f"{band_names[band]}, {pair_names[pair]}" for pair, band in np.argwhere(is_checked)]
    allowance = by_check((bands.allowance[pairs] / end_power).sum(axis=1))
    allowance += _stated_coherence_error(target)
    yield CheckFamily(
        name="coherence",
        where=where,
        value=lambda measured: by_check(measured["cross_power"].real / geometric_mean),
        scale=pair_power,
        target=by_check(coherence),
        round_off=allowance,
    )
    yield CheckFamily(
        name="coherence out of phase",
        where=where,
        value=lambda measured: by_check(measured["cross_power"].imag / geometric_mean),
        scale=pair_power,
        target=0.0,
        round_off=allowance,
    )


def _uw_families(
    w_target: PointTargetReader, u_target: PointTargetReader, bands: TargetBands
) -> Iterator[CheckFamily]:
    correlation = w_target.target("uw_correlation")
    stated_error = max(_stated_coherence_error(w_target), _stated_coherence_error(u_target))
    allowance = bands.round_off.of_moment(2) + stated_error
    yield CheckFamily(
        name="u-w correlation",
        value=itemgetter("uw"),
        target=float(correlation.mean()),
        round_off=allowance,
    )
    yield CheckFamily(
        name="u-w correlation at nodes",
        where=w_target.places,
        value=itemgetter("uw_by_point"),
        target=correlation,
        round_off=allowance,
    )
