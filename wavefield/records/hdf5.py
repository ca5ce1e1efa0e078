"""HDF5 files that are not plain NetCDF: DTU's time series, tables, and what the others hold."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from wavefield.display import listed
from wavefield.errors import InputError

_GTSDF = "general time series data format"


def load_hdf5_table(path: Path, name: str) -> xr.Dataset | None:
    """Return the columns of a GTSDF file, or of a file's only table. Return None for others.

    GTSDF is the General Time Series Data Format of DTU's Wind Energy Toolbox. A table is a
    one-dimensional dataset with named fields.
    """
    try:
        with h5py.File(path, "r") as file:
            if _text(file.attrs.get("type", "")).lower() == _GTSDF:
                return _gtsdf(file)
            tables = list(_datasets(file).values())
            if len(tables) != 1 or not tables[0].dtype.names or tables[0].ndim != 1:
                return None
            rows = tables[0][:]
    except (OSError, KeyError, ValueError, IndexError, TypeError) as error:
        raise InputError(f"{name} cannot be read as NetCDF or HDF5: {error}") from None
    fields = [field for field in rows.dtype.names if rows[field].ndim == 1]
    return xr.Dataset({field: ("row", rows[field]) for field in fields})


def grouped_contents(path: Path) -> str:
    """Return a list of all of a file's datasets if some lie in groups, and otherwise nothing."""
    with h5py.File(path, "r") as file:
        datasets = _datasets(file)
        if not any("/" in key for key in datasets):
            return ""
        return listed([_describe(key, dataset) for key, dataset in datasets.items()], 12)


def _datasets(file: h5py.File) -> dict[str, h5py.Dataset]:
    keys: list[str] = []
    file.visit(keys.append)
    return {key: file[key] for key in keys if isinstance(file[key], h5py.Dataset)}


def _describe(key: str, dataset: h5py.Dataset) -> str:
    if dataset.dtype.kind == "S" and dataset.ndim == 1 and dataset.size <= 12:
        return f"{key} ({', '.join(_text(word)[:20] for word in dataset[:])})"
    return f"{key} ({' x '.join(map(str, dataset.shape or (1,)))})"


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _gtsdf(file: h5py.File) -> xr.Dataset:
    blocks = [file[key] for key in sorted(file) if key.startswith("block")]
    values = np.concatenate([_block_values(block) for block in blocks])
    times = np.concatenate([_block_times(block) for block in blocks])
    count = values.shape[1]
    names = file.get("attribute_names", [f"channel {index + 1}" for index in range(count)])
    units = file.get("attribute_units", [""] * count)
    columns = {}
    for name, unit, series in zip(names, units, values.T, strict=True):
        if _text(name) in columns:
            raise ValueError(f"two channels are named '{_text(name)}'")
        columns[_text(name)] = xr.Variable("row", series, {"units": _text(unit)})
    # Without either, the format's time is only the row's number.
    if all("time" in block or "time_step" in block.attrs for block in blocks):
        columns.setdefault("time", xr.Variable("row", times))
    return xr.Dataset(columns)


def _block_values(block: h5py.Group) -> np.ndarray:
    """Unpack a block. Among integers, the largest of their type stands for a missing value."""
    stored = block["data"][:]
    values = stored.astype(float)
    if stored.dtype.kind in "iu":
        values[stored == np.iinfo(stored.dtype).max] = np.nan
    return values * np.asarray(block.get("gains", 1.0)) + np.asarray(block.get("offsets", 0.0))


def _block_times(block: h5py.Group) -> np.ndarray:
    counts = np.asarray(block.get("time", np.arange(len(block["data"]))), float)
    return counts * block.attrs.get("time_step", 1.0) + block.attrs.get("time_start", 0.0)
