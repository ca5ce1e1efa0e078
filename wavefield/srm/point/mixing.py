"""Mixing independent noise among points, so that they get their coherence.

The coherence matrix is factorized only at some frequencies, the knots. Each knot's Cholesky factor
mixes noise of its own, and a row between two knots takes from both, by their hat functions φ. Its
coherence is then the straight line between theirs. A matrix has an entry for each point, or for
each point's u and w where those are mixed together.
"""

import bisect
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from wavefield.srm.lattice import strips

# Each knot's frequency is at most this many times that of the one below.
KNOT_RATIO = 1.125
# Added to the diagonal, so that fully coherent points still have a factor, and a stable one.
NUGGET = 1e-7
# Smaller entries of a factor are dropped, which leaves a band at the higher knots.
NEGLIGIBLE = 1e-6
# A factor is applied in panels of this many entries, each in one matrix product.
PANEL_ENTRIES = 128
# One panel: its entries, the columns outside which it is zero, and its values within those.
Panel = tuple[slice, slice, np.ndarray]


@dataclass(frozen=True)
class Knots:
    """The rows m at which the coherence is factorized, among `top` rows.

    From the row `independent` on, if there is one, it is the identity. That row is then the last
    knot, and needs no factor.
    """

    rows: tuple[int, ...]
    top: int
    independent: int | None = None

    @classmethod
    def ladder(cls, top: int) -> "Knots":
        """Return knots from the first row to the `top` one, spaced by `KNOT_RATIO`."""
        rows = [1]
        while rows[-1] < top:
            rows.append(min(top, max(rows[-1] + 1, math.floor(KNOT_RATIO * rows[-1]))))
        return cls(rows=tuple(rows), top=top)

    @property
    def ends(self) -> tuple[int, ...]:
        """The rows between which the coherence is a straight line."""
        return self.rows + ((self.independent,) if self.independent else ())

    @property
    def mixed(self) -> int:
        """How many of the lowest rows take noise from a factor."""
        return self.independent - 1 if self.independent else self.top

    def hat(self, knot: int) -> tuple[int, np.ndarray]:
        """Return the index of the first row that one of `ends` reaches, and φ from there on."""
        ends = self.ends
        first = ends[knot - 1] if knot else 0
        last = ends[knot + 1] - 1 if knot + 1 < len(ends) else self.top
        return first, self.hat_at(knot, slice(first, last))

    def hat_at(self, knot: int, rows: slice) -> np.ndarray:
        """Return φ of one of `ends`, at some row indices."""
        ends = self.ends
        return np.interp(np.arange(rows.start, rows.stop) + 1, ends, np.arange(len(ends)) == knot)

    def reaching(self, rows: slice) -> range:
        """Return the knots with a factor from which some row indices take noise."""
        first = bisect.bisect_right(self.rows, rows.start + 1) - 1
        last = bisect.bisect_left(self.rows, rows.stop)
        return range(first, min(last + 1, len(self.rows)))

    def interpolate(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Interpolate `values`, which lie over (end, ...), linearly to any `rows`."""
        place = np.interp(rows, self.ends, np.arange(len(self.ends)))
        below = place.astype(int)
        above = np.minimum(below + 1, len(self.ends) - 1)
        weight = (place - below)[..., None]
        return (1 - weight) * values[below] + weight * values[above]


def _cholesky(matrix: np.ndarray) -> bool:
    """Factorize the lower triangle with its nugget, in place. Say whether it was definite."""
    from scipy.linalg import lapack

    matrix *= 1 - NUGGET
    np.fill_diagonal(matrix, 1)
    _, failure = lapack.dpotrf(matrix.T, lower=False, clean=False, overwrite_a=True)
    return not failure


def _clip(matrix: np.ndarray) -> float:
    """Set the negative eigenvalues to zero, and rescale. Return the largest change."""
    from scipy.linalg import eigh

    # LAPACK works in the upper triangle and leaves the lower alone, which saves a whole matrix.
    for entries in strips(len(matrix), len(matrix) // 16):
        stop = entries.stop
        matrix[:stop, entries] += np.tril(matrix[entries, :stop], entries.start - 1).T
    negative_values, vectors = eigh(
        matrix.T,
        subset_by_value=(-np.inf, -NUGGET / 100),
        lower=True,
        overwrite_a=True,
        check_finite=False,
        driver="evr",
    )
    np.fill_diagonal(matrix, 1)
    # Adding lift liftᵀ raises those eigenvalues to zero, and `scale` restores the unit diagonal.
    lift = vectors * np.sqrt(-negative_values)
    del vectors
    scale = 1 / np.sqrt(1 + np.einsum("ij,ij->i", lift, lift))
    change = 0.0
    for entries in strips(len(matrix), len(matrix) // 16):
        stop = entries.stop
        before = np.tril(matrix[entries, :stop], entries.start)
        lifted = (before + lift[entries] @ lift[:stop].T) * scale[entries, None] * scale[:stop]
        lifted = np.tril(lifted, entries.start)
        change = max(change, float(np.abs(lifted - before).max()))
        matrix[entries, :stop] = lifted
        matrix[entries, stop:] = 0
    return change


def factorize(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the Cholesky factor of a coherence, and the largest change that clipping made.

    `matrix` holds the lower triangle, with zeros above it, and is overwritten. The clipped matrix
    does not depend on the choice of eigenvectors, so the factor is the same on any machine.
    """
    factor = matrix.copy()
    change = 0.0
    if not _cholesky(factor):
        factor = matrix
        change = _clip(factor)
        if not _cholesky(factor):
            raise FloatingPointError("a clipped coherence matrix has no Cholesky factor")
    for entries in strips(*factor.shape):
        factor[entries][np.abs(factor[entries]) < NEGLIGIBLE] = 0
    return factor, change


def panels_of(panel: np.ndarray, first: int) -> Iterator[Panel]:
    """Cut the part of a factor that starts at entry `first` into panels, without their zeros."""
    for start in range(0, len(panel), PANEL_ENTRIES):
        strip = panel[start : start + PANEL_ENTRIES]
        stop = first + start + len(strip)
        # Compared as integers, which is several times faster.
        used = strip[:, :stop].view(f"u{strip.itemsize}").max(axis=0)
        columns = slice(int(np.argmax(used > 0)), stop)
        yield slice(first + start, stop), columns, strip[:, columns]


def add_knot(mixed: np.ndarray, first: int, noise: np.ndarray, factor: Iterable[Panel]) -> None:
    """Add a factor times its noise to `mixed`, from the row index `first` on.

    `mixed` is complex over (realization, entry, row), and `noise` real over (realization, row,
    real or imaginary, entry).
    """
    count, rows = noise.shape[:2]
    flat = noise.reshape(-1, noise.shape[-1])
    parts = mixed.view(noise.dtype)
    for entries, columns, values in factor:
        product = (values @ flat[:, columns].T).reshape(len(values), count, 2 * rows)
        parts[:, entries, 2 * first : 2 * (first + rows)] += product.transpose(1, 0, 2)
