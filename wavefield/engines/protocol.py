"""What an engine must do (`Engine`), and what it is given to do it with (`Tasks` and `Output`).

A run calls an engine's methods in this order:

1. `offer` makes the engine, if it can take the component.
2. `cost`, `describe` and `accuracy_warnings` say what the work will be. A plan stops here.
3. `tables` and `check` look at the input, and refuse what is wrong.
4. `with_exact_moments` and `ready` do the preparation that needs workers. They leave an existing
   store alone.
5. `lay_out` adds the engine's arrays to the store.
6. `stages` submits the tasks that fill them and the fields.

A lazy field calls only `offer`, `with_exact_moments` and `stages`.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from wavefield.case.model_choice import LabelledTable
from wavefield.engines.component_plan import ComponentPlan
from wavefield.engines.request import Request
from wavefield.store.catalog import Store
from wavefield.store.labelled_tables import LabelledArray
from wavefield.store.layout import StoreLayout
from wavefield.store.location import Location

# The memory of an idle worker, with dask, NumPy and the compiled kernels loaded.
WORKER_BYTES = 300 * 10**6
# A good length for a task: scheduling is nothing beside it, and the load still balances.
TASK_SECONDS = 0.4

# A task's future result. Given as an argument of another task, it arrives as the result.
Handle = object
# Tasks that are submitted together, each with its part of the stage's total work.
Group = list[tuple[Handle, float]]
# All that decides a case's numbers, as `case.identity` describes it. A fingerprint is its hash.
Identity = dict[str, Any]


class Worker(NamedTuple):
    """The worker with the least memory for each thread, to which tasks are sized.

    `memory` is the bytes that it may fill, and `threads` the tasks that it runs at once.
    """

    memory: float
    threads: int = 1


class Tasks(Protocol):
    """Runs an engine's tasks on a cluster or in this process, or records them as a lazy graph.

    A stage is a set of tasks with one progress bar.
    """

    @property
    def threads(self) -> int:
        """How many tasks can run at once."""

    def progress(self, stage: str, done: float, total: float) -> None:
        """Report the progress of the stage with this title. An empty title shows nothing."""

    def submit(self, function: Callable[..., object], *arguments: object) -> Handle:
        """Start the task `function(*arguments)`."""

    def broadcast(self, value: object) -> Handle:
        """Send a value to the workers once, as an argument for many tasks."""

    def settle(self, function: Callable[..., object], *results: Handle) -> Handle:
        """Wait for some small results, and call `function` on them in this process."""

    def within_task(self) -> "Tasks":
        """Return an argument with which a task can run stages by itself, on its own worker."""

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
        """Run `function(item, *arguments)` as one task for each item, as one stage.

        Parameters
        ----------
        title : str
            The stage's name in the progress display.
        total : float, optional
            The work of all items. Give it where they are too many to list beforehand.
        work : callable, optional
            Gives an item's part of that total, such as `len`. By default each counts as 1.
        each : callable, optional
            Called in this process with each task's result, in any order.
        submit : callable, optional
            Used in place of `Tasks.submit`, as `Output.submit` is for tasks that make fields.
        """

    def stage(
        self,
        title: str,
        total: float,
        groups: Iterable[Group],
        width: int = 1,
        each: Callable[[Any], None] | None = None,
    ) -> None:
        """Run a stage that `map` cannot express, and wait until it is done.

        Parameters
        ----------
        title : str
            The stage's name in the progress display.
        total : float
            The work of all groups.
        groups : iterable of Group
            It should submit each group's tasks only when the group is taken. Groups are taken as
            the workers have room for them.
        width : int
            The number of threads that one group keeps busy.
        each : callable, optional
            Called in this process with each task's result, in any order. With it, a lazy graph is
            computed at once.
        """


class FieldBlock(NamedTuple):
    """A part of a component's fields. Its edges are edges of chunks.

    Parameters
    ----------
    component : str
        The name of the array.
    realization : int
        The number of the block's first realization.
    position : int
        The block's first index along the array's first spatial dimension.
    values : ndarray
        Whole time series in m/s, with the dimensions of the array.
    """

    component: str
    realization: int
    position: int
    values: np.ndarray


class Output(Protocol):
    """Where the fields go: into a store, or into lazy arrays."""

    @property
    def store(self) -> Store | None:
        """The store, or None for lazy arrays."""

    @property
    def missing(self) -> list[range]:
        """The runs of consecutive realizations to make. Each starts at the edge of a chunk."""

    def submit(
        self,
        function: Callable[..., Iterator[FieldBlock]],
        realizations: range,
        *arguments: object,
        part: slice | None = None,
    ) -> Handle:
        """Start a task that outputs the blocks which `function(realizations, *arguments)` yields.

        The blocks cover all positions, or else the positions in `part`. A plane's tower goes whole
        with the part that has the middle column.
        """


@dataclass(frozen=True)
class Cost:
    """What an engine's work takes. Sizes are in bytes, at their peak.

    Parameters
    ----------
    disk : int
        The store, with its temporary arrays.
    task, worker : int
        The memory of one task, and of one worker with all its threads.
    seconds : float
        The wall time.
    client : int
        The memory of the calling process.
    optional : int
        The part of `disk` that another engine could do without.
    """

    disk: int
    task: int
    worker: int
    seconds: float
    client: int = 0
    optional: int = 0


class TargetMoments(NamedTuple):
    """The target moments of a component.

    Parameters
    ----------
    variance : float
        In (m/s)².
    third : complex or None
        Skewness + i asymmetry, or None if only the run can find it.
    resolved_share : float or None
        The fraction of the model's variance that lies in the simulated frequencies, if known.
    """

    variance: float
    third: complex | None = None
    resolved_share: float | None = None


class Engine(Protocol):
    """Makes one or more components. A subclass may leave out the methods that have a default.

    Attributes
    ----------
    name : str
        The name by which plans and stores know the engine.
    needs : str or None
        What a case must have for it, as a message words that. With None, the engine cannot be
        asked for by name, and it takes its components whatever engine is asked for.
    reuses : bool
        Whether it can reuse what another store holds.
    pointwise : bool
        Whether it is offered the cases that are simulated point by point, or else those on a line.
    """

    name: ClassVar[str]
    needs: ClassVar[str | None]
    reuses: ClassVar[bool] = False
    pointwise: ClassVar[bool] = False

    @classmethod
    def offer(cls, request: Request, component: str) -> Self | None:
        """Return an engine for this component and any that go with it, or None if it cannot."""

    @property
    def reason(self) -> str:
        """Why "auto" would choose this engine."""

    @property
    def moments(self) -> Mapping[str, TargetMoments]:
        """The target moments of each component that the engine makes."""

    @property
    def chunks(self) -> tuple[int, ...]:
        """The chunks of its fields."""

    def cost(self, worker: Worker, workers: int = 1) -> Cost:
        """Return what the work takes. If no form of it fits `worker`, cost the most frugal."""

    def stages(self, tasks: Tasks, worker: Worker, output: Output) -> None:
        """Run the stages that complete the engine's stored arrays and the missing realizations."""

    def describe(self, component: str, worker: Worker, workers: int = 1) -> ComponentPlan:
        """Return what a plan says of a component, apart from its moments and costs."""
        return ComponentPlan(frequencies=0)

    def accuracy_warnings(self) -> list[str]:
        """Return a warning for each way in which the field is known to differ from its models."""
        return []

    def tables(self) -> Mapping[LabelledTable, LabelledArray]:
        """Return the user's tables that the field depends on, opened, for their checksums."""
        return {}

    def check(self, identity: Identity) -> None:
        """Raise any InputError that can be found without workers."""
        return

    def with_exact_moments(self, tasks: Tasks) -> Self:
        """Return the engine with exact moments, where finding those takes workers."""
        return self

    def ready(
        self, tasks: Tasks, worker: Worker, held: Location, identity: Identity, *, replaces: bool
    ) -> Self:
        """Prepare before the store is laid out, and return the prepared engine.

        Parameters
        ----------
        held : Location
            The store's location, which this run has claimed. Write only to its `staging/` folder.
        replaces : bool
            Whether an existing store is about to be removed. If so, raise any InputError here, so
            that bad input cannot cost the user that store.
        """
        return self

    def lay_out(self, layout: StoreLayout, identity: Identity) -> None:
        """Add the groups and arrays that the engine stores beside the fields."""
        return


def batches(items: range, size: int) -> list[range]:
    """Cut a range into consecutive ranges of `size` items. The last may be shorter."""
    return [items[start : start + size] for start in range(0, len(items), size)]


def as_list(*results: object) -> list[object]:
    """Gather the results of several tasks into one, as a task of its own."""
    return list(results)
