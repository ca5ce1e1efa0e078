"""A case's summary for the plan and the report: the wind, the frequencies and the nodes."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from wavefield.case.schema import Case
from wavefield.models.direction import (
    has_steady_direction,
    steady_flow_angles,
    steady_upflows,
    tabulated_upflows,
)
from wavefield.models.spectrum import Spectrum


@dataclass(frozen=True)
class Turbulence:
    """One component's turbulence. None marks what its models do not state.

    Parameters
    ----------
    std, intensity : float or None
        σ over all frequencies in m/s, and σ / U.
    resolved_std, resolved_intensity : float or None
        The same in the field, which holds only the grid's frequencies.
    length_scale : float or None
        The spectrum's L, in m.
    """

    std: float | None = None
    intensity: float | None = None
    resolved_std: float | None = None
    resolved_intensity: float | None = None
    length_scale: float | None = None


@dataclass(frozen=True)
class Summary:
    """A case in a few numbers.

    Parameters
    ----------
    mean_speed, height : float or None
        In m/s and m. The turbulence of `components` is that at this height too.
    components : dict of Turbulence
    duration, time_step : float
        In s.
    band : (float, float)
        The lowest and the highest frequency, in Hz.
    nodes : int
        The number of positions at which the field is stored.
    extent : dict of (float, float)
        Their least and greatest coordinate along each axis that is simulated, in m.
    heading : float or None
        Where the wind blows to, in degrees from +x towards +y, if it is simulated point by point.
    speeds : dict of float or None
        The mean speed in m/s at the lowest and the highest node, by their heights in m.
    history : (float, float) or None
        The least and the greatest mean speed at `height` in m/s, if it changes. The other
        speeds and each σ are those at `mean_speed`, and change in proportion.
    has_history : bool
        Whether the mean speed changes. A store's case says so, but does not hold the speeds.
    flow_angles : dict of float or None
        The steady flow angle in degrees at the lowest and the highest node, by their heights in m.
        None if the case states no flow angle, veer or upflow.
    upflow : float or None
        The wind's key of that name, in degrees above the horizontal.
    upflows : (float, float) or None
        The least and the greatest upflow at a node in degrees, if the profile's table has upflows.
    turn : (float, float) or None
        The least and the greatest flow angle that the history adds, in degrees.
    """

    mean_speed: float | None
    height: float | None
    components: dict[str, Turbulence]
    duration: float
    time_step: float
    band: tuple[float, float]
    nodes: int
    extent: dict[str, tuple[float, float]]
    heading: float | None = None
    speeds: dict[float, float] | None = None
    history: tuple[float, float] | None = None
    has_history: bool = False
    flow_angles: dict[float, float] | None = None
    upflow: float | None = None
    turn: tuple[float, float] | None = None
    upflows: tuple[float, float] | None = None

    def lines(self) -> Iterator[tuple[str, str]]:
        """Yield the summary in words, as pairs of a label and a text."""
        yield "mean speed", self._mean_speed_text()
        if self.has_history:
            yield "history", self._history_text()
        if self.heading is not None:
            yield "heading", f"towards {self.heading:g}° from +x, anticlockwise from above"
        if self.flow_angles and any(self.flow_angles.values()):
            yield "flow angle", f"{_flow_angle_text(self.flow_angles)}, anticlockwise from above"
        if self.turn:
            least, greatest = self.turn
            yield "turn", f"the history adds {least:.4g}° to {greatest:.4g}° to the flow angle"
        if self.upflows:
            least, greatest = self.upflows
            yield "upflow", f"{least:.4g}° to {greatest:.4g}° above the horizontal, by height"
        elif self.upflow:
            yield "upflow", f"{self.upflow:g}° above the horizontal"
        if self.speeds:
            ends = (
                f"{self._peak_factor * speed:.4g} m/s at z = {z:.4g} m"
                for z, speed in self.speeds.items()
            )
            yield "profile", " to ".join(ends)
        for name, turbulence in self.components.items():
            yield f"{name} turbulence", _turbulence_text(turbulence, self._peak_factor)
        lowest, highest = self.band
        times = f"{self.duration:g} s in steps of {self.time_step:g} s"
        yield "frequencies", f"{lowest:.4g} to {highest:.4g} Hz, from {times}"
        ranges = (_range_text(axis, low, high) for axis, (low, high) in self.extent.items())
        yield "nodes", f"{self.nodes:,}, at {', '.join(ranges)}"

    @property
    def _peak_factor(self) -> float:
        """The history's peak over `mean_speed`, which a wind with a history may never have."""
        if self.history and self.mean_speed:
            return self.history[1] / self.mean_speed
        return 1.0

    def _mean_speed_text(self) -> str:
        if self.history:
            low, peak = self.history
            speed = f"from {low:.4g} m/s to a peak of {peak:.4g} m/s ({3.6 * peak:.0f} km/h)"
        elif self.has_history:
            speed = "that of the history"
        elif self.mean_speed:
            speed = f"{self.mean_speed:.4g} m/s ({3.6 * self.mean_speed:.0f} km/h)"
        else:
            speed = "not stated"
        return f"{speed} at a height of {self.height:g} m" if self.height else speed

    def _history_text(self) -> str:
        moment = "the peak" if self.history else "that speed"
        return (
            f"the spectrum has the shape of {self.mean_speed:.4g} m/s. The profile and each std "
            f"here are at {moment}"
        )


