"""Writing the formats that hold time series as they are: CSV, NetCDF and MATLAB."""

from pathlib import Path

import xarray as xr

from wavefield.exports import frames
from wavefield.exports.formats import REALIZATION_FIELD, Exported, TableFormat
from wavefield.exports.options import ExportOptions
from wavefield.exports.source import ExportSource
from wavefield.exports.value_checks import make_values_ready
from wavefield.outputs import check_room, staged


def write_tables(
    source: ExportSource, file_format: TableFormat, path: Path, options: ExportOptions
) -> Exported:
    """Write one file, or one for each realization if the name holds {realization}."""
    fields = source.fields
    if options.total or source.includes_mean:
        fields = frames.with_mean(source)
    fields = frames.in_axes(source, fields, options.axes)
    contents = _fields_by_file(fields, path)
    extra_files = file_format.extra_files(fields, path) if file_format.extra_files else {}
    files = [*contents, *extra_files]
    with staged(files, overwrite=options.overwrite) as folder:
        # All the files are alike in size.
        if file_format.check is not None:
            file_format.check(contents[files[0]], files[0])
        field_bytes = sum(field.nbytes for field in fields.values())
        scratch_bytes = source.unfilled_bytes
        if file_format.needs_scratch:
            scratch_bytes += field_bytes // fields.sizes["realization"]
        check_room(files[0], field_bytes * file_format.size_ratio + scratch_bytes, folder)
        make_values_ready(source)
        for file, part in contents.items():
            file_format.write(part, folder / file.name)
        for file, content in extra_files.items():
            (folder / file.name).write_bytes(content)
    return Exported(files=files)


def _fields_by_file(fields: xr.Dataset, path: Path) -> dict[Path, xr.Dataset]:
    """Return the realizations that each file is to hold."""
    if REALIZATION_FIELD not in path.name:
        return {path: fields}
    contents = {}
    for index, number in enumerate(fields["realization"].values):
        file = path.with_name(path.name.replace(REALIZATION_FIELD, str(number)))
        contents[file] = fields.isel(realization=[index])
    return contents
