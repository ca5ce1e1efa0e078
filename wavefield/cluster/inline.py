"""Running tasks in this process as they are submitted, for work too small for a cluster."""

import threading
from collections.abc import Callable, Iterable
from typing import Any, Self

from wavefield.store.location import Location

# Called with a stage's title, the work that is done, and the stage's total work.
Progress = Callable[[str, float, float], None]
# Tasks that are submitted together, each with its part of the stage's total work.
TaskGroup = list[tuple[Any, float]]

# BLAS has one number of threads for the whole process, so runs in several threads take turns.
_BLAS_LOCK = threading.RLock()


def _identity(value: object) -> object:
    return value


class Inline:
    """Runs each task at once, so that a task's handle is its result.

    `engines.protocol.Tasks` describes the methods. The other kinds of `Tasks` extend this class.
    """

    def __init__(self, progress: Progress | None = None) -> None:
        self._progress = progress

    @property
    def threads(self) -> int:
        return 1

    def progress(self, stage: str, done: float, total: float) -> None:
        if self._progress is not None and stage:
            self._progress(stage, done, total)

    def _progress_so_far(self, stage: str, done: float, total: float) -> None:
        """Report a stage that has not ended, so that round-off cannot show it as complete."""
        self.progress(stage, min(done, total * (1 - 1e-9)), total)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return function(*arguments)

    def broadcast(self, value: object) -> Any:
        return self.submit(_identity, value)

    def settle(self, function: Callable[..., Any], *results: Any) -> Any:
        return self.submit(function, *results)

    def within_task(self) -> "Inline":
        return Inline()

    def map(
        self,
        title: str,
        function: Callable[..., Any],
        items: Iterable[Any],
        *arguments: Any,
        total: float | None = None,
        work: Callable[[Any], float] | None = None,
        each: Callable[[Any], None] | None = None,
        submit: Callable[..., Any] | None = None,
    ) -> None:
        if total is None:
            items = list(items)
            total = len(items) if work is None else sum(work(item) for item in items)
        submit = submit or self.submit
        groups = (
            [(submit(function, item, *arguments), 1.0 if work is None else work(item))]
            for item in items
        )
        if total:
            self.stage(title, total, groups, each=each)

    def stage(
        self,
        title: str,
        total: float,
        groups: Iterable[TaskGroup],
        width: int = 1,
        each: Callable[[Any], None] | None = None,
    ) -> None:
        done = 0.0
        self.progress(title, done, total)
        for group in groups:
            for result, work in group:
                if each is not None:
                    each(result)
                done += work
                self._progress_so_far(title, done, total)
        self.progress(title, total, total)


class InProcess(Inline):
    """Stands in for the `Dispatcher` of a cluster with one worker, and gives the same numbers."""

    place = "in this process"

    def __init__(self, progress: Progress | None = None) -> None:
        # SciPy has a BLAS of its own, and only a library that is loaded can be found.
        import scipy.linalg  # noqa: F401
        from threadpoolctl import ThreadpoolController

        super().__init__(progress)
        self._libraries = ThreadpoolController()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Do nothing, since no task is ever left running."""

    def check_store_access(self, location: Location, others: list[Location]) -> None:
        """Do nothing, since this process has opened the stores itself."""

    def submit(self, function: Callable[..., Any], *arguments: Any, priority: int = 0) -> Any:
        # A worker's BLAS has one thread. With more, it sums in another order.
        with _BLAS_LOCK, self._libraries.limit(limits=1):
            return function(*arguments)

    def settle(self, function: Callable[..., Any], *results: Any) -> Any:
        return function(*results)
