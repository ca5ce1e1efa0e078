"""Opening what a user gives as a record: paths, archives, tables and arrays become sources."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wavefield.errors import InputError
from wavefield.records.arrays import as_dataset
from wavefield.records.datasets import dataset_sources
from wavefield.records.formats import Point, constraint_columns, read_header
from wavefield.records.hdf5 import grouped_contents, load_hdf5_table
from wavefield.records.log import Log
from wavefield.records.matlab import load_matlab
from wavefield.records.members import find_members, on_disk
from wavefield.records.source import NoWindError, RecordSource
from wavefield.records.stamps import stamp_kind
from wavefield.tables.binary import SAMPLE_BYTES, binary_kind
from wavefield.tables.packed import FilePart
from wavefield.tables.stream import first_lines, long_table, read_blocks


def open_sources(records: Any, log: Log) -> list[RecordSource]:
    """Return the sources in a path, a table or an array, or in a list of them."""
    several = isinstance(records, list | tuple | Iterator)
    items = list(records) if several else [records]
    if not items:
        raise InputError("There is no record to fit.")
    if several and all(isinstance(item, int | float | np.number) for item in items):
        items = [np.array(items)]
    sources = []
    seen = set()
    # Each realization in a MATLAB file asks for all of it, so the last file stays loaded.
    matlab = lru_cache(maxsize=1)(lambda path: as_dataset(load_matlab(path), str(path)))
    for number, item in enumerate(items, 1):
        if isinstance(item, str | os.PathLike):
            if (path := os.path.realpath(item)) in seen:
                raise InputError(f"{item} is given twice.")
            seen.add(path)
            sources += _file_sources(Path(item), matlab, log)
        else:
            name = f"record {number}" if len(items) > 1 else "the record"
            sources += _memory_sources(item, name)
    return sources


def _file_sources(path: Path, matlab: Callable[[Path], xr.Dataset], log: Log) -> list[RecordSource]:
    """Return the sources in a file, or in all of the sheets or members that it holds."""
    members = find_members(path, log)
    sources = []
    for member in members:
        height = member.height
        try:
            found = _part_sources(member.part, matlab, log)
        except NoWindError as error:
            if len(members) == 1:
                raise
            log.warn(f"Not read: {error}")
            continue
        sources += [
            replace(
                source,
                heights=(height,) if height else source.heights,
                archive=str(path) if len(members) > 1 else "",
            )
            for source in found
        ]
    if not sources:
        raise InputError(f"{path} holds no table of numbers.")
    return sources


def _part_sources(
    part: FilePart, matlab: Callable[[Path], xr.Dataset], log: Log
) -> list[RecordSource]:
    """Return the sources in one file, sheet or member, by the format that its first bytes show."""
    start = part.start()
    if start.startswith((b"MATLAB 5", b"MATLAB 7")) or part.name.lower().endswith(".mat"):
        load = matlab
    elif start.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        load = _open_netcdf
    elif start.startswith(b"\x89HDF"):
        return _hdf5_sources(part)
    else:
        return [_text_source(part, log)]
    # An unpacked copy stays on disk for as long as the sources refer to it.
    copy = on_disk(part)
    return dataset_sources(lambda: load(copy.path), part.name)


def _text_source(part: FilePart, log: Log) -> RecordSource:
    """Find the layout of delimited text, and the columns that hold time stamps."""
    name = part.name
    if part.packed and re.search(r"(?i)\.(pdf|png|jpe?g|xml|json|html?|md|py|[mr])$", name):
        raise NoWindError(f"{name} is not a table.")
    if kind := binary_kind(part.start(SAMPLE_BYTES), name):
        raise NoWindError(f"{name} is {kind.description}, not a record. {kind.fix}")
    lines = first_lines(part)
    try:
        header = read_header(lines, name)
    except InputError as error:
        raise NoWindError(str(error)) from None
    if header.warning:
        log.warn(header.warning)
    table = long_table(part, lines, header.layout, header.padding)
    kinds = {
        column: stamp_kind([row[column.index] for row in table.sample[:50]])
        for column in table.layout.columns
    }
    stamped = {column: kind for column, kind in kinds.items() if kind}
    # A record may have thousands of files, so only a little of each one's sample is kept.
    read = partial(read_blocks, replace(table, sample=table.sample[:5]))
    return RecordSource(
        name=name,
        columns=table.layout.columns,
        stamped=stamped,
        size=part.size,
        read=read,
        points=header.points,
        preamble="\n".join(lines[: table.layout.data_start])[:2000],
    )


def _hdf5_sources(part: FilePart) -> list[RecordSource]:
    """Return the sources in a NetCDF-4 file, a GTSDF file, or another HDF5 file."""
    # An unpacked copy stays on disk for as long as `load` refers to it.
    copy = on_disk(part)

    def load() -> xr.Dataset:
        table = load_hdf5_table(copy.path, part.name)
        if table is None:
            return _open_netcdf(copy.path, engine="h5netcdf", phony_dims="access")
        return table

    if load_hdf5_table(copy.path, part.name) is not None:
        return dataset_sources(load, part.name)
    contents = grouped_contents(copy.path)
    with load() as top_level:
        is_empty = max(top_level.sizes.values(), default=0) == 0
    if contents and is_empty:
        return [RecordSource(part.name, (), {}, 0, lambda *_, **__: iter(()), contents=contents)]
    return [replace(source, contents=contents) for source in dataset_sources(load, part.name)]


def _time_zone(data: Any) -> str:
    """Return the time zone of a DataFrame's or a Series' stamps, unless it is none or UTC."""
    if not isinstance(data, pd.DataFrame | pd.Series):
        return ""
    dtypes = [data.index.dtype, *pd.DataFrame(data).dtypes]
    zones = [str(dtype.tz) for dtype in dtypes if isinstance(dtype, pd.DatetimeTZDtype)]
    return next((zone for zone in zones if zone != "UTC"), "")


def _memory_sources(data: Any, name: str) -> list[RecordSource]:
    """Return the sources in a DataFrame, a Dataset, a dict of arrays or an array."""
    points: dict[str, Point] = {}
    if isinstance(data, pd.DataFrame) and set(data.index[:4]) == set("kxyz"):
        # PyConTurb's TimeConstraint.
        points = constraint_columns(data.loc[list("kxyz")].to_numpy(float).tolist(), name)
        series = data.iloc[4:].to_numpy(float).T
        data = dict(zip(points, series, strict=True), time=data.index[4:].to_numpy(float))
    return [
        replace(
            source,
            points={c.index: points[c.header] for c in source.columns if c.header in points}
            or source.points,
            time_zone=_time_zone(data),
        )
        for source in dataset_sources(partial(as_dataset, data, name), name)
    ]


def _open_netcdf(path: Path, **options: Any) -> xr.Dataset:
    try:
        # Without indexes, a long time coordinate stays on disk.
        return xr.open_dataset(
            path, decode_timedelta=False, cache=False, create_default_indexes=False, **options
        )
    except (OSError, ValueError, IndexError, KeyError, TypeError) as error:
        raise InputError(f"{path} cannot be read as NetCDF: {error}") from None
