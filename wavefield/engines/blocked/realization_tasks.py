"""What workers compute in the four passes of one realization.

p = sqrt(Vp) z is the pure part of the coefficients, with z the random phasors, and
c = p + conj(g) Σ_parents p[i] p[j] are the coefficients. p is never stored: a task that needs it
draws the same phases again.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wavefield.engines.blocked.arrays import cut
from wavefield.engines.blocked.spectra import half_rows
from wavefield.engines.blocked.staging import call_with_values
from wavefield.engines.line.bursts import LineBursts
from wavefield.engines.line.realizations import Positions, series_at
from wavefield.engines.protocol import FieldBlock
from wavefield.srm.lattice import Lattice
from wavefield.srm.wave import self_convolution
from wavefield.srm.wave.phases import Phases

# A task goes through its block in strips of about this many values, which stay in cache.
_STRIP_VALUES = 2**18
# The kernels take a cache line of rows at a time.
_CACHE_LINE_ROWS = 8


class _CoupledPart(NamedTuple):
    """What the coupled part of a block of rows is made from.

    Parameters
    ----------
    half_phases, half_pure
        The phases and the pure power of the modes k / 2, which are both parents of a mode k.
    squared : ndarray
        The block's rows of the second pass.
    gain, biphase
        |g| in s/m, and arg g in rad.
    """

    half_phases: Phases
    half_pure: np.ndarray
    squared: np.ndarray
    gain: np.ndarray
    biphase: float


@dataclass(frozen=True)
class RealizationBlock:
    """The tasks on a block of rows of one realization.

    Each takes the block's phases and its pure power, as a density.

    Parameters
    ----------
    dtype : dtype
        The real type of the fields.
    fft_dtype : dtype
        The complex type of the convolution, which may be more precise.
    """

    lattice: Lattice
    realization: int
    first_row: int
    dtype: np.dtype
    fft_dtype: np.dtype

    @property
    def _complex_dtype(self) -> np.dtype:
        return np.result_type(self.dtype, np.complex64)

    def _strips(self, rows: int) -> list[slice]:
        cache_lines = max(1, _STRIP_VALUES // (_CACHE_LINE_ROWS * self.lattice.width))
        return cut(rows, _CACHE_LINE_ROWS * cache_lines)

    def _pure_part(self, phases: Phases, pure: np.ndarray, strip: slice) -> np.ndarray:
        modulus = np.sqrt(self.lattice.cell * pure[strip]).astype(self.dtype)
        pure_part = np.empty(modulus.shape, self._complex_dtype)
        phases.above(strip.start).fill(self.realization, pure_part, modulus)
        return pure_part

    def transformed_pure_part(self, phases: Phases, pure: np.ndarray) -> np.ndarray:
        """Pass 1: return p, transformed along wavenumber."""
        shape = self.lattice.shape
        width = self_convolution.work_width(shape, self.fft_dtype)
        transformed = np.empty((len(pure), width), self.fft_dtype)
        for strip in self._strips(len(pure)):
            p = self._pure_part(phases, pure, strip)
            transformed[strip] = self_convolution.transform_rows(p, shape, self.fft_dtype)[: len(p)]
        return transformed

    def gaussian_amplitudes(
        self, positions: Positions | None, phases: Phases, pure: np.ndarray
    ) -> np.ndarray:
        """Pass 3 of a Gaussian wave, whose coefficients are p."""
        return self._amplitudes(positions, phases, pure, coupled=None)

    def coupled_amplitudes(
        self,
        positions: Positions | None,
        phases: Phases,
        pure: np.ndarray,
        half_phases: Phases,
        half_pure: np.ndarray,
        squared: np.ndarray,
        gain: np.ndarray,
        biphase: float,
    ) -> np.ndarray:
        """Pass 3 of a wave with the quadratic bispectrum. `_CoupledPart` describes the inputs."""
        coupled = _CoupledPart(
            half_phases=half_phases,
            half_pure=half_pure,
            squared=squared,
            gain=gain,
            biphase=biphase,
        )
        return self._amplitudes(positions, phases, pure, coupled)

    def _amplitudes(
        self,
        positions: Positions | None,
        phases: Phases,
        pure: np.ndarray,
        coupled: _CoupledPart | None,
    ) -> np.ndarray:
        """Return each row's complex amplitude at `positions`, or without positions return c."""
        strips = self._coefficient_strips(phases, pure, coupled)
        if positions is not None and positions.nodes is None:
            on_grid = np.empty((len(pure), positions.count), self._complex_dtype)
            for strip, values in strips:
                on_grid[strip] = positions.amplitudes(values[None], self.lattice)[0]
            return on_grid
        coefficients = np.empty(pure.shape, self._complex_dtype)
        for strip, values in strips:
            coefficients[strip] = values
        if positions is None:
            return coefficients
        # The waves at the nodes are costly to evaluate, so they are applied to the whole block.
        return positions.amplitudes(coefficients[None], self.lattice)[0]

    def _coefficient_strips(
        self, phases: Phases, pure: np.ndarray, coupled: _CoupledPart | None
    ) -> Iterator[tuple[slice, np.ndarray]]:
        for strip in self._strips(len(pure)):
            coefficients = self._pure_part(phases, pure, strip)
            if coupled is not None:
                self._add_coupled_part(coefficients, strip, coupled)
            yield strip, coefficients

    def _add_coupled_part(self, p: np.ndarray, strip: slice, coupled: _CoupledPart) -> None:
        """Turn a strip of p into c, in place."""
        rows = slice(self.first_row + strip.start, self.first_row + strip.stop)
        halves = half_rows(rows)
        first_half_row = self.first_row // 2
        half_strip = slice(halves.start - first_half_row, halves.stop - first_half_row)
        half_p = self._pure_part(coupled.half_phases, coupled.half_pure, half_strip)
        work = self_convolution.work_of(
            coupled.squared[strip], coupled.squared.shape[1], self.fft_dtype
        )
        gain = coupled.gain[strip].astype(work.real.dtype)
        self_convolution.add_children(
            work, self.lattice.shape, gain, coupled.biphase, p, half_p, rows.start
        )


