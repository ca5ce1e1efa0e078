"""A plane as a grid of columns by heights, which is how a wave across the wind sees it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wavefield.engines.structure.target import PointwiseTarget

# Rows are mixed in strips of about this many values, and of no fewer rows than make a matrix
# product efficient. The fields' round-off depends on both numbers.
_STRIP_VALUES = 2**17
_FEWEST_STRIP_ROWS = 16


@dataclass(frozen=True)
class PlaneGrid:
    """The columns and heights of a plane.

    A tower's heights count in every column, though only those of the middle one are stored.

    Parameters
    ----------
    columns, heights : int
    components : int
        How many are mixed together.
    place : ndarray of int
        Where each unique point lies, as column × `heights` + height. Both count from the lowest.
    """

    columns: int
    heights: int
    components: int
    place: np.ndarray

    @classmethod
    def of(cls, target: PointwiseTarget) -> "PlaneGrid":
        """Return the grid of a target that has all of its plane's points."""
        unique_points = target.unique_points
        points = unique_points.points
        ys, column = np.unique(points.y[unique_points.point], return_inverse=True)
        zs, height = np.unique(points.z[unique_points.point], return_inverse=True)
        return cls(
            columns=len(ys),
            heights=len(zs),
            components=len(target.names),
            place=column * len(zs) + height,
        )

    @property
    def column_entries(self) -> int:
        """The entries of one column, which is the size of a factor's matrices."""
        return self.heights * self.components

    @property
    def entries(self) -> int:
        """The entries of all columns."""
        return self.columns * self.column_entries

    @property
    def strip_rows(self) -> int:
        """The rows that are mixed at once. A block of rows is a whole number of these."""
        return max(_FEWEST_STRIP_ROWS, _STRIP_VALUES // self.entries)

    def entry_of(self, target_entries: np.ndarray) -> np.ndarray:
        """Return the grid's number for entries that the target numbers by unique point."""
        point, component = np.divmod(target_entries, self.components)
        return self.place[point] * self.components + component

    @cached_property
    def target_entries(self) -> np.ndarray:
        """The target's number for each entry. Those that are not stored get the first."""
        numbers = np.arange(len(self.place) * self.components)
        found = np.zeros(self.entries, int)
        found[self.entry_of(numbers)] = numbers
        return found
