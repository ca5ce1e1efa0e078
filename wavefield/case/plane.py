"""A plane: a vertical grid across the wind, as for a turbine's rotor."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Ge

from wavefield.case.key_checks import check_fields, key_names
from wavefield.errors import InputError
from wavefield.models.numbers import Positive

# The calling process holds a few hundred bytes for each point.
MOST_PLANE_POINTS = 1_000_000
# A wave across the plane has a matrix over the heights, whose factors grow with their square.
MOST_HEIGHTS = 500


@dataclass(frozen=True, kw_only=True)
class Plane:
    """A grid across a wind that blows along +x, centred on y = 0.

    Parameters
    ----------
    width, height : float
        The grid's size across the wind and upward, from the first point to the last, in m.
    ny, nz : int
        The number of points across the wind and upward, each 2 or more.
    bottom : float, optional
        The lowest z, in m. By default the grid is centred on the wind's `height`.
    tower : bool
        Add points at y = 0, from the lowest z down towards the ground in the grid's steps.
    """

    width: Positive
    height: Positive
    ny: Annotated[int, Ge(2)]
    nz: Annotated[int, Ge(2)]
    bottom: Positive | None = None
    tower: bool = False

    def __post_init__(self) -> None:
        check_fields(self, *key_names(Plane))
        _check_count(self.ny * self.nz, "Lower ny or nz.")

    @property
    def column_spacing(self) -> float:
        """The distance across the wind from one point to the next, in m."""
        return self.width / (self.ny - 1)

    def axes(self, hub: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return y, z and the tower's z in m, for a wind whose `height` is `hub` m."""
        bottom = hub - self.height / 2 if self.bottom is None else self.bottom
        if bottom <= 0:
            raise InputError(
                f"plane: its lowest row, at z = {bottom:g} m, does not clear the ground. Lower "
                "its height, raise the wind's, or give bottom."
            )
        step = self.height / (self.nz - 1)
        tower_count = 0
        if self.tower:
            tower_count = max(1, math.ceil(bottom / step - 1e-9))
        _check_count(self.ny * self.nz + tower_count, "Lower ny or nz, or leave out the tower.")
        # With an odd ny the middle y is then exactly 0, where the tower meets the grid.
        y = (np.arange(self.ny) - (self.ny - 1) / 2) * self.column_spacing
        z = np.linspace(bottom, bottom + self.height, self.nz)
        return y, z, bottom - step * np.arange(tower_count)


def _check_count(count: int, fix: str) -> None:
    if count > MOST_PLANE_POINTS:
        raise InputError(
            f"{count:,} points are more than the limit of {MOST_PLANE_POINTS:,}. {fix}"
        )
