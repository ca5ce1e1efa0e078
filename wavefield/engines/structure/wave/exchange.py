"""Making a large realization of a plane in two passes, so that no process holds all of it.

The first pass mixes blocks of rows at all points. The second reads them as blocks of columns, and
finishes those. The blocks between the two are a `BlockedArray`, as those of a long line are.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from wavefield.engines.blocked.arrays import BY_COLUMNS, Arguments, BlockedArray, cut
from wavefield.engines.blocked.ensemble import folder_of
from wavefield.engines.blocked.staging import call_with_values
from wavefield.engines.protocol import FieldBlock, Handle
from wavefield.engines.structure.wave.costs import PlaneBlocks
from wavefield.engines.structure.wave.factors import RingFactors
from wavefield.engines.structure.wave.grid import PlaneGrid
from wavefield.engines.structure.wave.realizations import PlaneWork, column_blocks, mixed_rows
from wavefield.srm.point.mixing import Knots

MIXING_TITLE = "mixing"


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


@dataclass(frozen=True, kw_only=True)
class PlaneExchange:
    """The two passes of one engine's realizations, as `blocked.ensemble.Recipes`.

    Parameters
    ----------
    grid : PlaneGrid
    knots : Knots
    blocks : PlaneBlocks
    chunks : tuple of int
        Those of the fields.
    complex_dtype : dtype
    work : Handle
        The `PlaneWork`.
    factors_of : callable
        Gives the `RingFactors` that hold some knots, or a task's handle for them.
    """

    grid: PlaneGrid
    knots: Knots
    blocks: PlaneBlocks
    chunks: tuple[int, ...]
    complex_dtype: np.dtype
    work: Handle
    factors_of: Callable[[range], Handle]

    @property
    def _row_blocks(self) -> list[slice]:
        return cut(self.knots.mixed, self.blocks.rows)

    @property
    def earlier_passes(self) -> dict[str, int]:
        return {MIXING_TITLE: len(self._row_blocks)}

    @property
    def output_function(self) -> Callable[..., Iterator[FieldBlock]]:
        return finished_block

    @property
    def output_parts(self) -> list[slice]:
        return cut(self.grid.columns, self.blocks.columns)

    def output_calls(self, realizations: range) -> list[Arguments]:
        per_column = self.grid.column_entries
        arrays = [self._mixed(number) for number in realizations] if self.knots.mixed else []
        calls: list[Arguments] = []
        for columns in self.output_parts:
            entries = slice(columns.start * per_column, columns.stop * per_column)
            calls.append((columns, self.work, *(array.rows(entries) for array in arrays)))
        return calls

    def _mixed(self, realization: int) -> BlockedArray:
        """The first pass: the mixed noise over (entry, row)."""

        def arguments(rows: slice) -> Arguments:
            return realization, rows, self.work, self.factors_of(self.knots.reaching(rows))

        return BlockedArray(
            title=MIXING_TITLE,
            key=f"{folder_of(realization)}/mixed",
            blocks=self._row_blocks,
            function=mixed_block,
            arguments=arguments,
            shape=(self.grid.entries, self.knots.mixed),
            dtype=self.complex_dtype,
            chunks=(
                self.output_parts[0].stop * self.grid.column_entries,
                self._row_blocks[0].stop,
            ),
            axis=BY_COLUMNS,
        )


def with_work(exchange: PlaneExchange, work: PlaneWork) -> PlaneExchange:
    """Return the recipes as a worker follows them, with the work itself in place of a handle."""
    return replace(exchange, work=work)
