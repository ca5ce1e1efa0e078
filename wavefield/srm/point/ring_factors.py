"""The factors of the coherence on a plane that is made as a wave across the wind.

A plane's coherence depends only on the distance across the wind and the two heights. So its columns
are laid on a ring of P columns, as a line's points are. With C[d] the matrix of a column's
entries with those d columns away, each wave n around the ring has a small matrix of its own:

    S[n] = Σ_d C[min(d, P - d)] exp(-2πi n d / P),        L[n] L[n]ᵀ = S[n],        n = 0..P/2

An array of C lies over (distance, entry, entry). It may stop early, where the rest is zero.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from wavefield.srm.lattice import strips
from wavefield.srm.point.mixing import NEGLIGIBLE, NUGGET

# The lengths of ring that are tried, in widths of the plane.
_RATIOS = (1.25, 2, 4, 8, 16, 32, 64)
# A ring of more than two widths is tried only if its factors have no more values than this.
_MOST_VALUES = 2**25
# Errors that differ by less than this fraction of the tolerance count as equal. Round-off then
# cannot choose among rings, and so change the gusts from one machine to another.
_EQUAL_ERRORS = 0.1
# A longer ring cannot help, once the coherence across half a ring is this part of the tolerance.
_DIED_OUT = 1e-3


class RingFactor(NamedTuple):
    """The factors of one knot.

    Parameters
    ----------
    ring : int
        P, the number of columns on the ring.
    factor : ndarray
        L over (wave, entry, entry), for the waves 0 to P / 2.
    error : float
        The largest difference between the coherence as it is drawn and its target, on the plane.
    """

    ring: int
    factor: np.ndarray
    error: float


def wave_count(ring: int) -> int:
    """Return how many waves have a factor of their own. Wave P - n shares that of wave n."""
    return ring // 2 + 1


def ring_of(factor: np.ndarray) -> int:
    """Return the length of the ring that a factor belongs to."""
    return 2 * (len(factor) - 1)


def ring_lengths(columns: int, entries: int) -> list[int]:
    """Return the rings to try, for a plane of so many columns and so many entries in each.

    Each length is even, and has no prime factor above 5.
    """
    from scipy.fft import next_fast_len

    lengths = set()
    for ratio in _RATIOS:
        ring = 2 * next_fast_len(math.ceil(ratio * columns / 2), real=True)
        if ratio <= 2 or wave_count(ring) * entries**2 <= _MOST_VALUES:
            lengths.add(ring)
    return sorted(lengths)


def best_ring(
    coherence_up_to: Callable[[int], np.ndarray],
    rings: Sequence[int],
    *,
    columns: int,
    tolerance: float,
    dtype: np.dtype,
) -> RingFactor:
    """Return the factors on the first of the `rings` that meets a tolerance, or else on the best.

    `coherence_up_to(d)` gives C for the distances from 0 to d columns, or further.
    """
    best = None
    for ring in rings:
        coherence = coherence_up_to(max(ring // 2, columns - 1))
        error = _wrapping_error(coherence, ring, columns)
        is_too_short = error > tolerance
        if is_too_short and ring != rings[-1]:
            continue
        factor, clipped_error = _factorize(coherence, ring, columns)
        error = error if clipped_error is None else clipped_error
        if best is None or error <= tolerance or error < best.error - _EQUAL_ERRORS * tolerance:
            best = RingFactor(ring=ring, factor=_without_traces(factor, dtype), error=error)
        del factor
        across_half_the_ring = np.abs(coherence[ring // 2 : ring // 2 + 1]).max(initial=0)
        if error <= tolerance or across_half_the_ring < _DIED_OUT * tolerance:
            break
    assert best is not None
    return best


def drawn_coherence(factor: np.ndarray, entries: np.ndarray) -> np.ndarray:
    """Return the coherence that a factor draws, over (ring distance, entry, each of `entries`)."""
    factor = factor.astype(float)
    return _to_distances(factor @ factor[:, entries].swapaxes(1, 2))


def ring_distance(distance: np.ndarray, ring: int) -> np.ndarray:
    """Return how far apart columns are by the shorter way around a ring."""
    return np.minimum(distance, ring - distance)


def _first(coherence: np.ndarray, count: int) -> np.ndarray:
    """Return a copy of C at the first `count` distances, with the zeros that it leaves out."""
    padded = np.zeros((count, *coherence.shape[1:]))
    padded[: len(coherence)] = coherence[:count]
    return padded


def _to_waves(coherence: np.ndarray, ring: int) -> np.ndarray:
    """Return S from C. Both are even around the ring, so half of each is enough."""
    from scipy.fft import dct

    return dct(_first(coherence, wave_count(ring)), type=1, axis=0, overwrite_x=True)


def _to_distances(spectra: np.ndarray) -> np.ndarray:
    """Return C from S."""
    from scipy.fft import idct

    return idct(spectra, type=1, axis=0)


def _wrapping_error(coherence: np.ndarray, ring: int, columns: int) -> float:
    """Return the error at the columns that are nearer by the other way around the ring."""
    distances = np.arange(ring // 2 + 1, columns)
    distances = distances[ring - distances < len(coherence)]
    error = 0.0
    for distance in distances.tolist():
        wanted = coherence[distance] if distance < len(coherence) else 0.0
        error = max(error, float(np.abs(coherence[ring - distance] - wanted).max()))
    return error


def _factorize(coherence: np.ndarray, ring: int, columns: int) -> tuple[np.ndarray, float | None]:
    """Return L, and the error in coherence if any S had negative eigenvalues to set to zero."""
    spectra = _to_waves(coherence, ring)
    indefinite = _cholesky(spectra)
    if not indefinite:
        return spectra, None
    del spectra
    spectra = _to_waves(coherence, ring)
    for wave in indefinite:
        values, vectors = np.linalg.eigh(spectra[wave])
        spectra[wave] = (vectors * np.maximum(values, 0)) @ vectors.T
    variance = _to_distances(np.diagonal(spectra, axis1=1, axis2=2))[0]
    spectra /= np.sqrt(np.outer(variance, variance))
    error = _drawn_error(spectra, coherence, ring, columns)
    if _cholesky(spectra):
        raise FloatingPointError("a clipped coherence matrix has no Cholesky factor")
    return spectra, error


def _drawn_error(spectra: np.ndarray, coherence: np.ndarray, ring: int, columns: int) -> float:
    """Return the largest error in the coherence that S gives, over all pairs on the plane."""
    around = ring_distance(np.arange(columns), ring)
    error = 0.0
    for entries in strips(spectra.shape[1], len(spectra) * spectra.shape[2]):
        drawn = _to_distances(spectra[:, entries])[around]
        error = max(error, float(np.abs(drawn - _first(coherence[:, entries], columns)).max()))
    return error


def _cholesky(spectra: np.ndarray) -> list[int]:
    """Factorize each S with its nugget, in place. Return the waves whose S is not definite."""
    from scipy.linalg import lapack

    spectra *= 1 - NUGGET
    diagonal = np.arange(spectra.shape[1])
    spectra[:, diagonal, diagonal] += NUGGET
    indefinite = []
    for wave, matrix in enumerate(spectra):
        _, failure = lapack.dpotrf(matrix.T, lower=False, clean=True, overwrite_a=True)
        if failure:
            indefinite.append(wave)
    return indefinite


def _without_traces(factor: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Return a factor in `dtype` without its negligible entries, which would slow its products."""
    for waves in strips(len(factor), factor[0].size):
        factor[waves][np.abs(factor[waves]) < NEGLIGIBLE] = 0
    return factor.astype(dtype, copy=False)
