"""Warnings about a case's mean wind, geometry and times: mostly numbers in a wrong unit."""

from collections.abc import Iterator

import numpy as np

from wavefield.case.schema import Case
from wavefield.case.summary import Summary
from wavefield.models.profile import TabulatedProfile
from wavefield.models.spectrum import Spectrum

# Each limit lies beyond any design wind or structure, and within reach of a mistake in units.
_MOST_SPEED = {"basic_speed": 60, "mean_speed": 80}
_MOST_METRES = {"height": 1000, "roughness_length": 3, "length": 10_000, "length_scale": 5000}
_LEAST_TOP_HERTZ = 0.2
# As a fraction of the speed, the deepest dip that a profile may have without a warning.
_DEEPEST_DIP = 0.03


def length_warnings(key: str, metres: float | None) -> Iterator[str]:
    """Warn of a length that is so large that it may be in mm."""
    if metres and metres > _MOST_METRES[key]:
        yield (
            f"{key} = {metres:g} m is implausibly large. If it is in mm, write {metres / 1000:g}: "
            "every length is in m."
        )


def wind_warnings(case: Case) -> Iterator[str]:
    """Warn of a speed, a height or a roughness that is too large."""
    wind = case.wind
    if wind is None:
        return
    key = "basic_speed" if wind.basic_speed else "mean_speed"
    speed = wind.basic_speed or wind.mean_speed
    if speed > _MOST_SPEED[key]:
        yield (
            f"{key} = {speed:g} m/s is beyond any design storm. If it is in km/h, write "
            f"{speed / 3.6:.4g}; if in mph, {speed * 0.44704:.4g}."
        )
    yield from length_warnings("height", wind.height)
    yield from length_warnings("roughness_length", wind.roughness_length)


def span_warnings(case: Case, summary: Summary) -> Iterator[str]:
    """Warn of a line whose length does not suit its height or its nodes."""
    domain = case.domain
    length = domain.length
    height = summary.height
    if domain.points == 1 or not length:
        return
    yield from length_warnings("length", length)
    # A model in a wind tunnel is small in both.
    if height and ((length < 5 and height > 10) or (height < 0.5 and length > 50)):
        yield f"length = {length:g} m and height = {height:g} m do not fit. Is one of them in km?"
    low, high = summary.extent["x"]
    if 0 < high - low < 0.01 * length:
        yield (
            f"the nodes cover only {high - low:.4g} m of length = {length:g} m. If they are in km, "
            "give them in m, or state the unit in the table's header, as in 'x (km)'."
        )
    if domain.periodic and domain.nodes and high - low >= (1 - 1e-9) * length:
        yield "the nodes at both ends get the same wind, since the span is periodic."


def time_warnings(case: Case, summary: Summary) -> Iterator[str]:
    """Warn of a duration, a time step or a cutoff that seems to be in a wrong unit."""
    domain = case.domain
    duration = summary.duration
    lengths = [each.length_scale for each in summary.components.values() if each.length_scale]
    # In a wind tunnel, a few seconds hold hundreds of gusts.
    has_many_gusts = bool(lengths) and duration * (summary.mean_speed or 0) > 200 * max(lengths)
    is_usual_in_minutes = duration <= 15 or duration in (20, 30)
    if case.wind and is_usual_in_minutes and not has_many_gusts:
        yield (
            f"duration = {duration:g} s is too short for the large gusts. If it is in minutes, "
            f"write {60 * duration:g}."
        )
    if summary.band[1] < _LEAST_TOP_HERTZ:
        yield (
            f"the records end at {summary.band[1]:.3g} Hz, below the modes of most structures. "
            "Check that time_step is a step in s, not a rate, and any cutoff_frequency."
        )
    if (domain.cutoff_frequency or 0) > 0.501 / domain.time_step:
        yield (
            f"cutoff_frequency has no effect: time_step ends the spectrum at "
            f"{0.5 / domain.time_step:.4g} Hz. Check that it is in Hz."
        )


