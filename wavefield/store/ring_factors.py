"""The group `factors/NAME` of a plane that is mixed as a wave: each knot's ring and its factors.

Only the run finds how long a knot's ring must be. So `factor` has room for the longest ring at
every knot, and the chunks beyond a knot's own ring are never written.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wavefield.srm.point.ring_factors import RingFactor, wave_count
from wavefield.srm.wave.tiling import even_part
from wavefield.store import paths
from wavefield.store.catalog import Store
from wavefield.store.chunks import ChunkedArray, ChunkIndex, DamagedChunk
from wavefield.store.layout import BICOHERENCE_BLOSC, StoreLayout

_CHUNK_BYTES = 16 * 2**20


def add_ring_factors(
    layout: StoreLayout,
    component: str,
    *,
    knot_rows: Sequence[int],
    rings: Sequence[int],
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
    rings : sequence of int
        The lengths that a ring may have, from the shortest up.
    entries : int
        Those of one column of the plane.
    fingerprint : str
        That of everything that decides the factors.
    """
    layout.group(paths.factors(component), fingerprint=fingerprint)
    layout.coordinate(paths.factors(component, "knot"), np.array(knot_rows))
    most_waves = max(1, _CHUNK_BYTES // (entries**2 * dtype.itemsize))
    factor = ChunkedArray(
        location=layout.location,
        path=paths.factors(component, "factor"),
        dims=("knot", "wave", "row", "column"),
        shape=(len(knot_rows), wave_count(rings[-1]), entries, entries),
        chunks=(1, even_part(wave_count(rings[0]), most_waves), entries, entries),
        dtype=dtype,
        fill=0.0,
        blosc=BICOHERENCE_BLOSC,
    )
    layout.array(factor)
    for key, number_type in (("ring", np.int64), ("clipping", np.float64)):
        by_knot = ChunkedArray(
            location=layout.location,
            path=paths.factors(component, key),
            dims=("knot",),
            shape=(len(knot_rows),),
            chunks=(1,),
            dtype=np.dtype(number_type),
        )
        layout.array(by_knot)


def has_rings(store: Store, component: str) -> bool:
    """Say whether a store keeps a component's factors on rings."""
    return paths.factors(component, "ring") in store.nodes


@dataclass(frozen=True)
class StoredRingFactors:
    """A component's factors in a store, indexed by knot. It is small, and can be sent to a worker.

    Parameters
    ----------
    factor : ChunkedArray
        The lower triangular factors, over (knot, wave, entry, entry).
    ring : ChunkedArray
        The columns on each knot's ring.
    clipping : ChunkedArray
        At each knot, the largest error in coherence from the ring and any negative eigenvalues.
    """

    factor: ChunkedArray
    ring: ChunkedArray
    clipping: ChunkedArray

    @classmethod
    def of(cls, store: Store, component: str) -> "StoredRingFactors":
        return cls(
            factor=store.array(paths.factors(component, "factor")),
            ring=store.array(paths.factors(component, "ring")),
            clipping=store.array(paths.factors(component, "clipping")),
        )

    def __len__(self) -> int:
        return self.ring.shape[0]

    def __getitem__(self, knot: int) -> np.ndarray:
        """Return a knot's factor over (wave, entry, entry)."""
        ring = int(self.ring.read((knot,))[0])
        pieces = [self.factor.read(index)[0] for index in self._chunks_of(knot, ring)]
        whole = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
        return whole[: wave_count(ring)]

    def _chunks_of(self, knot: int, ring: int) -> list[ChunkIndex]:
        count = math.ceil(wave_count(ring) / self.factor.chunks[1])
        return [(knot, piece, 0, 0) for piece in range(count)]

    def factor_chunks(self) -> list[ChunkIndex]:
        """Return the chunks of `factor` that must exist. A knot without a ring counts as one."""
        chunks = []
        for knot in range(len(self)):
            try:
                ring = int(self.ring.read((knot,))[0])
            except DamagedChunk:
                ring = 0
            chunks += self._chunks_of(knot, ring)
        return chunks

    def missing_batches(self) -> list[int]:
        """Return the knots that lack a chunk. Each is a batch, which one task writes."""
        absent = set(self.factor_chunks()) - self.factor.present()
        return sorted(
            {index[0] for index in (*absent, *self.ring.absent(), *self.clipping.absent())}
        )

    def write(self, knot: int, found: RingFactor) -> None:
        """Write one knot's factor, its error and its ring."""
        waves = self.factor.chunks[1]
        for index in self._chunks_of(knot, found.ring):
            first = index[1] * waves
            self.factor.write(index, found.factor[None, first : first + waves])
        self.clipping.write((knot,), np.array([found.error]))
        self.ring.write((knot,), np.array([found.ring]))


def expected_chunks(store: Store, component: str, array: ChunkedArray) -> list[ChunkIndex]:
    """Return the chunks that a complete store has of an array, other than a bicoherence."""
    if array.path == paths.factors(component, "factor") and has_rings(store, component):
        return StoredRingFactors.of(store, component).factor_chunks()
    return list(array.indices())
