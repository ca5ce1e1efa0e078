"""The coherence Γp to give the pure parts, so that the whole field has the target's coherence Γ.

The coupled parts of two points are coherent too, because their parents are. At each row,

    Γ = pure_fraction × Γp + coupled_coherence(the parents' Γp)

One evaluation of the second term, to solve this for Γp, is a pass.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from wavefield.engines.structure.target import SolvedTarget
from wavefield.engines.structure.unique_points import PairClasses
from wavefield.models.geometry import Separation
from wavefield.srm.lattice import strips

# The coupled term is as small as the coupled share, so its parents can be summed by octaves.
_OCTAVE = 2.0
# A coherence this small needs no correction, and would only bring slow subnormal numbers.
_NEGLIGIBLE = 1e-10


@dataclass(frozen=True)
class PairCoherence:
    """The coherence between pairs of unique points. `rows` and `row` are numbers m, from 1.

    Parameters
    ----------
    solved : SolvedTarget
    first, second : ndarray of int
        The unique points at the two ends of each pair. They broadcast.
    components : (int, int)
        The target's component at the first end, and that at the second.
    across : ndarray, optional
        Distances across the wind in m, in place of the pairs' own. They broadcast with the pairs.
    """

    solved: SolvedTarget
    first: np.ndarray
    second: np.ndarray
    components: tuple[int, int]
    across: np.ndarray | None = None

    @cached_property
    def _separation(self) -> Separation:
        apart = self.solved.target.unique_points.separation(self.first[None], self.second[None])
        if self.across is None:
            return apart
        return Separation(*np.broadcast_arrays(*apart._replace(across=self.across[None])))

    @property
    def _shape(self) -> tuple[int, ...]:
        return self._separation.across.shape[1:]

    @cached_property
    def _levels(self) -> tuple[np.ndarray, np.ndarray]:
        level = self.solved.target.unique_points.level
        return level[self.first], level[self.second]

    def _as_leading_axis(self, rows: np.ndarray) -> np.ndarray:
        return np.expand_dims(rows, tuple(range(1, 1 + self.first.ndim)))

    def same_component(self, rows: np.ndarray) -> list[np.ndarray]:
        """Return Γ of u with u, and of w with w if the ends differ, each over (row, pair)."""
        target = self.solved.target
        omega = target.d_omega * self._as_leading_axis(rows)
        names = [target.names[component] for component in sorted(set(self.components))]
        return [target.coherence(name, self._separation, omega) for name in names]

    def u_with_w(self, rows: np.ndarray, u_with_u: np.ndarray, w_with_w: np.ndarray) -> np.ndarray:
        """Return Γ of u at one end with w at the other: ±sqrt(ρ_a ρ_b Γu Γw)."""
        assert self.solved.rho is not None
        row_index = self._as_leading_axis(rows) - 1
        first_levels, second_levels = self._levels
        first_rho = self.solved.rho[first_levels, row_index]
        second_rho = self.solved.rho[second_levels, row_index]
        squared = np.maximum(first_rho * second_rho, 0) * np.maximum(u_with_u * w_with_w, 0)
        return np.copysign(np.sqrt(squared), first_rho)

    def target(self, rows: np.ndarray) -> np.ndarray:
        """Return Γ over (row, pair), without the delay."""
        coherences = self.same_component(rows)
        if len(coherences) == 1:
            return coherences[0]
        return self.u_with_w(rows, u_with_u=coherences[0], w_with_w=coherences[1])

    def pure_fraction(self, row: int) -> np.ndarray:
        """Return sqrt(Vp_a Vp_b / (V_a V_b)) of each pair at a row."""
        product = np.ones(1)
        for component, levels in zip(self.components, self._levels, strict=True):
            coupling = self.solved.couplings[component]
            pure = coupling.pure[:, row - 1]
            power = coupling.power[:, row - 1]
            fraction = np.divide(pure, power, out=np.ones_like(pure), where=power > 0)
            product = product * np.sqrt(fraction)[levels]
        return product

    def coupled_coherence(
        self, row: int, pure_at: Callable[[np.ndarray], np.ndarray], ratio: float = _OCTAVE
    ) -> np.ndarray:
        """Return what the coupled parts add to each pair's coherence at a row.

        `pure_at(rows)` gives Γp at the parents, which are summed in bins of this frequency `ratio`.
        """
        first_levels, second_levels = self._levels
        first_terms = self.solved.parent_terms(self.components[0], row, ratio)
        second_terms = self.solved.parent_terms(self.components[1], row, ratio)
        total = np.zeros(self._shape, complex)
        # A quadratic or cubic term that only one end has adds nothing.
        for first, second in zip(first_terms, second_terms, strict=False):
            parents = np.prod([pure_at(parent_rows) for parent_rows in first.parents], axis=0)
            total += (
                first.amplitude[:, first_levels]
                * second.amplitude.conj()[:, second_levels]
                * parents
            ).sum(axis=0)
        return total

    def pure(self, rows: Sequence[int], passes: int) -> np.ndarray:
        """Return Γp over (row, pair).

        With no pass, Γp is Γ. One pass takes the parents' Γ for their Γp. With more, the parents
        are corrected first, an octave at a time from the lowest row up.
        """
        result = np.array(self.target(np.array(rows)))
        if passes == 1:
            for values, row in zip(result, rows, strict=True):
                coupled = self.coupled_coherence(row, self.target).real
                values[:] = (values - coupled) / self.pure_fraction(row)
        elif passes > 1:
            # The first row has no parents, and so no correction.
            at_octaves = {1: np.zeros(self._shape)}
            for octave in range(1, (max(rows) - 1).bit_length()):
                at_octaves[2**octave] = self._correction(2**octave, at_octaves, passes)
            for values, row in zip(result, rows, strict=True):
                if row > 1:
                    values += self._correction(row, at_octaves, passes)
        return result

    def _correction(self, row: int, at_octaves: dict[int, np.ndarray], passes: int) -> np.ndarray:
        """Return Γp - Γ at a row, from its values at the octaves below."""
        corrections = {lower: values for lower, values in at_octaves.items() if lower < row}
        target = self.target(np.array([row]))[0]
        fraction = self.pure_fraction(row)
        for _ in range(passes):
            coupled = self.coupled_coherence(row, partial(self._corrected, corrections)).real
            corrections[row] = (target - coupled) / fraction - target
        return corrections[row]

    def _corrected(self, corrections: dict[int, np.ndarray], rows: np.ndarray) -> np.ndarray:
        """Return Γp at `rows`, with Γp - Γ interpolated in log frequency from other rows."""
        known = np.arange(len(corrections))
        position = np.interp(np.log(rows), np.log(list(corrections)), known)
        weights = np.maximum(0, 1 - np.abs(position[:, None] - known))
        by_row = np.reshape(list(corrections.values()), (len(corrections), -1))
        return self.target(rows) + (weights @ by_row).reshape(len(rows), *self._shape)


def component_pairs(solved: SolvedTarget) -> Iterator[tuple[int, int]]:
    """Yield every ordered pair of a target's components: one, or four for u and w."""
    components = range(len(solved.couplings))
    return itertools.product(components, components)


