"""Making realizations of a plane that is mixed as a wave, on a worker.

Mixing needs all points of a row, and coupling all rows of a point. `mixed_rows` does the first and
`column_blocks` the second. One task calls both for whole realizations, and `exchange.py` gives them
to different tasks. The numbers are the same either way.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from wavefield.engines.blocked.arrays import cut
from wavefield.engines.protocol import FieldBlock
from wavefield.engines.structure.conditioner import Conditioner
from wavefield.engines.structure.mixed_noise import MixedNoise, noise_streams
from wavefield.engines.structure.realizations import (
    BatchSettings,
    ChunkPoints,
    chunk_points,
    finish_chunk,
)
from wavefield.engines.structure.target import SolvedTarget
from wavefield.engines.structure.wave.factors import RingFactors
from wavefield.engines.structure.wave.grid import PlaneGrid
from wavefield.srm.point.noise import Noise
from wavefield.srm.point.ring_mixing import mix_strip


@dataclass(frozen=True)
class PlaneWork:
    """What every task of one engine needs, apart from the factors."""

    solved: SolvedTarget
    settings: BatchSettings
    conditioner: Conditioner | None
    grid: PlaneGrid


def plane_work(
    solved: SolvedTarget, settings: BatchSettings, conditioner: Conditioner | None
) -> PlaneWork:
    """Gather the results of earlier tasks, so that later ones need only one argument for them."""
    grid = PlaneGrid.of(solved.target)
    return PlaneWork(solved=solved, settings=settings, conditioner=conditioner, grid=grid)


def field_blocks(
    realizations: range, work: PlaneWork, factors: RingFactors
) -> Iterator[FieldBlock]:
    """Yield the time series of a batch of whole realizations in m/s, a chunk at a time."""
    mixed = mixed_rows(realizations, slice(0, work.settings.knots.mixed), work, factors)
    yield from column_blocks(realizations, slice(0, work.grid.columns), work, mixed)


def mixed_rows(
    realizations: range, rows: slice, work: PlaneWork, factors: RingFactors
) -> np.ndarray:
    """Return the mixed noise over (realization, entry of the grid, row), kriged to any records.

    `rows` are indices, and start at the edge of one of the grid's strips.
    """
    grid = work.grid
    settings = work.settings
    streams = noise_streams(work.solved.target, settings.seed, realizations)
    shape = (len(streams), grid.columns, grid.column_entries, rows.stop - rows.start)
    by_column = np.empty(shape, settings.complex_dtype)
    mixed = by_column.reshape(len(streams), grid.entries, shape[-1])
    # The rows rise, so a factor is needed no more once two others have been read.
    factor_at = lru_cache(maxsize=2)(factors.__getitem__)
    for within in cut(shape[-1], grid.strip_rows):
        strip = slice(rows.start + within.start, rows.start + within.stop)
        mix_strip(by_column[..., within], strip, settings.knots, factor_at, streams)
        if work.conditioner:
            _krige_strip(mixed[..., within], strip, work, streams)
    return mixed


def _krige_strip(mixed: np.ndarray, rows: slice, work: PlaneWork, streams: list[Noise]) -> None:
    """Krige a strip of mixed rows in place, to meet the records' pure parts at the sensors."""
    conditioner = work.conditioner
    assert conditioner is not None
    knots = work.settings.knots
    indices = np.array([series.unique_index for series in conditioner.series])
    components = np.array([series.component for series in conditioner.series])
    entries = work.grid.entry_of(indices * work.grid.components + components)
    at_sensors = mixed[:, entries]
    if knots.independent:
        # Between the last two knots, each point's own noise takes over from the mixed noise.
        own_weight = np.sqrt(knots.hat_at(len(knots.rows), rows))
        own = np.empty_like(at_sensors)
        for stream, values in zip(streams, own, strict=True):
            stream.own(indices.tolist(), rows.start, values)
        at_sensors += own * own_weight
    gaps = conditioner.pure[:, rows] - at_sensors
    conditioner.kriging.within(rows).add(mixed, gaps, work.grid.target_entries)


def column_blocks(
    realizations: range, columns: slice, work: PlaneWork, mixed: np.ndarray
) -> Iterator[FieldBlock]:
    """Yield the time series in m/s of some columns, and of the tower if it stands among them.

    `columns` are whole chunks of the fields, and `mixed` is their part of all `mixed_rows`.
    """
    grid = work.grid
    target = work.solved.target
    noise = MixedNoise(
        target=target,
        knots=work.settings.knots,
        streams=noise_streams(target, work.settings.seed, realizations),
        mixed=mixed,
        place=grid.place,
    )
    for chunk in chunk_points(target, work.settings):
        first_column = int(grid.place[chunk.indices[0]]) // grid.heights
        if columns.start <= first_column < columns.stop:
            own_noise = _noise_of_chunk(noise, columns.start, chunk, work)
            yield from finish_chunk(
                realizations, chunk, own_noise, work.solved, work.settings, work.conditioner
            )


def _noise_of_chunk(
    noise: MixedNoise, first_column: int, chunk: ChunkPoints, work: PlaneWork
) -> MixedNoise:
    """Return a chunk's part of noise that starts at `first_column`, with the records' residual."""
    grid = work.grid
    places = grid.place[chunk.indices]
    first_place = int(places.min())
    entries = np.arange(first_place * grid.components, (places.max() + 1) * grid.components)
    start = entries[0] - first_column * grid.column_entries
    mixed = noise.mixed[:, start : start + len(entries)]
    residual = None
    if work.conditioner and work.conditioner.residual.any():
        residual = np.zeros(mixed.shape[1:], mixed.dtype)
        kriging = work.conditioner.kriging
        kriging.add(residual, work.conditioner.residual, grid.target_entries[entries])
    return replace(noise, mixed=mixed, residual=residual, first_place=first_place)
