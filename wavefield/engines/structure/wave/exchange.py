"""Making a large realization of a plane in two passes, so that no process holds all of it.

The first pass mixes blocks of rows at all points. The second reads them as blocks of columns, and
finishes those. The blocks between the two are a `BlockedArray`, as those of a long line are.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from wavefield.engines.blocked.arrays import BY_COLUMNS, Arguments, BlockedArray, Workspace, cut
from wavefield.engines.blocked.staging import StagingWorkspace, call_with_values
from wavefield.engines.protocol import FieldBlock, Handle, Output, batches
from wavefield.engines.structure.wave.costs import PlaneBlocks
from wavefield.engines.structure.wave.factors import RingFactors
from wavefield.engines.structure.wave.grid import PlaneGrid
from wavefield.engines.structure.wave.realizations import PlaneWork, column_blocks, mixed_rows
from wavefield.srm.point.mixing import Knots

MIXING_TITLE = "mixing"
FIELDS_TITLE = "fields"


def mixed_block(realization: int, rows: slice, work: PlaneWork, factors: RingFactors) -> np.ndarray:
    """Return one realization's mixed noise over (entry, row), for a block of rows."""
    return mixed_rows(range(realization, realization + 1), rows, work, factors)[0]


def finished_block(
    realizations: range, columns: slice, work: PlaneWork, *views: object
) -> Iterator[FieldBlock]:
    """Yield the time series of a block of columns. `views` are each realization's mixed noise."""
    if views:
        mixed = call_with_values(_stacked, *views)
    else:
        # The points are independent at every row.
        entries = (columns.stop - columns.start) * work.grid.column_entries
        mixed = np.empty((len(realizations), entries, 0), work.settings.complex_dtype)
    return column_blocks(realizations, columns, work, mixed)


def _stacked(*arrays: np.ndarray) -> np.ndarray:
    return arrays[0][None] if len(arrays) == 1 else np.stack(arrays)


def _folder_of(realization: int) -> str:
    return f"realization-{realization}"


@dataclass(frozen=True, kw_only=True)
class PlaneExchange:
    """The two passes of one engine's realizations.

    Parameters
    ----------
    grid : PlaneGrid
    knots : Knots
    blocks : PlaneBlocks
    chunk_realizations : int
        The realizations in a chunk of the fields.
    complex_dtype : dtype
    work : Handle
        The `PlaneWork`.
    factors_of : callable
        Gives the `RingFactors` that hold some knots, or a task's handle for them.
    """

    grid: PlaneGrid
    knots: Knots
    blocks: PlaneBlocks
    chunk_realizations: int
    complex_dtype: np.dtype
    work: Handle
    factors_of: Callable[[range], Handle]

    @property
    def _row_blocks(self) -> list[slice]:
        return cut(self.knots.mixed, self.blocks.rows)

    @property
    def _column_blocks(self) -> list[slice]:
        return cut(self.grid.columns, self.blocks.columns)

    def add_to_graph(self, output: Output, workspace: Workspace) -> None:
        """Record the tasks of all realizations, for a lazy field."""
        for run in output.missing:
            list(self._submit_fields(output, workspace, run))

    def write(self, output: Output, workspace: StagingWorkspace) -> None:
        """Make the missing realizations. Those of one batch go through each pass together."""
        count = sum(len(run) for run in output.missing)
        tasks_per_realization = len(self._column_blocks) / self.chunk_realizations
        workspace.join_bars(MIXING_TITLE, len(self._row_blocks) * count)
        workspace.join_bars(FIELDS_TITLE, round(tasks_per_realization * count))
        for run in output.missing:
            for batch in batches(run, self.blocks.realizations):
                handles = self._submit_fields(output, workspace, batch)
                workspace.run_stage(
                    FIELDS_TITLE, round(tasks_per_realization * len(batch)), handles
                )
                workspace.start_removing(*map(_folder_of, batch))
        workspace.wait_for_removals()
        workspace.close_bars()

    def _mixed(self, realization: int) -> BlockedArray:
        """The first pass: the mixed noise over (entry, row)."""

        def arguments(rows: slice) -> Arguments:
            return realization, rows, self.work, self.factors_of(self.knots.reaching(rows))

        return BlockedArray(
            title=MIXING_TITLE,
            key=f"{_folder_of(realization)}/mixed",
            blocks=self._row_blocks,
            function=mixed_block,
            arguments=arguments,
            shape=(self.grid.entries, self.knots.mixed),
            dtype=self.complex_dtype,
            chunks=(
                self._column_blocks[0].stop * self.grid.column_entries,
                self._row_blocks[0].stop,
            ),
            axis=BY_COLUMNS,
        )

    def _submit_fields(
        self, output: Output, workspace: Workspace, batch: range
    ) -> Iterator[Handle]:
        """Make the first pass of a batch. Return the second's tasks, each submitted when taken."""
        per_column = self.grid.column_entries
        places = []
        calls = []
        for realizations in batches(batch, self.chunk_realizations):
            arrays = [self._mixed(number) for number in realizations] if self.knots.mixed else []
            for columns in self._column_blocks:
                entries = slice(columns.start * per_column, columns.stop * per_column)
                places.append((realizations, columns))
                calls.append((columns, self.work, *(array.rows(entries) for array in arrays)))
        resolved = workspace.resolve(calls)
        return (
            output.submit(finished_block, realizations, *arguments, part=columns)
            for (realizations, columns), arguments in zip(places, resolved, strict=True)
        )
