"""`wavefield sweep`: a case run for each row of a table of load cases."""

from pathlib import Path
from typing import Annotated

import typer

from wavefield.cli.options import (
    AsJson,
    CaseFile,
    MemoryLimit,
    Queue,
    Scheduler,
    Settings,
    Wait,
    Workers,
)
from wavefield.cli.output import print_json, silence_dask
from wavefield.cli.progress import shown_progress


def sweep(
    case: CaseFile,
    table: Annotated[
        Path,
        typer.Argument(
            metavar="TABLE",
            help="A row for each load case. Its columns are keys of the case, such as "
            "wind.heading, and if you like name, seed and realizations.",
        ),
    ],
    *,
    output: Annotated[
        str, typer.Option("-o", "--output", metavar="FOLDER", help="Where the results go.")
    ],
    settings: Settings = None,
    export: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE",
            help='Write this file for each row, within the folder, as in "{name}.bts", or for '
            'each realization, as in "{name}_{realization}.csv". Repeat it for more formats.',
        ),
    ] = None,
    total: Annotated[
        bool, typer.Option("--total", help="Add the mean speed to u in the files.")
    ] = False,
    axes: Annotated[
        str,
        typer.Option(
            metavar="wind|table",
            help="Write u, v and w, or speeds along the node table's x, y and z.",
        ),
    ] = "wind",
    scale: Annotated[
        str | None,
        typer.Option(
            metavar="hub|point",
            help="Scale each file of a plane to the target σ at the hub, or at each point.",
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
    no_stores: Annotated[
        bool, typer.Option("--no-stores", help="Remove each store once its files are written.")
    ] = False,
    no_verify: Annotated[
        bool, typer.Option("--no-verify", help="Do not check each store against its targets.")
    ] = False,
    same_gusts: Annotated[
        bool,
        typer.Option(
            "--same-gusts",
            help="Give the rows of each seed the same random numbers, to compare them.",
        ),
    ] = False,
    at_once: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help="Rows under way together. By default, up to 16, by the workers.",
        ),
    ] = None,
    workers: Workers = None,
    memory_limit: MemoryLimit = None,
    scheduler: Scheduler = None,
    cluster: Queue = None,
    wait: Wait = None,
    overwrite: Annotated[
        bool,
        typer.Option("--overwrite", help="Replace the results of rows whose case has changed."),
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Run a case for each row of a table of load cases. The same command resumes it.

    The exit status is 1 if a row fails its checks. An inconclusive row leaves it at 0.
    """
    from wavefield import notes
    from wavefield.case.changes import case_keys, changed_keys, parse_settings
    from wavefield.cluster.connection import Cluster
    from wavefield.errors import InputError
    from wavefield.sweeps.table import read_rows

    where = Cluster(
        workers=workers, memory_limit=memory_limit, scheduler=scheduler, queue=cluster, wait=wait
    )
    changes = parse_settings(settings or [])
    keys = changed_keys(case_keys(case), changes)
    rows = read_rows(table)
    for key in changes:
        if count := sum(key in row.changes for row in rows):
            notes.warn(
                f"--set {key} does not hold in the {count:,} rows that have their own value."
            )

    from wavefield.sweeps.options import SweepOptions
    from wavefield.sweeps.sweeping import run_sweep

    silence_dask()
    try:
        with shown_progress() as progress:
            options = SweepOptions(
                exports=tuple(export or ()),
                total=total,
                axes=axes,
                scale=scale,
                solver=solver,
                keep_stores=not no_stores,
                verify=not no_verify,
                same_gusts=same_gusts,
                overwrite=overwrite,
                at_once=at_once,
                cluster=where,
                progress=progress,
            )
            summary = run_sweep(keys, rows, output, options)
    except BaseException as stop:
        if not isinstance(stop, InputError):
            stop.add_note("Run the same command again to go on.")
        raise
    if as_json:
        print_json(summary.to_dict())
    else:
        print(summary)
    raise typer.Exit(0 if summary else 1)
