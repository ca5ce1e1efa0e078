"""`wavefield.export`: write a store or a Dataset in the format that a file's name chooses."""

import contextlib
import logging
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from wavefield.cluster.connection import Cluster
from wavefield.cluster.inline import Progress
from wavefield.errors import InputError
from wavefield.exports.fastfarm import write_farm
from wavefield.exports.formats import Exported, TableFormat
from wavefield.exports.options import ExportOptions, checked_format
from wavefield.exports.scratch_copy import scratch_copy
from wavefield.exports.solvers import Simulation, write_solver_files
from wavefield.exports.source import ExportSource, open_source
from wavefield.exports.tables import write_tables

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger("wavefield")


def export(
    store: str | os.PathLike[str] | xr.Dataset,
    path: str | os.PathLike[str],
    *,
    realizations: int | Iterable[int] | None = None,
    total: bool = False,
    axes: str = "wind",
    scale: str | None = None,
    solver: str | None = None,
    turbines: str | os.PathLike[str] | None = None,
    low_spacing: float | None = None,
    low_time_step: float | None = None,
    overwrite: bool = False,
    client: "Client | None" = None,
    workers: int | None = None,
    memory_limit: int | str | None = None,
    progress: Progress | None = None,
) -> list[Path]:
    """Write simulated wind, in m/s, in a format that another program reads.

    Parameters
    ----------
    store : path, URL or xarray.Dataset
        A store, or a Dataset from `run`, `open_store` or `fields`, or any selection of one. The
        Dataset's own values and coordinates are written. It must keep its attributes. If you have
        added the mean speed to u, say so with ``assign_attrs(includes_mean=1)``.
    path : path
        Ends in .csv, .nc, .mat, .bts, .wnd or .bin, or in boundaryData/PATCH for OpenFOAM.
        With ``{realization}`` in its name, each realization gets its own file.
    realizations : int or iterable of int, optional
        Which to write, by their numbers in the store, counted from 0. By default, all.
    total : bool
        Add each point's mean speed to u.
    axes : "wind" or "table"
        Write u, v and w in each point's own wind frame, or `ux`, `uy` and `uz` along the fixed axes
        of the node table, the line or the plane. A solver's file always has fixed axes.
    scale : "hub" or "point", optional
        Scale each realization of a plane to the target σ at the hub, or at every point.
    solver : "inflowwind" or "hawc2", optional
        The program that is to read a .bin box: the two take its slices and its y in opposite
        orders. By default, OpenFAST's InflowWind.
    turbines : path, optional
        A table of a wind farm's turbines, with the columns x, y and diameter, and optionally
        hub_height and file. The lines for FAST.Farm's input are then logged too. If `path` ends in
        Low.bts, that is a coarse box, and each turbine gets a fine one beside it.
    low_spacing, low_time_step : float, optional
        The largest steps of FAST.Farm's low-resolution domain: across the wind in m, and in time
        in s. By default, those that its manual advises for the polar wake model.
    overwrite : bool
        Replace files that exist.
    client : distributed.Client, optional
        The workers that write .bts, .wnd, .bin and OpenFOAM's files. They must share the output's
        folder.
    workers, memory_limit : optional
        Start a local cluster for those formats, of this many workers with this much memory each,
        such as "2GB".
    progress : callable, optional
        Called as ``progress(stage, done, total)`` while those formats are written.

    Returns
    -------
    list of Path
        The files written. The case's warnings and assumed values are logged, and then any lines
        for the solver's input.

    Notes
    -----
    A solver's file starts at t = 0, and is marked as periodic only if it holds the whole duration
    of a steady wind. A .bts, .wnd or .bin file needs an even grid that is centred on y = 0.

    Examples
    --------
    >>> import wavefield
    >>> iec = {"spectrum": {"model": "iec", "turbulence_class": "B"}, "coherence": {"model": "iec"}}
    >>> plane = {"width": 40, "height": 40, "ny": 5, "nz": 5}
    >>> case = wavefield.Case(
    ...     domain={"plane": plane, "duration": 60, "time_step": 0.5},
    ...     wind={"mean_speed": 11, "height": 70, "shear_exponent": 0.2},
    ...     components={"u": iec, "v": iec, "w": iec},
    ... )
    >>> wind = wavefield.fields(case, realizations=2)
    >>> every_second = slice(None, None, 2)
    >>> coarse = wind.isel(y=every_second, z=every_second).sel(time=slice(10, 40))
    >>> [file.name for file in wavefield.export(coarse, "wind_{realization}.bts")]
    ['wind_0.bts', 'wind_1.bts']
    """
    options = ExportOptions(
        realizations=realizations,
        total=total,
        axes=axes,
        scale=scale,
        solver=solver,
        turbines=turbines,
        low_spacing=low_spacing,
        low_time_step=low_time_step,
        overwrite=overwrite,
        cluster=Cluster(client=client, workers=workers, memory_limit=memory_limit),
        progress=progress,
    )
    exported = export_with_lines(store, path, options)
    if exported.solver_lines:
        log.info(exported.solver_lines)
    return exported.files


def export_with_lines(
    store: str | os.PathLike[str] | xr.Dataset,
    output: str | os.PathLike[str],
    options: ExportOptions,
) -> Exported:
    """Do the work of `export`, and return the lines for the solver's input as well as the files."""
    if not isinstance(output, str | os.PathLike):
        raise InputError(
            f"the second argument is the path of the file to write, not a {type(output).__name__}."
        )
    file_format = checked_format(output, options)
    path = Path(output).expanduser()
    source = open_source(store, options.realizations)
    for note in source.doubts:
        log.warning("%s", note)
    is_table = isinstance(file_format, TableFormat)
    names_workers = options.describes_cluster or options.cluster.client is not None
    with contextlib.ExitStack() as stack:
        if _needs_copy(source, for_workers=names_workers and not is_table):
            source = stack.enter_context(scratch_copy(source, path))
        if isinstance(file_format, TableFormat):
            return write_tables(source, file_format, path, options)
        if options.turbines is not None:
            return write_farm(source, path, options)
        return write_solver_files(source, file_format, path, options)


def export_other_seed(
    twin: ExportSource, simulate: Simulation, path: Path, options: ExportOptions
) -> Exported:
    """Write a solver's files of a realization that no store holds.

    `twin` is one realization of the same case with another seed. It gives all but the values, which
    `simulate` makes in the task that writes them.
    """
    file_format = checked_format(path, options)
    assert not isinstance(file_format, TableFormat)
    for note in twin.doubts:
        log.warning("%s", note)
    return write_solver_files(twin, file_format, path, options, simulate)


def _needs_copy(source: ExportSource, *, for_workers: bool) -> bool:
    """Say whether a Dataset's values must first be written to a scratch store.

    Workers can read only what is on disk. And a lazy Dataset with no store behind it would be
    simulated again for every block that is read.
    """
    if source.is_on_disk:
        return False
    is_dask = any(field.chunks is not None for field in source.fields.values())
    return for_workers or (is_dask and not source.has_store)
