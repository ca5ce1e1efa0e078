"""Keeping the blocks of a large run as checksummed files in its store's `staging/` folder.

Each task reads its inputs from files and writes its result to files. No block passes through the
scheduler, and a run that was stopped finds its finished blocks again.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from wavefield.engines.blocked.arrays import (
    Arguments,
    BlockedArray,
    BlockPass,
    BlockSummary,
    Deferred,
    View,
)
from wavefield.engines.protocol import Group, Handle, Tasks
from wavefield.engines.repair import drop_damaged
from wavefield.store.catalog import Store
from wavefield.store.chunks import ChunkedArray, ChunkIndex, DamagedChunk, Region, boxes_in
from wavefield.store.location import Location
from wavefield.store.staged_blocks import SummaryFile, block_array


@dataclass(frozen=True)
class _OnDisk:
    """A `View` as a worker receives it: a region of an array of files."""

    array: ChunkedArray
    region: Region
    is_last_use: bool = False

    @property
    def _chunk_indices(self) -> list[ChunkIndex]:
        return list(boxes_in(self.region, self.array.chunks))

    def read(self) -> np.ndarray:
        return self.array.read_region(self.region)

    def write(self, values: np.ndarray) -> None:
        self.array.write_region(self.region, values)

    def is_written(self) -> bool:
        return all(self.array.is_sound(index) for index in self._chunk_indices)

    def remove(self) -> None:
        for index in self._chunk_indices:
            self.array.location.remove(self.array.key(index))


class _BlockTask(NamedTuple):
    """One block of a pass that is still to be made, and where its result goes."""

    block_pass: BlockPass
    block: slice
    destination: _OnDisk | SummaryFile


def call_with_values(function: Callable[..., Any], *arguments: object) -> Any:
    """On a worker, read the views among a task's arguments, and call its function."""
    values = [each.read() if isinstance(each, _OnDisk) else each for each in arguments]
    return function(*values)


def make_block(
    destination: _OnDisk | SummaryFile, function: Callable[..., Any], *arguments: object
) -> None:
    """On a worker, write the result of one task, and delete the inputs that nothing else needs."""
    try:
        destination.write(call_with_values(function, *arguments))
    except DamagedChunk:
        # A worker may have died after it deleted the inputs, and before it reported its success.
        if not destination.is_written():
            raise
    # Deleting at once keeps a pass to little more than one array, which seldom reaches the disk.
    for argument in arguments:
        if isinstance(argument, _OnDisk) and argument.is_last_use:
            argument.remove()


