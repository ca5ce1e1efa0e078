"""The domain: where the field is simulated (a line, a structure or a plane), and for how long."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from annotated_types import Ge, Le

from wavefield.case.case_notes import read_with_notes
from wavefield.case.key_checks import build, check_fields, key_names, set_field, within
from wavefield.case.nodes import Nodes, on_line
from wavefield.case.plane import Plane
from wavefield.case.readers.node_tables import read_nodes
from wavefield.case.structure import Structure, structure_of
from wavefield.errors import InputError
from wavefield.models.numbers import Magnitude, Positive
from wavefield.models.wind import at_most_one
from wavefield.srm.lattice import highest_row

# The default of the key coherence_tolerance.
COHERENCE_TOLERANCE = 0.002
NO_POINTS = "the key 'points' is missing. Add it, or a structure or a plane."
Count = Annotated[int, Ge(1), Le(10**12)]


@dataclass(frozen=True, kw_only=True)
class Domain:
    """Where and when the field is simulated.

    Give a line (`length` with `points`, and perhaps `nodes`), a `structure` or a `plane`.

    Parameters
    ----------
    length : float
        A line's span, in m. Not needed for one point.
    points : int
        A line's grid points from x = 0 to `length`, both ends included. 1 gives a process at one
        point.
    duration : float
        The length of each realization in s, a multiple of `time_step`. The lowest frequency is
        1 / `duration`.
    time_step : float
        In s.
    cutoff_frequency : float, optional
        The highest frequency in Hz, inclusive. By default, all below the Nyquist frequency.
    periodic : bool
        Make a line's span one period, with `x = j length / points`. Its two ends are then
        neighbours.
    wavenumbers : int, optional
        On a line, keep only the wavenumbers whose index n has `|n|` below this. `wavefield plan`
        shows the variance that is lost. By default, all that the grid resolves.
    nodes : path, sequence of float or Nodes, optional
        Store a line's field at these positions in m, and not at the grid points: a list, or the
        path of a table or a model file. x is kept as given, and may be negative or a chainage, but
        the nodes' extent must fit within `length`.
    structure : path, array, Nodes or dict, optional
        In place of a line, any nodes in 3-D: the path of a table or a model file, rows of x, y and
        z in m, or the keys of `domain.structure`.
    plane : dict, optional
        In place of a line, a grid across the wind, with the keys of `domain.plane`: `width`,
        `height`, `ny` and `nz`, and perhaps `bottom` and `tower`.
    coherence_tolerance : float, optional
        The error in coherence that a simulation point by point may make to save work, from 0.0001
        to 0.05. By default 0.002.
    mixing : {"matrix", "wave"}, optional
        How a plane's points get their coherence. `"matrix"` factorizes that of all pairs, and takes
        up to 10,000 points. `"wave"` makes the wind a wave across the plane, which is far quicker
        on a large grid, and takes up to 1,000,000 points and 500 heights. Both give the same
        statistics, but other gusts. By default, `"matrix"` up to its limit and `"wave"` beyond.
    """

    length: Annotated[float, Ge(0), Magnitude(0, 1e15)] | None = None
    # None on a structure or a plane. It is typed as a number for the code that handles lines.
    points: Count = None  # type: ignore[assignment]
    duration: Positive
    time_step: Positive
    cutoff_frequency: Positive | None = None
    periodic: bool = False
    wavenumbers: Count | None = None
    nodes: Nodes | None = None
    structure: Structure | None = None
    plane: Plane | None = None
    coherence_tolerance: Annotated[float, Ge(1e-4), Le(0.05)] | None = None
    mixing: Literal["matrix", "wave"] | None = None

    if TYPE_CHECKING:
        # The constructor takes more forms than the fields hold once they are read.
        def __init__(
            self,
            *,
            length: float | None = None,
            points: int | None = None,
            duration: float,
            time_step: float,
            cutoff_frequency: float | None = None,
            periodic: bool = False,
            wavenumbers: int | None = None,
            nodes: object = None,
            structure: object = None,
            plane: Plane | Mapping[str, Any] | None = None,
            coherence_tolerance: float | None = None,
            mixing: Literal["matrix", "wave"] | None = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        if not self.is_line:
            self._read_structure_or_plane()
        elif self.points is None and self.nodes is None:
            raise InputError(NO_POINTS)
        self._check_numbers()
        self._check_times()
        if self.mixing is not None and self.plane is None:
            raise InputError("mixing belongs to a plane, and this domain has none. Remove it.")
        if self.nodes is not None:
            with within("nodes"):
                set_field(self, "nodes", read_with_notes(self._nodes_on_line, self.nodes))

    def _check_numbers(self) -> None:
        passed_over = {"nodes", "structure", "plane"}
        if self.points is None:
            passed_over.add("points")
        check_fields(self, *(key for key in key_names(Domain) if key not in passed_over))
        if self.is_line and self.points != 1 and (self.length or 0) < 1e-15:
            raise InputError("length must be given, in m and above 0, unless points = 1.")

    def _check_times(self) -> None:
        ratio = self.duration / self.time_step
        if not 2.5 < ratio < 1e15:
            raise InputError(
                f"duration / time_step is {ratio:.6g}. Choose them for 3 to 1e15 time steps."
            )
        if not math.isclose(ratio, self.steps, rel_tol=1e-9):
            raise InputError(
                f"duration = {self.duration:.12g} is not a multiple of time_step = "
                f"{self.time_step:.12g}. Use duration = {self.steps * self.time_step:.12g}, "
                f"or time_step = {self.duration / self.steps:.12g}."
            )
        if self.rows < 1:
            raise InputError(
                f"cutoff_frequency = {self.cutoff_frequency:g} is below the lowest frequency, "
                f"1 / duration = {1 / self.duration:.6g} Hz. Raise it, or the duration."
            )

    def _read_structure_or_plane(self) -> None:
        at_most_one(self, "structure", "plane")
        kind = "plane" if self.structure is None else "structure"
        for key in ("length", "points", "periodic", "wavenumbers", "nodes"):
            value = getattr(self, key)
            if value is not None and value is not False:
                raise InputError(f"{key} belongs to a line, and a {kind} has none. Remove it.")
        with within(kind):
            if self.structure is None:
                set_field(self, "plane", build(Plane, self.plane))
            else:
                set_field(self, "structure", read_with_notes(structure_of, self.structure))

    def _nodes_on_line(self, given: Any) -> Nodes:
        """Return the nodes from a path, a table of keys or a list of positions."""
        if self.points == 1 or not self.length:
            raise InputError("nodes need a span. Set points to 2 or more.")
        if isinstance(given, str | os.PathLike):
            nodes = read_nodes(Path(given))
            with within(os.fspath(given)):
                return on_line(nodes, self.length, from_table=True)
        has_keys = isinstance(given, Mapping | Nodes)
        nodes = build(Nodes, given) if has_keys else Nodes(x=given)
        return on_line(nodes, self.length, from_table=False)

    @property
    def is_line(self) -> bool:
        """Whether the domain is a line or one point, and not a structure or a plane."""
        return self.structure is None and self.plane is None

    @property
    def steps(self) -> int:
        """The number of time steps."""
        return round(self.duration / self.time_step)

    @property
    def rows(self) -> int:
        """The number of frequencies, which are the multiples of 1 / `duration`."""
        return highest_row(self.steps, self.duration, self.cutoff_frequency)

    @property
    def spacing(self) -> float:
        """The distance between grid points, in m."""
        if self.points == 1 or not self.length:
            return 0.0
        return self.length / (self.points if self.periodic else self.points - 1)

    @property
    def stored_points(self) -> int:
        """The number of positions at which a line's field is stored."""
        return self.points if self.nodes is None else len(self.nodes.x)

    @property
    def x(self) -> np.ndarray:
        """The positions at which a line's field is stored, in m."""
        if self.nodes is not None:
            return np.array(self.nodes.x)
        return np.linspace(0, self.length or 0, self.points, endpoint=not self.periodic)

    @property
    def time(self) -> np.ndarray:
        """The time of each step, in s."""
        return np.arange(self.steps) * self.duration / self.steps
