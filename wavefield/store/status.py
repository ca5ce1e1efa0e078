"""What a store holds so far, from its listing and its coordinates."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from wavefield.srm.wave.tiling import Index, Tiling
from wavefield.store import paths
from wavefield.store.catalog import Store
from wavefield.store.checkpoint import coupled_rows
from wavefield.store.chunks import ChunkedArray, ChunkIndex
from wavefield.store.claim import describe, is_alive
from wavefield.store.ring_factors import expected_chunks

_NAMED_CHUNKS = 20


@dataclass(frozen=True)
class ComponentStatus:
    """How far one component has come: each count beside its total."""

    rows_coupled: int
    rows: int
    bicoherence_chunks_written: int
    bicoherence_chunks: int
    realizations_written: int
    realizations: int
    factor_chunks_written: int = 0
    factor_chunks: int = 0


@dataclass(frozen=True)
class Status:
    """Whether a store is complete, who holds it, and how far each component has come.

    `lost_chunks` has the keys of the first chunks that should be there and are not, or that are
    coordinates and fail their checksum. `lost_chunk_count` counts them all.
    """

    store: str
    complete: bool
    held_by: str | None
    components: dict[str, ComponentStatus]
    lost_chunks: list[str] = field(default_factory=list)
    lost_chunk_count: int = 0


def written_realization_chunks(fields: ChunkedArray) -> set[int]:
    """Return the indices along `realization` at which all of the chunks exist."""
    grid = fields.grid
    counts: Counter[int] = Counter()
    for index in fields.present():
        if len(index) == len(grid) and all(i < size for i, size in zip(index, grid, strict=True)):
            counts[index[0]] += 1
    return {group for group, count in counts.items() if count == math.prod(grid[1:])}


def written_realizations(store: Store, name: str) -> list[int]:
    """Return the realizations of a component whose chunks all exist."""
    fields = [store.array(path) for path in store.fields_of(name)]
    groups = set.intersection(*map(written_realization_chunks, fields))
    step = fields[0].chunks[0]
    return [r for r in range(fields[0].shape[0]) if r // step in groups]


def missing_blocks(array: ChunkedArray, tiling: Tiling) -> list[Index]:
    """Return the chunks of a bicoherence that the lattice calls for and the store lacks."""
    present = array.present()
    return [i for slab in range(tiling.slabs) for i in tiling.indices(slab) if i not in present]


def _absent(store: Store, name: str, array: ChunkedArray) -> list[ChunkIndex]:
    """Return the chunks that one of a component's arrays lacks, unless it is a bicoherence."""
    present = array.present()
    return [index for index in expected_chunks(store, name, array) if index not in present]


def absent_chunks(store: Store) -> list[str]:
    """Return the keys of the chunks that a complete store would have besides its coordinates."""
    keys: list[str] = []
    absent: Sequence[ChunkIndex]
    for name in store.components:
        bicoherence = store.bicoherence(name)
        for array in map(store.array, store.arrays_of(name)):
            if bicoherence is not None and array.path == bicoherence.array.path:
                absent = missing_blocks(array, bicoherence.tiling)
            else:
                absent = _absent(store, name, array)
            keys += map(array.key, absent)
    return keys


def _component_status(store: Store, name: str) -> tuple[ComponentStatus, bool]:
    """Return how far a component has come, and whether all of its chunks exist."""
    factor_chunks = 0
    absent_factor_chunks = 0
    has_targets = True
    for path in store.arrays_of(name):
        array = store.array(path)
        if path.startswith(paths.factors(name)):
            factor_chunks += len(expected_chunks(store, name, array))
            absent_factor_chunks += len(_absent(store, name, array))
        elif not path.startswith(paths.BICOHERENCE) and path not in store.fields:
            has_targets = has_targets and array.is_whole
    blocks = 0
    absent_blocks = 0
    bicoherence = store.bicoherence(name)
    if bicoherence is not None:
        blocks = bicoherence.tiling.count()
        absent_blocks = len(missing_blocks(bicoherence.array, bicoherence.tiling))
    written = len(written_realizations(store, name))
    status = ComponentStatus(
        rows_coupled=store.rows if has_targets else coupled_rows(store, name),
        rows=store.rows,
        bicoherence_chunks_written=blocks - absent_blocks,
        bicoherence_chunks=blocks,
        realizations_written=written,
        realizations=store.realizations,
        factor_chunks_written=factor_chunks - absent_factor_chunks,
        factor_chunks=factor_chunks,
    )
    lacks_chunks = absent_factor_chunks or absent_blocks or written < store.realizations
    return status, has_targets and not lacks_chunks


def status_of(store: Store) -> Status:
    """List a store. Of its chunks only the coordinates are read, and have their checksums tried."""
    components = {}
    complete = store.is_marked_complete
    for name in store.components:
        components[name], has_all_chunks = _component_status(store, name)
        complete = complete and has_all_chunks
    holder = store.location.claim()
    held_by = describe(holder) if holder and is_alive(holder) is not False else None
    lost = store.lost_labels()
    if store.is_marked_complete and not complete:
        lost += absent_chunks(store)
    return Status(
        store=str(store.location),
        complete=complete and not lost,
        held_by=held_by,
        components=components,
        lost_chunks=lost[:_NAMED_CHUNKS],
        lost_chunk_count=len(lost),
    )
