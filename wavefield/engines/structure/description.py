"""What a plan says of a component that is simulated point by point, and its warnings."""

import itertools
import math
from typing import Any

from wavefield.case.plane_mixing import obstacle_to_waves
from wavefield.display import listed
from wavefield.engines.bursts import COHERENCE_CAUSE
from wavefield.engines.protocol import ComponentPlan, Worker
from wavefield.engines.structure.couplings import unused_table_warnings
from wavefield.engines.structure.function_bispectrum import band_count
from wavefield.engines.structure.run_setup import PointwiseSetup
from wavefield.engines.structure.sensor_series import disagreements, of_component
from wavefield.engines.structure.wave.mixing import WaveMixing

# An error in coherence above this is warned of.
_WARN_ABOVE = 0.02
# The most files, or sensors of one file, that a plan names.
_MOST_LISTED = 12
# Another way of mixing is advised if it is so many times as quick, and this one takes so long.
_MUCH_QUICKER = 2.5
_WORTH_SAVING_SECONDS = 10.0


def component_plan(setup: PointwiseSetup, name: str, worker: Worker, workers: int) -> ComponentPlan:
    """Return the plan of one of a setup's components, apart from its moments and costs."""
    target = setup.target
    heights = target.case.points.z
    errors = setup.error_attributes(setup.estimated_clipping)
    coupling = setup.at_reference.couplings[target.names.index(name)].facts(0)
    return ComponentPlan(
        frequencies=target.rows,
        omega=target.omega,
        knots=len(setup.scheme.knots.rows),
        passes=setup.scheme.passes,
        lowest=_wind_at(setup, name, int(heights.argmin())),
        highest=_wind_at(setup, name, int(heights.argmax())),
        coherence_error=errors["coherence_error"],
        coherence_error_parts=errors["coherence_error_parts"],
        coupled_share=coupling.get("coupled_share"),
        reach=coupling.get("reach"),
        kurtosis=coupling.get("kurtosis"),
        details=_details(setup, name, worker, workers),
    )


def _wind_at(setup: PointwiseSetup, name: str, point: int) -> dict[str, Any]:
    """Return the wind at a stored point. Its intensities are over its own mean speed."""
    target = setup.target
    points = target.case.points
    spectrum = target.spectrum(name, target.unique_points.level[setup.unique_index[point]])
    speed = float(points.mean_speed[point])
    intensity = None
    if spectrum.whole_variance is not None:
        intensity = math.sqrt(spectrum.whole_variance) / speed
    return {
        "point": points.label(point),
        "z": float(points.z[point]),
        "mean_speed": speed,
        "intensity": intensity,
        "resolved_intensity": math.sqrt(2 * spectrum.power.sum()) / speed,
    }


def _details(setup: PointwiseSetup, name: str, worker: Worker, workers: int) -> dict[str, str]:
    """Return the further statements of a component's plan, by their labels."""
    target = setup.target
    knots = setup.scheme.knots
    details = {}
    if name in target.bispectrum_functions:
        details["bispectrum"] = _function_detail(setup, name)
    is_first = name == setup.first_name
    details |= setup.mixing.details(worker, workers, is_first=is_first)
    if is_first and (advice := _advice_on_mixing(setup)):
        details["quicker"] = advice
    if knots.independent:
        hertz = knots.independent / target.case.domain.duration
        details["independent"] = f"from {hertz:.3g} Hz up" if knots.rows else "throughout"
    sensors = [each.sensor for each in of_component(setup.series, target.names.index(name))]
    if sensors:
        by_file = [
            f"{source} at {listed([sensor.label for sensor in same_file], _MOST_LISTED)}"
            for source, same_file in itertools.groupby(sensors, lambda sensor: sensor.source)
        ]
        details["records"] = listed(by_file, _MOST_LISTED)
    return details


def _advice_on_mixing(setup: PointwiseSetup) -> str | None:
    """Say that a plane could be mixed as a wave, if that would be much quicker."""
    case = setup.target.case
    knots = setup.scheme.knots.rows
    if case.domain.plane is None or case.mixes_as_wave or not knots:
        return None
    if obstacle_to_waves(case.simulated_points):
        return None
    # Most knots have a ring of two widths or less.
    as_wave = setup.mixed_by(WaveMixing).costs_on_rings([2 * case.domain.plane.ny] * len(knots))
    matrix_seconds, wave_seconds = (
        costs.factor_seconds + case.ensemble.realizations * costs.realization_seconds
        for costs in (setup.costs, as_wave)
    )
    if matrix_seconds < max(_MUCH_QUICKER * wave_seconds, _WORTH_SAVING_SECONDS):
        return None
    return 'mixing = "wave" in [domain] is much quicker: the same statistics, but other gusts'


def _function_detail(setup: PointwiseSetup, name: str) -> str:
    """Say what is made of a user's B(omega1, omega2)."""
    target = setup.target
    text = (
        f"{target.bispectrum_functions[name].label}, averaged into {band_count(target.rows)} bands "
        "of frequency; its sum over each two bands, the skewness and the asymmetry are exact"
    )
    if target.case.components[name].scaled_std(target.wind):
        text += "; it is not scaled with the spectrum"
    return text


def coherence_warnings(names: str, error: float, clipping: float, of_bursts: float) -> list[str]:
    """Return a warning, with its likely cause, if the error in coherence is large.

    Parameters
    ----------
    names : str
        The components, as in "u and w".
    error, clipping, of_bursts : float
        The whole error, the part of it that comes from setting negative eigenvalues to zero, and
        the part that comes from bursts.
    """
    if error <= _WARN_ABOVE:
        return []
    if clipping > error / 2:
        cause = (
            "no field has quite the coherence that the models ask for. Check the decays, and any uw"
        )
    elif of_bursts > error / 2:
        cause = COHERENCE_CAUSE
    else:
        cause = (
            "interpolating it over frequency, and skewing the wind, leave that much. Lower "
            "coherence_tolerance, or the skewness"
        )
    return [f"{names}: the coherence is off by up to {error:.2g}: {cause}."]


def warnings_at_clipping(setup: PointwiseSetup, clipping: float) -> list[str]:
    """Return a setup's `coherence_warnings`, with the estimated or the true clipping."""
    names = " and ".join(setup.target.names)
    error = setup.error_attributes(clipping)["coherence_error"]
    return coherence_warnings(names, error, clipping, setup.burst_error)


def plan_warnings(setup: PointwiseSetup) -> list[str]:
    """Return the warnings of a plan: where the field will knowingly differ from its models."""
    target = setup.target
    warnings = []
    for name in target.names:
        warnings += unused_table_warnings(target.case, name)
    if target.bursts is not None:
        for name, coupling in zip(target.names, setup.at_reference.couplings, strict=True):
            warnings += target.bursts.warnings(target.case, name, coupling.power[0])
    warnings += disagreements(target, setup.series)
    warnings += warnings_at_clipping(setup, setup.estimated_clipping)
    return warnings
