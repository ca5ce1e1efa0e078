"""Warnings about the wind's direction: mostly angles in a wrong unit."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from wavefield.case.schema import Case
from wavefield.models.direction import (
    added_flow_angles,
    steady_flow_angles,
    tabulated_angles,
    tabulated_upflows,
)
from wavefield.models.wind import Wind

# In degrees for each metre. Even a stable night's wind seldom veers by more.
_MOST_VEER = 0.5
# In degrees. A smaller angle changes a load by under 1 %, so it was hardly meant.
_LEAST_ANGLE = 0.5
_LEAST_IN_TABLE = 1.0
_MOST_UPFLOW = 30.0
# Beyond this flow angle in degrees, the heading's coherence and delay are far from the wind's own.
_MOST_FLOW_ANGLE = 45.0
# Between two rows, a larger turn in degrees may as well have gone the other way round.
_MOST_STEP = 90.0


def _seems_radians(angle: float) -> bool:
    """Say whether an angle is tiny in degrees, or in radians is a multiple of 5°."""
    if not 0 < abs(angle) < 2 * math.pi:
        return False
    nearest = math.radians(5 * round(math.degrees(angle) / 5))
    return abs(angle) < _LEAST_ANGLE or abs(angle - nearest) < 1e-3


def _key_warnings(wind: Wind) -> Iterator[str]:
    for key in ("flow_angle", "upflow"):
        angle = getattr(wind, key)
        if angle and _seems_radians(angle):
            yield (
                f"{key} = {angle:g} is in degrees. If it was meant in radians, write "
                f"{math.degrees(angle):.3g}."
            )
    if wind.upflow and abs(wind.upflow) > _MOST_UPFLOW:
        yield f"upflow = {wind.upflow:g}° is steeper than the mean wind over almost any terrain."
    if wind.veer and abs(wind.veer) > _MOST_VEER:
        yield (
            f"veer = {wind.veer:g} is in degrees for each metre, and so turns the wind by "
            f"{100 * abs(wind.veer):g}° in 100 m. If it is for each 100 m, write "
            f"{wind.veer / 100:g}."
        )


def _table_warnings(table: str, angles: Sequence[float] | np.ndarray) -> Iterator[str]:
    """Warn of a table's angles that are all tiny, or that leap from one row to the next."""
    unwrapped = np.unwrap(angles, period=360)
    largest = np.abs(unwrapped).max()
    if 0 < largest < _LEAST_IN_TABLE:
        yield (
            f"the {table}'s flow angles stay within {largest:.2g}°. If they are in radians, give "
            "them in degrees, or add (rad) to the column's header."
        )
    step = np.abs(np.diff(unwrapped)).max()
    if step > _MOST_STEP:
        yield (
            f"the {table}'s direction changes by {step:.0f}° from one row to the next, and is "
            "taken to turn the shorter way round. Check those rows, or add some between them."
        )


def _upflow_warnings(wind: Wind, upflows: Sequence[float]) -> Iterator[str]:
    """Warn of a table's upflows that are all tiny, or that are steep."""
    largest = np.abs(upflows).max()
    if 0 < largest < _LEAST_ANGLE:
        yield (
            f"the profile's upflows stay within {largest:.2g}°. If they are in radians, give them "
            "in degrees, or add (rad) to the column's header."
        )
    steepest = np.abs(np.add(upflows, wind.upflow or 0.0)).max()
    if steepest > _MOST_UPFLOW:
        yield (
            f"with the profile's table the upflow reaches {steepest:.3g}°, which is steeper than "
            "the mean wind over almost any terrain."
        )


def _misalignment_warnings(case: Case, wind: Wind) -> Iterator[str]:
    """Warn where the wind blows far from the heading, which sets the coherence and the delay."""
    z = np.zeros(1) if case.domain.is_line else case.points.z
    steady = steady_flow_angles(wind, z)
    added = 0.0
    moment = ""
    if wind.history is not None and wind.history.speeds is not None:
        time = case.domain.time
        added = float(added_flow_angles(wind, time)[wind.history.at(time).argmax()])
        moment = " at the field's peak speed"
    farthest = np.abs((steady + added + 180) % 360 - 180).max()
    if farthest <= _MOST_FLOW_ANGLE:
        return
    if case.domain.plane is not None:
        consequence = "from +x, but a solver still carries the gusts along +x"
    else:
        consequence = (
            "from the heading, but the coherence and the delay stay those of the heading. To turn "
            "the whole wind, change heading"
        )
    yield f"the mean wind{moment} blows up to {farthest:.0f}° {consequence}."


def direction_warnings(case: Case) -> Iterator[str]:
    """Warn of angles that seem to be in a wrong unit, or that the heading's gusts do not suit."""
    wind = case.wind
    if wind is None:
        return
    yield from _key_warnings(wind)
    by_height = tabulated_angles(wind)
    if by_height is not None:
        yield from _table_warnings("profile", by_height)
    upflows = tabulated_upflows(wind)
    if upflows is not None:
        yield from _upflow_warnings(wind, upflows)
    # A store's case has only the digest of its history.
    if wind.history is not None and wind.history.flow_angles is not None:
        yield from _table_warnings("history", wind.history.flow_angles)
    yield from _misalignment_warnings(case, wind)