def pure_matrix(solved: SolvedTarget, row: int, passes: int) -> np.ndarray:
    """Return the lower triangle of Γp at a row, over (entry, entry), with zeros above it."""
    target = solved.target
    if len(target.names) == 1 and target.unique_points.pair_classes is not None:
        matrix = _matrix_by_class(solved, target.unique_points.pair_classes, row, passes)
    else:
        matrix = _matrix_by_pair(solved, row, passes)
    np.fill_diagonal(matrix, 1)
    return matrix


def _matrix_by_class(
    solved: SolvedTarget, classes: PairClasses, row: int, passes: int
) -> np.ndarray:
    """Return the matrix of one component, from one pair of each class."""
    first, second = classes.examples
    by_class = np.empty(len(first))
    for batch in strips(len(by_class), 8):
        pairs = PairCoherence(solved, first=first[batch], second=second[batch], components=(0, 0))
        by_class[batch] = pairs.pure([row], passes)[0]
    by_class[np.abs(by_class) <= _NEGLIGIBLE] = 0
    count = len(solved.target.unique_points)
    matrix = np.zeros((count, count))
    for strip in strips(count, count):
        matrix[strip, : strip.stop] = by_class[classes.of(strip)]
        matrix[strip, strip] = np.tril(matrix[strip, strip])
    return matrix


def _matrix_by_pair(solved: SolvedTarget, row: int, passes: int) -> np.ndarray:
    """Return the matrix of one component or of u and w, from every pair of unique points."""
    target = solved.target
    count = len(target.unique_points)
    width = len(target.names)
    rows = np.array([row])
    matrix = np.zeros((count, width, count, width))
    # A user's function may pass through zero where the parents' coherence does not.
    floor = -1 if target.has_coherence_function else _NEGLIGIBLE
    for strip in strips(count, count):
        first = np.arange(strip.start, strip.stop)[:, None]
        second = np.arange(strip.stop)[None]
        pairs = PairCoherence(solved, first=first, second=second, components=(0, width - 1))
        same = pairs.same_component(rows)
        cross = pairs.u_with_w(rows, u_with_u=same[0], w_with_w=same[1]) if width > 1 else same[0]
        for i, j in component_pairs(solved):
            values = (same[i] if i == j else cross)[0]
            is_below_diagonal = first >= second if i > j else first > second
            is_kept = (np.abs(values) > floor) & is_below_diagonal
            block = matrix[strip, i, : strip.stop, j]
            np.copyto(block, values, where=is_kept)
            if not passes:
                continue
            if all(solved.parent_terms(component, row, _OCTAVE) for component in (i, j)):
                in_strip, other = np.nonzero(is_kept)
                kept = PairCoherence(
                    solved, first=in_strip + strip.start, second=other, components=(i, j)
                )
                block[in_strip, other] = kept.pure([row], passes)[0]
            else:
                # One end has no coupled part, so only the pure parts are coherent.
                ends = PairCoherence(solved, first=first, second=second, components=(i, j))
                block /= ends.pure_fraction(row)
    return matrix.reshape(target.entries, target.entries)
