"""One realization's speeds as a solver is to get them, held as slabs: see `slabs.py`."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.fft

from wavefield.case.points import TOWER
from wavefield.exports import blocks
from wavefield.exports.inflow import Inflow
from wavefield.exports.scaling import MomentSums
from wavefield.exports.slabs import Slabs, SlabShape, empty_slabs
from wavefield.models.geometry import from_point_frame

# The largest 16-bit integer that a speed is mapped to. Rounding may add to it without overflow.
INTEGER_REACH = 32767 - 2
SCRATCH_VALUE_BYTES = 4
# So many values are turned into integers at a time, which keeps them in the processor's cache.
_CACHED_VALUES = 2**16
# A delay within this fraction of a time step from a whole number of them is that number.
_WHOLE_STEP = 1e-6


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
    scratch: Slabs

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
    shape = SlabShape(
        components=3, points=len(inflow.positions), steps=inflow.steps, dtype=np.dtype(np.float32)
    )
    with empty_slabs(shape, folder) as scratch:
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
    inflow: Inflow, scratch: Slabs, *, with_steady_mean: bool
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
            yield slice(first, first + len(values)), _delayed(values, inflow)
            first += len(values)


def _delayed(values: np.ndarray, inflow: Inflow) -> np.ndarray:
    """Return periodic time series, over (point, time), as they are after the inflow's delay."""
    if not inflow.delay:
        return values
    steps = inflow.delay / inflow.time_step
    if abs(steps - round(steps)) < _WHOLE_STEP:
        return np.roll(values, round(steps), axis=1)
    # Each wave is moved by itself. Interpolating between time steps would weaken the fast ones.
    coefficients = scipy.fft.rfft(values)
    coefficients *= np.exp(-2j * np.pi * steps * scipy.fft.rfftfreq(inflow.steps))
    return scipy.fft.irfft(coefficients, inflow.steps, overwrite_x=True)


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
