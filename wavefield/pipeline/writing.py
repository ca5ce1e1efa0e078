"""Writing fields into a store: which realizations it lacks, and the tasks that write them."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from wavefield.cluster.inline import InProcess
from wavefield.engines.protocol import FieldBlock, Handle, Request
from wavefield.store.catalog import Store
from wavefield.store.chunks import ChunkedArray, rounded
from wavefield.store.status import written_realization_chunks

if TYPE_CHECKING:
    from wavefield.cluster.dispatch import Dispatcher


def modulated(
    modulation: np.ndarray | None, function: Callable[..., Iterator[FieldBlock]], *arguments: object
) -> Iterator[FieldBlock]:
    """Yield the blocks of `function(*arguments)`, times the `modulation` U(t) / U of a history."""
    for block in function(*arguments):
        if modulation is not None:
            block = block._replace(values=block.values * modulation.astype(block.values.dtype))
        yield block


def write_fields(
    arrays: dict[str, ChunkedArray],
    keep_bits: int | None,
    function: Callable[..., Iterator[FieldBlock]],
    *arguments: object,
) -> None:
    """Write the blocks that `function(*arguments)` yields. Their chunks are this task's alone."""
    for block in function(*arguments):
        array = arrays[block.component]
        # A block spans all dimensions after the first two.
        origin = np.zeros(block.values.ndim, int)
        origin[:2] = block.realization, block.position
        slices_by_axis = [
            [slice(start, start + chunk) for start in range(0, length, chunk)]
            for length, chunk in zip(block.values.shape, array.chunks, strict=True)
        ]
        for slices in itertools.product(*slices_by_axis):
            corner = origin + [part.start for part in slices]
            chunk_index = tuple((corner // array.chunks).tolist())
            array.write(chunk_index, rounded(block.values[slices], keep_bits))


@dataclass(frozen=True, kw_only=True)
class StoreOutput:
    """The `engines.protocol.Output` that writes one engine's fields into a store.

    Parameters
    ----------
    dispatcher : Dispatcher or InProcess
        Runs the tasks.
    request : Request
    store : Store
    names : tuple of str
        The components that the engine makes.
    """

    dispatcher: "Dispatcher | InProcess"
    request: Request
    store: Store
    names: tuple[str, ...]

    @cached_property
    def _arrays(self) -> dict[str, ChunkedArray]:
        return {
            path: self.store.array(path)
            for name in self.names
            for path in self.store.fields_of(name)
        }

    @cached_property
    def _modulation(self) -> Handle:
        modulation = self.request.case.modulation
        return None if modulation is None else self.dispatcher.broadcast(modulation)

    @cached_property
    def missing(self) -> list[range]:
        """The runs of realizations for which any of the arrays lacks a chunk."""
        written = set.intersection(*map(written_realization_chunks, self._arrays.values()))
        array = self._arrays[self.names[0]]
        # A group is the realizations that lie in one chunk.
        group_size = array.chunks[0]
        phase_count = self.request.randomness.count
        runs = []
        for is_written, run in itertools.groupby(range(array.grid[0]), lambda n: n in written):
            if is_written:
                continue
            groups = list(run)
            stop = (groups[-1] + 1) * group_size
            # A seed fills the last chunk, but a user's own phases may end before it does.
            if phase_count:
                stop = min(stop, phase_count)
            runs.append(range(groups[0] * group_size, stop))
        return runs

    def submit(
        self,
        function: Callable[..., Iterator[FieldBlock]],
        realizations: range,
        *arguments: object,
        part: slice | None = None,
    ) -> Handle:
        """Have a task write the blocks of `function(realizations, *arguments)`."""
        return self.dispatcher.submit(
            write_fields,
            self._arrays,
            self.request.case.ensemble.keep_bits,
            modulated,
            self._modulation,
            function,
            realizations,
            *arguments,
            # Before other tasks, since writing frees what they have made.
            priority=1,
        )
