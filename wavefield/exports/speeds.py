"""One realization's speeds, reordered from time series into time steps through a scratch file.

The fields hold each point's whole time series together, and a solver's file holds all points at one
time together. Without the scratch file, each run of time steps would take a pass over the fields.
A *slab* is such a run: all components and points, over (component, point, time). A small
realization is held in memory, in place of that file.
"""

import contextlib
import io
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wavefield.case.points import TOWER
from wavefield.engines.protocol import batches
from wavefield.exports import blocks
from wavefield.exports.inflow import Inflow
from wavefield.exports.scaling import MomentSums
from wavefield.models.geometry import from_point_frame

# The largest 16-bit integer that a speed is mapped to. Rounding may add to it without overflow.
INTEGER_REACH = 32767 - 2
SCRATCH_VALUE_BYTES = 4
# A writer makes a few copies of a slab, so a slab is this many times smaller than a block.
_SLABS_PER_BLOCK = 4
# A realization of up to this many blocks needs no scratch file.
BLOCKS_IN_MEMORY = 3
# So many values are turned into integers at a time, which keeps them in the processor's cache.
_CACHED_VALUES = 2**16


def _slab_times(points: int, steps: int) -> list[range]:
    """Return the time steps of each slab."""
    step_bytes = 3 * points * SCRATCH_VALUE_BYTES
    return batches(range(steps), max(1, blocks.BLOCK_BYTES // _SLABS_PER_BLOCK // step_bytes))


class _SlabsInMemory:
    """The methods of `_SlabFile`, on the very arrays that `write` is given."""

    def __init__(self, points: int, steps: int) -> None:
        self._points = points
        self._blocks: list[tuple[int, slice, np.ndarray]] = []
        self._slab_times = _slab_times(points, steps)

    def write(self, component: int, first_point: int, values: np.ndarray) -> None:
        self._blocks.append((component, slice(first_point, first_point + len(values)), values))

    def alter(self, function: Callable[[np.ndarray, range], None]) -> None:
        for slab, times in zip(self.slabs(), self._slab_times, strict=True):
            function(slab, times)
            for component, points, values in self._blocks:
                values[:, times.start : times.stop] = slab[component, points]

    def slabs(self) -> Iterator[np.ndarray]:
        for times in self._slab_times:
            slab = np.empty((3, self._points, len(times)), np.float32)
            for component, points, values in self._blocks:
                slab[component, points] = values[:, times.start : times.stop]
            yield slab


class _SlabFile:
    """A scratch file of float32 slabs, which is written by points and read by slabs."""

    def __init__(self, file: io.BufferedRandom, points: int, steps: int) -> None:
        self._file = file
        self._points = points
        self._step_bytes = 3 * points * SCRATCH_VALUE_BYTES
        self._slab_times = _slab_times(points, steps)

    def write(self, component: int, first_point: int, values: np.ndarray) -> None:
        """Write some points' whole time series, over (point, time), into every slab."""
        series_before = component * self._points + first_point
        for times in self._slab_times:
            slab_start = times.start * self._step_bytes
            self._file.seek(slab_start + series_before * len(times) * SCRATCH_VALUE_BYTES)
            self._file.write(np.ascontiguousarray(values[:, times.start : times.stop]).data)

    def alter(self, function: Callable[[np.ndarray, range], None]) -> None:
        """Call a function with each slab and its time steps, and keep what it changes in place."""
        for times in self._slab_times:
            slab = np.empty((3, self._points, len(times)), np.float32)
            self._file.seek(times.start * self._step_bytes)
            self._file.readinto(slab.data)
            function(slab, times)
            self._file.seek(times.start * self._step_bytes)
            self._file.write(slab.data)

    def slabs(self) -> Iterator[np.ndarray]:
        """Yield the slabs in the order of time."""
        self._file.seek(0)
        for times in self._slab_times:
            data = self._file.read(len(times) * self._step_bytes)
            yield np.frombuffer(data, np.float32).reshape(3, self._points, len(times))


_Slabs = _SlabFile | _SlabsInMemory


@contextlib.contextmanager
def _empty_slabs(points: int, steps: int, folder: Path) -> Iterator[_Slabs]:
    """Yield room for one realization: in memory, or else in a nameless file in `folder`."""
    if 3 * points * steps * SCRATCH_VALUE_BYTES <= BLOCKS_IN_MEMORY * blocks.BLOCK_BYTES:
        yield _SlabsInMemory(points, steps)
        return
    with tempfile.TemporaryFile(dir=folder) as file:
        yield _SlabFile(file, points, steps)


@dataclass(frozen=True, kw_only=True)
class Speeds:
    """One realization, ready to be written.

    Attributes
    ----------
    realization : int
        Its number.
    lowest, highest : ndarray
        The extremes of u, v and w over all points and times, in m/s.
    hub_std : ndarray
        The σ of u, v and w at a plane's point nearest the hub, in m/s.
    moments : dict of MomentSums
        What scaling did to each component that is not Gaussian.
    scratch
        The file or the memory that holds the speeds.
    """

    realization: int
    lowest: np.ndarray
    highest: np.ndarray
    hub_std: np.ndarray
    moments: dict[str, MomentSums]
    scratch: _Slabs

    def slabs(self) -> Iterator[np.ndarray]:
        """Yield runs of time steps in m/s, over (component, point, time)."""
        return self.scratch.slabs()


@contextlib.contextmanager
def speeds_of(
    inflow: Inflow, index: int, folder: Path, *, with_steady_mean: bool
) -> Iterator[Speeds]:
    """Read the realization at `index`, scale it, add the mean, and keep it as slabs.

    The speeds are along the heading, to its left and upward. Without `with_steady_mean`, they lack
    each point's steady mean speed along the heading, which the solver adds.
    """
    # Only the whole velocity can be turned.
    adds_steady_mean = with_steady_mean or inflow.flow_angles is not None
    lowest = np.full(3, np.inf)
    highest = np.full(3, -np.inf)
    hub_std = np.array([_hub_std(inflow, name, index) for name in "uvw"])
    hub = inflow.hub_point
    scaling = inflow.scaling
    moments = {name: MomentSums() for name in scaling.non_gaussian} if scaling else {}
    with _empty_slabs(len(inflow.positions), inflow.steps, folder) as scratch:
        for component, name in enumerate("uvw"):
            for points, values in _fluctuations(inflow, name, index):
                if scaling is not None and hub_std[component]:
                    hub_factor = scaling.target_std[name][hub] / hub_std[component]
                    scaling.apply(name, values, points, hub_factor, moments.get(name))
                if name == "u":
                    _add_mean(inflow, values, points, with_steady_mean=adds_steady_mean)
                lowest[component] = min(lowest[component], values.min())
                highest[component] = max(highest[component], values.max())
                scratch.write(component, points.start, values)
        if inflow.flow_angles is not None:
            lowest, highest = _turn(inflow, scratch, with_steady_mean=with_steady_mean)
        if scaling is not None:
            hub_std = np.array([scaling.target_std[name][hub] for name in "uvw"])
        yield Speeds(
            realization=int(inflow.fields["realization"].values[index]),
            lowest=lowest,
            highest=highest,
            hub_std=hub_std,
            moments=moments,
            scratch=scratch,
        )


def _turn(
    inflow: Inflow, scratch: _Slabs, *, with_steady_mean: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Turn the speeds out of their points' own frames, and return the lowest and the highest."""
    angles = inflow.flow_angles
    assert angles is not None
    lowest = np.full(3, np.inf)
    highest = np.full(3, -np.inf)

    def turn_slab(slab: np.ndarray, times: range) -> None:
        # Each point's own turn comes first, so that no sine is taken for each point and time.
        turned = from_point_frame(
            slab[0], slab[1], slab[2], angles.steady[:, None], angles.upflow[:, None]
        )
        if angles.added is not None:
            turned = from_point_frame(*turned, angles.added[times.start : times.stop], 0.0)
        for component, values in enumerate(turned):
            slab[component] = values
        if not with_steady_mean:
            slab[0] -= inflow.mean_speed[:, None].astype(np.float32)
        np.minimum(lowest, slab.min(axis=(1, 2)), out=lowest)
        np.maximum(highest, slab.max(axis=(1, 2)), out=highest)

    scratch.alter(turn_slab)
    return lowest, highest


def _fluctuations(inflow: Inflow, name: str, index: int) -> Iterator[tuple[slice, np.ndarray]]:
    """Yield runs of points with a component's float32 values over (point, time), free to alter."""
    main_count = len(inflow.main_positions)
    points_of_field = {
        name: range(main_count),
        name + TOWER: range(main_count, len(inflow.positions)),
    }
    for key, points in points_of_field.items():
        first = points.start
        for values in _field_blocks(inflow, key, index, len(points)):
            yield slice(first, first + len(values)), values
            first += len(values)


def _field_blocks(inflow: Inflow, key: str, index: int, point_count: int) -> Iterator[np.ndarray]:
    """Yield blocks of one field over (point, time), or zeros if there is no such field."""
    if key in inflow.fields:
        field = inflow.fields[key].isel(realization=slice(index, index + 1))
        for region in blocks.time_series_regions(field):
            # Zarr reads one index much faster than a list that holds one.
            values = blocks.load(field.isel(region | {"realization": 0}))
            # What dask returns may be the user's own array, which must not be altered.
            if field.chunks is not None:
                values = values.copy()
            yield np.require(values, np.float32, ["C", "W"]).reshape(-1, inflow.steps)
        return
    points_per_block = max(1, blocks.BLOCK_BYTES // (SCRATCH_VALUE_BYTES * inflow.steps))
    for start in range(0, point_count, points_per_block):
        yield np.zeros((min(points_per_block, point_count - start), inflow.steps), np.float32)


def _hub_std(inflow: Inflow, name: str, index: int) -> float:
    """Return a component's σ in m/s at a plane's point nearest the hub, or 0 if it has none."""
    if "z" not in inflow.fields.dims or name not in inflow.fields:
        return 0.0
    y, z = divmod(inflow.hub_point, inflow.fields.sizes["z"])
    series = inflow.fields[name].isel(realization=index, y=y, z=z)
    return float(blocks.load(series).std(dtype=float))


def _add_mean(inflow: Inflow, u: np.ndarray, points: slice, *, with_steady_mean: bool) -> None:
    """Add the mean to u over (point, time) in place, or else only the mean's change with time."""
    if inflow.modulation is None and not with_steady_mean:
        return
    factor = np.ones(1) if inflow.modulation is None else inflow.modulation
    if not with_steady_mean:
        factor = factor - 1
    u += (inflow.mean_speed[points, None] * factor).astype(u.dtype)


def as_integers(
    slab: np.ndarray, points: np.ndarray, slope: np.ndarray, offset: np.ndarray
) -> np.ndarray:
    """Return slope × speed + offset at some points, as int16 over (time, point, component)."""
    steps = slab.shape[2]
    integers = np.empty((steps, 3 * len(points)), "<i2")
    slope = slope.astype(np.float32)[:, None]
    offset = offset.astype(np.float32)[:, None]
    points_at_once = max(1, _CACHED_VALUES // (3 * steps))
    for start in range(0, len(points), points_at_once):
        values = slab.swapaxes(0, 1)[points[start : start + points_at_once]]
        values *= slope
        values += offset
        series = np.rint(values, out=values).astype(np.int16).reshape(-1, steps)
        integers[:, 3 * start : 3 * start + len(series)] = series.T
    return integers.reshape(steps, -1, 3)
