"""The blocks of the 4-D bicoherence array: evaluated from the bispectrum, or read from a store.

b exp(iβ) = T / sqrt(Vp[i] Vp[j] V[i+j]), where T is the bispectrum of the parents i and j, V a
mode's variance and Vp its pure power. A "scale" is 1 / sqrt(V) of children or 1 / sqrt(Vp) of
parents. All of this runs on workers.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from wavefield.srm.wave.bicoherence import BicoherenceSums, inverse_root, normalize, pure_power
from wavefield.srm.wave.tiling import Index, Tiling, TriadBlock
from wavefield.srm.wave.triads import Triads
from wavefield.store.chunks import ChunkedArray

# So many values of T, in double precision, stay in cache.
_CACHED_VALUES = 2**17

# Blocks with their values. The next block may overwrite the values of the one before.
BlockValues = Iterator[tuple[TriadBlock, np.ndarray]]


@dataclass(frozen=True)
class BlockEvaluator:
    """Evaluates blocks of b exp(iβ), given the pure power of their parents.

    Parameters
    ----------
    triads : Triads
        Gives T on any block.
    power : ndarray
        V on the lattice, in (m/s)².
    dtype : dtype
        The type of the blocks' values.
    row_weights : ndarray, optional
        What bursts will multiply each triad by, as `normalize` takes it.
    """

    tiling: Tiling
    triads: Triads
    power: np.ndarray
    dtype: np.dtype
    row_weights: np.ndarray | None = None

    def evaluate(
        self, blocks: Iterable[TriadBlock], parent_scale: np.ndarray, sums: BicoherenceSums
    ) -> BlockValues:
        """Yield blocks whose parents all lie in the rows of `parent_scale`, adding to `sums`."""
        child_scale = inverse_root(self.power[sums.rows.start : sums.rows.stop])
        buffer = np.empty(math.prod(self.tiling.chunks), self.dtype)
        for block in blocks:
            values = buffer[: math.prod(block.shape)].reshape(block.shape)
            for columns in self._cache_sized_columns(block):
                part = replace(block, columns=block.columns[columns])
                normalize(
                    self.triads.block(part),
                    part,
                    child_scale,
                    parent_scale,
                    sums,
                    values[:, columns],
                    self.row_weights,
                )
            yield block, values

    def _cache_sized_columns(self, block: TriadBlock) -> list[slice]:
        """Cut the columns of a block's children so that T stays in cache."""
        children = len(block.columns)
        if self.triads.is_read or len(block.rows) > 1:
            return [slice(0, children)]
        count = math.ceil(math.prod(block.shape) / _CACHED_VALUES)
        step = math.ceil(children / count)
        return [slice(start, start + step) for start in range(0, children, step)]

    def evaluate_upwards(
        self, slabs: range, scale_below: np.ndarray, sums: BicoherenceSums
    ) -> BlockValues:
        """Yield the blocks of whole slabs, and find each row's pure power for the rows above it.

        `scale_below` is the parents' scale in the rows below the slabs.
        """
        tiling = self.tiling
        first_row = sums.rows.start
        parent_scale = np.concatenate([scale_below[:first_row], np.empty_like(sums.shares)])
        child_scale = inverse_root(self.power[first_row : sums.rows.stop])

        def finish_row(row: int) -> None:
            pure = pure_power(self.power[row], sums.shares[row - first_row], row, tiling.lattice)
            parent_scale[row] = inverse_root(pure)

        for number in slabs:
            slab = range(number, number + 1)
            rows = tiling.rows(slab)
            if len(rows) == 1:
                yield from self.evaluate(tiling.blocks(slab), parent_scale, sums)
                finish_row(rows.start)
                continue
            # A row needs all blocks of the rows below it, so a slab of several rows is held whole.
            held = [
                (block, self.triads.block(block), np.empty(block.shape, self.dtype))
                for block in tiling.blocks(slab)
            ]
            for offset, row in enumerate(rows):
                this_row = slice(offset, offset + 1)
                for block, triads, values in held:
                    part = replace(block, rows=range(row, row + 1))
                    normalize(
                        triads[this_row],
                        part,
                        child_scale,
                        parent_scale,
                        sums,
                        values[this_row],
                        self.row_weights,
                    )
                finish_row(row)
            for block, _, values in held:
                yield block, values


@dataclass(frozen=True)
class EvaluatedBlocks:
    """The streamed engine's source: blocks are evaluated when they are needed, and dropped."""

    evaluator: BlockEvaluator
    parent_scale: np.ndarray

    @classmethod
    def from_pure_power(cls, evaluator: BlockEvaluator, pure: np.ndarray) -> "EvaluatedBlocks":
        return cls(evaluator=evaluator, parent_scale=inverse_root(pure))

    @property
    def tiling(self) -> Tiling:
        return self.evaluator.tiling

    def blocks(self, indices: list[Index]) -> BlockValues:
        """Yield the blocks at some chunk indices, which must be in ascending order."""
        slabs = range(indices[0][0], indices[-1][0] + 1) if indices else range(0)
        unused_sums = BicoherenceSums.zeros(self.tiling.lattice, self.tiling.rows(slabs))
        blocks = map(self.tiling.block, indices)
        return self.evaluator.evaluate(blocks, self.parent_scale, unused_sums)


@dataclass(frozen=True)
class StoredBlocks:
    """The stored engine's source. The tiling says which chunks exist, so a lost one is noticed."""

    array: ChunkedArray
    tiling: Tiling

    def blocks(self, indices: list[Index]) -> BlockValues:
        """Yield the blocks at some chunk indices."""
        buffer = np.empty(self.array.chunk_bytes, np.uint8)
        return ((self.tiling.block(index), self.array.read(index, buffer)) for index in indices)


def write_block(array: ChunkedArray, block: TriadBlock, values: np.ndarray) -> None:
    """Write a block as one chunk of the stored 4-D array."""
    index = tuple(start // step for start, step in zip(block.origin, array.chunks, strict=True))
    array.write(index, values)


def write_blocks(indices: list[Index], source: EvaluatedBlocks, array: ChunkedArray) -> None:
    """Evaluate the blocks at some chunk indices, in ascending order, and write them."""
    for block, values in source.blocks(indices):
        write_block(array, block, values)
