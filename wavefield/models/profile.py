"""A tabulated profile: the wind against height, from a mast, a lidar or a flow model."""

import math
from dataclasses import dataclass

import numpy as np

from wavefield.errors import InputError

# A table's angles may run on through north. A larger number is a logger's code for a gap.
MOST_DEGREES = 720
# The columns that turn the wind, and change no gust.
ANGLE_COLUMNS = ("flow_angles", "upflows")


@dataclass(frozen=True, kw_only=True)
class TabulatedProfile:
    """A table of height and mean speed, which is interpolated linearly.

    The table is scaled to give the wind's `mean_speed` at the wind's `height`. The scaling leaves
    the turbulence intensities as they are.

    Parameters
    ----------
    heights, speeds : tuple of float
        Rising heights in m, and the mean speed at each in m/s.
    std_u, std_v, std_w : tuple of float, optional
        σ over all frequencies at each height, in m/s, in place of the spectrum's own.
    flow_angles : tuple of float, optional
        The flow angle at each height, in degrees from the heading, anticlockwise from above.
    upflows : tuple of float, optional
        The upflow at each height, in degrees above the horizontal.
    """

    heights: tuple[float, ...]
    speeds: tuple[float, ...]
    std_u: tuple[float, ...] | None = None
    std_v: tuple[float, ...] | None = None
    std_w: tuple[float, ...] | None = None
    flow_angles: tuple[float, ...] | None = None
    upflows: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        for key, values in vars(self).items():
            if values is None:
                continue
            if len(values) != len(self.heights) or len(values) < 2:
                raise InputError(f"{key} needs one value for each height, and at least two.")
            if key == "flow_angles":
                if not all(abs(value) <= MOST_DEGREES for value in values):
                    raise InputError(f"{key} must lie within ±{MOST_DEGREES} degrees.")
                continue
            if key == "upflows":
                if not all(abs(value) < 90 for value in values):
                    raise InputError(f"{key} must lie between -90 and 90 degrees.")
                continue
            if not all(0 <= value < math.inf for value in values):
                raise InputError(f"{key} must be finite and not negative.")
            if max(values) > 1e9:
                raise InputError(f"{key} holds {max(values):g}, too large to compute with.")
        if np.any(np.diff(self.heights) <= 0):
            raise InputError("heights must rise from each to the next.")

    def __getstate__(self) -> dict[str, object]:
        # A user's function may hold a profile. An angle that is not set must not change its digest.
        return {
            key: values
            for key, values in vars(self).items()
            if key not in ANGLE_COLUMNS or values is not None
        }

    def at(self, key: str, z: np.ndarray | float) -> np.ndarray:
        """Return one of the table's columns at some heights, before any scaling.

        Parameters
        ----------
        key : {"speeds", "std_u", "std_v", "std_w"}
        z : ndarray or float
            Heights in m.

        Returns
        -------
        ndarray
            In m/s, and NaN beyond the table.
        """
        # Heights that were converted from other units may miss an end by round-off.
        lowest = self.heights[0] * (1 - 1e-9)
        highest = self.heights[-1] * (1 + 1e-9)
        inside = (z >= lowest) & (z <= highest)
        return np.where(inside, np.interp(z, self.heights, getattr(self, key)), np.nan)

    def flow_angle_at(self, z: np.ndarray) -> np.ndarray:
        """Return the flow angle at some heights. Between two rows it turns the shorter way round.

        Parameters
        ----------
        z : ndarray
            Heights within the table, in m.

        Returns
        -------
        ndarray
            In degrees.
        """
        assert self.flow_angles is not None
        return np.interp(z, self.heights, np.unwrap(self.flow_angles, period=360))
