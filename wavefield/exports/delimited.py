"""CSV files, with a row for each time and a column for each component at each point."""

import csv
import io
import itertools
import logging
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from wavefield.exports import blocks
from wavefield.exports.formats import REALIZATION_FIELD, TableFormat
from wavefield.exports.slabs import SlabShape, empty_slabs
from wavefield.models.direction import FLOW_ANGLE, UPFLOW

# The most that a spreadsheet holds.
_SHEET_ROWS = 2**20
_SHEET_COLUMNS = 2**14
# What stands before a position in a column's name, as in u_y-6m_z71m.
_POSITION_PREFIXES = {"x": "", "y": "y", "z": "z", "tower_z": "z"}
# A spreadsheet takes a cell that goes on like this for a formula.
_FORMULA_AHEAD = r'(?=[\s"]*[-=+@])'

log = logging.getLogger("wavefield")


def _warn_if_too_large(fields: xr.Dataset, path: Path) -> None:
    """Warn of a file that a spreadsheet would cut off."""
    realizations = fields.sizes["realization"]
    rows = 1 + realizations * fields.sizes["time"]
    leading_columns = 2 if realizations > 1 else 1
    columns = leading_columns + sum(math.prod(field.shape[1:-1]) for field in fields.values())
    if rows > _SHEET_ROWS or columns > _SHEET_COLUMNS:
        log.warning(
            f"{path} will have {rows:,} rows and {columns:,} columns. A spreadsheet cuts it off "
            f"at {_SHEET_ROWS:,} and {_SHEET_COLUMNS:,}; other programs read it whole."
        )


def _write(fields: xr.Dataset, path: Path) -> None:
    """Write a row for each time. Several realizations are stacked, and numbered in column one."""
    speed_columns = [
        f"{name}_{label}" for name, field in fields.items() for label in _point_labels(field)
    ]
    is_stacked = fields.sizes["realization"] > 1
    leading_columns = ["realization", "time"] if is_stacked else ["time"]
    dtype = np.result_type(*(field.dtype for field in fields.values()))
    # With these digits every value reads back bit for bit.
    speed_format = "%.9g" if dtype == np.float32 else "%.17g"
    row_format = ",".join(["%.15g"] + [speed_format] * len(speed_columns)) + "\n"
    shape = SlabShape(
        components=1, points=len(speed_columns), steps=fields.sizes["time"], dtype=dtype
    )
    times = fields["time"].values
    with path.open("w", encoding=_encoding("".join(speed_columns)), newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(leading_columns + speed_columns)
        realizations = _realizations(fields, shape, path.parent)
        for number, rows in zip(fields["realization"].values, realizations, strict=True):
            row_start = f"{number}," if is_stacked else ""
            for time, row in zip(times, rows, strict=True):
                file.write(row_start + row_format % (time, *row.tolist()))


def _realizations(
    fields: xr.Dataset, shape: SlabShape, folder: Path
) -> Iterator[Iterable[np.ndarray]]:
    """Yield each realization's rows of speeds. Use them up before asking for the next."""
    if shape.steps * shape.step_bytes <= blocks.BLOCK_BYTES:
        for region in blocks.regions(fields, "time", shape.step_bytes):
            yield from _rows(fields.isel(region))
        return
    for index in range(fields.sizes["realization"]):
        with empty_slabs(shape, folder) as scratch:
            column = 0
            for field in fields.isel(realization=slice(index, index + 1)).values():
                for region in blocks.time_series_regions(field):
                    values = blocks.load(field.isel(region | {"realization": 0}))
                    series = values.reshape(-1, shape.steps)
                    scratch.write(0, column, series)
                    column += len(series)
            yield (row for slab in scratch.slabs() for row in slab[0].T)


def _rows(block: xr.Dataset) -> np.ndarray:
    """Return the speeds of all fields over (realization, time, column)."""
    shape = (block.sizes["realization"], -1, block.sizes["time"])
    by_column = [blocks.load(field).reshape(shape) for field in block.values()]
    return np.concatenate(by_column, axis=1).swapaxes(1, 2)


def _node_table(fields: xr.Dataset, path: Path) -> dict[Path, bytes]:
    """Return the file that lists a structure's nodes, unless that very file is there already."""
    if "node" not in fields.dims:
        return {}
    if REALIZATION_FIELD in path.stem:
        file = path.with_stem(path.stem.replace(REALIZATION_FIELD, "nodes"))
    else:
        file = path.with_stem(f"{path.stem}_nodes")
    names = _point_labels(next(iter(fields.values())))
    columns = {"name": [re.sub(f"^{_FORMULA_AHEAD}", "'", name) for name in names]}
    for key in ("x", "y", "z", "mean_speed", FLOW_ANGLE, UPFLOW):
        if key in fields.coords:
            columns[key] = fields[key].values.tolist()
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*columns.values(), strict=True))
    content = text.getvalue().encode(_encoding(text.getvalue()))
    if file.is_file() and file.read_bytes() == content:
        return {}
    return {file: content}


def _encoding(text: str) -> str:
    # Excel needs the byte-order mark to read UTF-8, but a solver may trip over it.
    return "utf-8" if text.isascii() else "utf-8-sig"


def _point_labels(field: xr.DataArray) -> list[str]:
    """Return each point's part of a column name: its own name, or else its position."""
    if "name" in field.coords:
        # The component in front keeps a name from being a formula, except in a spreadsheet that
        # splits at semicolons or tabs, where a new cell can start within the name.
        new_cell = rf"([;\t\r\n]){_FORMULA_AHEAD}"
        return [re.sub(new_cell, r"\1'", name) for name in blocks.node_names(field)]
    labels_by_dim = [
        [f"{_POSITION_PREFIXES[str(dim)]}{position:.12g}m" for position in field[dim].values]
        for dim in field.dims[1:-1]
    ]
    return ["_".join(labels) for labels in itertools.product(*labels_by_dim)]


FORMAT = TableFormat(
    write=_write,
    check=_warn_if_too_large,
    extra_files=_node_table,
    size_ratio=2.5,
    needs_scratch=True,
)
