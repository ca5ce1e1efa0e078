"""Running the load cases of a sweep on one cluster, a few at a time.

Each load case is driven by a thread of this process, so that the workers stay busy while one of
them is being prepared. The first of a family makes the factors of the coherence, and the others
reuse them. Where only a solver's files are wanted, those others need no store: see `twins`.
"""

import contextlib
import logging
import shutil
import threading
import time
from collections import Counter, deque
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from wavefield.engines.protocol import Worker
from wavefield.errors import WavefieldError
from wavefield.outputs import scratch_folder
from wavefield.pipeline.choice import requirements_of
from wavefield.pipeline.reseeding import forget_twins
from wavefield.store.catalog import Store, find_store
from wavefield.store.claim import Claimed, claimed
from wavefield.store.location import Location
from wavefield.sweeps.checking import LoadCase
from wavefield.sweeps.folder import SweepFolder
from wavefield.sweeps.messages import muted
from wavefield.sweeps.options import SweepOptions
from wavefield.sweeps.stages import do_work, work_left
from wavefield.sweeps.twins import Twin, needs_no_store

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger("wavefield.sweep")

# More threads than this only wait for each other, since preparing a run holds the GIL.
_MOST_AT_ONCE = 16
_RETRY_SECONDS = 1.0


class _Stopped(BaseException):
    """Unwinds the thread of a load case when the sweep has been stopped."""


def has_factors(store: Store | None) -> bool:
    """Say whether a store holds factors or a bicoherence that another seed could reuse."""
    return store is not None and any(map(store.can_be_reused, store.components))


def _by_family(load_cases: Sequence[LoadCase]) -> list[LoadCase]:
    """Put each family's load cases together, so that few sets of factors are held at a time."""
    families: dict[str, list[LoadCase]] = {}
    for load_case in load_cases:
        families.setdefault(load_case.family, []).append(load_case)
    return [load_case for members in families.values() for load_case in members]


@dataclass(frozen=True, kw_only=True)
class _Outcome:
    """What a load case's thread leaves: a store to reuse, perhaps as a twin, and solver lines."""

    reusable: Location | None = None
    twin: Twin | None = None
    solver_lines: str = ""


