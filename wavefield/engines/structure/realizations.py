"""Making a batch of realizations on a worker, for a case that is simulated point by point.

`field_blocks` takes these steps:

1. Draw and mix: Gaussian noise for all points, with the coherence Γp and a variance of 1.
2. Couple: scale it to the pure part p, and add the coupled part q(p), at each point by itself.
3. Burst, with intermittency: multiply each octave by its factor, and restore the spectrum.
4. Condition, with records: on the noise before step 2, and on the coefficients after step 3.
5. Delay and transform: shift each point by its distance downwind, and take the inverse FFT.

The first step needs all points at once. `finish_chunk` takes the others, a chunk at a time.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.fft

from wavefield.case.points import TOWER
from wavefield.engines.protocol import FieldBlock, batches
from wavefield.engines.structure.conditioner import Conditioner
from wavefield.engines.structure.factors import KnotFactors
from wavefield.engines.structure.mixed_noise import MixedNoise, condition_noise, noise_streams
from wavefield.engines.structure.target import PointwiseTarget, SolvedTarget
from wavefield.models.geometry import harmonic_delays
from wavefield.srm.point.mixing import Knots, add_knot


@dataclass(frozen=True)
class BatchSettings:
    """What all the batches of one engine have in common.

    Parameters
    ----------
    knots : Knots
    unique_index : ndarray of int
        The unique point of each stored point.
    chunks : tuple of int
        The chunk shape of the fields.
    seed : int
    dtype : dtype
        That of the fields: float32 or float64.
    as_coefficients : bool
        Whether to give Fourier coefficients in place of time series.
    """

    knots: Knots
    unique_index: np.ndarray
    chunks: tuple[int, ...]
    seed: int
    dtype: np.dtype
    as_coefficients: bool = False

    @property
    def complex_dtype(self) -> np.dtype:
        return np.result_type(self.dtype, np.complex64)


@dataclass(frozen=True)
class ChunkPoints:
    """The stored points of the chunks that start at one position along the first spatial axis.

    Parameters
    ----------
    suffix : str
        What follows the component's name in the array's name: nothing, or the tower's suffix.
    position : int
    indices : ndarray of int
        The unique point of each stored point, flattened.
    shape : tuple of int
        The spatial shape of the stored points.
    """

    suffix: str
    position: int
    indices: np.ndarray
    shape: tuple[int, ...]


def field_blocks(
    realizations: range,
    solved: SolvedTarget,
    settings: BatchSettings,
    factors: KnotFactors,
    conditioner: Conditioner | None = None,
) -> Iterator[FieldBlock]:
    """Yield the time series of a batch of realizations in m/s, a chunk at a time."""
    target = solved.target
    noise = draw_and_mix(target, settings, realizations, factors)
    if conditioner:
        noise = condition_noise(noise, conditioner)
    for chunk in chunk_points(target, settings):
        yield from finish_chunk(realizations, chunk, noise, solved, settings, conditioner)


def finish_chunk(
    realizations: range,
    chunk: ChunkPoints,
    noise: MixedNoise,
    solved: SolvedTarget,
    settings: BatchSettings,
    conditioner: Conditioner | None,
) -> Iterator[FieldBlock]:
    """Take steps 2 to 5 at the points of one chunk. `noise` need hold no other points."""
    target = solved.target
    indices = chunk.indices
    levels = target.unique_points.level[indices]
    delays = _delays(target, indices, settings.complex_dtype)
    for component, coupling in enumerate(solved.couplings):
        amplitude = _paired(np.sqrt(coupling.pure[levels]), settings.dtype)
        residual = noise.residual_at(component, indices)
        if residual is not None:
            _scale(residual, amplitude)
        for members in batches(range(len(realizations)), settings.chunks[0]):
            # The FFT's input runs from zero frequency to Nyquist's. The rows lie within it.
            shape = (len(members), len(indices), target.case.domain.steps // 2 + 1)
            fft_input = np.zeros(shape, settings.complex_dtype)
            values = fft_input[..., 1 : target.rows + 1]

            noise.write(values, component, members, indices)
            if conditioner:
                conditioner.pin(values, conditioner.pure, component, indices)

            # Couple: from the noise to p, and from p to c.
            _scale(values, amplitude)
            coupling.couple(values, levels)

            numbers = realizations[members.start : members.stop]
            if target.bursts is not None:
                gain = solved.burst_gains[component]
                target.bursts.apply(values, numbers, target.burst_places(indices), gain, levels)
            if conditioner and conditioner.bursts:
                at_sensors = conditioner.bursts.residual(numbers, values.dtype)
                entries = target.entries_of(component, indices)
                residual = conditioner.kriged(at_sensors.astype(values.dtype), entries)
                _scale(residual, amplitude)

            if conditioner:
                condition_coefficients(values, residual, conditioner, component, indices)
            values = delay_and_transform(fft_input, delays, target, settings)
            yield FieldBlock(
                component=target.names[component] + chunk.suffix,
                realization=numbers.start,
                position=chunk.position,
                values=values.reshape(len(members), *chunk.shape, -1),
            )


def draw_and_mix(
    target: PointwiseTarget, settings: BatchSettings, realizations: range, factors: KnotFactors
) -> MixedNoise:
    """Draw each knot's noise for the whole batch, and apply that knot's factor to it once."""
    knots = settings.knots
    entries = target.entries
    count = len(realizations)
    streams = noise_streams(target, settings.seed, realizations)
    mixed = np.zeros((count, entries, knots.mixed), settings.complex_dtype)
    hats = [knots.hat(knot) for knot in range(len(knots.rows))]
    most_rows = max((len(hat) for _, hat in hats), default=0)
    buffer = np.empty(2 * count * entries * most_rows, settings.dtype)
    for knot, ((start, hat), factor) in enumerate(zip(hats, factors, strict=True)):
        # Over (realization, row, real or imaginary, entry).
        drawn = buffer[: 2 * count * entries * len(hat)].reshape(count, len(hat), 2, entries)
        for stream, out in zip(streams, drawn, strict=True):
            stream.at_knot(knot, start, np.sqrt(hat), out)
        add_knot(mixed, start, drawn, factor)
    return MixedNoise(target=target, knots=knots, streams=streams, mixed=mixed)


def condition_coefficients(
    values: np.ndarray,
    residual: np.ndarray | None,
    conditioner: Conditioner,
    component: int,
    indices: np.ndarray,
) -> None:
    """Add the kriged residual in m/s to the coefficients, and put in the records at the sensors."""
    if residual is not None:
        values[..., : residual.shape[-1]] += residual
    conditioner.pin(values, conditioner.records, component, indices)


def delay_and_transform(
    fft_input: np.ndarray,
    delays: np.ndarray | None,
    target: PointwiseTarget,
    settings: BatchSettings,
) -> np.ndarray:
    """Return the time series, or the delayed coefficients of the rows. The input is overwritten."""
    coefficients = fft_input[..., 1 : target.rows + 1]
    if delays is not None:
        coefficients *= delays
    if settings.as_coefficients:
        return coefficients
    return scipy.fft.irfft(fft_input, target.case.domain.steps, norm="forward", overwrite_x=True)


def _delays(target: PointwiseTarget, indices: np.ndarray, dtype: np.dtype) -> np.ndarray | None:
    """Return exp(-iωξ / U) over (point, row), or None if it is 1 throughout, as on a plane."""
    along = target.unique_points.along(indices)
    if not along.any():
        return None
    return harmonic_delays(along, target.d_omega, target.rows, target.wind.mean_speed, dtype)


def _paired(amplitude: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Repeat each row's amplitude, for the real and the imaginary part that `_scale` multiplies."""
    return amplitude.astype(dtype).repeat(2, axis=1)


def _scale(values: np.ndarray, paired_amplitude: np.ndarray) -> None:
    """Multiply complex values in place. NumPy would make a real factor complex, which is slower."""
    parts = values.view(paired_amplitude.dtype)
    parts *= paired_amplitude[:, : parts.shape[-1]]


def chunk_points(target: PointwiseTarget, settings: BatchSettings) -> Iterator[ChunkPoints]:
    """Cut the stored points at the edges of the chunks: first the fields', then any tower's."""
    points = target.case.points
    grid, tower = np.split(settings.unique_index, [len(points) - points.tower])
    arrays = [
        ("", grid.reshape(*points.dims.values()), settings.chunks[1]),
        (TOWER, tower, settings.chunks[-2]),
    ]
    for suffix, indices, step in arrays:
        for position in range(0, len(indices), step):
            part = indices[position : position + step]
            yield ChunkPoints(
                suffix=suffix, position=position, indices=part.ravel(), shape=part.shape
            )