def _flow_angle_text(angles: Mapping[float, float]) -> str:
    if len(set(angles.values())) == 1:
        return f"{next(iter(angles.values())):.4g}°"
    return " to ".join(f"{angle:.4g}° at z = {z:.4g} m" for z, angle in angles.items())


def _range_text(axis: str, low: float, high: float) -> str:
    return f"{axis} = {low:.7g} to {high:.7g} m" if high > low else f"{axis} = {low:.7g} m"


def _std_text(std: float, intensity: float | None) -> str:
    if intensity:
        return f"intensity {intensity:.1%} (std {std:.3g} m/s)"
    return f"std {std:.3g} m/s"


def _turbulence_text(turbulence: Turbulence, peak_factor: float) -> str:
    phrases = []
    if turbulence.std:
        phrases.append(_std_text(peak_factor * turbulence.std, turbulence.intensity))
    if turbulence.resolved_std:
        in_field = _std_text(peak_factor * turbulence.resolved_std, turbulence.resolved_intensity)
        phrases.append(f"in the field {in_field}")
    if turbulence.length_scale:
        # Three digits, without an exponent.
        rounded = float(f"{turbulence.length_scale:.3g}")
        phrases.append(f"length scale {rounded:g} m")
    return "; ".join(phrases) or "not known yet"


def summarize(case: Case, resolved: Mapping[str, tuple[float, float | None]]) -> Summary:
    """Return the summary of a case. It calls none of the user's functions.

    Parameters
    ----------
    case : Case
    resolved : mapping of (float, float or None)
        For each component that has been evaluated: the field's variance in (m/s)², and the fraction
        of the spectrum's whole variance that this is, if that is known.
    """
    domain = case.domain
    wind = case.wind
    components = {}
    for name in case.components:
        variance, fraction = resolved.get(name, (None, None))
        components[name] = _turbulence(case, name, variance, fraction)
    if domain.is_line:
        axes = {"x": domain.x}
    else:
        axes = {"x": case.points.x, "y": case.points.y, "z": case.points.z}
    return Summary(
        mean_speed=wind.mean_speed if wind else None,
        height=wind.height if wind else None,
        components=components,
        duration=domain.duration,
        time_step=domain.time_step,
        band=(1 / domain.duration, domain.rows / domain.duration),
        nodes=len(axes["x"]),
        extent={axis: (float(values.min()), float(values.max())) for axis, values in axes.items()},
        heading=case.points.heading if case.is_pointwise else None,
        speeds=None if domain.is_line else _end_speeds(case),
        history=_history_range(case),
        has_history=bool(wind and wind.history),
        flow_angles=_end_flow_angles(case),
        upflow=wind.upflow if wind else None,
        upflows=_upflow_range(case),
        turn=_turn_range(case),
    )


def _turbulence(
    case: Case, name: str, resolved_variance: float | None, fraction: float | None
) -> Turbulence:
    wind = case.wind
    resolved_std = math.sqrt(resolved_variance) if resolved_variance else None
    std = math.sqrt(resolved_variance / fraction) if resolved_variance and fraction else None
    spectrum = case.components[name].spectrum
    return Turbulence(
        std=std,
        intensity=std / wind.mean_speed if std and wind else None,
        resolved_std=resolved_std,
        resolved_intensity=resolved_std / wind.mean_speed if resolved_std and wind else None,
        length_scale=spectrum.length(wind, name)
        if wind and isinstance(spectrum, Spectrum)
        else None,
    )


def _end_speeds(case: Case) -> dict[float, float]:
    """Return the mean speed in m/s at the lowest and the highest point, by their heights in m."""
    points = case.points
    ends = (points.z.argmin(), points.z.argmax())
    return {float(points.z[end]): float(points.mean_speed[end]) for end in ends}


def _end_flow_angles(case: Case) -> dict[float, float] | None:
    """Return the steady flow angle in degrees at the lowest and the highest point, by height."""
    wind = case.wind
    if wind is None or not has_steady_direction(wind):
        return None
    if case.domain.is_line:
        heights = np.array([wind.height or 0.0])
    else:
        heights = np.array([case.points.z.min(), case.points.z.max()])
    return dict(zip(heights.tolist(), steady_flow_angles(wind, heights).tolist(), strict=True))


def _upflow_range(case: Case) -> tuple[float, float] | None:
    """Return the least and the greatest upflow at a point in degrees, if a table gives them."""
    if case.wind is None or tabulated_upflows(case.wind) is None:
        return None
    upflows = steady_upflows(case.wind, case.points.z)
    return float(upflows.min()), float(upflows.max())


def _turn_range(case: Case) -> tuple[float, float] | None:
    """Return the least and the greatest flow angle in degrees that a history adds, if known."""
    history = case.wind.history if case.wind else None
    if history is None or history.flow_angles is None:
        return None
    angles = history.flow_angle_at(case.domain.time)
    return float(angles.min()), float(angles.max())


def _history_range(case: Case) -> tuple[float, float] | None:
    """Return the least and the greatest mean speed in m/s, if the case holds a history's speeds."""
    history = case.wind.history if case.wind else None
    # A store's case has only the digest of its history.
    if history is None or history.speeds is None:
        return None
    speeds = history.at(case.domain.time)
    return float(speeds.min()), float(speeds.max())
