"""`wavefield run`: a case simulated into a store."""

import time
from typing import TYPE_CHECKING, Annotated

import typer

from wavefield.cli.options import (
    PATH_OR_URL,
    CaseFile,
    Engine,
    MemoryLimit,
    Order,
    Queue,
    Realizations,
    Scheduler,
    Settings,
    Wait,
    Workers,
)
from wavefield.cli.output import print_sections, silence_dask
from wavefield.cli.progress import shown_progress
from wavefield.display import Section, counted
from wavefield.units import duration, size

if TYPE_CHECKING:
    from wavefield.store.catalog import Store


def run(
    case: CaseFile,
    output: Annotated[
        str,
        typer.Option(
            "-o", "--output", metavar="STORE", help=f"The Zarr store to write: {PATH_OR_URL}."
        ),
    ],
    *,
    settings: Settings = None,
    realizations: Realizations = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="The random seed, in place of the case's own.")
    ] = None,
    order: Order = 3,
    engine: Engine = "auto",
    workers: Workers = None,
    memory_limit: MemoryLimit = None,
    scheduler: Scheduler = None,
    cluster: Queue = None,
    wait: Wait = None,
    reuse: Annotated[
        str | None,
        typer.Option(
            "--reuse",
            "--bicoherence",
            metavar="STORE",
            help="Skip the preparation that a store of the same case with another seed has done: "
            "a line's 4-D array, or a structure's factors of the coherence. That store is read in "
            "place, and refused if its models or grid differ.",
        ),
    ] = None,
    overwrite: Annotated[
        bool,
        typer.Option(
            "--overwrite",
            help="Replace a wavefield store that is there. Nothing else is ever replaced.",
        ),
    ] = False,
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Also show each component's engine and variance.")
    ] = False,
) -> None:
    """Simulate a case into a store.

    The same command resumes a run that was stopped, and repairs a damaged store. A larger
    --realizations extends the store, and a smaller one removes nothing. A run that is refused
    removes what it created, and nothing else.
    """
    start = time.monotonic()
    from wavefield.case.changes import load_with_settings
    from wavefield.case.load import as_case
    from wavefield.cluster.connection import Cluster

    # Bad flags and a bad case are refused before the slow imports.
    where = Cluster(
        workers=workers, memory_limit=memory_limit, scheduler=scheduler, queue=cluster, wait=wait
    )
    loaded = as_case(load_with_settings(case, settings), realizations, seed, order)

    from wavefield.pipeline.execution import RESUME, execute
    from wavefield.pipeline.preparation import prepare

    prepared = prepare(loaded, output, engine, reuse=reuse, overwrite=overwrite)
    silence_dask()
    try:
        with shown_progress() as progress:
            finished = execute(prepared, where, progress)
    except BaseException as stop:
        stop.add_note("Run it again without --overwrite to go on." if overwrite else RESUME)
        raise
    title = f"{output} is complete, after {duration(time.monotonic() - start)} {finished.place}"
    rows = _summary_rows(finished.store, output, verbose=verbose)
    print_sections([Section(title=title, rows=rows)])


def _summary_rows(store: "Store", path: str, *, verbose: bool) -> list[tuple[str, str]]:
    """Return what a complete store holds, and how to open it."""
    realizations, *grid, steps = store.array(store.components[0]).shape
    points = " × ".join(f"{count:,}" for count in grid)
    points += " point" if grid == [1] else " points"
    rows = [("fields", f"{counted(realizations, 'realization')} × {points} × {steps:,} time steps")]
    for name in store.components:
        rows.append((f"{name} targets", _targets(store, name)))
        if verbose:
            attributes = store.attributes(name)
            rows.append((f"{name} variance", f"{attributes['target_variance']:.7g} m²/s²"))
            rows.append((f"{name} engine", attributes["engine"]))
    rows.append(("size", size(sum(store.location.sizes().values()))))
    rows.append(("open it with", f"xarray.open_zarr({path!r})"))
    return rows


def _targets(store: "Store", name: str) -> str:
    """Return a component's target moments in words."""
    from wavefield.store import paths

    attributes = store.attributes(name)
    std = f"std {attributes['target_variance'] ** 0.5:.3g} m/s"
    if fraction := store.attributes(paths.spectra(name)).get("resolved_share"):
        std += f" ({fraction:.1%} of the model's variance)"
    moments = [std]
    for moment in ("skewness", "asymmetry", "kurtosis"):
        if f"target_{moment}" in attributes:
            # Adding zero turns -0.0 into 0.0.
            moments.append(f"{moment} {round(attributes[f'target_{moment}'], 12) + 0:.3g}")
    return ", ".join(moments)
