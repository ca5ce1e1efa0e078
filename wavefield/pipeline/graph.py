"""An engine's tasks recorded as a dask graph, and its fields as dask arrays over that graph."""

import itertools
import math
import operator
import uuid
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed

from wavefield.case.points import TOWER
from wavefield.cluster.inline import Inline
from wavefield.cluster.machine import available_cores
from wavefield.engines.protocol import Engine, FieldBlock, Group, Request, Worker, as_list, batches
from wavefield.pipeline.writing import modulated
from wavefield.store.chunks import rounded

# Asking for one realization computes its whole batch. A batch holds about this many bytes, but
# never fewer realizations than the compiled kernels take at once.
_BATCH_BYTES = 64 * 2**20
_SMALLEST_BATCH = 16
_LARGEST_BATCH = 1024
# Where the graph will run is not known yet, so it is cut for a small worker.
_WORKER_BYTES = 10**9
_MOST_THREADS = 8

Shapes = dict[str, tuple[int, ...]]


@dataclass(frozen=True)
class TaskKey:
    """The name of a recorded task. As an argument of another task, it stands for the result."""

    name: str


def _call(function: Callable[..., Any], arguments: tuple[Any, ...], *results: object) -> object:
    """Call a function, with the `results` of other tasks in place of their keys."""
    waiting = iter(results)
    return function(*(next(waiting) if isinstance(each, TaskKey) else each for each in arguments))


class Graph(Inline):
    """Tasks that are recorded, for dask to run when their results are asked for.

    `engines.protocol.Tasks` describes the methods.
    """

    def __init__(self) -> None:
        super().__init__()
        self.tasks: dict[Any, tuple[Any, ...]] = {}

    @property
    def threads(self) -> int:
        return min(_MOST_THREADS, available_cores())

    def submit(self, function: Callable[..., Any], *arguments: Any) -> TaskKey:
        prefix = getattr(function, "__name__", "task").strip("_")
        key = TaskKey(f"{prefix}-{uuid.uuid4().hex}")
        dependencies = [each.name for each in arguments if isinstance(each, TaskKey)]
        # The arguments are bound here, so that dask never looks into them.
        self.tasks[key.name] = (partial(_call, function, arguments), *dependencies)
        return key

    def delayed(self, key: Any) -> Delayed:
        """Return a task's result as a dask object."""
        return Delayed(key.name, self.tasks)

    def stage(
        self,
        title: str,
        total: float,
        groups: Iterable[Group],
        width: int = 1,
        each: Callable[[Any], None] | None = None,
    ) -> None:
        # Going through the groups is what records their tasks.
        keys = [key for group in groups for key, _ in group]
        if each is not None:
            for result in self.delayed(self.submit(as_list, *keys)).compute():
                each(result)


@dataclass(frozen=True, kw_only=True)
class _ChunkSpec:
    """What one task fills of each array.

    Parameters
    ----------
    shapes : dict
        The shape of one realization's part, by the array's name.
    first_position : int
        Where that part starts along the first spatial dimension.
    keep_bits : int or None
        The bits of the mantissa that are kept.
    modulation : ndarray or None
        U(t) / U, which scales the fields.
    """

    shapes: Shapes
    first_position: int
    keep_bits: int | None
    modulation: np.ndarray | None


def _assemble(
    spec: _ChunkSpec,
    function: Callable[..., Iterator[FieldBlock]],
    realizations: range,
    *arguments: object,
) -> dict[str, np.ndarray]:
    """Join the blocks that an engine's `function` yields into one chunk of each array."""
    chunks: dict[str, np.ndarray] = {}
    blocks = modulated(spec.modulation, function, realizations, *arguments)
    for name, realization, position, values in blocks:
        if name not in chunks:
            chunks[name] = np.empty((len(realizations), *spec.shapes[name]), values.dtype)
        first_position = 0 if name.endswith(TOWER) else spec.first_position
        corner = chunks[name][realization - realizations.start :, position - first_position :]
        corner[tuple(map(slice, values.shape))] = rounded(values, spec.keep_bits)
    return chunks


