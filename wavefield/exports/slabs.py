"""Reordering one realization from time series into time steps, through a scratch file.

The fields hold each point's whole time series together, and a solver's file or a CSV holds all
points at one time together. Without the scratch file, each run of time steps would take a pass over
the fields. A *slab* is such a run, over (component, point, time). A small realization is held in
memory, in place of that file.
"""

import contextlib
import io
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wavefield.engines.protocol import batches
from wavefield.exports import blocks

# A realization of up to this many blocks needs no scratch file.
BLOCKS_IN_MEMORY = 3
# A writer makes a few copies of a slab, so a slab is this many times smaller than a block.
_SLABS_PER_BLOCK = 4


@dataclass(frozen=True, kw_only=True)
class SlabShape:
    """The numbers of a realization's components, points and time steps, and its values' type."""

    components: int
    points: int
    steps: int
    dtype: np.dtype

    @property
    def step_bytes(self) -> int:
        """The size of all values at one time."""
        return self.components * self.points * self.dtype.itemsize

    @property
    def times(self) -> list[range]:
        """The time steps of each slab."""
        slab_steps = max(1, blocks.BLOCK_BYTES // _SLABS_PER_BLOCK // self.step_bytes)
        return batches(range(self.steps), slab_steps)

    def empty_slab(self, times: range) -> np.ndarray:
        return np.empty((self.components, self.points, len(times)), self.dtype)


class _SlabFile:
    """A scratch file of slabs, which is written by points and read by slabs."""

    def __init__(self, file: io.BufferedRandom, shape: SlabShape) -> None:
        self._file = file
        self._shape = shape

    def write(self, component: int, first_point: int, values: np.ndarray) -> None:
        """Write some points' whole time series, over (point, time), into every slab."""
        shape = self._shape
        series_before = component * shape.points + first_point
        for times in shape.times:
            slab_start = times.start * shape.step_bytes
            self._file.seek(slab_start + series_before * len(times) * shape.dtype.itemsize)
            part = np.ascontiguousarray(values[:, times.start : times.stop], shape.dtype)
            self._file.write(part.data)

    def alter(self, function: Callable[[np.ndarray, range], None]) -> None:
        """Call a function with each slab and its time steps, and keep what it changes in place."""
        for slab, times in zip(self.slabs(), self._shape.times, strict=True):
            function(slab, times)
            self._file.seek(times.start * self._shape.step_bytes)
            self._file.write(slab.data)

    def slabs(self) -> Iterator[np.ndarray]:
        """Yield the slabs in the order of time."""
        for times in self._shape.times:
            slab = self._shape.empty_slab(times)
            self._file.seek(times.start * self._shape.step_bytes)
            self._file.readinto(slab.data)
            yield slab


class _SlabsInMemory:
    """The methods of `_SlabFile`, on the very arrays that `write` is given."""

    def __init__(self, shape: SlabShape) -> None:
        self._shape = shape
        self._blocks: list[tuple[int, slice, np.ndarray]] = []

    def write(self, component: int, first_point: int, values: np.ndarray) -> None:
        self._blocks.append((component, slice(first_point, first_point + len(values)), values))

    def alter(self, function: Callable[[np.ndarray, range], None]) -> None:
        for slab, times in zip(self.slabs(), self._shape.times, strict=True):
            function(slab, times)
            for component, points, values in self._blocks:
                values[:, times.start : times.stop] = slab[component, points]

    def slabs(self) -> Iterator[np.ndarray]:
        for times in self._shape.times:
            slab = self._shape.empty_slab(times)
            for component, points, values in self._blocks:
                slab[component, points] = values[:, times.start : times.stop]
            yield slab


Slabs = _SlabFile | _SlabsInMemory


@contextlib.contextmanager
def empty_slabs(shape: SlabShape, folder: Path) -> Iterator[Slabs]:
    """Yield room for one realization: in memory, or else in a nameless file in `folder`."""
    if shape.steps * shape.step_bytes <= BLOCKS_IN_MEMORY * blocks.BLOCK_BYTES:
        yield _SlabsInMemory(shape)
        return
    with tempfile.TemporaryFile(dir=folder) as file:
        yield _SlabFile(file, shape)
