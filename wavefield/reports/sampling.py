"""Which realizations and points of a store the report's statistics are taken from.

The verdict takes the whole store. The figures take a part, since more would cost time and not
show. Near a sensor every realization follows that sensor's record, so a component that passes
through records is sampled away from the sensors.

Points are numbered as in `wavefield.store.points`.
"""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from wavefield.analysis.accessor import Accessor
from wavefield.analysis.pairs import spread
from wavefield.analysis.point_target import PointTargetReader
from wavefield.display import counted
from wavefield.store import paths
from wavefield.store.catalog import Store
from wavefield.store.points import read_points

_MOST_LINE_VALUES = 2**27
_FEWEST_LINE_REALIZATIONS = 8
# On a structure a statistic comes from one point, and so needs more realizations.
_MOST_POINTWISE_VALUES = 2**28
_FEWEST_POINTWISE_REALIZATIONS = 30
_MOST_VALUES_PER_REALIZATION = 2**21
_MOST_SPREAD_POINTS = 64
# A point is away from the sensors if it lies at least this fraction as far as the farthest does.
_AWAY_FRACTION = 0.5


@dataclass(frozen=True, kw_only=True)
class Sample:
    """The parts of a store that one component's statistics are taken from.

    Parameters
    ----------
    whole : xarray.Dataset
        All points, in the first realizations. The next two are cut from it.
    scattered : xarray.Dataset
        Some points, from one end of a line to the other or from the lowest to the highest.
    typical : xarray.Dataset
        The points that one distribution is taken from: `scattered` on a line, whose points all
        have the same statistics, and otherwise the one at `point`.
    point : int
        The number of the point that stands for the rest.
    point_name : str
        That point in words.
    typical_name : str
        The points of `typical` in words.
    sensor_distance : float, optional
        From `point` to the nearest sensor in m, if the component passes through records.
    fixed_fraction : float, optional
        The fraction of the variance at `point` that those records fix.
    """

    whole: xr.Dataset
    scattered: xr.Dataset
    typical: xr.Dataset
    point: int
    point_name: str
    typical_name: str
    sensor_distance: float | None = None
    fixed_fraction: float | None = None


def basis(dataset: xr.Dataset) -> str:
    """Say how much of the store a figure is drawn from."""
    realizations = counted(dataset.sizes["realization"], "realization")
    points = dataset.sizes.get("x", 1)
    if points == 1:
        return f"From {realizations}."
    return f"From {realizations} at {points:,} points."


def at_point(dataset: xr.Dataset, name: str, point: int) -> xr.Dataset:
    """Return a dataset at the point of that number, which must not be on a plane's tower."""
    field = dataset[name]
    if "x" in field.dims:
        return dataset.isel(x=[point])
    indices = np.unravel_index(point, field.shape[1:-1])
    return dataset.isel(dict(zip(field.dims[1:-1], map(int, indices), strict=True)))


def has_records(store: Store, name: str) -> bool:
    """Say whether a component passes through measured records, its own or its partner's."""
    return paths.records(name) in store.nodes


def distances_from(store: Store, position: list[float]) -> np.ndarray:
    """Return the distance of each point from a position, in m."""
    points = read_points(store)
    return np.linalg.norm(np.column_stack([points.x, points.y, points.z]) - position, axis=1)


def _sensor_distances(store: Store, name: str) -> np.ndarray:
    """Return the distance in m to the nearest sensor, for each point but a plane's tower's."""
    distances = [
        distances_from(store, sensor["position"])
        for component in store.components
        if has_records(store, component)
        for sensor in store.attributes(paths.records(component))["sensors"]
    ]
    return np.min(distances, axis=0)[: _point_count(store, name)]


def points_to_sample(store: Store, name: str) -> np.ndarray:
    """Return the numbers of the points away from any sensors, without a plane's tower."""
    if not has_records(store, name):
        return np.arange(_point_count(store, name))
    distances = _sensor_distances(store, name)
    return np.flatnonzero(distances >= _AWAY_FRACTION * distances.max())


def _point_count(store: Store, name: str) -> int:
    return math.prod(store.array(name).shape[1:-1])


def sample_of(store: Store, dataset: xr.Dataset, name: str) -> Sample:
    """Choose the realizations and points for one component of a store's `dataset`."""
    if store.is_pointwise:
        return _pointwise_sample(store, dataset, name)
    return _line_sample(dataset, name)


