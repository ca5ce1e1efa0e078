"""The recipes for the four passes that make a realization in blocks.

`engine` describes the passes, `realization_tasks` has their arithmetic, and `ensemble` runs them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wavefield.engines.blocked import realization_tasks
from wavefield.engines.blocked.arrays import BY_COLUMNS, Arguments, BlockedArray, cut
from wavefield.engines.blocked.ensemble import folder_of
from wavefield.engines.blocked.realization_tasks import RealizationBlock
from wavefield.engines.blocked.spectra import BlockedSpectra, half_rows
from wavefield.engines.blocked.target import LargeTarget
from wavefield.engines.line.realizations import Positions, wanted_positions
from wavefield.engines.protocol import FieldBlock, Request
from wavefield.engines.randomness import Randomness
from wavefield.srm.wave import self_convolution
from wavefield.srm.wave.phases import Phases

TRANSFORM_TITLE = "pure part, along κ"
SQUARING_TITLE = "squaring, along ω"
AMPLITUDES_TITLE = "coefficients, along κ"


def _output_parts(
    spectra: BlockedSpectra, positions: Positions | None, chunks: tuple[int, ...]
) -> list[slice]:
    if positions is None:
        return spectra.row_blocks
    block_positions = spectra.sizes.items_per_block(
        positions.count, item_bytes=8 * spectra.lattice.rows * chunks[0], multiple_of=chunks[1]
    )
    return cut(positions.count, block_positions)


@dataclass(frozen=True, kw_only=True)
class BlockedRealizations:
    """The realizations of one component.

    A worker may follow these recipes too, so they hold nothing that only the calling process can
    use, such as the case with its user's tables.

    Parameters
    ----------
    pure, gain : BlockedArray
        Vp and |g|. A Gaussian wave has no gain.
    positions : Positions or None
        Those of the fields, or None if the coefficients are wanted.
    chunks : tuple of int
        Those of the fields, over (realization, position, time).
    dtype : dtype
        The real type of the fields.
    fft_dtype : dtype
        The complex type of the convolution, which may be more precise.
    row_blocks, column_blocks : list of slice
        The rows of each block of passes 1 and 3, and the columns of each block of pass 2.
    output_parts : list of slice
        The positions of each block of pass 4, or its rows if the coefficients are wanted.
    """

    target: LargeTarget
    randomness: Randomness
    pure: BlockedArray
    gain: BlockedArray | None
    positions: Positions | None
    chunks: tuple[int, ...]
    dtype: np.dtype
    fft_dtype: np.dtype
    row_blocks: list[slice]
    column_blocks: list[slice]
    output_parts: list[slice]

    @classmethod
    def of(
        cls, request: Request, spectra: BlockedSpectra, chunks: tuple[int, ...]
    ) -> "BlockedRealizations":
        """Return the recipes. Finding the convolution's type may take a pass over the spectra."""
        is_coupled = spectra.target.is_coupled
        is_double = request.dtype.itemsize == 8 or (is_coupled and spectra.needs_float64)
        fft_dtype = np.dtype(np.complex128 if is_double else np.complex64)
        width = self_convolution.work_width(spectra.lattice.shape, fft_dtype)
        positions = wanted_positions(request)
        return cls(
            target=spectra.target,
            randomness=request.randomness,
            pure=spectra.pure,
            gain=spectra.gain if is_coupled else None,
            positions=positions,
            chunks=chunks,
            dtype=request.dtype,
            fft_dtype=fft_dtype,
            row_blocks=spectra.row_blocks,
            column_blocks=cut(width, spectra.sizes.columns(width)),
            output_parts=_output_parts(spectra, positions, chunks),
        )

    def from_stored_spectra(self) -> "BlockedRealizations":
        """Return the recipes for a store whose spectra are all written."""
        gain = None if self.gain is None else self.gain.finished()
        return replace(self, pure=self.pure.finished(), gain=gain)

    @property
    def earlier_passes(self) -> dict[str, int]:
        """The number of blocks in passes 1 to 3, by their titles. A Gaussian wave has only 3."""
        rows = len(self.row_blocks)
        if not self.target.is_coupled:
            return {AMPLITUDES_TITLE: rows}
        return {
            TRANSFORM_TITLE: rows,
            SQUARING_TITLE: len(self.column_blocks),
            AMPLITUDES_TITLE: rows,
        }

    @property
    def output_function(self) -> Callable[..., Iterator[FieldBlock]]:
        """The function of pass 4."""
        return realization_tasks.output_blocks

    def output_calls(self, realizations: range) -> list[Arguments]:
        """Return the arguments of pass 4 for each of `output_parts`.

        The `realizations` are those that share chunks.
        """
        amplitudes = [self._amplitudes(realization) for realization in realizations]
        return [
            self._output_arguments(realizations, amplitudes, block) for block in self.output_parts
        ]

    # The passes.

    def _block(self, realization: int, rows: slice) -> RealizationBlock:
        return RealizationBlock(
            lattice=self.target.lattice,
            realization=realization,
            first_row=rows.start,
            dtype=self.dtype,
            fft_dtype=self.fft_dtype,
        )

    def _phases(self, realization: int, rows: slice) -> Phases:
        only_this = range(realization, realization + 1)
        return self.randomness.select(self.target.name, only_this, rows)

    def _transformed(self, realization: int) -> BlockedArray:
        """Pass 1: the pure part, transformed along wavenumber."""

        def arguments(rows: slice) -> Arguments:
            block = self._block(realization, rows)
            return block, self._phases(realization, rows), self.pure.rows(rows)

        return BlockedArray(
            title=TRANSFORM_TITLE,
            key=f"{folder_of(realization)}/along",
            blocks=self.row_blocks,
            function=RealizationBlock.transformed_pure_part,
            arguments=arguments,
            shape=(self.target.lattice.rows, self.column_blocks[-1].stop),
            dtype=self.fft_dtype,
            chunks=(self.row_blocks[0].stop, self.column_blocks[0].stop),
        )

    def _squared(self, realization: int) -> BlockedArray:
        """Pass 2: each column of pass 1, convolved with itself along frequency."""
        transformed = self._transformed(realization)

        def arguments(columns: slice) -> Arguments:
            return self.target.lattice.shape, transformed.columns(columns, is_last_use=True)

        return BlockedArray(
            title=SQUARING_TITLE,
            key=f"{folder_of(realization)}/squared",
            blocks=self.column_blocks,
            function=realization_tasks.squared_columns,
            arguments=arguments,
            shape=transformed.shape,
            dtype=transformed.dtype,
            chunks=transformed.chunks,
            axis=BY_COLUMNS,
        )

    def _amplitudes(self, realization: int) -> BlockedArray:
        """Pass 3: the complex amplitudes over (row, position), or else the coefficients."""
        squared = self._squared(realization) if self.target.is_coupled else None

        def arguments(rows: slice) -> Arguments:
            pure_part = (
                self._block(realization, rows),
                self.positions,
                self._phases(realization, rows),
                self.pure.rows(rows),
            )
            if squared is None or self.gain is None:
                return pure_part
            return (
                *pure_part,
                self._phases(realization, half_rows(rows)),
                self.pure.rows(half_rows(rows)),
                squared.rows(rows, is_last_use=True),
                self.gain.rows(rows),
                self.target.biphase,
            )

        width = self.target.lattice.width if self.positions is None else self.positions.count
        return BlockedArray(
            title=AMPLITUDES_TITLE,
            key=f"{folder_of(realization)}/amplitudes",
            blocks=self.row_blocks,
            function=(
                RealizationBlock.gaussian_amplitudes
                if squared is None
                else RealizationBlock.coupled_amplitudes
            ),
            arguments=arguments,
            shape=(self.target.lattice.rows, width),
            dtype=np.result_type(self.dtype, np.complex64),
            chunks=(self.row_blocks[0].stop, self.output_parts[0].stop),
        )

    def _output_arguments(
        self, realizations: range, amplitudes: list[BlockedArray], block: slice
    ) -> Arguments:
        """Pass 4: the arguments of `output_blocks`, for the realizations that share chunks."""
        name = self.target.name
        if self.positions is None:
            views = [array.rows(block) for array in amplitudes]
            return name, block.start, realization_tasks.coefficient_chunks, *views
        views = [array.columns(block) for array in amplitudes]
        lattice = self.target.lattice
        to_series = partial(
            realization_tasks.series_chunks,
            realizations,
            self.positions.x(block, lattice),
            lattice.steps,
            self.chunks[1],
            self.target.bursts,
        )
        return name, block.start, to_series, *views
