"""The command `wavefield export`, which writes a store's wind for other programs."""

import itertools
import re
from typing import Annotated

import typer

from wavefield.cli.options import MemoryLimit, Scheduler, StorePath, Workers
from wavefield.cli.output import silence_dask
from wavefield.cli.progress import shown_progress
from wavefield.errors import InputError


def realization_range(text: str) -> range:
    """Return the realizations that one item of --realization names, such as "9" or "0-4"."""
    found = re.fullmatch(r"\s*(?P<first>\d{1,18})(?:\s*-\s*(?P<last>\d{1,18}))?\s*", text)
    if found:
        first = int(found["first"])
        last = int(found["last"] or first)
        if first <= last:
            return range(first, last + 1)
    raise InputError(f"--realization {text}: write a number from 0, or a list such as 0-4,9.")


def export(
    store: StorePath,
    *,
    output: Annotated[
        str,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="A .csv, .nc, .mat, .bts, .wnd or .bin file, or OpenFOAM's boundaryData/PATCH. "
            "With {realization} in its name, one for each.",
        ),
    ],
    realization: Annotated[
        list[str] | None,
        typer.Option(
            metavar="N", help="One, counted from 0, or a list such as 0-4,9. By default, all."
        ),
    ] = None,
    total: Annotated[bool, typer.Option("--total", help="Add the mean speed to u.")] = False,
    axes: Annotated[
        str,
        typer.Option(
            metavar="wind|table", help="Write u, v and w, or speeds along the table's x, y and z."
        ),
    ] = "wind",
    scale: Annotated[
        str | None,
        typer.Option(
            metavar="hub|point",
            help="Scale each realization of a plane to the target σ at the hub, or at each point.",
        ),
    ] = None,
    solver: Annotated[
        str | None,
        typer.Option(
            "--for",
            metavar="hawc2|inflowwind",
            help="The program that is to read a .bin box. By default, OpenFAST's InflowWind.",
        ),
    ] = None,
    turbines: Annotated[
        str | None,
        typer.Option(
            metavar="TABLE",
            help="For FAST.Farm: each turbine's x, y and diameter. Write NAME.bts for one box, or "
            "FOLDER/Low.bts for a coarse box and a fine one for each turbine.",
        ),
    ] = None,
    low_spacing: Annotated[
        float | None,
        typer.Option(
            metavar="METRES",
            help="With --turbines, the largest dY_Low and dZ_Low. By default, FAST.Farm's advice.",
        ),
    ] = None,
    low_time_step: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="With --turbines, the largest DT_Low. By default, its advice for the polar wake.",
        ),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace existing files.")] = False,
    workers: Workers = None,
    memory_limit: MemoryLimit = None,
    scheduler: Scheduler = None,
) -> None:
    """Write a store's fields as CSV, NetCDF or MATLAB, or for a flow solver.

    Those are OpenFAST, FAST.Farm, Bladed, HAWC2 and OpenFOAM.
    """
    ranges = [realization_range(item) for text in realization or [] for item in text.split(",")]
    # Imported here, since `--help` has to stay instant.
    from wavefield.cluster.connection import Cluster
    from wavefield.exports.exporting import export_with_lines
    from wavefield.exports.options import ExportOptions

    cluster = Cluster(workers=workers, memory_limit=memory_limit, scheduler=scheduler)
    silence_dask()
    with shown_progress() as progress:
        options = ExportOptions(
            realizations=itertools.chain.from_iterable(ranges) if ranges else None,
            total=total,
            axes=axes,
            scale=scale,
            solver=solver,
            turbines=turbines,
            low_spacing=low_spacing,
            low_time_step=low_time_step,
            overwrite=overwrite,
            cluster=cluster,
            progress=progress,
        )
        exported = export_with_lines(store, output, options)
    for path in exported.files:
        print(f"wrote {path}")
    if exported.solver_lines:
        print(exported.solver_lines)
