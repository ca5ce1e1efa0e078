"""The group `factors/NAME`: the Cholesky factors of the coherence at a few frequencies, the knots.

A chunk holds several whole factors, or a part of one large factor. The knots of one chunk are a
batch, which one task computes and writes.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from wavefield.srm.point.mixing import PANEL_ENTRIES, Panel, panels_of
from wavefield.store import paths
from wavefield.store.catalog import Store
from wavefield.store.chunks import ChunkedArray
from wavefield.store.layout import BICOHERENCE_BLOSC, StoreLayout

_CHUNK_BYTES = 2 * 2**20


def _factor_chunks(knots: int, entries: int, itemsize: int) -> tuple[int, int, int]:
    """Return the chunk shape of the factors. A factor is cut only between its panels."""
    panels_per_chunk = max(1, _CHUNK_BYTES // (entries * itemsize) // PANEL_ENTRIES)
    height = panels_per_chunk * PANEL_ENTRIES
    return max(1, min(knots, height // entries)), min(height, entries), entries


def add_factors(
    layout: StoreLayout,
    component: str,
    *,
    knot_rows: Sequence[int],
    entries: int,
    dtype: np.dtype,
    fingerprint: str,
) -> None:
    """Add a component's group of factors to a layout.

    Parameters
    ----------
    component : str
        Its name. The factors of u and w together are kept under "u".
    knot_rows : sequence of int
        The rows m of the knots.
    entries : int
        The size of the coherence matrix.
    fingerprint : str
        That of everything that decides the factors.
    """
    layout.group(paths.factors(component), fingerprint=fingerprint)
    layout.coordinate(paths.factors(component, "knot"), np.array(knot_rows))
    chunks = _factor_chunks(len(knot_rows), entries, dtype.itemsize)
    factor = ChunkedArray(
        location=layout.location,
        path=paths.factors(component, "factor"),
        dims=("knot", "row", "column"),
        shape=(len(knot_rows), entries, entries),
        chunks=chunks,
        dtype=dtype,
        fill=0.0,
        blosc=BICOHERENCE_BLOSC,
    )
    clipping = ChunkedArray(
        location=layout.location,
        path=paths.factors(component, "clipping"),
        dims=("knot",),
        shape=(len(knot_rows),),
        chunks=chunks[:1],
        dtype=np.dtype(float),
    )
    layout.array(factor)
    layout.array(clipping)


@dataclass(frozen=True)
class StoredFactors:
    """A component's factors in a store. It is small, and can be sent to a worker.

    Parameters
    ----------
    factor : ChunkedArray
        The lower triangular factors, over (knot, entry, entry).
    clipping : ChunkedArray
        At each knot, the largest change in coherence from setting negative eigenvalues to zero.
    """

    factor: ChunkedArray
    clipping: ChunkedArray

    @classmethod
    def of(cls, store: Store, component: str) -> "StoredFactors":
        return cls(
            factor=store.array(paths.factors(component, "factor")),
            clipping=store.array(paths.factors(component, "clipping")),
        )

    def missing_batches(self) -> list[int]:
        """Return the batches that lack a chunk."""
        batches: set[int] = set()
        for array in (self.factor, self.clipping):
            batches.update(index[0] for index in set(array.indices()) - array.present())
        return sorted(batches)

    def knots_of(self, batch: int) -> slice:
        """Return which of the knots a batch holds."""
        return self.factor.region((batch, 0, 0))[0]

    def write(self, batch: int, factors: Sequence[np.ndarray], clipping: Sequence[float]) -> None:
        """Write the factor and the clipping of each knot of a batch."""
        for index in self.factor.indices([batch]):
            entries = self.factor.region(index)[1]
            self.factor.write(index, np.array([factor[entries] for factor in factors]))
        self.clipping.write((batch,), np.array(clipping))

    @property
    def panel_bytes(self) -> int:
        """About the most memory that `in_memory` takes."""
        return math.prod(self.factor.shape) * self.factor.dtype.itemsize // 2

    def in_memory(self) -> list[list[Panel]]:
        """Return each knot's panels, as arrays of their own."""
        return [
            [(entries, columns, values.copy()) for entries, columns, values in panels]
            for panels in self
        ]

    def __iter__(self) -> Iterator[Iterator[Panel]]:
        """Yield each knot's panels. They are views of one buffer, which holds one chunk."""
        array = self.factor
        buffer = np.empty(array.chunks, array.dtype)
        for batch in range(array.grid[0]):
            if array.grid[1] > 1:
                yield self._panels_of_large_factor(batch, buffer)
                continue
            knots = self.knots_of(batch)
            for factor in array.read((batch, 0, 0), buffer)[: knots.stop - knots.start]:
                yield panels_of(factor, 0)

    def _panels_of_large_factor(self, batch: int, buffer: np.ndarray) -> Iterator[Panel]:
        """Yield the panels of a factor that takes several chunks."""
        for index in self.factor.indices([batch]):
            entries = self.factor.region(index)[1]
            chunk = self.factor.read(index, buffer)
            yield from panels_of(chunk[0, : entries.stop - entries.start], entries.start)
