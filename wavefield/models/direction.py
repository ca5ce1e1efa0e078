"""The direction of the mean wind: its flow angle by height and by time, and its upflow by height.

A flow angle is in degrees from the heading, anticlockwise from above. The upflow is in degrees
above the horizontal. Together they set each point's own wind frame, in which u, v and w are
simulated and stored. They change no gust: `geometry.from_point_frame` turns the finished field.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wavefield.models.profile import ANGLE_COLUMNS, TabulatedProfile
from wavefield.models.wind import Wind

# The coordinates of a store that hold each point's steady angles. A tower's have a prefix.
FLOW_ANGLE = "flow_angle"
UPFLOW = "upflow"
TOWER_PREFIX = "tower_"
# The coordinate that holds the flow angle which a history adds at each time.
FLOW_ANGLE_HISTORY = "flow_angle_history"
DIRECTION_LABELS = (
    FLOW_ANGLE,
    UPFLOW,
    TOWER_PREFIX + FLOW_ANGLE,
    TOWER_PREFIX + UPFLOW,
    FLOW_ANGLE_HISTORY,
)
# The keys of [wind] that give a steady direction. A profile's table may give one too.
STEADY_KEYS = ("flow_angle", "upflow", "veer")
# The heading of a line that states none: the wind blows across it.
ACROSS_A_LINE = 90.0


def tabulated_angles(wind: Wind) -> tuple[float, ...] | None:
    """Return the flow angles of the profile's table, in degrees, if it has any."""
    return wind.profile.flow_angles if isinstance(wind.profile, TabulatedProfile) else None


def tabulated_upflows(wind: Wind) -> tuple[float, ...] | None:
    """Return the upflows of the profile's table, in degrees, if it has any."""
    return wind.profile.upflows if isinstance(wind.profile, TabulatedProfile) else None


def _has_angle_column(wind: Wind) -> bool:
    return tabulated_angles(wind) is not None or tabulated_upflows(wind) is not None


def has_steady_direction(wind: Wind) -> bool:
    """Say whether a wind states a flow angle, an upflow or a veer, even one of zero."""
    has_key = any(getattr(wind, key) is not None for key in STEADY_KEYS)
    return has_key or _has_angle_column(wind)


def turns_with_time(wind: Wind) -> bool:
    """Say whether a wind's history has a flow angle."""
    return wind.history is not None and wind.history.flow_angle_sha256 is not None


def has_direction(wind: Wind | None) -> bool:
    """Say whether a wind states any direction beyond its heading."""
    return wind is not None and (has_steady_direction(wind) or turns_with_time(wind))


def direction_keys(wind: Wind) -> dict[str, object]:
    """Return all that decides a wind's direction beyond its heading, to compare two winds by."""
    keys: dict[str, object] = {key: getattr(wind, key) for key in STEADY_KEYS}
    keys["height"] = None if wind.veer is None else wind.height
    keys["profile"] = wind.profile if _has_angle_column(wind) else None
    keys["history"] = None
    if wind.history is not None and turns_with_time(wind):
        # The first digest covers the times. Scaling to a peak speed changes neither.
        keys["history"] = (wind.history.sha256, wind.history.flow_angle_sha256)
    return keys


def stated_labels(case: Mapping[str, Any]) -> list[str]:
    """Return the coordinates of direction that a case calls for, without those of a tower.

    The case is plain data, as a store keeps it.
    """
    wind = case.get("wind", {})
    profile = wind.get("profile")
    has_table = isinstance(profile, Mapping) and any(key in profile for key in ANGLE_COLUMNS)
    labels = []
    if has_table or any(key in wind for key in STEADY_KEYS):
        labels += [FLOW_ANGLE, UPFLOW]
    if "flow_angle_sha256" in wind.get("history", {}):
        labels.append(FLOW_ANGLE_HISTORY)
    return labels


def steady_flow_angles(wind: Wind, z: np.ndarray) -> np.ndarray:
    """Return the sum of `flow_angle` and of the veer or the profile's table.

    Parameters
    ----------
    wind : Wind
        That of a `Case`, whose tables have been read.
    z : ndarray
        Heights above the ground, in m.

    Returns
    -------
    ndarray
        In degrees from the heading, anticlockwise from above, with the shape of `z`.
    """
    angles = np.full(np.shape(z), wind.flow_angle or 0.0)
    if wind.veer is not None:
        angles -= wind.veer * (z - wind.elevation())
    if isinstance(wind.profile, TabulatedProfile) and wind.profile.flow_angles is not None:
        angles += wind.profile.flow_angle_at(wind.profile_heights(z))
    return angles


def steady_upflows(wind: Wind, z: np.ndarray) -> np.ndarray:
    """Return the sum of `upflow` and of the profile's table.

    Parameters
    ----------
    wind : Wind
        That of a `Case`, whose tables have been read.
    z : ndarray
        Heights above the ground, in m.

    Returns
    -------
    ndarray
        In degrees above the horizontal, with the shape of `z`.
    """
    upflows = np.full(np.shape(z), wind.upflow or 0.0)
    if isinstance(wind.profile, TabulatedProfile) and wind.profile.upflows is not None:
        upflows += np.interp(wind.profile_heights(z), wind.profile.heights, wind.profile.upflows)
    return upflows


def added_flow_angles(wind: Wind, time: np.ndarray) -> np.ndarray:
    """Return the flow angle in degrees that any history adds, at some times in s."""
    if wind.history is None or not turns_with_time(wind):
        return np.zeros(np.shape(time))
    return wind.history.flow_angle_at(time)