def _most_line_points(dataset: xr.Dataset) -> int:
    return max(2, _MOST_VALUES_PER_REALIZATION // dataset.sizes["time"])


def neighbouring_points(line: xr.Dataset) -> xr.Dataset:
    """Return as many neighbours from the start of a line as a figure has time for."""
    most = _most_line_points(line)
    if line.sizes["x"] <= most:
        return line
    return line.isel(x=np.sort(np.argsort(line["x"].to_numpy())[:most]))


def _line_sample(dataset: xr.Dataset, name: str) -> Sample:
    realizations = max(_FEWEST_LINE_REALIZATIONS, _MOST_LINE_VALUES // dataset[name][0].size)
    whole = dataset.isel(realization=slice(realizations))
    x = dataset["x"].to_numpy()
    along_span = np.argsort(x)
    stride = math.ceil(len(x) / min(_most_line_points(dataset), _MOST_SPREAD_POINTS))
    scattered = whole.isel(x=np.sort(along_span[::stride]))
    middle = int(along_span[len(x) // 2])
    return Sample(
        whole=whole,
        scattered=scattered,
        typical=scattered,
        point=middle,
        point_name=f"x = {x[middle]:.6g} m",
        typical_name=counted(scattered.sizes["x"], "point"),
    )


def _pointwise_sample(store: Store, dataset: xr.Dataset, name: str) -> Sample:
    field = dataset[name]
    realizations = max(_FEWEST_POINTWISE_REALIZATIONS, _MOST_POINTWISE_VALUES // field[0].size)
    whole = dataset.isel(realization=slice(realizations))
    sensor_distance = None
    fixed_fraction = None
    if has_records(store, name):
        point = _farthest_watched_point(store, name)
        sensor_distance = float(_sensor_distances(store, name)[point])
        fixed_fraction = _fixed_fraction(store, whole, name, point)
    else:
        point = _middle_point(store, name)

    scattered = _scattered_points(store, whole, name, point)
    point_name = name_of_point(store, name, point)
    if "x" in field.dims and not has_records(store, name):
        typical = scattered
        typical_name = counted(scattered.sizes["x"], "point")
    else:
        typical = at_point(whole, name, point)
        typical_name = point_name
    return Sample(
        whole=whole,
        scattered=scattered,
        typical=typical,
        point=point,
        point_name=point_name,
        typical_name=typical_name,
        sensor_distance=sensor_distance,
        fixed_fraction=fixed_fraction,
    )


def name_of_point(store: Store, name: str, point: int) -> str:
    """Return a point of a pointwise store in words: a node's name and height, or a position."""
    target = PointTargetReader(store, name)
    if target.points.names and "node" in store.array(name).dims:
        return f"node {target.places[point]}, z = {target.points.z[point]:.4g} m"
    return target.places[point]


def _middle_point(store: Store, name: str) -> int:
    """Return the middle point nearest the wind's height, of those with a target bispectrum."""
    target = PointTargetReader(store, name)
    candidates = target.bispectrum_points[target.bispectrum_points < _point_count(store, name)]
    heights = target.points.z[candidates]
    wind_height = store.case["wind"].get("height", 0.0)
    nearest_height = heights[np.abs(heights - wind_height).argmin()]
    at_that_height = candidates[heights == nearest_height]
    return int(at_that_height[len(at_that_height) // 2])


def _watched_points(store: Store, name: str) -> np.ndarray:
    """Return the points at which the store keeps how far the records fix the wind."""
    return store.array(paths.records(name, "watched")).read_all()


def _farthest_watched_point(store: Store, name: str) -> int:
    distances = _sensor_distances(store, name)
    watched = _watched_points(store, name)
    candidates = watched[watched < len(distances)]
    return int(candidates[distances[candidates].argmax()])


def _fixed_fraction(store: Store, dataset: xr.Dataset, name: str, point: int) -> float:
    """Return the fraction of a watched point's variance that is the same in all realizations."""
    index = _watched_points(store, name).tolist().index(point)
    free_variance = 0.0
    for key in ("pure_spread", "coupled_spread"):
        # Twice the sum, since each frequency has its negative.
        free_variance += 2 * store.array(paths.records(name, key)).read_all()[index].sum()
    variance = float(Accessor(at_point(dataset, name, point)).target.moments(name)["variance"])
    return float(np.clip(1 - free_variance / variance, 0, 1))


def _scattered_points(store: Store, dataset: xr.Dataset, name: str, point: int) -> xr.Dataset:
    """Return the column of a plane that holds `point`, or points over all heights or the span."""
    field = dataset[name]
    if "y" in field.dims:
        return dataset.isel(y=point // field.sizes["z"])
    dimension = "node" if "node" in field.dims else "x"
    coordinate = "z" if dimension == "node" else "x"
    allowed = points_to_sample(store, name)
    if has_records(store, name):
        # Of several nodes at one height the first is taken, so put the farthest first.
        allowed = allowed[np.argsort(-_sensor_distances(store, name)[allowed], kind="stable")]
    chosen = allowed[spread(dataset[coordinate].to_numpy()[allowed], _MOST_SPREAD_POINTS)]
    return dataset.isel({dimension: np.sort(chosen)})
