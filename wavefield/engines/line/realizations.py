"""What workers do to make realizations on a line: from phases to coefficients to time series.

The coefficients are c = sqrt(Vp) z + (the coupled part), where z are the random phasors and Vp is
the pure power. A sum over wavenumbers gives each frequency's complex amplitude at each position,
and an inverse FFT over the frequencies gives the time series there.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wavefield.engines.line.bursts import LineBursts
from wavefield.engines.protocol import FieldBlock, Request, batches
from wavefield.srm.lattice import Lattice, strips
from wavefield.srm.wave.phases import Phases
from wavefield.srm.wave.self_convolution import add_coupled
from wavefield.srm.wave.synthesis import at_positions, on_grid, time_series
from wavefield.store.chunks import ChunkedArray, Region

# Values over the lattice, or the array of a store that has them, which is far less to send.
LatticeValues = np.ndarray | ChunkedArray


class ReducedPiece(NamedTuple):
    """The 4-D bicoherence summed over the parents, for some children and a batch of realizations.

    Parameters
    ----------
    first_realization : int
        The number of the batch's first realization.
    rows, columns : range
        Those of the children.
    sums : ndarray
        Σ_parents b exp(-iβ) z[i] z[j], over (realization, row, column).
    """

    first_realization: int
    rows: range
    columns: range
    sums: np.ndarray


@dataclass(frozen=True)
class Synthesizer:
    """Forms the coefficients c = amplitude z + weight × (the sum over parents).

    Parameters
    ----------
    amplitude : ndarray
        sqrt(Vp), in m/s.
    weight : ndarray, optional
        With the pieces of a reduction, sqrt(V). With a convolution, the gain |g| in the precision
        that the convolution needs. A Gaussian wave has no weight.
    biphase : float, optional
        arg g in rad. Only a convolution has it.
    """

    lattice: Lattice
    amplitude: np.ndarray
    weight: np.ndarray | None = None
    biphase: float | None = None

    def coefficients(
        self, phases: Phases, realizations: range, pieces: Sequence[ReducedPiece]
    ) -> np.ndarray:
        """Return c in m/s, over (realization, row, column)."""
        shape = (len(realizations), *self.lattice.shape)
        coefficients = np.empty(shape, np.result_type(self.amplitude, np.complex64))
        for grid, realization in zip(coefficients, realizations, strict=True):
            phases.fill(realization, grid, self.amplitude)
            if self.weight is not None and self.biphase is not None:
                add_coupled(grid, self.weight, self.biphase)
        for piece in pieces:
            assert self.weight is not None
            rows = slice(piece.rows.start, piece.rows.stop)
            columns = slice(piece.columns.start, piece.columns.stop)
            first = realizations.start - piece.first_realization
            sums = piece.sums[first : first + len(realizations)]
            coefficients[:, rows, columns] += self.weight[rows, columns] * sums
        return coefficients


@dataclass(frozen=True)
class Positions:
    """Where the field is wanted: at the first `count` grid points, or else at `nodes`, in m."""

    count: int
    nodes: np.ndarray | None = None

    def amplitudes(self, coefficients: np.ndarray, lattice: Lattice) -> np.ndarray:
        """Sum coefficients over wavenumber. The result lies over (realization, row, position)."""
        if self.nodes is None:
            return on_grid(coefficients, lattice, self.count)
        return at_positions(coefficients, lattice, self.nodes)

    def x(self, part: slice, lattice: Lattice) -> np.ndarray:
        """Return some of the positions, in m."""
        if self.nodes is None:
            return lattice.spacing * np.arange(*part.indices(self.count))
        return self.nodes[part]


def wanted_positions(request: Request) -> Positions | None:
    """Return the positions of a request's fields, or None if it asks for the coefficients."""
    if request.as_coefficients:
        return None
    domain = request.case.domain
    return Positions(count=domain.stored_points, nodes=None if domain.nodes is None else domain.x)


