"""`wavefield.sweep`: run a case for each row of a table of load cases."""

import contextlib
import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from wavefield.case.changes import case_keys
from wavefield.case.key_checks import within
from wavefield.case.schema import Case
from wavefield.cluster.connection import Cluster
from wavefield.cluster.inline import Progress
from wavefield.engines.protocol import Worker
from wavefield.errors import InputError
from wavefield.store.catalog import find_store
from wavefield.store.location import Location
from wavefield.sweeps.checking import LoadCase, load_cases
from wavefield.sweeps.folder import LINES_FILE, SweepFolder
from wavefield.sweeps.options import SweepOptions
from wavefield.sweeps.scheduling import has_factors, run_load_cases
from wavefield.sweeps.stages import Work, work_left
from wavefield.sweeps.summary import SweepSummary, summarize
from wavefield.sweeps.table import Row, read_rows
from wavefield.units import size

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger("wavefield.sweep")


def sweep(
    case: Case | str | os.PathLike[str],
    table: Any,
    folder: str | os.PathLike[str],
    *,
    export: str | Iterable[str] = (),
    total: bool = False,
    axes: str = "wind",
    scale: str | None = None,
    solver: str | None = None,
    keep_stores: bool = True,
    verify: bool = True,
    same_gusts: bool = False,
    overwrite: bool = False,
    at_once: int | None = None,
    client: "Client | None" = None,
    workers: int | None = None,
    memory_limit: int | str | None = None,
    wait: float | None = None,
    progress: Progress | None = None,
) -> SweepSummary:
    """Run a case for each row of a table, on one cluster. The same call resumes it.

    All rows are checked before any is run. Each gets gusts of its own, which depend on no other
    row, and rows that differ only in their seeds share their factors.

    Parameters
    ----------
    case : Case or path
    table : path, DataFrame, dict of lists or list of dicts
        A column is a dotted key of the case, such as "wind.heading". An empty cell keeps the
        case's value, and "unset" removes the key. Three more columns are optional: "name", which
        names the row's store and files; "seed", which tells rows of equal values apart; and
        "realizations".
    folder : path or URL
        It gets a store NAME.zarr for each row. Several sweeps may share it.
    export : str or list of str, optional
        Write these files for each row, within `folder`, as in "{name}.bts". With several
        realizations, a solver's format needs "{realization}" too.
    total, axes, scale, solver : optional
        As for `export`.
    keep_stores : bool
        If false, each store is removed once its files are written.
    verify : bool
        Verify each store, and keep the verdict for the summary.
    same_gusts : bool
        Give every row the case's seed, or its own "seed" as it stands. Their gusts are then
        nearly the same, which suits a comparison, but not the statistics of extremes.
    overwrite : bool
        Replace the results of a row whose case has changed, and files that are in the way.
    at_once : int, optional
        How many rows are under way together. By default, one or two for each worker and one more,
        up to 16.
    client, workers, memory_limit, wait : optional
        As for `run`.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.

    Returns
    -------
    SweepSummary
        Each row's state, verdict, store and files. It prints as a table.

    Examples
    --------
    >>> import wavefield
    >>> case = wavefield.Case(
    ...     domain={"points": 1, "duration": 600.0, "time_step": 0.5},
    ...     wind={"mean_speed": 30.0, "height": 40.0, "roughness_length": 0.05},
    ...     components={"u": {"spectrum": {"model": "kaimal"}}},
    ... )
    >>> summary = wavefield.sweep(case, {"wind.mean_speed": [20, 30]}, "speeds", workers=1)
    >>> [each.name for each in summary.cases]
    ['mean_speed-20', 'mean_speed-30']
    >>> wavefield.open_sweep("speeds").u.dims
    ('case', 'realization', 'x', 'time')
    """
    options = SweepOptions(
        exports=(export,) if isinstance(export, str) else tuple(export),
        total=total,
        axes=axes,
        scale=scale,
        solver=solver,
        keep_stores=keep_stores,
        verify=verify,
        same_gusts=same_gusts,
        overwrite=overwrite,
        at_once=at_once,
        cluster=Cluster(client=client, workers=workers, memory_limit=memory_limit, wait=wait),
        progress=progress,
    )
    return run_sweep(case_keys(case), read_rows(table), folder, options)


def run_sweep(
    keys: Mapping[str, Any],
    rows: Sequence[Row],
    output: str | os.PathLike[str],
    options: SweepOptions,
) -> SweepSummary:
    """Do the work of `sweep`, for a case with these top-level keys."""
    folder = SweepFolder.of(output)
    _check_folder(folder)
    options.check(folder)
    checked = load_cases(keys, rows, options)
    works = []
    for row, load_case in zip(rows, checked, strict=True):
        with within(row.where):
            works.append(work_left(load_case, folder, options))
    _check_disk(checked, works, folder, options)

    unfinished = []
    reusable: dict[str, Location | None] = {}
    for load_case, work in zip(checked, works, strict=True):
        # So that the folder's summary lists the rows that have not begun.
        with contextlib.suppress(FileExistsError):
            folder.write_state(work.state, only_if_new=True)
        is_kept = work.location == folder.kept_store(load_case.name)
        if is_kept and has_factors(work.store):
            reusable[load_case.family] = work.location
        # A temporary store that is still there was left by a sweep that was killed.
        if not work.is_done or (work.store is not None and not is_kept):
            unfinished.append(load_case)
        elif options.finished is not None:
            options.finished(load_case.name)
    if len(unfinished) < len(checked):
        log.info(
            "%d of %d load cases were done before", len(checked) - len(unfinished), len(checked)
        )
    if unfinished:
        solver_lines = run_load_cases(unfinished, reusable, folder, options)
        if solver_lines:
            lines_file = f"{folder.workplace('NAME')}/{LINES_FILE}"
            log.info(
                "%s\nThose are one row's lines. Each has its own in %s.", solver_lines, lines_file
            )
    return summarize(folder, [load_case.name for load_case in checked])


def _check_folder(folder: SweepFolder) -> None:
    if folder.location.children() is None:
        raise InputError(f"{folder} is a file. Give a folder for the sweep.")
    if find_store(folder.location) is not None:
        raise InputError(f"{folder} is a store. Give a folder for the sweep's stores.")


def _check_disk(
    checked: Sequence[LoadCase], works: Sequence[Work], folder: SweepFolder, options: SweepOptions
) -> None:
    """Refuse a sweep whose new stores would not fit on the disk together."""
    free = folder.location.free_bytes()
    if free is None or not options.keep_stores:
        return
    need = 0
    families = set()
    for load_case, work in zip(checked, works, strict=True):
        # A store that has been begun is checked when its turn comes.
        if not work.runs or find_store(work.location) is not None:
            continue
        if load_case.family in families:
            need += load_case.field_bytes
        else:
            need += sum(engine.cost(Worker(0)).disk for engine in load_case.engines)
        families.add(load_case.family)
    if need > free:
        raise InputError(
            f"the sweep's stores need {size(need)}, and {size(free)} is free under {folder}. Ask "
            "for fewer realizations, choose another disk, or keep only files, with --export and "
            "--no-stores."
        )
