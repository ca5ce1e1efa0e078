"""Checking a run before anything is written, and laying out the metadata of its store.

A run's identity is all that decides its fields. A store is resumed only by a run of the same
identity.
"""

import json
import logging
import math
import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wavefield.case import identity as identities
from wavefield.case.schema import Case
from wavefield.cluster.inline import Inline
from wavefield.engines.protocol import Engine, Identity, Request, Tasks, Worker
from wavefield.engines.reuse import refuse_if_superseded, refuse_to_resume
from wavefield.engines.users_tables import is_for_workers, table_checksum
from wavefield.errors import InputError
from wavefield.models.direction import has_direction
from wavefield.notes import Note, distinct
from wavefield.pipeline.choice import (
    SMALLEST_WORKER,
    choose,
    disk_problem,
    field_attributes,
    request_of,
    review,
)
from wavefield.store import paths
from wavefield.store.catalog import Store, find_store, is_vacant, read_store
from wavefield.store.field_arrays import add_field_array
from wavefield.store.layout import StoreLayout
from wavefield.store.location import Location
from wavefield.version import __version__

log = logging.getLogger("wavefield")


@dataclass(frozen=True, kw_only=True)
class PreparedRun:
    """A run that has passed the checks that need no cluster. Nothing is written yet.

    Parameters
    ----------
    location : Location
        Where its store goes.
    request : Request
    engines : list of Engine
    existing : Store or None
        The store that exists there already, whether it is to be resumed or replaced.
    resolved : dict
        The case as plain data, as the store keeps it.
    identity : dict
        All that decides the fields. It and `resolved` are empty until `with_identity` fills them.
    notes : tuple of Note
        The case's notes and the warnings about it, which the store keeps.
    """

    location: Location
    request: Request
    engines: list[Engine]
    existing: Store | None
    resolved: dict[str, Any]
    identity: Identity
    notes: tuple[Note, ...] = ()


def existing_store(location: Location) -> Store | None:
    """Return the wavefield store at the output, or None if it is vacant. Refuse anything else."""
    store = find_store(location)
    if store is None and not is_vacant(location):
        raise InputError(
            f"{location} exists and is not a wavefield store, so it is never replaced. "
            "Choose another name, or remove it yourself."
        )
    return store


def prepare(
    case: Case,
    store: str | os.PathLike[str],
    engine: str = "auto",
    *,
    reuse: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    phases: Any = None,
    checks_disk: bool = True,
) -> PreparedRun:
    """Evaluate a case, and check it against the output, the disk and any store to reuse.

    The arguments are those of `wavefield.run`. A sweep checks the disk for all its runs together,
    and so turns `checks_disk` off.
    """
    location = Location.of(store)
    existing = existing_store(location)
    free = location.free_bytes()
    resumed = None if overwrite else existing
    reused = read_store(reuse) if reuse else None
    if resumed:
        refuse_if_superseded(resumed, "resumed or extended")
    if reused:
        refuse_if_superseded(reused, "reused")

    request = request_of(case, engine, phases, resumed, reused)
    run = PreparedRun(
        location=location,
        request=request,
        engines=choose(request, free),
        existing=existing,
        resolved={},
        identity={},
    )
    if reused:
        _check_reuse(run, reused)
    if checks_disk:
        _check_disk(run, free)
    # A large table waits for the workers. Anything else is refused before they start.
    if not _has_large_table(run):
        run = with_identity(run, Inline(), SMALLEST_WORKER)
    if resumed and resumed.realizations > (request.randomness.count or case.ensemble.realizations):
        log.info("the store has %d realizations, and keeps them all", resumed.realizations)

    _, notes = review(request.case, run.engines)
    for note in notes:
        if note.is_doubt:
            log.warning("%s", note)
    # The fields that a store already has keep the notes that they were made with.
    earlier_notes = resumed.notes if resumed else []
    return replace(run, notes=tuple(distinct([*earlier_notes, *notes])))


def _check_reuse(run: PreparedRun, reused: Store) -> None:
    """Refuse a store to reuse that holds nothing that the run's engines can use."""
    request = run.request
    if reused.location == run.location:
        raise InputError(
            "the bicoherence must come from another store. A store reuses its own unasked."
        )
    names = [name for engine in run.engines if engine.reuses for name in engine.moments]
    if request.engine != "auto" and not names:
        raise InputError(
            f"a stored bicoherence is of no use to the engine {request.engine!r}. Leave out one."
        )
    if any(reused.can_be_reused(name) for name in names):
        return
    if request.case.is_pointwise:
        raise InputError(
            f"{reused.location} keeps no factors that this case can use. Name a store of the "
            "same case that made its own."
        )
    raise InputError(
        f"{reused.location} keeps no bicoherence that this case can use. "
        "Only a third-order run with --engine stored writes one."
    )


