"""Comparing a record's bispectrum and gusts with those of the case that was fitted to it."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wavefield.case.schema import Case
from wavefield.engines.bursts import Bursts
from wavefield.engines.line.target import QuadraticTarget, target_of
from wavefield.fitting.bispectrum import (
    BispectrumComparison,
    compare,
    octave_tops,
    quadratic_bispectrum,
)
from wavefield.fitting.components import FittedComponent
from wavefield.fitting.context import FitContext
from wavefield.fitting.diagnostics import DiagnosticKind, Diagnostics
from wavefield.fitting.higher_orders import at_one_point, extreme_spectra, point_series
from wavefield.fitting.increments import increment_statistics
from wavefield.fitting.period_statistics import ComponentSums, distribution_sums
from wavefield.fitting.result import ComponentFit, Curves
from wavefield.fitting.spectrum import cumulative
from wavefield.pipeline.lazy import fields
from wavefield.srm.intermittency import octave_edges, triad_weights

_FAR_KURTOSIS = 0.5
# A record whose increments surely have this many times the kurtosis of its case has bursts.
_BURSTING = 1.15


def compared_component(
    case: Case, name: str, fitted: FittedComponent, context: FitContext, size: int
) -> ComponentFit:
    """Put a component's record beside the case's bispectrum, and about `size` simulated values."""
    sums = context.statistics.components[name]
    if case.is_pointwise:
        case = at_one_point(case, name, context.mean_wind.middle_height)
    time_series, kurtoses, simulated = simulation(case, name, size)
    _compare_kurtosis(name, fitted, kurtoses, len(sums.rows), context.diagnostics)
    curves = Curves(
        histories=(context.statistics.history.get(name, np.zeros(0)), time_series),
        spectra=fitted.spectra,
        densities=(sums.mean("pdf"), simulated.mean("pdf")),
        bispectrum=bispectra(case, name, sums, context.record.rate),
        decays=fitted.decays,
        scales=(
            increment_statistics(sums.totals["increments"], sums.totals["peaks"]),
            increment_statistics(simulated.totals["increments"], simulated.totals["peaks"]),
        ),
        table=fitted.table,
    )
    estimates = {direction: decay.estimate for direction, decay in fitted.decays.items()}
    return ComponentFit(
        std=math.sqrt(sums.mean("spectrum")[-1]),
        skewness=fitted.skewness,
        asymmetry=fitted.asymmetry,
        kurtosis=fitted.kurtosis,
        decay=next(iter(estimates.values()), None),
        reach=fitted.reach,
        simulated_kurtosis=float(kurtoses.mean()),
        _curves=curves,
        pooled_kurtosis=fitted.pooled_kurtosis,
        vertical_decay=estimates.get("vertical"),
        along_decay=estimates.get("along"),
    )


def _compare_kurtosis(
    name: str,
    fitted: FittedComponent,
    simulated: np.ndarray,
    periods: int,
    diagnostics: Diagnostics,
) -> None:
    """Warn of a kurtosis that realizations of the case, one in each of `simulated`, do not have."""
    stated = fitted.keys["bispectrum"].get("kurtosis")
    if stated not in (None, round(fitted.pooled_kurtosis.value, 2)):
        # It was out of reach, which has a warning of its own.
        return
    chance = 2 * simulated.std(ddof=1) * np.sqrt(1 / periods + 1 / len(simulated))
    excess = fitted.kurtosis.value - simulated.mean()
    if abs(excess) <= max(_FAR_KURTOSIS, chance):
        return
    if stated is None:
        cause = "--bispectrum banded or quadratic sets it, where the record fixes it."
    else:
        cause = (
            "The pooled kurtosis counts a change of intensity between periods as gusts: compare "
            "with --min-speed."
        )
    diagnostics.warn(
        DiagnosticKind.KURTOSIS_DIFFERS,
        f"{name}: the record's kurtosis is {fitted.kurtosis.value:.2f}, but the case gives "
        f"{simulated.mean():.2f}, so the simulated extremes are "
        f"{'milder' if excess > 0 else 'harsher'} than the measured ones. {cause}",
    )


def bispectra(case: Case, name: str, sums: ComponentSums, rate: float) -> BispectrumComparison:
    """Put the record's bispectrum beside that of a case that has one height."""
    steps = case.domain.steps
    triads = np.zeros_like(sums.mean("triads"))
    if case.is_pointwise:
        power = extreme_spectra(case, name)[0]
        if case.components[name].bispectrum is not None:
            triads += _point_triads(case, name)
    else:
        wave = target_of(case, name)
        power = wave.power.modes.sum(axis=1)
        if isinstance(wave, QuadraticTarget):
            solved = wave.solution
            triads += quadratic_bispectrum(solved.pure, solved.gain, steps)
            triads *= wave.quadratic_factor * np.exp(1j * solved.biphase)
    return compare(
        record_sums=sums.mean("triads"),
        record_variance=sums.mean("noise", power=2),
        record_spectrum=sums.mean("shape"),
        model_sums=triads / (2 * power.sum()) ** 1.5,
        model_spectrum=cumulative(power / power.sum(), steps),
        rate=rate,
        steps=steps,
    )


def _point_triads(case: Case, name: str) -> np.ndarray:
    """Return the bispectrum of a case of one point in (m/s)³, summed in octaves."""
    point = point_series(case, name)
    rows = len(point.power)
    edges = np.append(0, octave_tops(case.domain.steps, rows))
    bursts = Bursts.of(case)
    if bursts is None:
        return point.band_sums(edges)
    return point.weighted_band_sums(edges, octave_edges(rows), triad_weights(bursts.factor))


def note_any_bursts(estimates: Mapping[str, ComponentFit], context: FitContext) -> None:
    """Say so if all components' short increments have a far higher kurtosis than the case's."""
    pairs = [estimate._curves.scales for estimate in estimates.values()]
    if any(len(scales.lags) < 2 for pair in pairs for scales in pair):
        return
    # The second lag, since a sensor's flaws act most on the first.
    measured = np.array([record.kurtosis[1] for record, _ in pairs])
    errors = np.array([record.kurtosis_errors[1] for record, _ in pairs])
    simulated = np.array([case.kurtosis[1] for _, case in pairs])
    if (measured - 2 * errors > _BURSTING * simulated).all():
        context.record.log.note(
            f"The changes of speed over {2 / context.record.rate:.3g} s have a kurtosis of "
            f"{measured.mean():.1f} in the record and {simulated.mean():.1f} in the case, as when "
            "gusts come in bursts. --intermittency fits those."
        )


def simulation(case: Case, name: str, size: int) -> tuple[np.ndarray, np.ndarray, ComponentSums]:
    """Return one time series in m/s, each realization's kurtosis, and their `distribution_sums`.

    The realizations hold about `size` values.
    """
    steps = case.domain.steps
    count = int(np.clip(size // (steps * (case.domain.points or 1)), 4, 32))
    ensemble = replace(case.ensemble, realizations=count, seed=1)
    alone = replace(case, components={name: case.components[name]}, ensemble=ensemble)
    values = fields(alone)[name].compute(scheduler="synchronous").values
    stds = values.std(axis=(1, 2), keepdims=True)
    sums = ComponentSums()
    scaled = values / stds
    for series, std in zip(scaled, stds.ravel().tolist(), strict=True):
        sums.add(
            ComponentSums(rows=[steps], totals=distribution_sums(series.astype(float), std**2))
        )
    return values[0, 0].copy(), np.square(scaled * scaled).mean(axis=(1, 2), dtype=float), sums
