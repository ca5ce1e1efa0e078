"""Estimates of what a plane that is mixed as a wave takes, and the size of its blocks."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from wavefield.engines.blocked.sharing import Sharing
from wavefield.engines.protocol import WORKER_BYTES, Worker
from wavefield.engines.structure.costs import SCRATCH_BYTES, PointwiseCosts
from wavefield.engines.structure.wave.grid import PlaneGrid
from wavefield.srm.point.ring_factors import wave_count

# A realization of one component that has more bytes than this is made in blocks.
LARGEST_WHOLE_BYTES = 200 * 10**6
# So is one above this, where there are fewer realizations than threads.
SHARED_BYTES = 50 * 10**6
# Larger blocks gain nothing, and smaller ones make more files.
LARGEST_BLOCK_BYTES = 96 * 10**6
SMALLEST_BLOCK_BYTES = 8 * 10**6
# Enough tasks in a pass that little time is lost while the last of them ends.
_BLOCKS_PER_THREAD = 8
# A task holds its block, and the pieces in which it reads or writes it.
_BLOCKS_HELD = 2
# A knot's coherence is evaluated out to about so many columns.
_USUAL_DISTANCES = 100

# Seconds on one core of the machine in docs/explanation/performance.md, for four-byte values.
_SECONDS_PER_RING_VALUE = 12e-9
_SECONDS_PER_MULTIPLICATION = 30e-12
_SECONDS_PER_PAIR = 25e-9
_SECONDS_PER_FACTOR_VALUE = 30e-9
_SECONDS_PER_WAVE = 5e-6
_SECONDS_PER_KNOT = 200e-6
_SECONDS_PER_EXCHANGED_BYTE = 1.5e-9


class PlaneBlocks(NamedTuple):
    """The rows in a block of the first pass, and the columns in a block of the second."""

    rows: int
    columns: int


@dataclass(frozen=True)
class WaveCosts(PointwiseCosts):
    """The costs of one engine. `rings` has each knot's likely length of ring."""

    grid: PlaneGrid
    rings: list[int]

    def _factor_values(self, ring: int) -> int:
        return wave_count(ring) * self.grid.column_entries**2

    @property
    def factor_bytes(self) -> int:
        # Only the lower triangles count. Those with a narrow band take far less.
        return self.itemsize * sum(map(self._factor_values, self.rings)) // 2

    @property
    def stored_spectra_bytes(self) -> int:
        return 16 * self.grid.heights * self.target.rows

    @property
    def _largest_factor_values(self) -> int:
        return self._factor_values(max(self.rings)) if self.rings else 0

    @property
    def _factor_task_bytes(self) -> int:
        # In float64, the coherence, its transform and the best factor so far. The next longer ring
        # may be tried too.
        return SCRATCH_BYTES + 2 * 24 * self._largest_factor_values

    @property
    def factor_seconds(self) -> float:
        values = sum(map(self._factor_values, self.rings))
        waves = sum(map(wave_count, self.rings))
        pairs = len(self.rings) * _USUAL_DISTANCES * self.grid.column_entries**2
        coherence = _SECONDS_PER_PAIR * (1 + self.scheme.passes) * pairs
        return coherence + _SECONDS_PER_FACTOR_VALUE * values + _SECONDS_PER_WAVE * waves

    @property
    def _mixing_seconds(self) -> float:
        knots = self.scheme.knots
        entries = self.grid.column_entries
        values = (
            sum(len(knots.hat(knot)[1]) * ring for knot, ring in enumerate(self.rings)) * entries
        )
        per_value = _SECONDS_PER_RING_VALUE + 2 * _SECONDS_PER_MULTIPLICATION * entries
        kriging = 8 * _SECONDS_PER_MULTIPLICATION * self.series_count
        return (
            _SECONDS_PER_KNOT * len(self.rings) / self.chunks[0]
            + values * per_value
            + self.grid.entries * knots.mixed * kriging
        )

    @property
    def _component_bytes(self) -> int:
        """One realization of one component."""
        case = self.target.case
        return len(case.points) * case.domain.steps * self.itemsize

    @property
    def _mixed_bytes(self) -> int:
        """The mixed rows of one realization."""
        return 2 * self.itemsize * self.grid.entries * self.scheme.knots.mixed

    @property
    def _mixing_bytes(self) -> int:
        return self._mixed_bytes

    @property
    def _strip_bytes(self) -> int:
        """What mixing one strip takes: two factors as they are read, the noise and its products."""
        knots = self.scheme.knots
        values = [
            ring * min(self.grid.strip_rows, len(knots.hat(knot)[1]))
            for knot, ring in enumerate(self.rings)
        ]
        noise = 8 * self.itemsize * self.grid.column_entries * max(values, default=0)
        return noise + 4 * self.itemsize * self._largest_factor_values

    def _batch_bytes(self, realizations: int) -> int:
        return super()._batch_bytes(realizations) + self._strip_bytes

    def _thread_bytes(self, worker: Worker) -> float:
        return (worker.memory - WORKER_BYTES - 2 * self.spectra_bytes) / worker.threads

    def why_in_blocks(self, worker: Worker, realizations: int, threads: int) -> str | None:
        """Say why a realization is made in blocks, or return None if it is made whole."""
        whole = self._component_bytes
        if whole > LARGEST_WHOLE_BYTES:
            return "one is large"
        if whole > SHARED_BYTES and realizations < threads:
            return "there are fewer of them than workers"
        is_worth_cutting = self._mixed_bytes > _BLOCKS_HELD * SMALLEST_BLOCK_BYTES
        if is_worth_cutting and self._batch_bytes(self.chunks[0]) > self._thread_bytes(worker):
            return "one does not fit a worker"
        return None

    def blocks(self, worker: Worker, realizations: int, threads: int) -> PlaneBlocks:
        """Return blocks that fit `worker` and keep the threads busy."""
        grid = self.grid
        rows = self.scheme.knots.mixed
        together = self.chunks[0]
        room = (self._thread_bytes(worker) - self._batch_bytes(0)) / (_BLOCKS_HELD * together)
        largest = min(LARGEST_BLOCK_BYTES, room)
        wanted_blocks = _BLOCKS_PER_THREAD * threads
        share = self._mixed_bytes * realizations / wanted_blocks
        block_bytes = min(largest, max(share, SMALLEST_BLOCK_BYTES))

        strip_bytes = 2 * self.itemsize * grid.entries * grid.strip_rows
        block_rows = grid.strip_rows * max(1, int(block_bytes / strip_bytes))
        # A column's time goes with all of its rows, and its memory with the mixed ones.
        chunk_columns = self.chunks[1]
        chunk_bytes = 2 * self.itemsize * chunk_columns * grid.column_entries * max(1, rows)
        chunk_count = math.ceil(grid.columns / chunk_columns)
        even_share = math.ceil(chunk_count * realizations / (together * wanted_blocks))
        block_chunks = max(1, min(int(largest / chunk_bytes), even_share, chunk_count))
        return PlaneBlocks(rows=block_rows, columns=block_chunks * chunk_columns)

    def spare_disk(self, free: int | None, realizations: int) -> float:
        """Return what is left of the `free` bytes once so many more realizations are written."""
        if free is None:
            return math.inf
        return free - realizations * self.grid.components * self._component_bytes

    def sharing(self, blocks: PlaneBlocks, spare_disk: float = math.inf) -> Sharing:
        """Return how workers share realizations, whose blocks may take `spare_disk` bytes."""
        return Sharing(
            passes=2,
            blocks=math.ceil(self.grid.columns / blocks.columns),
            seconds=self.chunks[0] * self.realization_seconds,
            most_alone=spare_disk / max(1, self.chunks[0] * self._mixed_bytes),
        )

    def task_bytes(self, worker: Worker, realizations: int, workers: int) -> int:
        threads = workers * worker.threads
        if not self.why_in_blocks(worker, realizations, threads):
            return super().task_bytes(worker, realizations, workers)
        blocks = self.blocks(worker, realizations, threads)
        rows = self.scheme.knots.mixed
        by_rows = min(blocks.rows, rows) * self.grid.entries
        by_columns = blocks.columns * self.grid.column_entries * rows * self.chunks[0]
        block_bytes = 2 * self.itemsize * max(by_rows, by_columns)
        return max(self._factor_task_bytes, self._batch_bytes(0) + _BLOCKS_HELD * block_bytes)

    def staged_bytes(self, worker: Worker, realizations: int, workers: int) -> int:
        threads = workers * worker.threads
        if not self.why_in_blocks(worker, realizations, threads):
            return 0
        # One batch is still being deleted while the next is mixed.
        sharing = self.sharing(self.blocks(worker, realizations, threads))
        held = 2 * self.chunks[0] * sharing.at_once(realizations // self.chunks[0], threads)
        return min(realizations, held) * self._mixed_bytes

    def fields_seconds(self, worker: Worker, realizations: int, workers: int) -> float:
        threads = workers * worker.threads
        if not self.why_in_blocks(worker, realizations, threads):
            return super().fields_seconds(worker, realizations, workers)
        exchange = _SECONDS_PER_EXCHANGED_BYTE * self._mixed_bytes
        return realizations * (self.realization_seconds + exchange) / threads
