"""Finding each knot's ring and its factors, from the coherence between the plane's columns."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from wavefield.case.domain import COHERENCE_TOLERANCE
from wavefield.engines.structure.knot_selection import MixingScheme
from wavefield.engines.structure.pure_coherence import PairCoherence
from wavefield.engines.structure.target import PointwiseTarget, SolvedTarget
from wavefield.engines.structure.unique_points import UniquePoints
from wavefield.engines.structure.wave.grid import PlaneGrid
from wavefield.srm.lattice import STRIP_VALUES
from wavefield.srm.point.ring_factors import (
    RingFactor,
    best_ring,
    drawn_coherence,
    ring_distance,
    ring_lengths,
    ring_of,
)
from wavefield.store.ring_factors import StoredRingFactors

# Each knot's factor over (wave, entry, entry), by the knot's number.
RingFactors = StoredRingFactors | Mapping[int, np.ndarray]

# A ring may use up this fraction of the tolerance in coherence.
_RING_TOLERANCE = 0.25
# A built-in coherence falls with distance, and is not followed below this.
_NEGLIGIBLE = 1e-8
# The coherence is evaluated at this many distances at first, and then at twice as many each time.
_FIRST_DISTANCES = 4
# A plan's sample has the lowest heights, where the shear is strongest, and others up to the top.
_LOWEST_HEIGHTS = 4
_SPREAD_HEIGHTS = 7
_KNOT_STRIDE = 4


@dataclass
class ColumnCoherence:
    """Γp at one row between a column and those beside it, which may lie beyond the plane.

    The column has every height of the target's points. `values` lie over (distance, entry, entry).
    """

    solved: SolvedTarget
    row: int
    passes: int
    values: list[np.ndarray] = field(default_factory=list)
    has_died_out: bool = False

    def up_to(self, distance: int) -> np.ndarray:
        """Return Γp from 0 columns to at least `distance`, or to where the rest is zero."""
        target = self.solved.target
        example = _one_at_each_height(target.unique_points)
        most = max(1, STRIP_VALUES // (2 * len(example) ** 2))
        known = sum(map(len, self.values))
        while known <= distance and not self.has_died_out:
            count = min(max(_FIRST_DISTANCES, known), most, distance + 1 - known)
            values = self._between(example, np.arange(known, known + count))
            self.values.append(values)
            known += count
            # A user's function may rise again.
            if not target.has_coherence_function:
                self.has_died_out = bool(np.abs(values[-1]).max() < _NEGLIGIBLE)
        self.values = [np.concatenate(self.values)]
        np.fill_diagonal(self.values[0][0], 1)
        return self.values[0]

    def _between(self, example: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """Return Γp at some distances. `example` has one unique point at each height."""
        target = self.solved.target
        plane = target.case.domain.plane
        assert plane is not None
        heights = len(example)
        width = len(target.names)
        values = np.empty((len(distances), heights, width, heights, width))
        for i, j in itertools.combinations_with_replacement(range(width), 2):
            # One component's matrix is symmetric. That of w with u is the transpose of u with w.
            is_needed = np.tri(heights, dtype=bool) | (i != j)
            first, second = np.nonzero(is_needed)
            pairs = PairCoherence(
                self.solved,
                first=example[None, first],
                second=example[None, second],
                components=(i, j),
                across=distances[:, None] * plane.column_spacing,
            )
            found = pairs.pure([self.row], self.passes)[0]
            values[:, first, i, second, j] = found
            values[:, second, j, first, i] = found
        return values.reshape(len(distances), heights * width, heights * width)


def _one_at_each_height(unique_points: UniquePoints) -> np.ndarray:
    """Return one unique point at each height, from the lowest up."""
    return np.unique(unique_points.points.z[unique_points.point], return_index=True)[1]


def factor_of_knot(
    row: int, solved: SolvedTarget, passes: int, rings: Sequence[int], dtype: np.dtype
) -> RingFactor:
    """Return the factors at one knot, on the best of some lengths of ring."""
    domain = solved.target.case.domain
    assert domain.plane is not None
    return best_ring(
        ColumnCoherence(solved=solved, row=row, passes=passes).up_to,
        rings,
        columns=domain.plane.ny,
        tolerance=_RING_TOLERANCE * (domain.coherence_tolerance or COHERENCE_TOLERANCE),
        dtype=dtype,
    )


def factor_in_memory(
    row: int, solved: SolvedTarget, passes: int, rings: Sequence[int], dtype: np.dtype
) -> np.ndarray:
    """Return one knot's factor, for lazy fields, which have no store to keep it."""
    return factor_of_knot(row, solved, passes, rings, dtype).factor


def check_knot(
    row: int, solved: SolvedTarget, passes: int, rings: Sequence[int], dtype: np.dtype
) -> None:
    """Find one knot's factors and discard them, so that a user's wrong function raises early."""
    factor_of_knot(row, solved, passes, rings, dtype)


def write_factors(
    knot: int,
    solved: SolvedTarget,
    scheme: MixingScheme,
    rings: Sequence[int],
    stored: StoredRingFactors,
) -> None:
    """Compute and write the factors of one knot."""
    row = scheme.knots.rows[knot]
    stored.write(knot, factor_of_knot(row, solved, scheme.passes, rings, stored.factor.dtype))


@dataclass(frozen=True)
class RingEstimate:
    """Each knot's likely length of ring, and the largest error in coherence that rings leave."""

    rings: list[int]
    error: float


def estimate_rings(target: PointwiseTarget, grid: PlaneGrid, scheme: MixingScheme) -> RingEstimate:
    """Estimate the rings on a sample of the heights and of the knots, so that a plan is quick."""
    rows = scheme.knots.rows
    if not rows:
        return RingEstimate(rings=[], error=0.0)
    spread = np.linspace(0, grid.heights - 1, _SPREAD_HEIGHTS).round().astype(int)
    sampled_heights = np.union1d(np.arange(min(_LOWEST_HEIGHTS, grid.heights)), spread)
    at_each_height = _one_at_each_height(target.unique_points)
    solved = target.at(at_each_height[sampled_heights]).solve()
    lengths = ring_lengths(grid.columns, grid.column_entries)
    rings = []
    error = 0.0
    for row in rows[::_KNOT_STRIDE]:
        found = factor_of_knot(row, solved, scheme.passes, lengths, np.dtype(float))
        rings += [found.ring] * _KNOT_STRIDE
        error = max(error, found.error)
    return RingEstimate(rings=rings[: len(rows)], error=error)


def sensor_columns(
    grid: PlaneGrid, factors: RingFactors, entries: int, known: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield each knot's coherence as it is drawn, over (entry, each of the `known` entries).

    The entries are the target's, numbered by unique point.
    """
    column, in_column = np.divmod(grid.entry_of(np.arange(entries)), grid.column_entries)
    distance = np.abs(column[:, None] - column[known])
    for knot in range(len(factors)):
        factor = factors[knot]
        drawn = drawn_coherence(factor, in_column[known])
        around = ring_distance(distance, ring_of(factor))
        yield drawn[around, in_column[:, None], np.arange(len(known))]