@dataclass
class StagingWorkspace:
    """The blocked arrays of one component, as files.

    Parameters
    ----------
    component : str
        The component's name, which starts each stage's title.
    location, folder
        The store's location, and the folder in it for the temporary arrays.
    store : Store, optional
        Takes the arrays that have a `store_path`. Before it is laid out, those are temporary too.
    """

    tasks: Tasks
    component: str
    location: Location
    folder: str
    store: Store | None = None
    # For each title that has one progress bar over many stages: its tasks in all, and so far.
    _bar_totals: dict[str, int] = field(default_factory=dict)
    _bar_counts: Counter[str] = field(default_factory=Counter)
    _checked_paths: set[str] = field(default_factory=set)
    _removals: list[Handle] = field(default_factory=list)

    def on_one_worker(self) -> "StagingWorkspace":
        """Return a workspace of the same files, for a task that makes all its blocks itself."""
        return StagingWorkspace(
            tasks=self.tasks.within_task(),
            component=self.component,
            location=self.location,
            folder=self.folder,
            store=self.store,
        )

    def resolve(self, calls: Sequence[Arguments]) -> Iterator[list[object]]:
        views = [each for arguments in calls for each in arguments if isinstance(each, View)]
        self.make(views)
        return ([self._for_worker(each) for each in arguments] for arguments in calls)

    def summaries(self, block_pass: BlockPass) -> Iterator[BlockSummary]:
        path = f"{self.folder}/{block_pass.key}"
        files = [SummaryFile.of_block(self.location, path, block) for block in block_pass.blocks]
        missing = [
            _BlockTask(block_pass=block_pass, block=block, destination=file)
            for block, file in zip(block_pass.blocks, files, strict=True)
            if not file.is_written()
        ]
        self._run(block_pass.title, missing)
        return (file.read() for file in files)

    def make(self, views: Sequence[View]) -> None:
        """Make the blocks that some views lack.

        Arrays whose keys end alike, such as one pass of several realizations, run as one stage.
        """
        stages: dict[str, dict[BlockedArray, list[Region]]] = {}
        for view in views:
            key_ending = view.array.key.rpartition("/")[2]
            regions_by_array = stages.setdefault(key_ending, {})
            regions_by_array.setdefault(view.array, []).append(view.region)
        for regions_by_array in stages.values():
            missing = []
            for array, regions in regions_by_array.items():
                missing += self._missing_blocks(array, regions)
            first_array = next(iter(regions_by_array))
            self._run(first_array.title, missing)

    def _is_temporary(self, array: BlockedArray) -> bool:
        return self.store is None or array.store_path is None

    def _files_of(self, array: BlockedArray) -> ChunkedArray:
        if self.store is not None and array.store_path is not None:
            return self.store.array(array.store_path)
        path = f"{self.folder}/{array.key}"
        return block_array(
            self.location, path, shape=array.shape, chunks=array.chunks, dtype=array.dtype
        )

    def _for_worker(self, argument: object) -> object:
        if isinstance(argument, View):
            files = self._files_of(argument.array)
            return _OnDisk(array=files, region=argument.region, is_last_use=argument.is_last_use)
        if isinstance(argument, Deferred):
            return argument.compute()
        return argument

    def _missing_blocks(self, array: BlockedArray, regions: list[Region]) -> list[_BlockTask]:
        """Return a task for each block of an array that some regions need, and do not have."""
        if array.is_finished:
            return []
        files = self._files_of(array)
        # The store's own arrays are checked when the run starts.
        if self._is_temporary(array) and files.path not in self._checked_paths:
            self._checked_paths.add(files.path)
            drop_damaged(self.tasks, self.component, [files], title="")
        needed = {index for region in regions for index in boxes_in(region, files.chunks)}
        block_numbers = {
            index[array.axis] * files.chunks[array.axis] // array.block_length
            for index in needed - files.present()
        }
        missing = []
        for number in sorted(block_numbers):
            block = array.blocks[number]
            destination = _OnDisk(array=files, region=array.view(block, array.axis).region)
            missing.append(_BlockTask(block_pass=array, block=block, destination=destination))
        return missing

    def _run(self, title: str, block_tasks: Sequence[_BlockTask]) -> None:
        """Make the inputs of some tasks, then run the tasks as one stage."""
        if not block_tasks:
            return
        calls = self.resolve([task.block_pass.arguments(task.block) for task in block_tasks])
        handles = (
            self.tasks.submit(make_block, task.destination, task.block_pass.function, *arguments)
            for task, arguments in zip(block_tasks, calls, strict=True)
        )
        self.run_stage(title, len(block_tasks), handles)

    def run_stage(self, title: str, count: int, handles: Iterable[Handle]) -> None:
        """Wait for `count` tasks. `handles` submits each of them as it is taken."""
        groups: Iterator[Group] = ([(handle, 1.0)] for handle in handles)
        if title not in self._bar_totals:
            self.tasks.stage(self._full_title(title), count, groups)
            return

        def count_task(_: object) -> None:
            self._bar_counts[title] += 1
            self._show_bar(title)

        self._bar_counts.setdefault(title, 0)
        self._show_bar(title)
        self.tasks.stage("", count, groups, each=count_task)

    def _full_title(self, title: str) -> str:
        return f"{self.component}: {title}" if title else ""

    def join_bars(self, title: str, total: int) -> None:
        """Show all the coming stages of this title as one progress bar, of `total` tasks."""
        self._bar_totals[title] = total

    def _show_bar(self, title: str) -> None:
        total = self._bar_totals[title]
        # Only `close_bars` completes a bar.
        done = min(self._bar_counts[title], total - 0.01)
        self.tasks.progress(self._full_title(title), done, total)

    def close_bars(self) -> None:
        """Complete the bars of `join_bars` that have been shown."""
        for title in self._bar_totals:
            if title in self._bar_counts:
                self.tasks.progress(self._full_title(title), 1, 1)
        self._bar_totals.clear()

    def start_removing(self, *subfolders: str) -> None:
        """Have workers delete some folders of temporary arrays, once earlier removals are done.

        Gigabytes take seconds to delete, so the other workers go on meanwhile.
        """
        self.wait_for_removals()
        self._removals = [
            self.tasks.submit(Location.remove, self.location, f"{self.folder}/{subfolder}")
            for subfolder in subfolders
        ]

    def wait_for_removals(self) -> None:
        self.run_stage("", len(self._removals), self._removals)
        self._removals = []