def _check_disk(run: PreparedRun, free: int | None) -> None:
    """Refuse a run that needs more than the `free` bytes, beyond what its store holds already."""
    costs = [engine.cost(SMALLEST_WORKER) for engine in run.engines]
    problem = disk_problem(costs, free)
    # Listing a store takes time, so its own size is counted only where that could matter.
    if problem and run.existing:
        problem = disk_problem(costs, free, written=sum(run.location.sizes().values()))
    if problem:
        raise InputError(problem)


def _has_large_table(run: PreparedRun) -> bool:
    """Return whether a user's table is too large for this process to fingerprint."""
    tables = (table for engine in run.engines for table in engine.tables().values())
    return any(is_for_workers(table, Worker(memory=math.inf)) for table in tables)


def with_identity(run: PreparedRun, tasks: Tasks, worker: Worker) -> PreparedRun:
    """Return a run with its identity, which must be that of any store that it resumes."""
    if run.identity:
        return run
    request = run.request
    digests = {}
    for engine in run.engines:
        for model, table in engine.tables().items():
            title = f"{next(iter(engine.moments))}: table's fingerprint"
            digests[model] = table_checksum(tasks, worker, title, table)
    identity = identities.fields_identity(request.case, digests, request.randomness.digest())
    if request.resumed:
        differences = list(identities.differences(request.resumed.identity, identity))
        if differences:
            refuse_to_resume(request.resumed, differences)
    for engine in run.engines:
        engine.check(identity)
    return replace(run, resolved=identities.resolved(request.case, digests), identity=identity)


def layout_of(run: PreparedRun, location: Location) -> StoreLayout:
    """Return the metadata of the run's store at `location`, marked as unfinished."""
    layout = StoreLayout(location)
    layout.group("", **_root_attributes(run))
    _add_coordinates(layout, run.request.case)
    for engine in run.engines:
        for name in engine.moments:
            _add_component(layout, run.request, engine, name)
        engine.lay_out(layout, run.identity)
    if run.request.resumed is not None:
        _keep_chunk_shapes(layout, run.request.resumed)
    return layout


def _format_version(case: Case) -> int:
    """Return the oldest format whose readers cannot mistake the case's store."""
    # A reader of format 2 would export every point's wind as if it blew along the heading.
    if has_direction(case.wind):
        return 3
    # It would take a wide plane's spectra, which lie over the heights, for those of its points.
    if case.mixes_as_wave:
        return 3
    # Nor could it rebuild a case with bursts, or verify its fields.
    if case.wind and case.wind.intermittency:
        return 3
    # A reader of format 1 would add a steady mean to a field that has a history.
    if case.is_pointwise or (case.wind and case.wind.history):
        return 2
    return 1


def _root_attributes(run: PreparedRun) -> dict[str, Any]:
    case = run.request.case
    bicoherence_identities = {
        name: identities.bicoherence_identity(run.identity, name) for name in case.components
    }
    attributes = {
        "title": "Simulated wind velocity fluctuations",
        "format_version": _format_version(case),
        "wavefield_version": __version__,
        "status": "unfinished",
        "phases": "seed" if run.identity["phases"] == "seed" else "user",
        "case": json.dumps(run.resolved),
        "identity": json.dumps(run.identity),
        "fields_fingerprint": identities.fingerprint(run.identity),
        "bicoherence_fingerprint": identities.fingerprint(bicoherence_identities),
    }
    if run.notes:
        attributes["notes"] = json.dumps([note.to_dict() for note in run.notes])
    return attributes


def _add_coordinates(layout: StoreLayout, case: Case) -> None:
    domain = case.domain
    if case.is_pointwise:
        layout.add_points(case.ensemble.realizations, case.points, domain.time)
    else:
        names = domain.nodes.name if domain.nodes else None
        layout.add_positions(case.ensemble.realizations, domain.x, names, domain.time)
    # CF wants a coordinate in strict order, but solvers rely on the nodes' own.
    if domain.nodes is None or (np.diff(domain.x) > 0).all():
        layout.group("", Conventions="CF-1.11")
    layout.add_history(case)
    layout.add_direction(case)


def _add_component(layout: StoreLayout, request: Request, engine: Engine, name: str) -> None:
    """Add the arrays of a component's fields, and the group for its spectra."""
    attributes: dict[str, Any] = field_attributes(request.case, engine, name)
    if request.resumed:
        # The targets that an earlier run found stay readable while this one goes on.
        attributes |= request.resumed.attributes(name)
    attributes["engine"] = engine.name
    for path, sizes in request.arrays(name).items():
        add_field_array(
            layout,
            path,
            sizes,
            chunks=engine.chunks,
            dtype=request.dtype,
            is_rounded=bool(request.case.ensemble.keep_bits),
            attributes=attributes,
        )
    layout.group(paths.spectra(name))


def _keep_chunk_shapes(layout: StoreLayout, resumed: Store) -> None:
    """Keep the chunks of a resumed store's spectra, which another version may have cut."""
    for path in resumed.multidimensional_paths:
        if path in layout.nodes and layout.nodes[path]["shape"] == resumed.nodes[path]["shape"]:
            layout.nodes[path]["chunk_grid"] = resumed.nodes[path]["chunk_grid"]
