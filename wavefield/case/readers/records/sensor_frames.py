"""Turning a sensor's samples from its own axes into its point's wind frame, at each instant.

`wind` is in m/s over (component, time). Angles are in degrees.
"""

from dataclasses import dataclass

import numpy as np

from wavefield.models.direction import added_flow_angles, steady_flow_angles, steady_upflows
from wavefield.models.geometry import into_point_frame
from wavefield.models.wind import Wind


@dataclass(frozen=True, kw_only=True)
class SensorFrame:
    """The case's wind frame at one sensor.

    Parameters
    ----------
    heading : float
    flow_angle, upflow : float
        The steady angles at the sensor's height.
    added_flow_angles : ndarray
        What a history adds at each of the sensor's samples.
    """

    heading: float
    flow_angle: float
    upflow: float
    added_flow_angles: np.ndarray


def sensor_frame(wind: Wind, heading: float, z: float, times: np.ndarray) -> SensorFrame:
    """Return the frame of a sensor `z` m above the ground, whose samples are at `times` in s."""
    return SensorFrame(
        heading=heading,
        flow_angle=float(steady_flow_angles(wind, np.array([z]))[0]),
        upflow=float(steady_upflows(wind, np.array([z]))[0]),
        added_flow_angles=added_flow_angles(wind, times),
    )


def turned(
    wind: np.ndarray, components: str, angle: np.ndarray | float, upflow: float
) -> np.ndarray:
    """Return samples in a frame that is turned from their axes. An angle needs v, an upflow w."""
    angle = angle if "v" in components else 0.0
    upflow = upflow if "w" in components else 0.0
    if not (np.any(angle) or upflow):
        return wind
    held = dict(zip(components, wind, strict=True))
    ux, uy, uz = (held.get(name, np.zeros_like(wind[0])) for name in "uvw")
    in_frame = dict(zip("uvw", into_point_frame(ux, uy, uz, angle, upflow), strict=True))
    return np.array([in_frame[name] for name in components])


def is_better_unturned(before: np.ndarray, after: np.ndarray) -> bool:
    """Say whether turning gave v and w a mean that they lacked, of over 1 % of the speed."""
    off_before = np.linalg.norm(before[1:].mean(axis=1))
    off_after = np.linalg.norm(after[1:].mean(axis=1))
    return bool(off_after > max(2 * off_before, 0.01 * abs(before[0].mean())))
