"""Estimates of the memory, disk and time that the engine takes, and the size of its batches."""

import math
from dataclasses import dataclass

from wavefield.engines.bursts import BURST_SECONDS
from wavefield.engines.protocol import WORKER_BYTES, Worker
from wavefield.engines.structure.function_bispectrum import value_count
from wavefield.engines.structure.knot_selection import MixingScheme
from wavefield.engines.structure.target import PointwiseTarget

# The memory that the calling process takes to prepare a case, for each of its time steps.
PREPARATION_BYTES_PER_STEP = 1000

# Seconds on one core of the machine in docs/explanation/performance.md, for four-byte values.
_SECONDS_PER_SAMPLE = 8e-9
_SECONDS_PER_COUPLED_SAMPLE = 10e-9
_SECONDS_PER_MIXED_COEFFICIENT = 20e-9
_SECONDS_PER_MULTIPLICATION = 25e-12
_SECONDS_PER_MATRIX_VALUE = 40e-9
_SECONDS_PER_ENTRY_CUBED = 40e-12
_SECONDS_PER_KNOT = 30e-6
_SECONDS_PER_FUNCTION_VALUE = 50e-9

SCRATCH_BYTES = 64 * 10**6
# A batch reads all the factors once. In a batch this large, that is nothing beside applying them.
_MOST_BATCH_SECONDS = 20.0
_MOST_BATCH_BYTES = 800 * 10**6


@dataclass(frozen=True)
class PointwiseCosts:
    """The costs of one engine, in bytes and in seconds on one core.

    Parameters
    ----------
    target : PointwiseTarget
    scheme : MixingScheme
    chunks : tuple of int
        The chunk shape of the fields.
    itemsize : int
        The bytes of one value of the fields.
    series_count : int
        The number of measured series that the field passes through.
    """

    target: PointwiseTarget
    scheme: MixingScheme
    chunks: tuple[int, ...]
    itemsize: int
    series_count: int

    @property
    def _coupled_components(self) -> int:
        components = self.target.case.components
        return sum(components[name].bispectrum is not None for name in self.target.names)

    @property
    def spectra_bytes(self) -> int:
        """The solved spectra and any kriging weights, which each worker holds once."""
        target = self.target
        # V of each component, ρ if there are two, and Vp and the gain of each coupled one.
        arrays = 2 * len(target.names) - 1 + 2 * self._coupled_components
        if target.bursts is not None:
            arrays += len(target.names)
        spectra = 8 * arrays * target.unique_points.level_count * target.rows
        weights = 2 * self.itemsize * len(self.scheme.knots.ends) * target.entries
        return spectra + self.series_count * (weights + 64 * target.rows)

    @property
    def function_seconds(self) -> float:
        """The time to sum the users' bispectra, which one task does."""
        target = self.target
        return _SECONDS_PER_FUNCTION_VALUE * sum(
            value_count(function, target.rows, target.unique_points.level_count)
            for function in target.bispectrum_functions.values()
        )

    @property
    def factor_bytes(self) -> int:
        """The disk that the factors take at most. Those with a narrow band take far less."""
        return len(self.scheme.knots.rows) * self.target.entries**2 * self.itemsize // 2

    @property
    def _factor_task_bytes(self) -> int:
        if not self.scheme.knots.rows:
            return SCRATCH_BYTES
        # A matrix, and either its copy or the room that LAPACK asks for eigenvectors.
        return SCRATCH_BYTES + 16 * self.target.entries**2

    @property
    def factor_seconds(self) -> float:
        """The time to build and factorize the matrices of all knots."""
        entries = self.target.entries
        building = _SECONDS_PER_MATRIX_VALUE * (1 + self.scheme.passes)
        factorizing = _SECONDS_PER_ENTRY_CUBED * entries
        return len(self.scheme.knots.rows) * ((building + factorizing) * entries**2)

    @property
    def _mixing_seconds(self) -> float:
        """The time to draw and mix the noise of one realization, and to krige it."""
        entries = self.target.entries
        # Most rows lie at knots whose factors are zero outside a band.
        band_width = min(entries, 200 + entries / 4)
        per_coefficient = (
            _SECONDS_PER_MIXED_COEFFICIENT
            + 4 * _SECONDS_PER_MULTIPLICATION * band_width
            + 8 * _SECONDS_PER_MULTIPLICATION * self.series_count
        )
        return entries * self.scheme.knots.mixed * per_coefficient

    @property
    def realization_seconds(self) -> float:
        """The time to make one realization, once the factors are there."""
        target = self.target
        samples = len(target.case.points) * target.case.domain.steps
        per_sample = (
            _SECONDS_PER_SAMPLE * len(target.names)
            + _SECONDS_PER_COUPLED_SAMPLE * self._coupled_components
            + (0 if target.bursts is None else BURST_SECONDS * len(target.names))
        )
        seconds = samples * per_sample + self._mixing_seconds
        return _SECONDS_PER_KNOT * len(self.scheme.knots.ends) + seconds * self.itemsize / 4

    def fields_seconds(self, worker: Worker, realizations: int, workers: int) -> float:
        """Return the wall time to make so many realizations, which fill whole chunks."""
        chunk_count = realizations // self.chunks[0]
        return realizations * self.realization_seconds / min(workers, chunk_count)

    def staged_bytes(self, worker: Worker, realizations: int, workers: int) -> int:
        """Return the disk that tasks take at most, to pass blocks to each other."""
        return 0

    @property
    def stored_spectra_bytes(self) -> int:
        """The disk that one component's spectra take at most."""
        return 16 * len(self.target.case.points) * self.target.rows

    @property
    def _mixing_bytes(self) -> int:
        """The mixed rows of one realization, and the noise of the knot that reaches most rows."""
        return round(2.5 * self.itemsize * self.target.entries * self.scheme.knots.mixed)

    @property
    def _realization_bytes(self) -> int:
        conditioning = 48 * self.series_count * self.target.rows
        return self._mixing_bytes + conditioning + 2000

    def _batch_bytes(self, realizations: int) -> int:
        case = self.target.case
        points_per_chunk = self.chunks[1] * math.prod(list(case.points.dims.values())[1:])
        block = self.chunks[0] * points_per_chunk * case.domain.steps * self.itemsize
        if self.series_count:
            # The records' kriged residual takes the room of one more realization.
            realizations += 1
        of_bursts = 0 if self.target.bursts is None else self.target.bursts.task_bytes
        return SCRATCH_BYTES + realizations * self._realization_bytes + 10 * block + of_bursts

    def batch_size(self, worker: Worker, realizations: int, threads: int) -> int:
        """Return the realizations in one task: whole chunks, spread evenly over the threads."""
        per_thread = (worker.memory - WORKER_BYTES - 2 * self.spectra_bytes) / worker.threads
        room = min(per_thread - self._batch_bytes(0), _MOST_BATCH_BYTES)
        most = min(room / self._realization_bytes, _MOST_BATCH_SECONDS / self.realization_seconds)
        per_chunk = self.chunks[0]
        most_chunks = max(1, int(most / per_chunk))
        rounds = math.ceil(realizations / (threads * per_chunk * most_chunks))
        return per_chunk * math.ceil(realizations / (threads * rounds * per_chunk))

    def task_bytes(self, worker: Worker, realizations: int, workers: int) -> int:
        """Return the memory of the largest task: a factor, or a batch of realizations."""
        batch = self._batch_bytes(self.batch_size(worker, realizations, workers))
        return max(self._factor_task_bytes, batch)
