"""The coordinates in which a store keeps the wind's direction. They make it a store of format 3."""

import numpy as np

from wavefield.case.schema import Case
from wavefield.models.direction import (
    FLOW_ANGLE,
    FLOW_ANGLE_HISTORY,
    TOWER_PREFIX,
    UPFLOW,
    added_flow_angles,
    has_steady_direction,
    steady_flow_angles,
    steady_upflows,
    turns_with_time,
)

_FLOW_ANGLE = "steady flow angle from the heading, anticlockwise from above"
_UPFLOW = "angle of the mean wind above the horizontal"
DIRECTION_ATTRIBUTES = {
    FLOW_ANGLE: {"long_name": _FLOW_ANGLE, "units": "degree"},
    UPFLOW: {"long_name": _UPFLOW, "units": "degree"},
    TOWER_PREFIX + FLOW_ANGLE: {"long_name": f"{_FLOW_ANGLE}, at a tower point", "units": "degree"},
    TOWER_PREFIX + UPFLOW: {"long_name": f"{_UPFLOW}, at a tower point", "units": "degree"},
    FLOW_ANGLE_HISTORY: {"long_name": "flow angle that the history adds", "units": "degree"},
}

# The dimension and the values of each coordinate, by its name.
Coordinates = dict[str, tuple[str, np.ndarray]]


def _heights(case: Case) -> Coordinates:
    """Return the heights in m of the points, and those of any tower, by the labels' prefix."""
    if case.domain.is_line:
        # A line has no veer, so its height does not matter.
        return {"": ("x", np.zeros(len(case.domain.x)))}
    coordinates = case.points.coordinates()
    heights = {"": coordinates["z"]}
    if "tower_z" in coordinates:
        heights[TOWER_PREFIX] = coordinates["tower_z"]
    return heights


def steady_direction_labels(case: Case) -> Coordinates:
    """Return each point's steady flow angle and upflow in degrees, if the case states either."""
    wind = case.wind
    if wind is None or not has_steady_direction(wind):
        return {}
    labels = {}
    for prefix, (dim, z) in _heights(case).items():
        labels[prefix + FLOW_ANGLE] = (dim, steady_flow_angles(wind, z))
        labels[prefix + UPFLOW] = (dim, steady_upflows(wind, z))
    return labels


def direction_labels(case: Case) -> Coordinates:
    """Return the `steady_direction_labels`, and the flow angle that any history adds."""
    labels = steady_direction_labels(case)
    if case.wind is not None and turns_with_time(case.wind):
        labels[FLOW_ANGLE_HISTORY] = ("time", added_flow_angles(case.wind, case.domain.time))
    return labels
