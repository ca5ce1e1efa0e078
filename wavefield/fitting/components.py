"""The keys of one component of a fitted case: its σ, spectrum, coherence and bispectrum."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wavefield.case.schema import Case
from wavefield.engines.bursts import Bursts
from wavefield.engines.line.target import target_of
from wavefield.fitting import higher_orders, usual_values
from wavefield.fitting.banded_table import FittedTable
from wavefield.fitting.coherence import DecayFit, fit_decay
from wavefield.fitting.context import FitContext
from wavefield.fitting.decays import coherence_keys
from wavefield.fitting.diagnostics import DiagnosticKind, Diagnostics
from wavefield.fitting.moments import Estimate, pool
from wavefield.fitting.sensor_geometry import fit_decays
from wavefield.fitting.spectrum import (
    BandedSpectrum,
    fit_length_scale,
    fit_spectrum,
    in_bands,
    rounded,
)
from wavefield.models.wind import Wind, iec_length_scale
from wavefield.srm.intermittency import quadratic_triad_factor
from wavefield.srm.wave.quadratic import parent_sums

# Moments beyond the reach are brought back to this share of it, which rounding cannot undo.
_WITHIN_REACH = 0.99
# A skewness or an asymmetry that may be chance is not written if it is over the first figure, or
# if half of its 95 % interval is over the second.
_LARGE_MOMENT = 0.25
_WIDE_MOMENT_INTERVAL = 0.5
# Nor is a kurtosis that may be a Gaussian's, if half of its interval is over this.
_WIDE_KURTOSIS_INTERVAL = 1.5


@dataclass(frozen=True, kw_only=True)
class FittedComponent:
    """A component's `keys` in the case, and the estimates behind them.

    `spectra` are the record's and the case's. `decays` are by direction, whether or not the case
    took them.
    """

    keys: dict[str, Any]
    skewness: Estimate
    asymmetry: Estimate
    kurtosis: Estimate
    pooled_kurtosis: Estimate
    spectra: tuple[BandedSpectrum, BandedSpectrum]
    decays: Mapping[str, DecayFit]
    reach: float
    table: FittedTable | None


def fit_component(name: str, context: FitContext) -> FittedComponent:
    """Fit u, v or w, and mark each of its values as measured or assumed."""
    sums = context.statistics.components[name]
    spectrum, spectra = _spectrum(name, context)
    intensity = _intensity(name, spectra[0], context)
    keys: dict[str, Any] = {"resolved_intensity": intensity, "spectrum": spectrum}
    decays = _decays(name, context)
    if decays or context.record.is_spatial:
        keys["coherence"] = coherence_keys(
            name,
            decays,
            context.spanned,
            context.diagnostics,
            is_delay_reversed=context.is_delay_reversed,
        )

    gaussian = Case(domain=context.domain, wind=context.mean_wind.keys, components={name: keys})
    skewness, asymmetry, kurtosis = pool(sums.moments, np.array(sums.rows) / sum(sums.rows))
    *pooled_third, pooled_kurtosis = higher_orders.ensemble_moments(sums, context.record)
    if context.bispectrum:
        skewness, asymmetry = pooled_third
        powers = higher_orders.spectra(gaussian, name, context.mean_wind.middle_height)
        grids = list(powers[..., None])
    else:
        powers = np.zeros((0, 0))
        grids = [target_of(gaussian, name).power.modes]
    reach = min(_reach(grid, Bursts.of(gaussian)) for grid in grids)

    moments = {"skewness": skewness, "asymmetry": asymmetry}
    third = complex(*(each.value if _is_fixed(each) else 0.0 for each in moments.values()))
    table = None
    if context.bispectrum == "banded":
        bispectrum, table = higher_orders.banded_keys(sums, context.record, gaussian, powers, third)
        share = table.scale
        _mark_table(name, table, context)
    else:
        share = _share_within_reach(name, third, reach, context.diagnostics)
        bispectrum = {
            "model": "quadratic",
            "skewness": round(share * third.real, 4),
            "asymmetry": round(share * third.imag, 4),
        }
    _mark_moments(name, moments, bispectrum, share, context.diagnostics)
    if context.bispectrum:
        bispectrum |= _kurtosis(name, pooled_kurtosis, bispectrum, gaussian, powers, context)
    return FittedComponent(
        keys=keys | {"bispectrum": bispectrum},
        skewness=skewness,
        asymmetry=asymmetry,
        kurtosis=kurtosis,
        pooled_kurtosis=pooled_kurtosis,
        spectra=spectra,
        decays=decays,
        reach=reach,
        table=table,
    )


def _reach(modes: np.ndarray, bursts: Bursts | None) -> float:
    """Return the largest √(skewness² + asymmetry²) of V over (row, wavenumber), with any bursts."""
    reach = parent_sums(modes).peak()[1]
    if bursts is None:
        return reach
    return reach * float(quadratic_triad_factor(modes.sum(axis=1), bursts.factor)[0, 0])


def _intensity(name: str, bands: BandedSpectrum, context: FitContext) -> float:
    sums = context.statistics.components[name]
    variance = sums.mean("spectrum")[-1]
    intensity = rounded(math.sqrt(variance) / context.mean_wind.keys["mean_speed"], 6)
    # A Gaussian wind has the first error. The scatter between parts of a period shows any more.
    squared_error = max(bands.variances**2 @ (1 / bands.modes), sums.mean("variance error", 2))
    from_std = math.sqrt(squared_error) / (2 * variance)
    error = intensity * math.hypot(from_std, context.mean_wind.relative_error)
    key = f"components.{name}.resolved_intensity"
    context.diagnostics.measured(
        key, "The record's σ over mean_speed.", value=intensity, error=error
    )
    return intensity


def _spectrum(
    name: str, context: FitContext
) -> tuple[dict[str, Any], tuple[BandedSpectrum, BandedSpectrum]]:
    """Return the keys of the spectrum, and the record's bands beside the case's."""
    sums = context.statistics.components[name]
    rate = context.record.rate
    steps = round(context.domain["duration"] * rate)
    bands = in_bands(sums.mean("spectrum"), rate, steps, sum(sums.rows) / steps)
    length_scale = None
    if context.spectrum == "table":
        errors = 1 / np.sqrt(bands.modes)
        context.diagnostics.measured(
            f"components.{name}.spectrum",
            f"From {bands.edges[0]:.2g} to {bands.edges[-1]:.2g} Hz, to ±{errors[0]:.0%} in the "
            f"lowest band and ±{errors[-1]:.1%} in the highest, and extrapolated beyond.",
        )
    else:
        length_scale = _length_scale(name, bands, steps, context)
    keys, fitted = fit_spectrum(
        context.spectrum,
        bands,
        rate,
        steps,
        context.mean_wind.reference,
        name,
        sensor_winds=context.mean_wind.at_sensors,
        length_scale=length_scale,
    )
    return keys, (bands, fitted)


def _length_scale(name: str, bands: BandedSpectrum, steps: int, context: FitContext) -> float:
    wind = context.mean_wind.reference
    diagnostics = context.diagnostics
    found = fit_length_scale(
        context.spectrum,
        bands,
        context.record.rate,
        steps,
        wind,
        name,
        sensor_winds=context.mean_wind.at_sensors,
    )
    key = f"components.{name}.spectrum.length_scale"
    if found.is_fixed:
        length = rounded(found.value, 4)
        diagnostics.measured(key, "From the record's spectrum.", value=length, error=found.error)
        return length
    standard = iec_length_scale(Wind(wind.mean_speed, wind.height or usual_values.HEIGHT), name)
    length = rounded(found.nearest_to(standard), 4)
    stand_in = f"the nearest to IEC 61400-1's {standard:.3g} m that the record allows"
    diagnostics.warn(
        DiagnosticKind.NOT_FIXED,
        f"{name}: the record is too short or too slowly sampled to fix the length scale. The case "
        f"has {length:g} m, {stand_in}. --spectrum table needs none.",
        key=key,
        value=length,
    )
    diagnostics.assumed(key, f"Not fixed by the record, so {stand_in}.", value=length)
    return length


def _decays(name: str, context: FitContext) -> dict[str, DecayFit]:
    pairs = context.statistics.components[name].totals.get("coherence")
    if pairs is None:
        return {}
    return fit_decays(pairs) if context.record.is_spatial else {"across": fit_decay(pairs)}


def _is_fixed(moment: Estimate) -> bool:
    """Say whether a skewness or an asymmetry is clear of zero, or known to be near it."""
    is_near_zero = abs(moment.value) <= _LARGE_MOMENT and moment.interval <= _WIDE_MOMENT_INTERVAL
    return moment.significant or is_near_zero


def _share_within_reach(name: str, third: complex, reach: float, diagnostics: Diagnostics) -> float:
    """Return the share of skewness + i asymmetry that a quadratic bispectrum can have."""
    if abs(third) <= _WITHIN_REACH * reach:
        return 1.0
    share = _WITHIN_REACH * reach / abs(third)
    diagnostics.warn(
        DiagnosticKind.OUT_OF_REACH,
        f"{name}: a skewness of {third.real:.3f} and an asymmetry of {third.imag:.3f} are at or "
        f"beyond the method's reach, which is {reach:.3f} for both together. The case has "
        f"{share * third.real:.3f} and {share * third.imag:.3f}, so it understates the extremes.",
    )
    return share


def _mark_moments(
    name: str,
    moments: Mapping[str, Estimate],
    bispectrum: Mapping[str, Any],
    share: float,
    diagnostics: Diagnostics,
) -> None:
    """Mark the skewness and the asymmetry, of which the bispectrum has this `share`."""
    # A table has no key for either, and nor has the Gaussian wind in which both are zero.
    has_keys = any(bispectrum.get(field) for field in moments)
    for field, estimate in moments.items():
        key = f"components.{name}.bispectrum" + (f".{field}" if has_keys else "")
        value = bispectrum[field] if has_keys else None
        found = f"{field} of {estimate.value:.3f} ± {estimate.error:.3f}"
        if not estimate.significant and abs(estimate.value) > _LARGE_MOMENT:
            diagnostics.warn(
                DiagnosticKind.NOT_FIXED,
                f"{name}: the {found} cannot be told from zero, so the case has 0, as a Gaussian "
                "wind does. Fit a longer record.",
                key=key,
                value=value,
            )
        if not _is_fixed(estimate):
            text = f"The record's {found} is too uncertain, so the fit takes 0."
            diagnostics.assumed(key, text, value=value)
        elif share < 1:
            text = f"{share:.0%} of the record's {found}, which is out of reach."
            diagnostics.assumed(key, text, value=value)
        else:
            doubt = "" if estimate.significant else ", which cannot be told from zero"
            error = estimate.error if has_keys else None
            diagnostics.measured(key, f"The record's {found}{doubt}.", value=value, error=error)


def _mark_table(name: str, table: FittedTable, context: FitContext) -> None:
    """Say how much a `banded` table had to give up, so that it can be realized."""
    lowest_band = table.edges[1] / context.domain["duration"]
    wide = f"its lowest band was widened to {lowest_band:.2g} Hz"
    if table.scale < 1:
        context.diagnostics.warn(
            DiagnosticKind.OUT_OF_REACH,
            f"{name}: the measured table cannot be realized, so {wide}, its detail was dropped, "
            f"and the rest was shrunk to {table.scale:.0%}. The case has that share of the "
            "skewness and the asymmetry, so it understates the extremes.",
        )
    elif "intermittency" in context.mean_wind.keys:
        context.record.log.note(
            "With bursts, each bispectrum is the weakest table that has the record's skewness, "
            "asymmetry, and skewness of short increments."
        )
    elif table.detail < 1:
        context.diagnostics.warn(
            DiagnosticKind.OUT_OF_REACH,
            f"{name}: the measured table cannot be realized, so {wide}, and its detail was shrunk "
            f"to {table.detail:.0%}. It keeps the skewness, the asymmetry, and the skewness of "
            "short increments.",
        )
    elif table.widened:
        text = f"{name}: the bispectrum has its full strength, but {wide} so that it can be made."
        context.record.log.note(text)


def _kurtosis(
    name: str,
    measured: Estimate,
    bispectrum: dict[str, Any],
    gaussian: Case,
    powers: np.ndarray,
    context: FitContext,
) -> dict[str, float]:
    """Return the key `kurtosis`, or nothing if the case is to have the bispectrum's own."""
    key = f"components.{name}.bispectrum.kurtosis"
    diagnostics = context.diagnostics
    found = f"{name}: the kurtosis of {measured.value:.2f} ± {measured.error:.2f}"
    if measured.interval > max(_WIDE_KURTOSIS_INTERVAL, abs(measured.value - 3)):
        diagnostics.warn(
            DiagnosticKind.NOT_FIXED,
            f"{found} cannot be told from a Gaussian's 3, so the case sets none. Fit a longer "
            "record.",
        )
        diagnostics.assumed(key, "The record does not fix it, so it follows from the bispectrum.")
        return {}
    nearest = higher_orders.nearest_kurtosis(bispectrum, gaussian, list(powers), measured.value)
    if nearest == round(measured.value, 2):
        text = "The record's kurtosis, over all periods and sensors together."
        diagnostics.measured(key, text, value=nearest, error=measured.error)
    else:
        outcome = f"The case has the nearest, {nearest:.2f}." if nearest else "The case sets none."
        bursts = " and these bursts" if "intermittency" in context.mean_wind.keys else ""
        text = f"{found} is out of reach with this bispectrum{bursts}. {outcome}"
        diagnostics.warn(DiagnosticKind.OUT_OF_REACH, text, key=key, value=nearest)
        text = f"The record's kurtosis of {measured.value:.2f} is beyond this bispectrum's reach."
        diagnostics.assumed(key, text, value=nearest)
    return {"kurtosis": nearest} if nearest else {}