@dataclass(frozen=True, kw_only=True)
class _LazyOutput:
    """An `engines.protocol.Output` that keeps the tasks which make fields, and runs none.

    `keys` holds those tasks by their first realization and their first position.
    """

    graph: Graph
    missing: list[range]
    shapes: Shapes
    keep_bits: int | None
    modulation: np.ndarray | None
    keys: dict[tuple[int, int], TaskKey] = field(default_factory=dict)
    store = None

    def submit(
        self,
        function: Callable[..., Iterator[FieldBlock]],
        realizations: range,
        *arguments: object,
        part: slice | None = None,
    ) -> TaskKey:
        shapes = self.shapes
        first_position = 0
        if part is not None:
            first_position = part.start
            shapes = {
                name: shape if name.endswith(TOWER) else (part.stop - part.start, *shape[1:])
                for name, shape in shapes.items()
            }
        spec = _ChunkSpec(
            shapes=shapes,
            first_position=first_position,
            keep_bits=self.keep_bits,
            modulation=self.modulation,
        )
        key = self.graph.submit(_assemble, spec, function, realizations, *arguments)
        self.keys[realizations.start, first_position] = key
        return key

    def array(self, path: str, dtype: np.dtype) -> da.Array:
        """Return one of the arrays that the submitted tasks fill."""
        name = f"{path}-{uuid.uuid4().hex}"
        positions, *other_sizes = self.shapes[path]
        first_realizations = sorted({realization for realization, _ in self.keys})
        first_positions = sorted({position for _, position in self.keys})
        chunk_starts = first_positions
        if path.endswith(TOWER):
            middle = self.shapes[path.removesuffix(TOWER)][0] // 2
            first_positions = [max(first for first in first_positions if first <= middle)]
            chunk_starts = [0]
        tasks = dict(self.graph.tasks)
        grid = itertools.product(enumerate(first_realizations), enumerate(first_positions))
        for (i, realization), (j, position) in grid:
            index = (name, i, j, *(0 for _ in other_sizes))
            tasks[index] = (operator.itemgetter(path), self.keys[realization, position].name)
        chunks = (
            tuple(np.diff([*first_realizations, self.missing[-1].stop]).tolist()),
            tuple(np.diff([*chunk_starts, positions]).tolist()),
            *((size,) for size in other_sizes),
        )
        return da.Array(tasks, name, chunks, dtype)


def small_worker(request: Request, threads: int) -> Worker:
    """Return the worker for which work without a cluster is cut, if so many run at once."""
    return Worker(min(_WORKER_BYTES, request.memory / threads))


def _batch_size(engine: Engine, realization_bytes: int) -> int:
    """Return the realizations in a chunk of the lazy arrays: whole chunks of the engine's own."""
    wanted = max(_SMALLEST_BATCH, min(_LARGEST_BATCH, _BATCH_BYTES // realization_bytes))
    return engine.chunks[0] * math.ceil(wanted / engine.chunks[0])


def lazy_arrays(
    request: Request, engine: Engine, graph: Graph, dtype: np.dtype, last_sizes: tuple[int, ...]
) -> dict[str, da.Array]:
    """Return each array that an engine makes, over the whole ensemble, by its path in a store.

    `last_sizes` replace the sizes of the fields' last axes, as coefficients have other axes.
    """
    shapes = {}
    for name in engine.moments:
        for path, dims in request.arrays(name).items():
            sizes = tuple(dims.values())
            shapes[path] = sizes[1 : -len(last_sizes)] + last_sizes
    realization_bytes = dtype.itemsize * max(map(math.prod, shapes.values()))
    case = request.case
    output = _LazyOutput(
        graph=graph,
        missing=batches(range(request.shape[0]), _batch_size(engine, realization_bytes)),
        shapes=shapes,
        keep_bits=None if request.as_coefficients else case.ensemble.keep_bits,
        modulation=None if request.as_coefficients else case.modulation,
    )
    engine.stages(graph, small_worker(request, graph.threads), output)
    return {path: output.array(path, dtype) for path in shapes}
