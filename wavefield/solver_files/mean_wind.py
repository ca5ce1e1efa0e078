"""Measuring the mean wind in an opened file's total speeds, or in any selection of them.

The mean is taken at each height, over the selected realizations, y and times.
"""

import json
import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr

from wavefield.case.points import TOWER
from wavefield.errors import InputError
from wavefield.models.direction import FLOW_ANGLE, TOWER_PREFIX
from wavefield.store.layout import LABELS

# The attribute that marks an opened file, and each of its variables that is a total speed.
FILE_FORMAT = "file_format"
_HEADER_ATTRIBUTES = ("heading", "hub_height", "hub_speed", "time_step", "period")
_POOLED_DIMS = ("realization", "y", "time")
_BLOCK_VALUES = 2**21
# In degrees. A tilt of this much changes the correlation of u with w by about 0.05.
_NOTABLE_ANGLE = 2.0
# Where the mean speed is below this fraction of the hub's at every height, it has been taken off.
_LEAST_SPEED_RATIO = 0.05


@dataclass(frozen=True)
class MeanWind:
    """The mean velocity at each height, in m/s along x, y and z."""

    x: np.ndarray
    y: np.ndarray | float = 0.0
    z: np.ndarray | float = 0.0

    @property
    def speed(self) -> np.ndarray:
        """In m/s."""
        return np.hypot(np.hypot(self.x, self.y), self.z)

    @property
    def flow_angle(self) -> np.ndarray:
        """In degrees from +x towards +y."""
        return np.degrees(np.arctan2(self.y, self.x))

    @property
    def upflow(self) -> np.ndarray:
        """In degrees above the horizontal."""
        return np.degrees(np.arctan2(self.z, np.hypot(self.x, self.y)))

    @property
    def largest_angle(self) -> float:
        """The largest flow angle or upflow of either sign, in degrees."""
        return float(np.abs([self.flow_angle, self.upflow]).max())


def is_file_total(field: xr.DataArray) -> bool:
    """Say whether a variable is a total speed from a solver's file."""
    return FILE_FORMAT in field.attrs


def _mean_by_height(field: xr.Variable) -> xr.Variable:
    """Return the mean over realizations, y and time, without holding the whole field."""
    dims = [dim for dim in field.dims if dim in _POOLED_DIMS]
    if field.chunks is not None or "time" not in dims or not field.size:
        return field.mean(dims, dtype=float, skipna=False, keep_attrs=False).compute()
    steps = field.sizes["time"]
    block_steps = max(1, _BLOCK_VALUES * steps // field.size)
    mean = xr.Variable((), 0.0)
    for first in range(0, steps, block_steps):
        block = field.isel(time=slice(first, first + block_steps))
        block_mean = block.mean(dims, dtype=float, skipna=False, keep_attrs=False)
        mean = mean + block_mean * (block.sizes["time"] / steps)
    return mean


def _component_means(dataset: xr.Dataset, suffix: str) -> dict[str, xr.Variable]:
    """Return the mean of each component that the grid has, or with "_tower" that the tower has."""
    names = [name + suffix for name in "uvw" if name + suffix in dataset]
    return {name: _mean_by_height(dataset.variables[name]) for name in names}


def _mean_wind(dataset: xr.Dataset, means: dict[str, xr.Variable], suffix: str) -> MeanWind | None:
    """Return the wind that some `_component_means` make up, unless u or its mean is gone."""
    if "u" + suffix not in means:
        return None
    wind = MeanWind(*(np.asarray(means.get(name + suffix, 0.0)) for name in "uvw"))
    least_speed = _LEAST_SPEED_RATIO * dataset.attrs.get("hub_speed", 0.0)
    has_speed = "hub_speed" in dataset.attrs and wind.speed.max() > least_speed
    return wind if has_speed else None


def _speed_label(mean_u: xr.Variable, suffix: str) -> dict[str, xr.Variable]:
    """Return the coordinate that holds the mean speed, by its name."""
    key = (TOWER_PREFIX if suffix else "") + "mean_speed"
    return {key: xr.Variable(mean_u.dims, mean_u.values, LABELS[key])}


def about_its_mean(dataset: xr.Dataset, field: xr.DataArray) -> xr.DataArray:
    """Return one of a Dataset's total speeds less its mean, with the mean of u as a coordinate."""
    suffix = TOWER if str(field.name).endswith(TOWER) else ""
    means = _component_means(dataset, suffix)
    mean = means[str(field.name)] if field.name in means else _mean_by_height(field.variable)
    gusts = field.copy(deep=False, data=(field.variable - mean.astype(field.dtype)).data)
    wind = _mean_wind(dataset, means, suffix)
    if wind is None:
        return gusts
    if wind.largest_angle > _NOTABLE_ANGLE:
        warnings.warn(
            f"the selection's mean wind is up to {wind.largest_angle:.0f}° off the x axis. These "
            "statistics are along x, y and z, and a store's are along each point's own mean wind. "
            "For those, open the file with fluctuations=True.",
            stacklevel=2,
        )
    return gusts.assign_coords(_speed_label(means["u" + suffix], suffix))


def case_text(dataset: xr.Dataset) -> str:
    """Return the attribute `case` for an opened file: as much of a case as its header states."""
    for key in _HEADER_ATTRIBUTES:
        if key not in dataset.attrs:
            raise InputError(
                f"the Dataset has lost its attribute `{key}`. Copy the attributes back, as in "
                "changed.assign_attrs(wind.attrs)."
            )
    header = {key: float(dataset.attrs[key]) for key in _HEADER_ATTRIBUTES}
    wind = {"mean_speed": header["hub_speed"], "height": header["hub_height"]}
    if FLOW_ANGLE in dataset.coords:
        # So that a selection which has lost the angles is refused.
        wind[FLOW_ANGLE] = 0.0
    domain = {
        "plane": {key: dataset.sizes.get(dim, 1) for key, dim in (("ny", "y"), ("nz", "z"))},
        "time_step": header["time_step"],
        # No selection spans a period of zero, so none is then exported as periodic.
        "duration": header["period"],
    }
    return json.dumps({"domain": domain, "wind": wind, "components": {}})


def with_mean_speeds(dataset: xr.Dataset) -> xr.Dataset:
    """Give an opened file's totals the `mean_speed` and the `case` that an export needs.

    Any other Dataset is returned as it is.
    """
    if FILE_FORMAT not in dataset.attrs or "case" in dataset.attrs:
        return dataset
    labelled = dataset.assign_attrs(case=case_text(dataset))
    for suffix in ("", TOWER):
        if "u" + suffix not in dataset or not dataset["u" + suffix].size:
            continue
        means = _component_means(dataset, suffix)
        if _mean_wind(dataset, means, suffix) is None or not dataset.attrs.get("includes_mean"):
            raise InputError(
                f"u{suffix} is not the file's total speed, and the Dataset states no mean "
                "wind. To work on the gusts alone, open the file with fluctuations=True."
            )
        labelled = labelled.assign_coords(_speed_label(means["u" + suffix], suffix))
    return labelled
