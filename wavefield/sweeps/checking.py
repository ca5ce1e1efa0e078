"""Building and checking the case of every row, before any of them is run."""

import json
import logging
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from wavefield.case import identity as identities
from wavefield.case.changes import changed_case
from wavefield.case.key_checks import within
from wavefield.case.load import as_case
from wavefield.case.schema import Case
from wavefield.cluster.inline import Inline
from wavefield.engines.protocol import Engine, Worker
from wavefield.errors import InputError
from wavefield.exports.options import GRID_FORMATS, is_inlet
from wavefield.pipeline.preparation import PreparedRun, prepare, with_identity
from wavefield.sweeps.folder import State
from wavefield.sweeps.messages import muted
from wavefield.sweeps.options import SweepOptions
from wavefield.sweeps.summary import grouped_warnings
from wavefield.sweeps.table import SEED_KEY, Row

log = logging.getLogger("wavefield.sweep")


@dataclass(frozen=True, kw_only=True)
class LoadCase:
    """One row of a sweep, checked and ready to run.

    Parameters
    ----------
    case : Case
        With the row's changes and its seed.
    state : State
        Its state before any work is done.
    family : str
        Load cases of one family differ only in what their factors do not depend on.
    variant : str
        Load cases of one variant differ only in their seeds.
    engines : list of Engine
        Those that would make it, for their costs.
    field_bytes : int
        The size of its fields on the disk.
    """

    case: Case
    state: State
    family: str
    variant: str
    engines: list[Engine]
    field_bytes: int

    @property
    def name(self) -> str:
        return self.state.name


def load_cases(
    keys: Mapping[str, Any], rows: Sequence[Row], options: SweepOptions
) -> list[LoadCase]:
    """Return a load case for each row, or refuse the first row that cannot be run.

    `keys` are the top-level keys of the case that the rows change.
    """
    started = time.time()
    # Rows that differ only in their seeds are checked as one.
    runs: dict[str, PreparedRun] = {}
    found = []
    with muted(), tempfile.TemporaryDirectory() as vacant:
        for index, row in enumerate(rows):
            if options.progress is not None:
                options.progress("checking the rows", index, len(rows))
            changes = row.changes
            changes.pop(SEED_KEY, None)
            label = json.dumps(changes, sort_keys=True, default=id)
            with within(row.where):
                if label not in runs:
                    runs[label] = _checked_run(changed_case(keys, changes), vacant, options)
                found.append(_load_case(row, label, runs[label], [started, index], options))
    if options.progress is not None:
        options.progress("checking the rows", len(rows), len(rows))
    _check_seeds(found, rows, options)
    for text in grouped_warnings({each.name: each.state.warnings for each in found}):
        log.warning(text)
    return found


def _checked_run(case: Case, vacant: str, options: SweepOptions) -> PreparedRun:
    """Evaluate a case as a run would, and check that its files can be written."""
    for pattern in options.exports:
        _check_export(case, pattern, options)
    # The sweep checks the disk of its own folder, for all the rows together.
    run = prepare(case, Path(vacant, "wind.zarr"), checks_disk=False)
    return with_identity(run, Inline(), Worker(0))


def _check_export(case: Case, pattern: str, options: SweepOptions) -> None:
    path = Path(pattern)
    if path.suffix.lower() in GRID_FORMATS and case.domain.plane is None:
        raise InputError(f"--export {pattern} needs a plane. Export .csv, .nc or .mat instead.")
    if is_inlet(path) and case.domain.is_line:
        raise InputError(f"--export {pattern} needs a plane or a structure.")
    count = case.ensemble.realizations
    if count > 1 and options.holds_one_realization(pattern):
        raise InputError(
            f"--export {pattern} has room for one realization, but the case has {count}. Put "
            "{realization} in it too, or give the table a column realizations of 1."
        )
    if options.scale and (case.records or (case.wind and case.wind.history)):
        raise InputError("--scale would undo the records or the history. Leave it out.")


def _load_case(
    row: Row, variant: str, run: PreparedRun, order: list[float], options: SweepOptions
) -> LoadCase:
    unseeded = run.request.case
    seed = row.seed(unseeded.ensemble.seed, same_gusts=options.same_gusts)
    case = as_case(unseeded, seed=seed)
    # Through JSON, as a state's identity is when it is read back.
    identity = json.loads(json.dumps(run.identity))
    family = identities.fingerprint(identity | {"wind": identities.steady_wind(identity)})
    identity["ensemble"]["seed"] = case.ensemble.seed
    state = State(
        name=row.name,
        order=order,
        cells=dict(row.cells),
        identity=identity,
        realizations=case.ensemble.realizations,
        keeps_store=options.keep_stores,
        wanted_exports=list(options.exports),
        warnings=[str(note) for note in run.notes if note.is_doubt],
    )
    field_bytes = sum(
        len(engine.moments) * run.request.field_bytes(engine.chunks) for engine in run.engines
    )
    return LoadCase(
        case=case,
        state=state,
        family=family,
        variant=variant,
        engines=run.engines,
        field_bytes=field_bytes,
    )


def _check_seeds(found: list[LoadCase], rows: Sequence[Row], options: SweepOptions) -> None:
    """Refuse two rows that would have the very same wind unasked, and warn of shared gusts."""
    by_seed: dict[int, list[int]] = {}
    for index, load_case in enumerate(found):
        by_seed.setdefault(load_case.case.ensemble.seed, []).append(index)
    for first, *others in by_seed.values():
        if not others or options.same_gusts:
            continue
        if SEED_KEY not in rows[first].cells:
            raise InputError(
                f"{rows[others[0]].where} has the values and the seed of {rows[first].where}, so "
                "it would have the same wind. Give it another seed, or delete it."
            )
        text = f"it has the {SEED_KEY} of another row, so their gusts are not independent."
        for index in (first, *others):
            state = found[index].state
            warned = replace(state, warnings=[*state.warnings, text])
            found[index] = replace(found[index], state=warned)
