"""From a wind file's path to a lazy Dataset with the names of a plane's store."""

import json
import os
from pathlib import Path

import numpy as np
import xarray as xr
from xarray.core import indexing

from wavefield import notes
from wavefield.case.points import TOWER
from wavefield.errors import InputError
from wavefield.models.direction import FLOW_ANGLE, TOWER_PREFIX, UPFLOW
from wavefield.models.geometry import into_point_frame
from wavefield.solver_files import bts, wnd
from wavefield.solver_files.contents import Points, WindFile, opened, read_numbers
from wavefield.solver_files.lazy_speeds import LazySpeeds
from wavefield.solver_files.mean_wind import FILE_FORMAT, MeanWind, case_text
from wavefield.store.layout import LABELS
from wavefield.tables.binary import binary_kind

# In degrees. Smaller angles come from the rounding of the speeds to integers.
_LEAST_ANGLE = 0.01
_AXES = {"u": "x", "v": "y", "w": "z"}
_DIRECTIONS = {"u": "along-wind", "v": "cross-wind", "w": "vertical"}


def _read_file(given: object) -> WindFile:
    """Read the header of a file in the format that its first number shows."""
    if not isinstance(given, str | os.PathLike) or "://" in os.fspath(given):
        raise InputError(
            "a .bts or a .wnd is opened by its path. Copy it to a disk, and give that."
        )
    # A dask worker may have another working folder.
    path = Path(given).expanduser().absolute()
    with opened(path) as file:
        (mark,) = read_numbers(file, "h")
        file.seek(0)
        start = file.read(4096)
    if mark in (bts.NOT_PERIODIC, bts.PERIODIC):
        return bts.read_bts(path)
    if mark in wnd.MARKS:
        return wnd.read_wnd(path)
    kind = binary_kind(start, name="")
    if kind is not None:
        finding = f"It is {kind.description}"
    elif start.startswith(b"version https://git-lfs"):
        finding = "It is a pointer of Git LFS, so run `git lfs pull`"
    elif path.suffix.lower() == ".wnd":
        finding = "It is text, as are InflowWind's uniform winds, which pandas.read_csv can read"
    else:
        finding = "It is text"
    raise InputError(f"{path} is not a full-field .bts or .wnd file. {finding}.")


def _coordinates(file: WindFile) -> dict[str, xr.Variable]:
    ny, nz = file.grid.numbers.shape
    steps = file.grid.integers.shape[0]
    values = {
        "realization": np.array([0]),
        "y": file.dy * (np.arange(ny) - (ny - 1) / 2),
        "z": file.bottom + file.dz * np.arange(nz),
        "time": file.time_step * np.arange(steps),
    }
    if file.tower is not None:
        values["tower_z"] = file.bottom - file.dz * np.arange(len(file.tower.numbers))
    return {name: xr.Variable(name, each, LABELS[name]) for name, each in values.items()}


def _field(points: Points, weights: np.ndarray, mean: np.ndarray, **attrs: str) -> xr.Variable:
    point_dims = ("y", "z") if points.numbers.ndim == 2 else ("tower_z",)
    values = indexing.LazilyIndexedArray(LazySpeeds(points, weights, mean))
    return xr.Variable(("realization", *point_dims, "time"), values, attrs | {"units": "m s-1"})


def _points_by_suffix(file: WindFile) -> dict[str, Points]:
    return {"": file.grid} if file.tower is None else {"": file.grid, TOWER: file.tower}


def _totals(file: WindFile) -> xr.Dataset:
    """Return the speeds as the file holds them."""
    fields = {}
    for suffix, points in _points_by_suffix(file).items():
        levels = points.numbers.shape[-1]
        for component, name in enumerate(points.components):
            weights = np.zeros((len(points.components), levels))
            weights[component] = 1
            long_name = f"velocity along {_AXES[name]}, mean included"
            attrs = {"long_name": long_name, FILE_FORMAT: file.file_format}
            fields[name + suffix] = _field(points, weights, np.zeros(levels), **attrs)
    return xr.Dataset(fields)


def _mean_wind(points: Points) -> MeanWind:
    """Return the mean over time and y at each height."""
    means = points.integers.time_means()[points.numbers]
    if means.ndim == 3:
        means = means.mean(axis=0)
    return MeanWind(*means.T)


def _fluctuations(file: WindFile) -> xr.Dataset:
    """Return the gusts in the frame of each height's mean wind, with that wind as coordinates."""
    points_by_suffix = _points_by_suffix(file)
    mean_winds = {suffix: _mean_wind(points) for suffix, points in points_by_suffix.items()}
    is_turned = max(each.largest_angle for each in mean_winds.values()) > _LEAST_ANGLE
    fields = {}
    labels = {}
    for suffix, points in points_by_suffix.items():
        mean = mean_winds[suffix]
        prefix = TOWER_PREFIX if suffix else ""
        zeros = np.zeros(len(mean.x))
        angles = {FLOW_ANGLE: zeros, UPFLOW: zeros}
        by_height = {"mean_speed": mean.x}
        if is_turned:
            angles = {FLOW_ANGLE: mean.flow_angle, UPFLOW: mean.upflow}
            by_height = {"mean_speed": mean.speed, **angles}
        for key, values in by_height.items():
            labels[prefix + key] = xr.Variable(prefix + "z", values, LABELS[prefix + key])
        # Turning the three unit vectors gives each component's weights, over (component, z).
        ux, uy, uz = np.eye(3)[:, :, None] + zeros
        all_weights = into_point_frame(ux, uy, uz, angles[FLOW_ANGLE], angles[UPFLOW])
        for name, weights in zip(points.components, all_weights, strict=False):
            fields[name + suffix] = _field(
                points,
                weights[: len(points.components)],
                by_height["mean_speed"] if name == "u" else zeros,
                long_name=f"{_DIRECTIONS[name]} velocity fluctuation",
            )
    return xr.Dataset(fields, labels)


def open_wind_file(path: object, *, fluctuations: bool) -> xr.Dataset:
    """Open a .bts or a .wnd, as `SolverFileBackend.open_dataset` describes."""
    with notes.collected() as remarks:
        file = _read_file(path)
    dataset = _fluctuations(file) if fluctuations else _totals(file)
    dataset = dataset.assign_coords(_coordinates(file))
    dataset.attrs = {
        FILE_FORMAT: file.file_format,
        "description": file.description,
        "includes_mean": int(not fluctuations),
        "heading": 0.0,
        "hub_height": file.hub_height,
        "hub_speed": file.hub_speed,
        "time_step": file.time_step,
        "period": dataset.sizes["time"] * file.time_step if file.is_periodic else 0.0,
    }
    if fluctuations:
        dataset.attrs["case"] = case_text(dataset)
    if remarks:
        dataset.attrs["notes"] = json.dumps([note.to_dict() for note in remarks])
    return dataset
