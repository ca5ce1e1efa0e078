"""Running tasks on a dask client, a few at a time, so that neither its graph nor memory grows."""

import logging
import math
import queue
import time
import uuid
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from types import NoneType
from typing import Any

from distributed import Client, Future, KilledWorker

from wavefield.cluster import preflight
from wavefield.cluster.inline import Inline, Progress, TaskGroup
from wavefield.cluster.machine import on_this_python
from wavefield.errors import RunError
from wavefield.store.location import Location
from wavefield.version import __version__

# The time between counts of the workers, and the time that the scheduler has to answer one.
_COUNT_EVERY_SECONDS = 1
_ANSWER_SECONDS = 120
# Tasks are submitted until there are so many for each thread, so that no worker waits for its next.
_TASKS_PER_THREAD = 1.5

log = logging.getLogger("wavefield")


def on_same_version(version: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Run a task only under the client's version: a worker may join after the first checks."""
    if version != __version__:
        raise RunError(
            f"a worker has wavefield {__version__}, but the client {version}. Install the same."
        )
    return function(*arguments)


class Dispatcher(Inline):
    """Runs the tasks of one run on a cluster. Leaving its context cancels those that remain.

    `engines.protocol.Tasks` describes the methods. `patience` is the seconds for which the cluster
    may have no workers.
    """

    def __init__(self, client: Client, progress: Progress | None, patience: float) -> None:
        super().__init__(progress)
        self.client = client
        self.patience = patience
        # The tasks that are being waited for, each with its work, and those of them that are done.
        self._awaited: dict[Future, float] = {}
        self._finished: queue.Queue[Future] = queue.Queue()
        self._threads = 1
        self._most_workers = 1
        self._has_workers = True
        self._counted_at = -math.inf
        self._had_workers_at = time.monotonic()

    def __enter__(self) -> "Dispatcher":
        return self

    def __exit__(self, *_: object) -> None:
        for future in self._awaited:
            future.release()

    @property
    def threads(self) -> int:
        """The threads that the cluster has, or that it had last while it has none."""
        self._check_cluster()
        return self._threads

    @property
    def place(self) -> str:
        """Where the tasks have run, in words."""
        return "on one worker" if self._most_workers == 1 else f"on {self._most_workers} workers"

    def check_store_access(self, location: Location, others: list[Location]) -> None:
        """Refuse workers that cannot see the run's own store, or the `others` that they read."""
        preflight.check_store_access(self.client, location, others)

    def _check_cluster(self) -> None:
        """Count the threads now and then. Fail if the scheduler is lost or no workers come."""
        now = time.monotonic()
        if now - self._counted_at <= _COUNT_EVERY_SECONDS:
            return
        if self.client.status != "running":
            raise RunError("the connection to the scheduler was lost. Start it, and run again.")
        threads_by_worker = self.client.nthreads(callback_timeout=_ANSWER_SECONDS)
        threads = sum(threads_by_worker.values())
        self._most_workers = max(self._most_workers, len(threads_by_worker))
        self._counted_at = now
        if not threads and self._has_workers:
            log.info("the cluster has no workers left; waiting for new ones")
        self._has_workers = threads > 0
        if threads:
            self._threads = threads
            self._had_workers_at = now
        elif now - self._had_workers_at > self.patience:
            raise RunError(
                f"the cluster has had no workers for {self.patience:.0f} s. Start some, and "
                "run again."
            )

    def submit(self, function: Callable[..., Any], *arguments: Any, priority: int = 0) -> Future:
        key = f"{function.__name__.strip('_')}-{uuid.uuid4().hex}"
        with warnings.catch_warnings():
            # Scattered data would be lost with its worker; data in the graph is not.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(
                on_same_version,
                __version__,
                on_this_python(function),
                *arguments,
                key=key,
                priority=priority,
            )

    def _await(self, group: TaskGroup) -> None:
        for future, work in group:
            self._awaited[future] = work
            future.add_done_callback(self._finished.put)

    def _next_finished(self) -> tuple[Future, float]:
        """Wait for any awaited task, and return it with its work. Raise its error, if any."""
        while True:
            self._check_cluster()
            try:
                future = self._finished.get(timeout=0.5)
            except queue.Empty:
                continue
            if future.status in ("error", "cancelled"):
                self._result(future)
            return future, self._awaited.pop(future)

    def _result(self, future: Future) -> Any:
        # The scheduler reports a result's type, so a None need not be fetched from its worker.
        if future.status == "finished" and future.type is NoneType:
            return None
        while True:
            try:
                # A finished result may have been lost with its worker, and be under way again.
                return future.result(timeout=2)
            except TimeoutError:
                if future.status == "error":
                    raise
                self._check_cluster()
            except KilledWorker:
                raise RunError(
                    "workers died again and again on one task, most likely for lack of memory. "
                    "Raise the memory limit, and run again."
                ) from None
            except CancelledError:
                raise RunError("the scheduler was lost, or cancelled the run. Run again.") from None

    def settle(self, function: Callable[..., Any], *futures: Any) -> Any:
        self._await([(future, 0) for future in futures])
        for _ in futures:
            self._next_finished()
        return function(*map(self._result, futures))

    def stage(
        self,
        title: str,
        total: float,
        groups: Iterable[TaskGroup],
        width: int = 1,
        each: Callable[[Any], None] | None = None,
    ) -> None:
        waiting = iter(groups)
        # For each running task's key, the keys of the unfinished tasks of its group.
        unfinished: dict[str, set[str]] = {}
        running_groups = 0
        done = 0.0
        self.progress(title, done, total)
        while True:
            while running_groups <= math.ceil(_TASKS_PER_THREAD * self.threads / width):
                group = next(waiting, None)
                if not group:
                    break
                keys = {str(future.key) for future, _ in group}
                unfinished |= dict.fromkeys(keys, keys)
                running_groups += 1
                self._await(group)
                # A result is freed only once the client holds no future for it.
                del group
            if not running_groups:
                break
            future, work = self._next_finished()
            if each is not None:
                each(self._result(future))
            rest_of_group = unfinished.pop(str(future.key))
            rest_of_group.remove(str(future.key))
            if not rest_of_group:
                running_groups -= 1
            future.release()
            done += work
            self._progress_so_far(title, done, total)
        self.progress(title, total, total)
