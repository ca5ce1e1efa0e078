"""A third-order Volterra series at a point: c = p + q + h (p ∗ p ∗ p) / 6.

p is the Gaussian pure part. The quadratic term q gives the bispectrum, and the cubic term the
kurtosis. The three are uncorrelated, so the spectrum stays exact.
"""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wavefield.srm.point.parent_sums import cell_sums, convolved, pair_sum, square_and_cube
from wavefield.srm.wave.quadratic import COUPLED_ABOVE

_BY_POINT = ("power", "pure", "weight", "gain", "table", "cubic")


@dataclass(frozen=True)
class VolterraSeries:
    """The kernels of the series, at one point or several. Arrays lie over (..., row).

    The quadratic term has the bispectrum T[i,j] = gain[i+j] table[I,J] weight[i] weight[j].
    `quadratic` has one band, weight = Vp and gain = g. `banded` has weight = V and gain = 1 / σ.

    Parameters
    ----------
    power, pure : ndarray
        V and Vp, in (m/s)².
    weight, gain, table : ndarray
        The factors of T. The table lies over (..., band, band).
    cubic : ndarray
        h, in (s/m)².
    edges : ndarray
        The index at which each band starts, and then the number of rows.
    """

    power: np.ndarray
    pure: np.ndarray
    weight: np.ndarray
    gain: np.ndarray
    table: np.ndarray
    cubic: np.ndarray
    edges: np.ndarray
    is_quadratic: bool = False

    def __getitem__(self, points: int | slice | np.ndarray) -> "VolterraSeries":
        return replace(self, **{key: getattr(self, key)[points] for key in _BY_POINT})

    @staticmethod
    def stack(points: list["VolterraSeries"]) -> "VolterraSeries":
        """Join the series of single points along a new first axis."""
        arrays: dict[str, Any] = {k: np.stack([getattr(p, k) for p in points]) for k in _BY_POINT}
        return replace(points[0], **arrays)

    @property
    def variance(self) -> np.ndarray:
        return 2 * self.power.sum(axis=-1)

    @property
    def share(self) -> np.ndarray:
        """The largest share of its variance that a row takes from its parents."""
        return quotient(self.power - self.pure, self.power).max(axis=-1)

    def coupled(self, pure: np.ndarray) -> np.ndarray:
        """Return c - p, for p over (..., point, row), in the precision of p."""
        complex_dtype = pure.dtype
        real_dtype = pure.real.dtype
        square, cube = square_and_cube(pure) if self.cubic.any() else (None, None)
        if square is None or not self.is_quadratic:
            parents = pure * quotient(self.weight, self.pure).astype(real_dtype)
            square = pair_sum(parents, self.table.conj().astype(complex_dtype), self.edges)
        square *= self.gain.conj().astype(complex_dtype)
        if cube is not None:
            cube *= self.cubic.astype(real_dtype)
            square += cube
        return square

    def parent_bispectrum(self) -> np.ndarray:
        """Return D[k] = ½ Σ conj(T[i,j]) over the parents of each row, in (m/s)³."""
        return (self.gain * pair_sum(self.weight, self.table, self.edges)).conj()

    def third_moment(self) -> np.ndarray:
        """Return skewness + i asymmetry."""
        parent_bispectrum = self.parent_bispectrum()
        total = (
            parent_bispectrum.conj() + self.cubic * convolved(parent_bispectrum, self.pure)
        ).sum(axis=-1)
        return 12 * total / self.variance**1.5

    def cubic_sums(self, edges: np.ndarray) -> np.ndarray:
        """Return what the cubic term adds to `band_sums`."""
        parents = np.stack([self.parent_bispectrum(), self.pure])
        return cell_sums(parents, parents[::-1], self.cubic, edges).sum(axis=0)

    def band_sums(self, edges: np.ndarray) -> np.ndarray:
        """Return Σ E c[i] c[j] conj(c[i+j]) in (m/s)³, by the bands of `edges` of i and of j."""
        # Sum in the cells that both sets of edges make, and then gather those into the bands asked.
        fine = np.union1d(edges, self.edges)
        own = np.searchsorted(self.edges, fine[:-1], side="right") - 1
        asked = np.searchsorted(edges, fine[:-1], side="right") - 1
        sums = cell_sums(self.weight, self.weight, self.gain, fine)
        gather = (asked == np.arange(len(edges) - 1)[:, None]).astype(float)
        sums = gather @ (sums * self.table[..., own[:, None], own]) @ gather.T
        return sums + self.cubic_sums(edges) if self.cubic.any() else sums

    def weighted_band_sums(
        self, edges: np.ndarray, cuts: np.ndarray, weights: tuple[np.ndarray, ...]
    ) -> np.ndarray:
        """Return `band_sums` with each triad times the `weights` of its three rows.

        They are those of the lower parent, the upper parent and the child, over the rows. They may
        change only at the row indices `cuts`.
        """
        lower, upper, child = weights
        fine = np.unique(np.concatenate([edges, self.edges, cuts]))
        own = np.searchsorted(self.edges, fine[:-1], side="right") - 1
        sums = cell_sums(self.weight * lower, self.weight * upper, self.gain * child, fine)
        sums = sums * self.table[own[:, None], own]
        if self.cubic.any():
            parents = np.stack([self.parent_bispectrum(), self.pure])
            added = cell_sums(parents * lower, parents[::-1] * upper, self.cubic * child, fine)
            sums += added.sum(axis=0)
        gather = (edges[:-1, None] <= fine[:-1]) & (fine[:-1] < edges[1:, None])
        return gather @ sums @ gather.T


def quotient(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Divide, with zero where there is nothing to divide by."""
    return numerator / np.where(denominator > 0, denominator, np.inf)


def rows_with_parents(power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return which rows of V have pairs of parents, and which have triples."""
    return _rows_with_parents((power / power.sum()).tobytes())


@functools.lru_cache(maxsize=2)
def _rows_with_parents(shape: bytes) -> tuple[np.ndarray, np.ndarray]:
    scaled = np.frombuffer(shape)
    # Where no parents with power have a child on the lattice, even the largest sum is round-off.
    square, cube = square_and_cube(scaled)
    has_pairs = square > max(COUPLED_ABOVE * square.max(), 1e-15)
    has_triples = cube > max(COUPLED_ABOVE * cube.max(), 1e-15)
    return has_pairs, has_triples


def cubic_gain(power: np.ndarray, cube: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """Return h, from V, Vp ∗ Vp ∗ Vp / 6, and the signed root of the cubic share s₃ in each row."""
    return roots * np.sqrt(quotient(power, cube))
