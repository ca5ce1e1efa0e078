"""The memory and time that some work needs, and the size of the local cluster that suits it."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from wavefield.cluster.machine import available_cores, available_memory
from wavefield.errors import InputError
from wavefield.units import size

# The fraction of its memory limit that a worker may fill. dask pauses a worker at 80 % of the
# limit, and starts to spill at 70 %.
USABLE_FRACTION = 0.75
# The time that a local cluster takes to start.
START_SECONDS = 3.0
# Work that needs more bytes than this goes to workers, which give their memory back as they end.
_MOST_BYTES_IN_PROCESS = 2 * 10**9
# Kilo, mega and so on, in order.
_PREFIXES = "kmgtp"
_MEMORY_SIZE = re.compile(
    rf"(?P<number>\d+\.?\d*(?:e\+?\d\d?)?) *(?:(?P<prefix>[{_PREFIXES}])(?P<binary>i?))?b?"
)


class WorkerSize(NamedTuple):
    """The bytes that a worker may fill, and the threads that use them."""

    memory: float
    threads: int


def parse_memory(limit: int | str | None) -> int | None:
    """Return a memory limit such as "2GB" or "1.5 GiB" in bytes."""
    if limit is None:
        return None
    match = _MEMORY_SIZE.fullmatch(str(limit).lower().strip())
    if match is None or not float(match["number"]):
        raise InputError(f"memory limit {limit!r}: write a size for each worker, such as 2GB.")
    number = float(match["number"])
    if match["prefix"]:
        base = 1024 if match["binary"] else 1000
        return round(number * base ** (_PREFIXES.index(match["prefix"]) + 1))
    if number < 1e6:
        raise InputError(
            f"memory limit {limit!r} is in bytes. Add a unit, as in {match['number']}GB."
        )
    return round(number)


@dataclass(frozen=True)
class ResourceRequirements:
    """What some work needs of its workers.

    Parameters
    ----------
    peak : callable
        `peak(memory, threads)` is the bytes that a worker with so many threads will take, when it
        may fill `memory` bytes. Work can be cut to fit, so with no memory it gives the least.
    core_seconds : float
        The time that the work would take on one core.
    """

    peak: Callable[[float, int], int]
    core_seconds: float

    def least_limit(self, threads: int = 1) -> int:
        """Return the smallest memory limit, in bytes, with which a worker can do the work."""
        return math.ceil(self.peak(0, threads) / USABLE_FRACTION)

    def problem(self, limit: float, threads: int = 1) -> str | None:
        """Say by how much a worker's memory limit falls short, or return None if it suffices."""
        need = self.least_limit(threads)
        if need <= limit:
            return None
        too_many = "threads in each worker" if threads > 1 else "workers"
        return (
            f"the case is too large for a worker's memory: it needs a limit of {size(need)}, "
            f"{size(need - limit)} more than the {size(limit)} that it has. "
            f"Raise the memory limit, or use fewer {too_many}."
        )

    def limit_in_process(self) -> int | None:
        """Return the memory limit for doing the work in this process, or None if it is not small.

        Work is small if two workers, which halve its time, would not make up for their start. The
        limit is that of a lone local worker, so the work is cut into the same tasks.
        """
        if self.core_seconds / 2 > START_SECONDS:
            return None
        limit = available_memory()
        is_large = self.peak(USABLE_FRACTION * limit, 1) > _MOST_BYTES_IN_PROCESS
        return None if is_large or self.problem(limit) else limit

    def local_size(self, workers: int | None, limit: int | None) -> tuple[int, int]:
        """Return the number of local workers and the limit of each, choosing any that is None."""
        if workers is not None and (not isinstance(workers, int) or workers < 1):
            raise InputError(f"workers = {workers!r}: should be a whole number, 1 or more.")
        memory = available_memory()
        if workers is None:
            fitting = memory // (limit or self.least_limit())
            # A worker that would have under a second of work is not worth its start.
            workers = max(1, min(available_cores(), fitting, math.ceil(self.core_seconds)))
        return workers, limit or memory // workers

    def local_problem(self, workers: int, limit: int) -> str | None:
        """As `problem`, and also if this machine cannot give the workers what they will use."""
        need = workers * self.peak(USABLE_FRACTION * limit, 1)
        free = available_memory()
        problem = self.problem(limit)
        if problem or need <= free:
            return problem
        return (
            f"the run is too large for this machine's memory: {workers} workers need {size(need)}, "
            f"{size(need - free)} more than is free. Use fewer workers, or a lower memory limit."
        )
