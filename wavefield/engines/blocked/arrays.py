"""Recipes for 2-D arrays that are made in blocks, with one task for each block.

A block is a run of whole rows or of whole columns, and a pass is the set of tasks that covers an
array once. A `BlockedArray` holds no values. It says which function makes a block, and from which
arguments. An argument may be a `View` of another blocked array, so the recipes form a chain.

A `Workspace` holds the values. When a task needs a view, the workspace first makes those blocks of
the view that it lacks, and so on down the chain. That is also all it takes to resume a run.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn, Protocol

import numpy as np

from wavefield.store.chunks import Region

# The axis along which an array is cut into blocks.
BY_ROWS = 0
BY_COLUMNS = 1

# A few small, named arrays that a task finds from its block, such as sums and maxima.
BlockSummary = dict[str, np.ndarray]
Arguments = tuple[object, ...]


def cut(length: int, step: int) -> list[slice]:
    """Cut the indices below `length` into slices of `step`. The last may be shorter."""
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


def _no_recipe(*_: object) -> NoReturn:
    raise AssertionError("a finished array has no blocks to make")


@dataclass(frozen=True, eq=False, kw_only=True)
class BlockPass:
    """One task for each block, which calls `function(*arguments(block))`.

    Parameters
    ----------
    title : str
        The stage's name in the progress display. An empty title shows nothing.
    key : str
        The path of the results below the component's staging folder. Unfinished stores are resumed
        by these paths, so they must not change.
    blocks : list of slice
        The rows or columns of each task. All but the last have the same length.
    function : callable
        Runs on a worker. It receives the values of each `View` among its arguments.
    arguments : callable
        Runs in the calling process, and only for the blocks that have to be made.
    """

    title: str
    key: str
    blocks: list[slice]
    function: Callable[..., Any]
    arguments: Callable[[slice], Arguments]

    @property
    def block_length(self) -> int:
        """The rows or columns in every block but the last."""
        return self.blocks[0].stop


@dataclass(frozen=True, eq=False, kw_only=True)
class BlockedArray(BlockPass):
    """A pass whose results, laid side by side, are a 2-D array.

    Parameters
    ----------
    shape, dtype
        Those of the whole array.
    chunks : tuple of int
        The shape of one file on disk. An array that is written by rows and read by columns is
        chunked along both axes, so that each task touches whole files only.
    axis : int
        `BY_ROWS` or `BY_COLUMNS`.
    store_path : str, optional
        The array of the store that keeps the values for good. Without it they are temporary.
    is_finished : bool
        Whether all its blocks are known to be written. See `finished`.
    """

    shape: tuple[int, int]
    dtype: np.dtype
    chunks: tuple[int, int]
    axis: int = BY_ROWS
    store_path: str | None = None
    is_finished: bool = False

    def finished(self) -> "BlockedArray":
        """Return this array, all of whose blocks are written, without its recipe.

        Nobody then lists its files to find what it lacks, and it can be sent to a worker.
        """
        return replace(self, function=_no_recipe, arguments=_no_recipe, is_finished=True)

    def view(self, indices: slice, axis: int, *, is_last_use: bool = False) -> "View":
        """Return some whole rows or columns, as far as the array has them."""
        start, stop, _ = indices.indices(self.shape[axis])
        region = [slice(0, length) for length in self.shape]
        region[axis] = slice(start, max(start, stop))
        return View(array=self, region=tuple(region), is_last_use=is_last_use)

    def rows(self, rows: slice, *, is_last_use: bool = False) -> "View":
        return self.view(rows, BY_ROWS, is_last_use=is_last_use)

    def columns(self, columns: slice, *, is_last_use: bool = False) -> "View":
        return self.view(columns, BY_COLUMNS, is_last_use=is_last_use)

    @property
    def whole(self) -> "View":
        return self.rows(slice(None))


@dataclass(frozen=True)
class View:
    """A region of a blocked array, as an argument of a task.

    With `is_last_use`, no other task reads the region, so the task deletes it when it is done.
    """

    array: BlockedArray
    region: Region
    is_last_use: bool = False


@dataclass(frozen=True)
class Deferred:
    """An argument that the calling process computes, and only when its task is submitted."""

    compute: Callable[[], object]


class Workspace(Protocol):
    """Runs passes, and holds the values of blocked arrays."""

    def resolve(self, calls: Sequence[Arguments]) -> Iterator[list[object]]:
        """Make the blocks that some tasks need, and yield each task's arguments for submission.

        `calls` has the arguments of each task. Every `View` and `Deferred` among them is replaced.
        """

    def summaries(self, block_pass: BlockPass) -> Iterator[BlockSummary]:
        """Run a pass whose function returns a summary, and yield the summaries."""
