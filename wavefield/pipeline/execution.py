"""Carrying out a prepared run, while a claim keeps other runs out of its store."""

import contextlib
import errno
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from wavefield.cluster.connection import Cluster
from wavefield.cluster.inline import InProcess, Progress
from wavefield.engines.protocol import Worker
from wavefield.engines.repair import drop_damaged
from wavefield.errors import InputError, RunError
from wavefield.pipeline.choice import requirements_of
from wavefield.pipeline.preparation import PreparedRun, existing_store, layout_of, with_identity
from wavefield.pipeline.writing import StoreOutput
from wavefield.store import paths
from wavefield.store.catalog import Store, clear, find_store, lay_out, remove_partial_files
from wavefield.store.claim import claimed
from wavefield.store.location import Location

if TYPE_CHECKING:
    from wavefield.cluster.dispatch import Dispatcher

RESUME = "Run the same command again to go on."


@dataclass(frozen=True, kw_only=True)
class FinishedRun:
    """A complete store, and the `place` where it was made in words, such as "on 2 workers"."""

    store: Store
    place: str


def execute(run: PreparedRun, cluster: Cluster, progress: Progress | None) -> FinishedRun:
    """Complete the run's store."""
    new_folders = run.location.missing_folders()
    has_begun = False
    requirements = requirements_of(run.engines)
    with cluster.connect_unless_small(requirements, progress) as (tasks, (memory, threads)):
        worker = Worker(memory=memory, threads=threads)
        try:
            run = with_identity(run, tasks, worker)
            with claimed(run.location) as claimed_location:
                if existing_store(run.location) != run.existing:
                    raise InputError(
                        f"another run has just changed {run.location}. Run the command again."
                    )
                has_begun = True
                try:
                    with tasks:
                        store = _complete_store(tasks, worker, run, claimed_location)
                    store = replace(store, location=run.location)
                    return FinishedRun(store=store, place=tasks.place)
                except InputError:
                    _remove_refused_work(run, claimed_location)
                    raise
        except OSError as error:
            raise _explained(error, run, has_begun=has_begun) from error
        except MemoryError as error:
            raise RunError(f"the memory ran out ({error}). Use fewer workers. {RESUME}") from error
        finally:
            # Only the folders that are still empty can be removed.
            for folder in new_folders:
                with contextlib.suppress(OSError):
                    folder.rmdir()


def _complete_store(
    tasks: "Dispatcher | InProcess", worker: Worker, run: PreparedRun, location: Location
) -> Store:
    """Write whatever the store at the claimed `location` lacks, and mark it as complete."""
    request = run.request
    reused = [request.reuse_store.location] if request.reuse_store else []
    tasks.check_store_access(location, reused)
    if run.existing is not None:
        remove_partial_files(location)

    # An old store is cleared only after the engines have had their chance to refuse the case.
    replaces = run.existing is not None and request.resumed is None
    engines = [
        engine.with_exact_moments(tasks).ready(
            tasks, worker, location, run.identity, replaces=replaces
        )
        for engine in run.engines
    ]
    if run.existing is not None and replaces:
        clear(replace(run.existing, location=location))

    layout = layout_of(replace(run, engines=engines), location)
    if request.resumed:
        # What another engine had begun is of no use to this one.
        for path in request.resumed.nodes.keys() - layout.nodes.keys():
            location.remove(path)
    store = lay_out(layout)

    for engine in engines:
        for name in engine.moments:
            drop_damaged(tasks, name, map(store.array, store.arrays_of(name)), f"{name}: checksums")
        output = StoreOutput(
            dispatcher=tasks, request=request, store=store, names=tuple(engine.moments)
        )
        engine.stages(tasks, worker, output)
    location.remove(paths.STAGING)
    store.attributes()["status"] = "complete"
    store.write_metadata()
    return store


def _remove_refused_work(run: PreparedRun, location: Location) -> None:
    """Remove what a refused run has made. A store that was there before stays."""
    location.remove(paths.STAGING)
    if run.existing is not None:
        return
    store = find_store(location)
    if store is not None:
        clear(store)
        location.remove(paths.ROOT_METADATA)


def _explained(error: OSError, run: PreparedRun, *, has_begun: bool) -> Exception:
    """Return the error to show for one of the operating system's."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return RunError(f"the disk is full under {run.location}. Free some space. {RESUME}")
    if error.errno is None or isinstance(error, ConnectionError):
        return RunError(f"the connection to the cluster was lost. {RESUME}")
    message = f"cannot write {run.location}: {error.strerror}."
    if has_begun:
        return RunError(f"{message} {RESUME}")
    return InputError(f"{message} Choose another place.")
