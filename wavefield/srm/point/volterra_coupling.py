"""The coupling of points by a Volterra series: for `banded`, and for any model with a kurtosis."""

from dataclasses import dataclass

import numpy as np

from wavefield.srm import intermittency
from wavefield.srm.bands import band_edges
from wavefield.srm.point.coupling import ParentTerms, PointCoupling, geometric_bins, pair_terms
from wavefield.srm.point.kurtosis import kurtosis
from wavefield.srm.point.parent_sums import bands_of_rows, square_and_cube
from wavefield.srm.point.volterra import VolterraSeries, quotient
from wavefield.srm.wave import quadratic


@dataclass(frozen=True)
class VolterraCoupling(PointCoupling):
    """A solved Volterra series at each level.

    Parameters
    ----------
    series : VolterraSeries
    thirds : ndarray
        skewness + i asymmetry at each level.
    roots : ndarray
        The root of the cubic share s₃ over (level, row), with the sign of h.
    needs_float64 : bool
        Whether the gains would make the round-off of a float32 convolution visible.
    burst_factor : ndarray, optional
        W, if bursts follow. The moments, band sums and facts are then those after them.
    """

    series: VolterraSeries
    thirds: np.ndarray
    roots: np.ndarray
    needs_float64: bool
    burst_factor: np.ndarray | None = None

    @classmethod
    def of(cls, series: VolterraSeries) -> "VolterraCoupling":
        thirds = []
        roots = []
        needs_float64 = False
        for level in range(len(series.power)):
            point = series[level]
            thirds.append(point.third_moment())
            cube = np.maximum(square_and_cube(point.pure)[1], 0)
            roots.append(point.cubic * np.sqrt(quotient(cube, point.power)))
            gain = np.abs(point.gain) * np.abs(point.table).max()
            gain = gain + np.abs(point.cubic) * np.sqrt(point.variance)
            needs_float64 |= quadratic.needs_float64(
                point.power[None], point.pure[None], gain[None]
            )
        return cls(
            power=series.power,
            pure=series.pure,
            series=series,
            thirds=np.array(thirds),
            roots=np.array(roots),
            needs_float64=needs_float64,
        )

    def couple(self, p: np.ndarray, levels: np.ndarray) -> None:
        # Points that share a level, as along a deck, need no copies of its arrays.
        series = self.series[levels[:1] if (levels == levels[0]).all() else levels]
        p += series.coupled(p.astype(complex) if self.needs_float64 else p)

    def terms(self, row: int, ratio: float) -> list[ParentTerms]:
        terms = [self._pairs(row, ratio)] if row > 1 else []
        has_triples = row > 2 and self.roots.any()
        return [*terms, self._triples(row, ratio)] if has_triples else terms

    def _pairs(self, row: int, ratio: float) -> ParentTerms:
        series = self.series
        bands = bands_of_rows(series.edges)
        lower = np.arange(row // 2)
        amplitude = series.table[:, bands[lower], bands[row - 2 - lower]]
        for parents in (lower, row - 2 - lower):
            amplitude *= quotient(series.weight[:, parents], np.sqrt(self.pure[:, parents]))
        amplitude *= quotient(series.gain[:, row - 1], np.sqrt(self.power[:, row - 1]))[:, None]
        return pair_terms(amplitude.conj(), row, ratio)

    def _triples(self, row: int, ratio: float) -> ParentTerms:
        """Gather the triples by the bins of their two lower parents, each at its centre."""
        # Triples are many, and the product of their coherences varies little, so bins are wider.
        last = (row - 1) // 2
        count = max(1, int(np.log(last + 1) / (2 * np.log(ratio)) + 0.999))
        edges, centres = geometric_bins(last, count)
        first, second = np.triu_indices(len(centres))
        kept = centres[first] + 2 * centres[second] <= row
        kept[0] = True
        first = first[kept]
        second = second[kept]
        parents = np.array(
            [centres[first], centres[second], row - centres[first] - centres[second]]
        )
        binned = np.add.reduceat(self.pure[:, :last], edges[:-1] - 1, axis=1)
        weights = binned[:, first] * binned[:, second] * self.pure[:, parents[2] - 1]
        weights = (weights + 1e-300) * np.where(first == second, 1, 2)
        fractions = weights / weights.sum(axis=1, keepdims=True)
        return ParentTerms(
            parents=parents, amplitude=(self.roots[:, row - 1, None] * np.sqrt(fractions)).T
        )

    def moments(self) -> np.ndarray:
        return self.thirds

    def band_sums(self, level: int) -> np.ndarray:
        rows = self.power.shape[1]
        edges = band_edges(rows) - 1
        if self.burst_factor is None:
            return self.series[level].band_sums(edges)
        weights = intermittency.triad_weights(self.burst_factor)
        octaves = intermittency.octave_edges(rows)
        return self.series[level].weighted_band_sums(edges, octaves, weights)

    def facts(self, level: int) -> dict[str, float]:
        found = kurtosis(self.series[level])
        if self.burst_factor is not None:
            found *= float(intermittency.kurtosis_factor(self.power[level], self.burst_factor))
        return {"coupled_share": float(self.series[level].share), "kurtosis": found}