def height_warnings(case: Case) -> Iterator[str]:
    """Warn of a structure or a plane whose heights do not suit the wind's."""
    wind = case.wind
    if case.domain.is_line or wind is None:
        return
    points = case.points
    height = wind.elevation()
    reach = max(np.ptp(points.x), np.ptp(points.y))
    top = int(points.z.argmax())
    if reach > _MOST_METRES["length"] or points.z[top] > _MOST_METRES["height"]:
        yield (
            f"the points span {reach:.6g} m, and {points.label(top)} is {points.z[top]:.6g} m "
            'high. If they are in mm, give structure = { table = "...", unit = "mm" }; if '
            "z = 0 is not the ground, add ground, in m."
        )
    elif not points.z.min() / 10 <= height <= 20 * points.z[top]:
        yield (
            f"the points lie {points.z.min():.4g} to {points.z[top]:.4g} m above the ground, far "
            f"from height = {height:g} m. Check their unit, the upward axis and the ground's level."
        )
    low_count = int((points.z < points.profile_height).sum())
    if low_count > len(points) / 2:
        yield (
            f"{low_count:,} of {len(points):,} points lie below the terrain's minimum height, and "
            f"get the wind at {points.profile_height.min():.3g} m. Check that z is measured from "
            "the ground."
        )
    is_stated_low = wind.reference_height() < min(wind.minimum_height(), points.z[top])
    if is_stated_low and wind.profile_name == "log":
        yield (
            f"height = {height:g} m is below the terrain's minimum height of "
            f"{wind.minimum_height():.3g} m, where the logarithmic profile is uncertain. Through "
            f"mean_speed there, it gives {points.mean_speed[top]:.3g} m/s at "
            f"{points.z[top]:.4g} m. If you know the speed higher up, state that."
        )


def profile_table_warnings(case: Case) -> Iterator[str]:
    """Warn where a tabulated profile is scaled, has a dip, or overrides a spectrum."""
    wind = case.wind
    if wind is None or not isinstance(wind.profile, TabulatedProfile):
        return
    factor = wind.table_factor()
    if abs(factor - 1) > 0.01:
        yield (
            f"the profile's table is multiplied by {factor:.4g}, to give mean_speed at height. "
            f"To use it as it is, write mean_speed = {wind.mean_speed / factor:.6g}."
        )
    yield from _dip_warnings(wind.profile)
    for name in "uvw":
        tabulated = wind.tabulated_std(name, wind.elevation())
        if tabulated is None:
            continue
        if name not in case.components:
            yield f"the profile's table has a level for {name}, which the case does not simulate."
            continue
        spectrum = case.components[name].spectrum
        if isinstance(spectrum, Spectrum) and not spectrum.uses_terrain:
            stated = spectrum.variance(wind, name) ** 0.5
            if abs(stated - tabulated) > 0.01 * tabulated:
                yield (
                    f"{name}: the profile's table sets the standard deviation, {tabulated:.3g} m/s "
                    f"at height, in place of the spectrum's own {stated:.3g} m/s."
                )


def _dip_warnings(table: TabulatedProfile) -> Iterator[str]:
    """Warn of a speed that falls with height and then rises, as not even a jet's does."""
    speeds = np.array(table.speeds)
    fastest_below = np.maximum.accumulate(speeds)
    fastest_above = np.maximum.accumulate(speeds[::-1])[::-1]
    depth = np.minimum(fastest_below, fastest_above) - speeds
    row = int(depth.argmax())
    if depth[row] > _DEEPEST_DIP * speeds[row]:
        yield (
            f"the profile's table falls from {fastest_below[row]:.4g} to {speeds[row]:.4g} m/s at "
            f"{table.heights[row]:.4g} m, and rises again above. Check that row."
        )


def unused_key_warnings(case: Case) -> Iterator[str]:
    """Warn of keys that have no effect on this geometry."""
    domain = case.domain
    reasons = {}
    if domain.is_line:
        reasons["vertical_decay"] = "a line lies at one height"
    is_turned_line = domain.is_line and case.wind is not None and case.wind.heading is not None
    if not (domain.structure or is_turned_line):
        reasons["along_decay"] = "the points lie across the wind"
    for name, component in case.components.items():
        for key, reason in reasons.items():
            if getattr(component.coherence, key, None) is not None:
                yield f"{name}: {key} has no effect, since {reason}."
    if case.is_pointwise and domain.nodes is not None and domain.points:
        yield "points has no effect, since this line is simulated at its nodes alone. Remove it."