def _parts_of(values: LatticeValues) -> Iterator[tuple[Region, np.ndarray]]:
    """Yield a grid in parts, so that converting it takes no second array in double precision."""
    if isinstance(values, ChunkedArray):
        return values.parts()
    return (((rows,), values[rows]) for rows in strips(*values.shape))


def _root_of_power(power: LatticeValues, lattice: Lattice, dtype: np.dtype) -> np.ndarray:
    # A store keeps a power as a density.
    to_variance = lattice.cell if isinstance(power, ChunkedArray) else 1.0
    root = np.empty(lattice.shape, dtype)
    for region, part in _parts_of(power):
        root[region] = np.sqrt(to_variance * part)
    return root


def synthesizer_of(
    lattice: Lattice, dtype: np.dtype, pure: LatticeValues, power: LatticeValues | None = None
) -> Synthesizer:
    """Return the synthesizer of a Gaussian wave or, given the `power` V, that of a reduction."""
    return Synthesizer(
        lattice=lattice,
        amplitude=_root_of_power(pure, lattice, dtype),
        weight=None if power is None else _root_of_power(power, lattice, dtype),
    )


def with_gain(
    gaussian: Synthesizer, gain: LatticeValues, dtype: np.dtype, biphase: float
) -> Synthesizer:
    """Return the synthesizer of a convolution that runs in the precision of `dtype`."""
    weight = np.empty(gain.shape, dtype)
    for region, part in _parts_of(gain):
        weight[region] = part
    return replace(gaussian, weight=weight, biphase=biphase)


def _position_amplitudes(
    synthesizer: Synthesizer,
    positions: Positions,
    phases: Phases,
    realizations: range,
    pieces: Sequence[ReducedPiece],
) -> np.ndarray:
    """Return the complex amplitude of each frequency, over (realization, row, position)."""
    lattice = synthesizer.lattice
    amplitudes = None
    for strip in strips(len(realizations), lattice.modes):
        coefficients = synthesizer.coefficients(phases, realizations[strip], pieces)
        part = positions.amplitudes(coefficients, lattice)
        # Else a large grid would still be held while the next one is made.
        del coefficients
        if len(part) == len(realizations):
            return part
        if amplitudes is None:
            amplitudes = np.empty((len(realizations), *part.shape[1:]), part.dtype)
        amplitudes[strip] = part
    assert amplitudes is not None
    return amplitudes


def series_at(
    amplitudes: np.ndarray,
    realizations: range,
    x: np.ndarray,
    steps: int,
    bursts: LineBursts | None,
) -> np.ndarray:
    """Return the time series, from amplitudes over (realization, row, position) at `x` in m."""
    if bursts is not None:
        by_position = amplitudes.swapaxes(1, 2).copy()
        bursts.apply(by_position, realizations, x)
        amplitudes = by_position.swapaxes(1, 2)
    return time_series(amplitudes, steps)


def field_blocks(
    realizations: range,
    name: str,
    chunks: tuple[int, ...],
    positions: Positions | None,
    bursts: LineBursts | None,
    synthesizer: Synthesizer,
    phases: Phases,
    *pieces: ReducedPiece,
) -> Iterator[FieldBlock]:
    """Yield the time series at `positions` a chunk at a time, or without positions yield c."""
    chunk_realizations, chunk_positions, _ = chunks
    lattice = synthesizer.lattice
    for batch in batches(realizations, chunk_realizations):
        if positions is None:
            values = synthesizer.coefficients(phases, batch, pieces)
            if bursts is not None:
                round_ring = on_grid(values, lattice, lattice.ring)
                values = bursts.apply_round_ring(round_ring, batch, lattice)
            yield FieldBlock(component=name, realization=batch.start, position=0, values=values)
            continue
        amplitudes = _position_amplitudes(synthesizer, positions, phases, batch, pieces)
        for first in range(0, positions.count, chunk_positions):
            part = slice(first, first + chunk_positions)
            x = positions.x(part, lattice)
            values = series_at(amplitudes[..., part], batch, x, lattice.steps, bursts)
            yield FieldBlock(component=name, realization=batch.start, position=first, values=values)
        del amplitudes
