"""The user's choice of where work runs, and connecting to those workers."""

import contextlib
import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from wavefield.cluster.inline import InProcess, Progress
from wavefield.cluster.requirements import (
    USABLE_FRACTION,
    ResourceRequirements,
    WorkerSize,
    parse_memory,
)
from wavefield.errors import InputError, RunError

if TYPE_CHECKING:
    from distributed import Client

    from wavefield.cluster.dispatch import Dispatcher

# The seconds for which a cluster may have no workers. A queue's jobs may take any time to start.
PATIENCE = 60.0


@dataclass(frozen=True)
class Cluster:
    """Where to run. With no options, on the current dask client, or else on this machine.

    Parameters
    ----------
    client : distributed.Client, optional
        The user's own client.
    workers : int, optional
        The number of workers of a local cluster or a queue.
    memory_limit : int or str, optional
        The memory of each of those workers, in bytes or as in "2GB".
    scheduler : str, optional
        The address of a running scheduler, or the path of its scheduler file.
    queue : str, optional
        The kind of queue to submit workers to, such as "slurm".
    wait : float, optional
        The seconds for which the cluster may have no workers.
    """

    client: "Client | None" = None
    workers: int | None = None
    memory_limit: int | str | None = None
    scheduler: str | None = None
    queue: str | None = None
    wait: float | None = None

    def __post_init__(self) -> None:
        parse_memory(self.memory_limit)
        if self.scheduler and (self.queue or self._has_size):
            options = "--cluster, --workers" if self.queue else "--workers"
            raise InputError(
                f"--scheduler brings its own workers. Leave out {options} and --memory-limit."
            )
        if self.client is not None and self._has_size:
            raise InputError(
                "workers and memory_limit describe a local cluster. Leave them out, or client."
            )

    @property
    def _has_size(self) -> bool:
        return self.workers is not None or self.memory_limit is not None

    @property
    def _existing_client(self) -> "Client | None":
        """The user's client, or dask's current one if no option asks for a new cluster."""
        # There can be no current client unless its package is loaded, which is slow to import.
        if self.client is not None or self._has_size or "distributed" not in sys.modules:
            return self.client
        with contextlib.suppress(ValueError):
            return sys.modules["distributed"].default_client()
        return None

    @property
    def is_left_open(self) -> bool:
        """Whether neither an option nor a current client says where to run."""
        return not (self.scheduler or self.queue or self._has_size or self._existing_client)

    @property
    def patience(self) -> float:
        if self.wait is not None:
            return self.wait
        return math.inf if self.queue else PATIENCE

    def _open(
        self, demand: ResourceRequirements, patience: float
    ) -> "contextlib.AbstractContextManager[Client]":
        from wavefield.cluster import clients, queues

        limit = parse_memory(self.memory_limit)
        if self.scheduler:
            return clients.scheduler_client(self.scheduler, patience)
        if self.queue:
            return queues.queue_client(self.queue, self.workers or 1, limit)
        client = self._existing_client
        if client is not None:
            return contextlib.nullcontext(client)
        workers, limit = demand.local_size(self.workers, limit)
        problem = demand.local_problem(workers, limit)
        if problem:
            raise InputError(problem)
        return clients.local_client(workers, limit)

    @contextlib.contextmanager
    def connect(
        self, demand: ResourceRequirements, progress: Progress | None
    ) -> "Iterator[tuple[Dispatcher, WorkerSize]]":
        """Check the cluster, then yield a dispatcher and the size of the smallest worker."""
        from wavefield.cluster import dispatch, preflight

        patience = self.patience
        with self._open(demand, patience) as client:
            try:
                preflight.wait_for_workers(client, patience)
                preflight.check_versions(client)
                worker = preflight.smallest_worker(client, demand)
            except OSError as error:
                raise RunError("the connection to the cluster was lost. Run again.") from error
            with dispatch.Dispatcher(client, progress, patience) as dispatcher:
                yield dispatcher, worker

    def connect_unless_small(
        self, demand: ResourceRequirements, progress: Progress | None
    ) -> "contextlib.AbstractContextManager[tuple[Dispatcher | InProcess, WorkerSize]]":
        """As `connect`, but small work stays in this process unless the user has chosen a place."""
        limit = demand.limit_in_process() if self.is_left_open else None
        if limit is None:
            return self.connect(demand, progress)
        size = WorkerSize(memory=USABLE_FRACTION * limit, threads=1)
        return contextlib.nullcontext((InProcess(progress), size))