def squared_columns(lattice_shape: tuple[int, int], columns: np.ndarray) -> np.ndarray:
    """Pass 2: convolve each column with itself, and move each row to that of its children."""
    # The top row is nobody's parent, and the bottom row nobody's child.
    work = self_convolution.work_of(columns[:-1], columns.shape[1], columns.dtype)
    self_convolution.square_columns(work, lattice_shape)
    squared = columns if columns.flags.writeable else np.empty_like(columns)
    squared[0] = 0
    squared[1:] = work[: len(columns) - 1, : columns.shape[1]]
    return squared


def series_chunks(
    realizations: range,
    x: np.ndarray,
    steps: int,
    chunk_positions: int,
    bursts: LineBursts | None,
    *amplitudes: np.ndarray,
) -> Iterator[tuple[int, np.ndarray]]:
    """Pass 4: yield each chunk's first position, and its time series.

    `amplitudes` has one array over (row, position) for each of the `realizations`, at `x` in m.
    """
    for positions in cut(len(x), chunk_positions):
        stacked = np.stack([realization[:, positions] for realization in amplitudes])
        yield positions.start, series_at(stacked, realizations, x[positions], steps, bursts)


def coefficient_chunks(*coefficients: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Pass 4 where the coefficients themselves are wanted: yield them as one chunk."""
    yield 0, np.stack(coefficients)


def output_blocks(
    realizations: range,
    component: str,
    first_position: int,
    chunks_from: Callable[..., Iterator[tuple[int, np.ndarray]]],
    *views: object,
) -> Iterator[FieldBlock]:
    """Run pass 4 on some views of pass 3, and label its chunks for the `Output`."""
    for offset, values in call_with_values(chunks_from, *views):
        yield FieldBlock(
            component=component,
            realization=realizations.start,
            position=first_position + offset,
            values=values,
        )
