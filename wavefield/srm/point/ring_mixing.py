"""Mixing noise among the points of a plane, as waves around a ring of columns.

    p[y] / sqrt(Vp) = Σ_knots sqrt(φ) P^(-1/2) Σ_n L[n] z[n] exp(2πi n y / P)

`ring_factors.py` has L and P, and `mixing.py` has the knots and their hat functions φ.

The round-off of a matrix product depends on its shape. So the rows are always mixed in the same
strips, and each realization by itself: the numbers then do not depend on how a run is cut up.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
import scipy.fft

from wavefield.srm.point.mixing import Knots
from wavefield.srm.point.noise import Noise
from wavefield.srm.point.ring_factors import ring_of

# The noise of a few small realizations is mixed at once, up to this many values.
_VALUES_AT_ONCE = 2**19


def mix_strip(
    out: np.ndarray,
    rows: slice,
    knots: Knots,
    factor_at: Callable[[int], np.ndarray],
    streams: Sequence[Noise],
) -> None:
    """Write the mixed noise of some rows, without what each point's own noise adds to it.

    Parameters
    ----------
    out : ndarray
        Complex, over (realization, column, entry, row of the strip).
    rows : slice
        The indices of the strip's rows.
    knots : Knots
    factor_at : callable
        Gives the factor of a knot, by the knot's number.
    streams : sequence of Noise
        The random numbers of each realization.
    """
    for piece in _between_knots(rows, knots):
        weights = {}
        factors = {}
        for knot in knots.reaching(piece):
            weights[knot] = np.sqrt(knots.hat_at(knot, piece))
            factors[knot] = factor_at(knot)
        in_strip = out[..., piece.start - rows.start : piece.stop - rows.start]
        longest = max(map(ring_of, factors.values()))
        step = max(1, _VALUES_AT_ONCE // (longest * in_strip[0, 0].size))
        for start in range(0, len(streams), step):
            members = slice(start, start + step)
            _mix_piece(in_strip[members], piece.start, weights, factors, streams[members])


def _between_knots(rows: slice, knots: Knots) -> list[slice]:
    """Cut rows so that each piece starts at a knot, or lies wholly between two."""
    cuts = [row - 1 for row in knots.rows if rows.start < row - 1 < rows.stop]
    edges = [rows.start, *cuts, rows.stop]
    return [slice(start, stop) for start, stop in itertools.pairwise(edges)]


def _mix_piece(
    out: np.ndarray,
    first: int,
    weights: dict[int, np.ndarray],
    factors: dict[int, np.ndarray],
    streams: Sequence[Noise],
) -> None:
    """Write rows that take noise from the same one or two knots, from the row index `first` on."""
    count, columns, entries, rows = out.shape
    # Two knots on rings of one length share their transform.
    by_ring: dict[int, np.ndarray] = {}
    for knot, factor in factors.items():
        ring = ring_of(factor)
        noise = np.empty((count, rows, 2, ring * entries), factor.dtype)
        for stream, drawn in zip(streams, noise, strict=True):
            stream.on_ring(knot, first, weights[knot], drawn)
        waves = _times_factor(factor, noise.reshape(count, 2 * rows, ring, entries))
        if ring in by_ring:
            by_ring[ring] += waves
        else:
            by_ring[ring] = waves
    for number, waves in enumerate(by_ring.values()):
        around = scipy.fft.ifft(waves.view(out.dtype), axis=1, norm="ortho", overwrite_x=True)
        if number:
            out += around[:, :columns]
        else:
            out[...] = around[:, :columns]


def _times_factor(factor: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return L z over (realization, wave, entry, part).

    `noise` is z over (realization, part, wave, entry). The parts are the real and the imaginary
    one of each row in turn.
    """
    by_wave = noise.transpose(0, 2, 3, 1)
    product = np.empty(by_wave.shape, noise.dtype)
    own = len(factor)
    np.matmul(factor, by_wave[:, :own], out=product[:, :own])
    np.matmul(factor[-2:0:-1], by_wave[:, own:], out=product[:, own:])
    return product
