"""The inflow: where and when a solver is to get the wind, and the mean wind at those points."""

import logging
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from wavefield.analysis.velocity import fields_by_suffix, point_frames
from wavefield.case.points import TOWER
from wavefield.errors import InputError
from wavefield.exports import frames
from wavefield.exports.datasets import Geometry, geometry_of
from wavefield.exports.grid import Grid, grid_of, time_step_of
from wavefield.exports.scaling import Scaling, scaling_of
from wavefield.exports.source import ExportSource
from wavefield.notes import Note

INFLOWWIND = "inflowwind"
HAWC2 = "hawc2"

log = logging.getLogger("wavefield")


@dataclass(frozen=True, kw_only=True)
class FlowAngles:
    """How the points' wind frames are turned from the heading, in degrees.

    Attributes
    ----------
    steady, upflow : ndarray
        Each point's steady flow angle and its upflow.
    added : ndarray or None
        What a history adds to the flow angles at each time step.
    """

    steady: np.ndarray
    upflow: np.ndarray
    added: np.ndarray | None


@dataclass(frozen=True, kw_only=True)
class Inflow:
    """All that a solver's files say, with the values still unread. It can be sent to a worker.

    Points are numbered as they lie in the fields. A plane's tower points come last.

    Attributes
    ----------
    fields : xarray.Dataset
        The lazy fluctuations in m/s, over (realization, points, time).
    positions : ndarray
        In m, over (point, axis). A structure's are along its table's own axes.
    up : {"z", "y"}
        Which of those axes points upward.
    heading : float
        Where the wind blows to, in degrees from +x towards +y.
    grid : Grid or None
        For the formats that hold a regular grid.
    mean_speed : ndarray
        The steady mean speed of each point, in m/s.
    hub_speed, hub_height : float
        The wind's `mean_speed` in m/s, at which its gusts travel, and its `height` in m.
    time_step, start_time : float
        In s. `start_time` is the fields' own time at the files' t = 0.
    delay : float
        The time in s by which the files of a periodic wind lag behind the fields.
    is_whole_duration : bool
        Whether the fields span the case's duration, as a window of time does not.
    modulation : ndarray or None
        U(t) / U at each step, if the mean speed changes.
    flow_angles : FlowAngles or None
        None if the case states no direction beyond its heading.
    scaling : Scaling or None
        What `--scale` asks for.
    solver : str
        The program that is to read the files.
    target_std : float or None
        The target σ of u at the hub in m/s, for the solver whose input states it.
    doubts : tuple of Note
        The case's warnings and assumed values.
    """

    fields: xr.Dataset
    positions: np.ndarray
    up: str = "z"
    heading: float = 0.0
    grid: Grid | None
    mean_speed: np.ndarray
    hub_speed: float
    hub_height: float
    time_step: float
    start_time: float = 0.0
    delay: float = 0.0
    is_whole_duration: bool = True
    modulation: np.ndarray | None = None
    flow_angles: FlowAngles | None = None
    scaling: Scaling | None = None
    solver: str = INFLOWWIND
    target_std: float | None = None
    doubts: tuple[Note, ...] = ()

    @property
    def steps(self) -> int:
        """The number of time steps."""
        return self.fields.sizes["time"]

    @property
    def last_time(self) -> float:
        """The files' time at their last step, in s."""
        return (self.steps - 1) * self.time_step

    @property
    def is_periodic(self) -> bool:
        """Whether the first time step follows on from the last."""
        return self.is_whole_duration and self.modulation is None

    @property
    def tower_count(self) -> int:
        """The number of tower points."""
        return self.fields.sizes.get("tower_z", 0)

    @property
    def main_positions(self) -> np.ndarray:
        """The `positions` of all points but the tower's."""
        return self.positions[: len(self.positions) - self.tower_count]

    @property
    def hub_point(self) -> int:
        """The number of the point nearest the hub, which is never one of the tower's."""
        distance = np.linalg.norm(self.main_positions - [0, 0, self.hub_height], axis=1)
        # Rounded, so that round-off does not choose among points that are equally near.
        return int(np.argmin(distance.round(6)))

    def regular_grid(self) -> Grid:
        """Return the grid, in a format that always has one."""
        assert self.grid is not None
        return self.grid


