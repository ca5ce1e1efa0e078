"""The checks of a line's moments, spectrum and coherence, with their targets and allowances.

`bispectrum_checks.py` has those of its bispectrum. Everywhere here `x` is in m, in rising order.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter

import numpy as np

from wavefield.analysis.increment_targets import burst_power, on_plain_line
from wavefield.analysis.line_target import LineTargetReader, distinct_slices
from wavefield.verification.family import (
    SPECTRUM_SENSITIVITY,
    VARIANCE,
    CheckFamily,
    Measurements,
)
from wavefield.verification.limits import IMPLAUSIBLE_RATE, relative_power_bounds
from wavefield.verification.suites.bands import TargetBands, bands_of, burst_coherence_error
from wavefield.verification.suites.bispectrum_checks import bispectrum_families
from wavefield.verification.suites.increment_checks import increment_checks, increment_lags
from wavefield.verification.suites.line_measurements import LineMeasurementSpec
from wavefield.verification.suites.protocol import ComponentChecks
from wavefield.verification.suites.separations import mean_over_pairs, separation_text
from wavefield.verification.suites.time_means import TIME_PARTS

# Pairs of nodes are 1, 4, 16 ... places apart. The cross-bispectrum takes the first few lags.
_LAG_RATIO = 4
_BISPECTRUM_LAGS = 4
# With this many strong modes, each of a random phase, no two realizations are equal by chance.
_MODES_FOR_VARIETY = 8


def line_checks(
    target: LineTargetReader, stored_x: np.ndarray
) -> tuple[LineMeasurementSpec, ComponentChecks]:
    """Return what to measure on a line, and the checks of it. `stored_x` may be in any order."""
    spec, checks = shared_target_checks(target, stored_x)
    lags = increment_lags(target)
    if not lags:
        return spec, checks
    wanted = on_plain_line(target, np.array(lags))
    families, unchecked = increment_checks(target, wanted, np.array([spec.std**2]))
    return replace(spec, increment_lags=lags), replace(
        checks, families=checks.families + families, unchecked=tuple(unchecked)
    )


def shared_target_checks(
    target: LineTargetReader, stored_x: np.ndarray
) -> tuple[LineMeasurementSpec, ComponentChecks]:
    """Return `line_checks` without those of the increments. They serve a mean over points too."""
    bands = bands_of(target)
    order = np.argsort(stored_x, kind="stable")
    x = stored_x[order]
    lags = [_LAG_RATIO**power for power in range(16) if _LAG_RATIO**power < len(x)]
    end_to_end = len(x) - 1
    # Bursts spread each wave over other wavenumbers, which leaves the slices without a target.
    has_slices = target.is_whole_ring and not bands.burst_variance
    slices = distinct_slices(target.lattice) if has_slices else {}
    spec = LineMeasurementSpec(
        std=target.moments["variance"] ** 0.5,
        edges=bands.edges,
        rank=np.argsort(order),
        coherence_lags=tuple(sorted({*lags, end_to_end} - {0})),
        bispectrum_lags=tuple(lags[:_BISPECTRUM_LAGS]),
        power_weights=bands.power_weights(),
        slice_waves=tuple(slices.values()),
    )
    families = [
        *_moment_families(bands),
        *_spectrum_families(bands, spec, x),
        *_coherence_families(bands, spec, x),
        *bispectrum_families(bands, spec, x, list(slices)),
    ]
    checks = ComponentChecks(
        families=[family for family in families if family.where],
        power_bounds=_power_bounds(bands, spec),
        has_distinct_realizations=_has_many_strong_modes(target),
    )
    return spec, checks


def _has_many_strong_modes(target: LineTargetReader) -> bool:
    def strongest_modes(power: np.ndarray) -> np.ndarray:
        strongest_rows = power[np.argsort(power.max(axis=1))[-_MODES_FOR_VARIETY:]]
        return np.sort(strongest_rows, axis=None)[-_MODES_FOR_VARIETY:]

    power = target.by_row(strongest_modes)
    return bool(np.count_nonzero(power > 1e-3 * power.max()) >= _MODES_FOR_VARIETY)


def _power_bounds(bands: TargetBands, spec: LineMeasurementSpec) -> tuple[float, float]:
    """Return the range of the relative power of every sound time series."""
    target = bands.target
    row_weights = np.repeat(spec.power_weights, np.diff(spec.edges)) / spec.std**2
    weighted_power = row_weights * target.row_power
    weighted_pure_power = row_weights * target.row_pure_power
    low, high = relative_power_bounds(
        frequencies=1 / (weighted_power @ weighted_power),
        coupled_share=max(1 - weighted_pure_power.sum(), 0),
        rate=IMPLAUSIBLE_RATE / (2 * spec.points * target.store.realizations),
        factor=burst_power(target.store, target.name),
    )
    allowance = float(spec.power_weights @ bands.allowance)
    return low - allowance, high + allowance


def _moment_families(bands: TargetBands) -> Iterator[CheckFamily]:
    moments = bands.target.moments
    variance = moments["variance"]
    round_off = bands.round_off
    # Two different bands stand for both orders of the parents.
    multiplicity = 2 - np.eye(len(bands.starts))
    parts = min(TIME_PARTS, bands.target.lattice.steps)

    def asymmetry(measured: Measurements) -> np.ndarray:
        return 6 * (multiplicity * measured["triads"][:, 0].imag).sum(axis=(1, 2))

    yield CheckFamily(
        name="mean",
        value=itemgetter("mean"),
        target=0.0,
        round_off=round_off.noise_power**0.5 + round_off.arithmetic_error,
        unit=variance**0.5,
        units="m/s",
    )
    yield CheckFamily(
        name=VARIANCE,
        value=itemgetter("variance"),
        target=1.0,
        round_off=round_off.of_moment(2),
        unit=variance,
        units="m²/s²",
    )
    yield CheckFamily(
        name="skewness",
        value=itemgetter("third_moment"),
        target=moments["skewness"],
        round_off=bands.third_moment_allowance,
    )
    yield CheckFamily(
        name="asymmetry",
        value=asymmetry,
        target=moments["asymmetry"],
        round_off=bands.third_moment_allowance,
    )
    yield CheckFamily(
        name="variance in time",
        where=[f"part {part + 1} of {parts} of the record" for part in range(parts)],
        value=itemgetter("variance_by_part"),
        target=1.0,
        round_off=round_off.of_moment(2),
        unit=variance,
        units="m²/s²",
    )


def _spectrum_families(
    bands: TargetBands, spec: LineMeasurementSpec, x: np.ndarray
) -> Iterator[CheckFamily]:
    allowance = float(spec.power_weights @ bands.allowance)

    def variance_by_band(measured: Measurements) -> np.ndarray:
        return np.column_stack([2 * measured["band_power"], measured["power_outside_bands"]])

    yield CheckFamily(
        name="spectrum level",
        where=["over the target's"],
        value=lambda measured: measured["relative_power"].mean(axis=1),
        target=1.0,
        round_off=allowance,
        sensitivity=SPECTRUM_SENSITIVITY,
    )
    if len(x) > 1:
        yield CheckFamily(
            name="level at nodes",
            where=[f"x = {position:.6g} m" for position in x],
            value=itemgetter("relative_power"),
            target=1.0,
            round_off=allowance,
        )
    yield CheckFamily(
        name="spectrum",
        where=[*bands.names, "all other frequencies"],
        value=variance_by_band,
        target=np.append(2 * bands.totals, 0),
        round_off=np.append(2 * bands.allowance, bands.round_off.added_power),
        unit=spec.std**2,
        units="m²/s²",
    )


def _coherence_families(
    bands: TargetBands, spec: LineMeasurementSpec, x: np.ndarray
) -> Iterator[CheckFamily]:
    if not spec.coherence_lags:
        return
    is_checked = bands.is_clear_of_round_off
    totals = bands.totals[is_checked]
    band_names = np.array(bands.names)[is_checked]
    separations_by_lag = [x[lag:] - x[:-lag] for lag in spec.coherence_lags]
    where = []
    coherences = []
    for separations in separations_by_lag:
        where += [f"{name}, {separation_text(separations)}" for name in band_names]
        cross_power = mean_over_pairs(bands.target, bands.power[is_checked], separations)
        coherences.append(cross_power / totals)
    coherence = np.ravel(coherences)
    allowance = np.tile(2 * bands.allowance[is_checked] / totals, len(separations_by_lag))
    allowance += burst_coherence_error(bands.target)

    def pair_power(measured: Measurements) -> np.ndarray:
        return measured["pair_power"][..., is_checked]

    yield CheckFamily(
        name="co-coherence",
        where=where,
        value=lambda measured: measured["cross_power"][..., is_checked].real,
        scale=pair_power,
        target=coherence.real,
        round_off=allowance,
    )
    yield CheckFamily(
        name="quad-coherence",
        where=where,
        value=lambda measured: measured["cross_power"][..., is_checked].imag,
        scale=pair_power,
        target=coherence.imag,
        round_off=allowance,
    )
    yield _adjacent_nodes_family(bands, spec, x)


def _adjacent_nodes_family(
    bands: TargetBands, spec: LineMeasurementSpec, x: np.ndarray
) -> CheckFamily:
    """Check the co-coherence of each node with the next, over all bands."""
    distinct, separation_of_pair = np.unique(np.diff(x).round(12), return_inverse=True)
    coherence = bands.target.apart(spec.power_weights @ bands.power, distinct).real

    def pair_power(measured: Measurements) -> np.ndarray:
        power = measured["relative_power"]
        return (power[:, 1:] + power[:, :-1]) / 2

    return CheckFamily(
        name="neighbours",
        where=[f"x = {first:.6g} and {second:.6g} m" for first, second in itertools.pairwise(x)],
        value=itemgetter("adjacent_cross_power"),
        scale=pair_power,
        target=coherence[separation_of_pair],
        round_off=2 * float(spec.power_weights @ bands.allowance)
        + burst_coherence_error(bands.target),
    )
