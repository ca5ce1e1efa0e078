"""Which way of mixing a plane takes, and what each way needs of the case.

Mixing gives independent noise the coherence among the points. The "matrix" way factorizes the
coherence of all pairs of points. The "wave" way makes the wind a wave across the plane.
"""

import numpy as np

from wavefield.case.domain import Domain
from wavefield.case.nodes import MOST_POINTS
from wavefield.case.plane import MOST_HEIGHTS
from wavefield.case.points import Points
from wavefield.errors import InputError


def default_mixing(points: Points) -> str:
    """Return the way of mixing for a plane whose case names none."""
    return "wave" if len(points) - points.sensors > MOST_POINTS else "matrix"


def mixes_as_wave(domain: Domain, points: Points) -> bool:
    """Say whether a domain is a plane that is mixed as a wave."""
    return domain.plane is not None and (domain.mixing or default_mixing(points)) == "wave"


def obstacle_to_waves(points: Points) -> str | None:
    """Say why a plane's points, with any sensors, cannot be mixed as a wave, and what to change."""
    columns = points.dims["y"]
    if points.tower and columns % 2 == 0:
        return (
            f"the tower stands at y = 0, where a plane with ny = {columns} has no column. "
            f"Take ny = {columns + 1}, or leave out the tower."
        )
    stored = len(points) - points.sensors
    heights = len(np.unique(points.z[:stored]))
    if heights > MOST_HEIGHTS:
        return f"{heights:,} heights are more than the limit of {MOST_HEIGHTS:,}. Lower nz" + (
            ", or leave out the tower." if points.tower else "."
        )
    positions = np.column_stack([points.x, points.y, points.z])
    for sensor in range(stored, len(points)):
        distances = np.linalg.norm(positions[:stored] - positions[sensor], axis=1)
        if distances.min() > 0:
            nearest = ", ".join(f"{value:.7g}" for value in positions[distances.argmin()])
            return (
                f"{points.label(sensor)} lies between the grid's points. Give it the position "
                f"of one, such as the nearest, [{nearest}], or change the grid to meet it."
            )
    return None


def check_mixing(domain: Domain, points: Points) -> None:
    """Refuse a plane that its way of mixing cannot make. `points` may include sensors."""
    if domain.plane is None:
        return
    count = len(points) - points.sensors
    if not mixes_as_wave(domain, points):
        if count > MOST_POINTS:
            raise InputError(
                f"{count:,} points are more than the limit of {MOST_POINTS:,} for mixing = "
                '"matrix". Give mixing = "wave", or lower ny or nz.'
            )
        return
    obstacle = obstacle_to_waves(points)
    if obstacle is None:
        return
    if count <= MOST_POINTS:
        raise InputError(f'with mixing = "wave", {obstacle} Or give mixing = "matrix".')
    raise InputError(f"a plane of over {MOST_POINTS:,} points is mixed as a wave, and {obstacle}")