def inflow_of(
    source: ExportSource,
    path: Path,
    *,
    needs_grid: bool,
    scale: str | None = None,
    solver: str = INFLOWWIND,
) -> Inflow:
    """Return the inflow of a source, or refuse a source that the file at `path` cannot hold."""
    _check_geometry(source, path, needs_grid=needs_grid)
    for name, dim in (("u", "time"), ("u" + TOWER, "tower_z")):
        if dim in source.fields.dims:
            frames.check_mean_is_known(source, name)
    fields = frames.without_mean(source)
    domain = source.case["domain"]
    wind = source.case["wind"]
    time_step = time_step_of(fields, domain["time_step"])
    span = fields.sizes["time"] * time_step
    is_whole_duration = abs(span - domain["duration"]) < 1e-3 * time_step
    positions, mean_speed = _points(source)
    modulation = frames.modulation(source, fields)
    scaling = None
    if scale is not None:
        _check_can_scale(source, is_whole_duration=is_whole_duration)
        scaling = scaling_of(source, scale, positions[:, 2])
    target_std = None
    if solver == HAWC2:
        target_std = math.sqrt(source.target_variance("u")) if "u" in fields else 0.0
    _warn_of_absent_components(source)
    return Inflow(
        fields=fields,
        positions=positions,
        up=domain.get("structure", {}).get("up", "z"),
        heading=fields.attrs["heading"],
        grid=grid_of(fields) if needs_grid else None,
        mean_speed=mean_speed,
        hub_speed=wind["mean_speed"],
        hub_height=wind.get("height", 0.0),
        time_step=time_step,
        start_time=float(fields["time"].values[0]),
        is_whole_duration=is_whole_duration,
        modulation=None if modulation is None else modulation.values,
        flow_angles=_flow_angles(source),
        scaling=scaling,
        solver=solver,
        target_std=target_std,
        doubts=tuple(source.doubts),
    )


def _check_geometry(source: ExportSource, path: Path, *, needs_grid: bool) -> None:
    """Refuse a geometry that the format cannot hold."""
    if needs_grid and geometry_of(source.case) is not Geometry.PLANE:
        raise InputError(
            f"{path.name}: a {path.suffix} file holds a regular grid across the wind, and this "
            f"{source.noun} has a line or a structure's nodes. Run a case with `plane` in "
            "[domain], as in `wavefield init CASE --example rotor`, or export to .csv, .nc or .mat."
        )
    if "heading" not in source.fields.attrs:
        raise InputError(
            "an inlet needs points in space and the wind's direction, which this line lacks. Run "
            "a case with a `plane`, a `structure` or a `heading`."
        )
    if not any(name in source.fields for name in "uvw"):
        raise InputError("the Dataset holds only the tower. Keep u, v or w, or export to .csv.")


def _check_can_scale(source: ExportSource, *, is_whole_duration: bool) -> None:
    """Refuse `--scale` where the σ of the values is not the one that the target describes."""
    if geometry_of(source.case) is not Geometry.PLANE:
        raise InputError(f"--scale is for a plane, and this {source.noun} has none. Leave it out.")
    if source.has_history or "records" in source.case:
        raise InputError(
            f"--scale would undo this {source.noun}'s records or history. Leave it out."
        )
    if not is_whole_duration:
        raise InputError(
            "--scale would give a window of time the σ of the whole duration, though a window "
            "lacks the slowest gusts. Leave it out, or export the whole duration and stop the "
            "solver early. For a shorter file with the target σ, run a shorter duration."
        )
    if source.includes_mean:
        raise InputError("--scale is for fluctuations, and u includes the mean. Leave out one.")


def _warn_of_absent_components(source: ExportSource) -> None:
    """Say which components are written as zero."""
    fields = source.fields
    absent = [name for name in "uvw" if name not in fields]
    if "tower_z" in fields.dims:
        absent += [name + TOWER for name in "uvw" if name in fields and name + TOWER not in fields]
    if absent:
        log.warning(
            "the %s has no %s, so the files have no such gusts.", source.noun, " or ".join(absent)
        )


def _flow_angles(source: ExportSource) -> FlowAngles | None:
    """Return the angles of the points in the inflow's order, if the wind states a direction."""
    if not source.has_direction:
        return None
    fields = source.fields
    steady = []
    upflow = []
    for suffix, components in fields_by_suffix(fields).items():
        point_sizes = dict(zip(components[0].dims[1:-1], components[0].shape[1:-1], strict=True))
        angles = point_frames(fields, suffix)
        steady.append(angles.flow_angle.set_dims(point_sizes).values.ravel())
        upflow.append(angles.upflow.set_dims(point_sizes).values.ravel())
    added = point_frames(fields).added_flow_angle
    return FlowAngles(
        steady=np.concatenate(steady),
        upflow=np.concatenate(upflow),
        added=added.values if added.dims else None,
    )


def _points(source: ExportSource) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions in m over (point, axis), and each point's mean speed in m/s."""
    fields = source.fields
    mean_speed = fields["mean_speed"].values
    geometry = geometry_of(source.case)
    if geometry is Geometry.STRUCTURE:
        return frames.table_positions(fields, source.case["domain"]["structure"]), mean_speed
    if geometry is Geometry.LINE:
        x = fields["x"].values.astype(float)
        z = np.full_like(x, source.case["wind"].get("height", 0.0))
        return np.column_stack([x, np.zeros_like(x), z]), mean_speed
    y = np.repeat(fields["y"].values.astype(float), fields.sizes["z"])
    z = np.tile(fields["z"].values, fields.sizes["y"])
    mean_speed = np.tile(mean_speed, fields.sizes["y"])
    if "tower_z" in fields.dims:
        y = np.append(y, np.zeros(fields.sizes["tower_z"]))
        z = np.append(z, fields["tower_z"].values)
        mean_speed = np.append(mean_speed, fields["tower_mean_speed"].values)
    x = 0 * y
    return np.column_stack([x, y, z]), mean_speed
