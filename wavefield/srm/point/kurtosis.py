"""The kurtosis of a Volterra series at a point, from a formula and not from random samples.

`volterra.py` defines the series. Its Fourier coefficients c are polynomials in the Gaussian pure
parts p, whose variance is Vp. A *row* is one frequency, and ā is the conjugate of a.

1. With a = Σ c, the velocity is u = 2 Re a, so E u⁴ = 6 E a a ā ā + 8 Re E a a a ā.
2. By Isserlis' theorem, such a mean is a sum over all ways to pair each p in an a with its
   conjugate in an ā.
3. Draw the four factors of the first term as the *corners* of a loop: a, ā, a, ā. The *link*
   between two neighbouring corners is the set of p that they share. It holds no row, one row (of
   weight Vp) or two rows (of weight Vp ∗ Vp / 2).
4. Let A be the matrix of the series' kernel at a corner, from one of its links to the other, times
   the square roots of both links' weights. The sum over all loops is the trace of (A Aᴴ)².

The rows are gathered into bins, so that A is small however many rows there are.
"""

import numpy as np

from wavefield.srm.point.parent_sums import bands_of_rows, square_and_cube
from wavefield.srm.point.volterra import VolterraSeries, quotient

# A bin spans about this much of log m, or of the logarithm of V or of a sum over parents.
_STEP = 0.12
_MOST_BINS = 250
# Values below this fraction of the largest are raised to it, so that their noise makes no bins.
_FAINT = 1e-9


def kurtosis_bins(power: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return the edges of bins over which V varies little, and that no band's edge cuts."""
    rows = len(power)
    curves = [np.maximum(c, _FAINT * c.max() + 1e-300) for c in (power, *square_and_cube(power))]
    changes = np.abs(np.diff(np.log(curves), axis=1)).max(axis=0) * 0.6
    steps = np.maximum(changes, 1 / np.arange(1, rows) + 2 / rows) / _STEP
    # A bin ends wherever this running total passes a whole number.
    path = np.cumsum(np.minimum(steps, 1))
    path *= min(1, _MOST_BINS / path.max(initial=1))
    # The offset keeps whole steps clear of the rounding, which machines may do differently.
    cuts = 1 + np.flatnonzero(np.diff(np.floor(path + 0.382), prepend=0))
    return np.union1d(cuts, edges)


def kurtosis(point: VolterraSeries, bins: np.ndarray | None = None) -> float:
    """Return E u⁴ / σ⁴ at one point. With a bin for each row it is exact."""
    bins = kurtosis_bins(point.power, point.edges) if bins is None else bins
    square, cube = square_and_cube(point.pure)
    starts = bins[:-1]
    one_row = np.sqrt(np.add.reduceat(point.pure, starts))
    two_rows = np.add.reduceat(np.maximum(square, 0), starts)
    two_rows = np.sqrt(np.where(two_rows > 1e-14 * two_rows.max(), two_rows, 0))
    weight = quotient(np.add.reduceat(point.weight, starts), one_row)
    parent_bispectrum = np.add.reduceat(point.parent_bispectrum(), starts)
    bands = bands_of_rows(point.edges)[starts]

    # The blocks of A, whose axes are the links: no row, then one row, then two rows.
    pairs = (mean_at_sums(point.gain, bins) * point.table[bands[:, None], bands]).conj()
    triples = mean_at_sums(point.cubic, bins) * np.outer(one_row, two_rows)
    with_empty = np.concatenate([one_row, quotient(parent_bispectrum, two_rows)])
    corner = np.block(
        [
            [np.zeros((1, 1)), with_empty[None]],
            [with_empty[: len(starts), None], pairs * np.outer(weight, weight), triples],
            [with_empty[len(starts) :, None], triples.T, np.zeros_like(triples)],
        ]
    )
    # A loop with two opposite links empty falls apart, and is no cumulant.
    loop = np.linalg.norm(corner @ corner.conj()) ** 2 - 2 * np.linalg.norm(with_empty) ** 4
    return float(3 + (6 * loop + 48 * point.cubic @ cube) / point.variance**2)


def mean_at_sums(values: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """Return the mean of values[i + j] over each pair of bins, with zero beyond the last row."""
    # Summed from the top, where the values end, so that the highest bins lose no digits.
    padded = np.concatenate([values[1:], np.zeros(len(values) + 2)])
    twice = np.cumsum(np.cumsum(padded[::-1]))[::-1]
    sums = np.diff(np.diff(twice[bins[:, None] + bins], axis=0), axis=1)
    return sums / np.outer(np.diff(bins), np.diff(bins))
