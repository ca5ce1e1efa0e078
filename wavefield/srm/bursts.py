"""Making the bursts of a realization. `intermittency` has the method and its symbols.

Stores depend on the exact sequence of the noise. Each realization has one PCG64, which u, v and w
share. Row m takes the raw outputs 3 (m - 1) and the two after it. An output with the upper and
lower halves h and l gives a circular complex Gaussian of unit variance:

    sqrt(-ln((h + 1/2) / 2³²)) exp(2πi l / 2³²)

The first is z. The second is (a + ib) / √2, and the real part of the third is d / √2.
"""

import itertools
from typing import NamedTuple

import numpy as np

from wavefield.srm import intermittency
from wavefield.srm.lattice import strips
from wavefield.srm.native import burst_loop

# The streams 0, 1 and 2 are those of u, v and w.
_STREAM = 3


class FactorWaves(NamedTuple):
    """The waves of g = 2 Re Σ amplitude exp(2πi (f t + phase + wavenumber · r)).

    Parameters
    ----------
    amplitude, phase : ndarray
        Over (realization, row). The phase is in turns.
    wavenumber : ndarray
        In turns for each metre, over (realization, axis of r, row).
    """

    amplitude: np.ndarray
    phase: np.ndarray
    wavenumber: np.ndarray


def draw_waves(
    seed: int, realizations: range, factor: np.ndarray, decay_per_row: float
) -> FactorWaves:
    """Return the waves of g, on the rows that the top octave's factor has.

    Parameters
    ----------
    factor : ndarray
        W, over all rows of the field.
    decay_per_row : float
        In 1/m. Over a distance d, row m of g has the coherence exp(-decay_per_row m d).
    """
    rows = intermittency.factor_rows(len(factor).bit_length() - 1)
    raw = np.empty((len(realizations), rows, 3), np.uint64)
    for realization, out in zip(realizations, raw, strict=True):
        sequence = np.random.SeedSequence(seed, spawn_key=(_STREAM, realization))
        out[...] = np.random.PCG64(sequence).random_raw((rows, 3))
    radius = np.sqrt(-np.log(((raw >> 32) + 0.5) / 2**32))
    turns = (raw & 0xFFFFFFFF) / 2**32
    direction = 2 * np.pi * turns[..., 1]
    divisor = radius[..., 2] * np.abs(np.cos(2 * np.pi * turns[..., 2]))
    # (a, b) / |d| has a Cauchy distribution in the plane, whose transform is an exponential.
    size = decay_per_row / (2 * np.pi) * np.arange(1, rows + 1) * radius[..., 1] / divisor
    return FactorWaves(
        amplitude=np.sqrt(factor[:rows] / 2) * radius[..., 0],
        phase=np.ascontiguousarray(turns[..., 0]),
        wavenumber=np.stack([size * np.cos(direction), size * np.sin(direction)], axis=1),
    )


def multiply_octaves(
    values: np.ndarray,
    waves: FactorWaves,
    places: np.ndarray,
    gain: np.ndarray,
    levels: np.ndarray,
    factor: np.ndarray,
    steps: int,
) -> None:
    """Turn coefficients c into G ŷ, in place.

    Parameters
    ----------
    values : ndarray
        In m/s, over (realization, point, row).
    waves : FactorWaves
        Those of the same realizations.
    places : ndarray
        r in m, over (point, axis).
    gain, levels : ndarray
        G over (level, row), and the level of each point.
    factor : ndarray
        W.
    steps : int
        The number of time steps of the record.
    """
    variances = intermittency.octave_variances(factor)
    # Only the record decides, so that a point's numbers do not depend on the other points.
    if burst_loop.can_take(steps):
        burst_loop.multiply_octaves(values, *waves, places, gain, levels, variances, steps)
        return
    for member, (amplitude, phase, wavenumber) in enumerate(zip(*waves, strict=True)):
        for points in strips(len(places), steps // 8):
            turns = phase + (places[points, :, None] * wavenumber).sum(axis=1)
            logarithm = amplitude * np.exp(2j * np.pi * (turns % 1))
            block = values[member, points]
            block[...] = _by_general_transforms(block, logarithm, variances, steps)
            block *= gain[levels[points]]


def _by_general_transforms(
    values: np.ndarray, logarithm: np.ndarray, variances: np.ndarray, steps: int
) -> np.ndarray:
    """Return ŷ for a record of any length, from the coefficients of the field and of g."""
    logarithm = logarithm.astype(values.dtype)
    out = np.zeros_like(values)
    edges = intermittency.octave_edges(values.shape[-1])
    for octave, (low, high) in enumerate(itertools.pairwise(edges)):
        own_steps = intermittency.octave_steps(octave, steps)
        slow_rows = logarithm[:, : intermittency.factor_rows(octave)]
        exponent = intermittency.series_of(slow_rows, 0, own_steps) - float(variances[octave])
        history = intermittency.series_of(values[:, low:high], low, own_steps)
        intermittency.add_rows_of(history * np.exp(exponent), out)
    return out