class _Scheduler:
    """The load cases that wait and those that run. Only the calling thread changes those lists.

    `reusable` has a key for each family of which one load case is finished: the store that the
    others can reuse, or None if it has nothing for them. `_twins` has a key for each variant
    whose load cases need no store any more.
    """

    def __init__(
        self,
        load_cases: Sequence[LoadCase],
        reusable: dict[str, Location | None],
        folder: SweepFolder,
        options: SweepOptions,
        scratch: Path | None,
    ) -> None:
        self._folder = folder
        self._options = options
        self._scratch = scratch
        self._total = len(load_cases)
        self._unfinished = Counter(load_case.family for load_case in load_cases)
        self._reusable = reusable
        self._twins: dict[str, Twin] = {}
        self._waiting = deque(load_cases if options.keep_stores else _by_family(load_cases))
        self._running: dict[Future[_Outcome], LoadCase] = {}
        # When to look again at each load case that another sweep holds.
        self._retry_at: dict[str, float] = {}
        self.stopped = threading.Event()
        self.solver_lines = ""

    def run(self, client: "Client", worker: Worker, pool: ThreadPoolExecutor, at_once: int) -> None:
        """Finish every load case, or raise the error of the first that fails."""
        while self._waiting or self._running:
            self._show_progress()
            while len(self._running) < at_once and (load_case := self._take_next()):
                reuse = self._reusable.get(load_case.family)
                twin = self._twins.get(load_case.variant)
                future = pool.submit(self._work_on, load_case, client, worker, reuse, twin)
                self._running[future] = load_case
            if not self._running:
                time.sleep(_RETRY_SECONDS)
            finished, _ = wait(self._running, _RETRY_SECONDS, FIRST_COMPLETED)
            for future in finished:
                self._collect(future, self._running.pop(future))
        if self._twins:
            # The user's own workers outlive the sweep.
            client.run(forget_twins, on_error="ignore")
        self._show_progress()

    def _show_progress(self) -> None:
        if self._options.progress is not None:
            done = self._total - len(self._waiting) - len(self._running)
            self._options.progress("load cases", done, self._total)

    def _take_next(self) -> LoadCase | None:
        """Return the first load case that need not wait for its family's factors, if any."""
        busy = {each.family for each in self._running.values()} - self._reusable.keys()
        now = time.monotonic()
        for load_case in self._waiting:
            if load_case.family not in busy and self._retry_at.get(load_case.name, 0) <= now:
                self._waiting.remove(load_case)
                return load_case
        return None

    def _collect(self, future: Future[_Outcome], load_case: LoadCase) -> None:
        try:
            outcome = future.result()
        except Claimed:
            if load_case.name not in self._retry_at:
                log.info("%s: another sweep is working on it; waiting for that", load_case.name)
            self._retry_at[load_case.name] = time.monotonic() + _RETRY_SECONDS
            self._waiting.append(load_case)
            return
        except WavefieldError as error:
            raise type(error)(f"{load_case.name}: {error}") from error.__cause__
        family = load_case.family
        self.solver_lines = self.solver_lines or outcome.solver_lines
        if self._reusable.get(family) is None:
            self._reusable[family] = outcome.reusable
        if outcome.twin is not None:
            self._twins[load_case.variant] = outcome.twin
        self._unfinished[family] -= 1
        if not self._unfinished[family] and self._scratch is not None:
            shutil.rmtree(self._scratch / family, ignore_errors=True)
        if self._options.finished is not None:
            self._options.finished(load_case.name)

    def _stop_if_asked(self, stage: str, done: float, total: float) -> None:
        """Stand in for a load case's progress display, which is where its thread can be stopped."""
        if self.stopped.is_set():
            raise _Stopped

    def _work_on(
        self,
        load_case: LoadCase,
        client: "Client",
        worker: Worker,
        reuse: Location | None,
        twin: Twin | None,
    ) -> _Outcome:
        """Finish one load case, in a thread of its own."""
        folder = self._folder
        with claimed(folder.workplace(load_case.name)):
            # Asked again, since another sweep may have done some of it meanwhile.
            work = work_left(load_case, folder, self._options)
            is_temporary = work.location == folder.temporary_store(load_case.name)
            solver_lines = do_work(
                load_case,
                work,
                folder,
                self._options,
                client=client,
                reuse=reuse,
                twin=twin if is_temporary else None,
                progress=self._stop_if_asked,
            )
            has_store = work.store is not None or (work.runs and twin is None)
            is_reusable = has_store and has_factors(find_store(work.location))
            reusable = work.location if is_reusable else None
            if is_temporary:
                reusable = self._set_aside(work.location, load_case.family, reusable)
                if reusable is not None and needs_no_store(load_case, self._options, worker):
                    twin = Twin.of(reusable, worker)
        return _Outcome(reusable=reusable, twin=twin, solver_lines=solver_lines)

    def _set_aside(
        self, store: Location, family: str, reusable: Location | None
    ) -> Location | None:
        """Remove a temporary store, or move it to where no other sweep can, if it has factors."""
        assert self._scratch is not None
        aside = self._scratch / family
        if reusable is None or aside.exists():
            shutil.rmtree(store.url, ignore_errors=True)
            return None
        return Location.of(Path(store.url).rename(aside))


def _usual_at_once(
    load_cases: Sequence[LoadCase], options: SweepOptions, worker: Worker, threads: int
) -> int:
    """Return how many load cases keep the threads busy, with no more stores than that takes."""
    variants = {load_case.variant: load_case for load_case in load_cases}
    # Such a load case is one short task, so each thread needs its next one waiting.
    are_single_tasks = all(needs_no_store(each, options, worker) for each in variants.values())
    per_thread = 2 if are_single_tasks else 1
    return min(_MOST_AT_ONCE, per_thread * threads + 1)


def run_load_cases(
    load_cases: Sequence[LoadCase],
    reusable: dict[str, Location | None],
    folder: SweepFolder,
    options: SweepOptions,
) -> str:
    """Finish these load cases, and return the lines for a solver's input of the first.

    `reusable` has a finished store with factors for some of their families.
    """
    # Rows that differ only in their seeds have the same engines.
    engines = {id(engine): engine for each in load_cases for engine in each.engines}
    requirements = requirements_of(list(engines.values()), runs=len(load_cases) / len(engines))
    known = {text for load_case in load_cases for text in load_case.state.warnings}
    with contextlib.ExitStack() as stack:
        scratch = None if options.keep_stores else stack.enter_context(scratch_folder(folder.path))
        scheduler = _Scheduler(load_cases, reusable, folder, options, scratch)
        # Left after the cluster, since closing that ends the threads that wait for their tasks.
        pool = stack.enter_context(ThreadPoolExecutor(options.at_once or _MOST_AT_ONCE))
        tasks, (memory, threads) = stack.enter_context(options.cluster.connect(requirements, None))
        stack.enter_context(muted(known))
        stack.callback(scheduler.stopped.set)
        worker = Worker(memory=memory, threads=threads)
        all_threads = max(options.cluster.workers or 1, tasks.threads)
        at_once = options.at_once or _usual_at_once(load_cases, options, worker, all_threads)
        scheduler.run(tasks.client, worker, pool, at_once)
    return scheduler.solver_lines
