"""Choosing and computing the targets that a store keeps, for `verify` and for the analysis.

`store/point_targets.py` has the layout of their arrays.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wavefield.case.points import Points
from wavefield.case.user_functions import UserFunction
from wavefield.engines.structure.pure_coherence import PairCoherence
from wavefield.engines.structure.target import PointwiseTarget, SolvedTarget
from wavefield.srm.lattice import Lattice
from wavefield.srm.point.coupling import PointCoupling
from wavefield.store.chunks import ChunkedArray
from wavefield.store.layout import StoreLayout
from wavefield.store.neighbours import neighbour_pairs, sampled_rows
from wavefield.store.point_targets import (
    TargetSelection,
    add_neighbour_coherence,
    add_point_spectra,
    add_point_targets,
)

# The bispectrum is kept at this many points, spread over the heights, and at the reference point.
_BISPECTRUM_POINTS = 12
# Up to this many points, the coherence of every pair is kept.
_FEW_POINTS = 9
# Of the points that lie in one direction from an anchor, these are kept: 0 is the nearest.
_RANKS_IN_A_DIRECTION = (0, 3, 15)


def select_targets(points: Points, unique_index: np.ndarray, reference: int) -> TargetSelection:
    """Choose where the bispectrum and the coherence are kept. Both include point `reference`."""
    by_height = np.argsort(points.z, kind="stable")
    ranks = np.linspace(0, len(points) - 1, _BISPECTRUM_POINTS).round().astype(int)
    return TargetSelection(
        bispectrum_points=np.unique([reference, *by_height[ranks]]),
        pairs=_selected_pairs(points, unique_index, reference),
    )


def _wind_frame(points: Points) -> np.ndarray:
    """Return the positions in m, over (point, along or across or z)."""
    return np.column_stack([points.along, points.across, points.z])


def _selected_pairs(points: Points, unique_index: np.ndarray, reference: int) -> np.ndarray:
    """Return pairs of points: near and far, along the wind, across it and one above the other."""
    if len(points) <= _FEW_POINTS:
        return np.column_stack(np.triu_indices(len(points), 1))
    positions = _wind_frame(points)
    middle = int(np.linalg.norm(positions - np.median(positions, axis=0), axis=1).argmin())
    pairs = set()
    for anchor in {reference, middle, int(points.z.argmin()), int(points.z.argmax())}:
        others = np.flatnonzero(unique_index != unique_index[anchor])
        for partner in _partners(points, anchor, others):
            pairs.add((min(anchor, partner), max(anchor, partner)))
    return np.array(sorted(pairs), int).reshape(-1, 2)


def _partners(points: Points, anchor: int, others: np.ndarray) -> list[int]:
    """Return the nearest and the farthest of `others`, and a few in each direction."""
    if not len(others):
        return []
    apart = points.placed.separation(np.array(anchor), others)
    distance = apart.distance
    by_distance = np.argsort(distance, kind="stable")
    chosen = [by_distance[0], by_distance[-1]]
    for offset in (apart.along, apart.across, apart.vertical):
        cosine = (offset / distance)[by_distance]
        aligned = by_distance[cosine >= max(0.1, 0.9 * cosine.max())]
        chosen += [aligned[rank] for rank in _RANKS_IN_A_DIRECTION if rank < len(aligned)]
    return others[chosen].tolist()


def _neighbours(target: PointwiseTarget) -> tuple[np.ndarray, np.ndarray]:
    """Return the pairs of neighbouring points, and the rows m at which their coherence is kept."""
    points = target.case.points
    return neighbour_pairs(_wind_frame(points)), sampled_rows(target.rows, len(points))


def lay_out_targets(
    layout: StoreLayout,
    target: PointwiseTarget,
    name: str,
    selection: TargetSelection,
    attributes: Mapping[str, Any],
) -> None:
    """Add a component's groups `spectra/NAME`, with these attributes, and `targets/NAME`."""
    case = target.case
    points = len(case.points)
    # A point is a lattice with one wavenumber.
    lattice = Lattice(
        rows=target.rows,
        half_width=0,
        ring=1,
        spacing=0.0,
        steps=case.domain.steps,
        duration=case.domain.duration,
    )
    levels = np.unique(case.points.z) if case.mixes_as_wave else None
    add_point_spectra(
        layout, name, lattice=lattice, points=points, levels=levels, attributes=attributes
    )
    add_point_targets(
        layout,
        name,
        lattice=lattice,
        points=points,
        selection=selection,
        has_uw_correlation=name == "w" and "u" in case.components,
    )
    # `verify` evaluates a built-in coherence itself, but never runs a user's function.
    if isinstance(case.components[name].coherence, UserFunction) and points > 1:
        pairs, rows = _neighbours(target)
        add_neighbour_coherence(layout, name, pairs=pairs, rows=rows)


@dataclass(frozen=True)
class _TargetValues:
    """The values of one component's arrays.

    Each public method is named after an array, and returns a `part` of its first dimension.
    """

    solved: SolvedTarget
    component: int
    unique_index: np.ndarray
    selection: TargetSelection

    @property
    def _coupling(self) -> PointCoupling:
        return self.solved.couplings[self.component]

    @cached_property
    def _level(self) -> np.ndarray:
        """The level of each stored point."""
        return self.solved.target.unique_points.level[self.unique_index]

    @cached_property
    def _spectrum_level(self) -> np.ndarray:
        """The level of each spectrum that the store keeps: for each point, or for each height."""
        case = self.solved.target.case
        if not case.mixes_as_wave:
            return self._level
        return self._level[np.unique(case.points.z, return_index=True)[1]]

    def power(self, part: slice) -> np.ndarray:
        return self._coupling.power[self._spectrum_level[part]] / self.solved.target.d_omega

    def pure_power(self, part: slice) -> np.ndarray:
        return self._coupling.pure[self._spectrum_level[part]] / self.solved.target.d_omega

    def variance(self, part: slice) -> np.ndarray:
        return 2 * self._coupling.power.sum(axis=1)[self._level[part]]

    def skewness(self, part: slice) -> np.ndarray:
        return self._coupling.moments()[self._level[part]].real

    def asymmetry(self, part: slice) -> np.ndarray:
        return self._coupling.moments()[self._level[part]].imag

    def uw_correlation(self, part: slice) -> np.ndarray:
        levels = self._level[part]
        if self.solved.rho is None:
            return np.zeros(len(levels))
        u, w = self.solved.couplings
        by_level = zip(self.solved.rho, u.power, w.power, strict=True)
        covariance = np.array(
            [rho @ np.sqrt(u_power * w_power) for rho, u_power, w_power in by_level]
        )
        return (covariance / np.sqrt(u.power.sum(axis=1) * w.power.sum(axis=1)))[levels]

    def bispectrum(self, part: slice) -> np.ndarray:
        levels = self._level[self.selection.bispectrum_points[part]].tolist()
        levels = [self._coupling.first_alike(level) for level in levels]
        sums = {level: self._coupling.band_sums(level) for level in set(levels)}
        return np.array([sums[level] for level in levels])

    def coherence(self, part: slice) -> np.ndarray:
        target = self.solved.target
        pairs = self.unique_index[self.selection.pairs[part]]
        return target.pair_coherence(target.names[self.component], pairs)

    def neighbour_coherence(self, part: slice) -> np.ndarray:
        neighbours, rows = _neighbours(self.solved.target)
        first, second = self.unique_index[neighbours[part]].T
        pairs = PairCoherence(
            self.solved, first=first, second=second, components=(self.component, self.component)
        )
        return pairs.target(rows).T


def write_targets(
    component: int,
    solved: SolvedTarget,
    unique_index: np.ndarray,
    selection: TargetSelection,
    arrays: dict[int, dict[str, ChunkedArray]],
    originals: dict[int, dict[str, ChunkedArray]],
) -> None:
    """Write some arrays of one component's targets.

    `unique_index` holds the unique point of each stored point. `arrays` holds those to write, by
    component and then by name. `originals` holds those of them that another store has already.
    """
    values = _TargetValues(
        solved=solved, component=component, unique_index=unique_index, selection=selection
    )
    for key, array in arrays[component].items():
        values_of = getattr(values, key)
        original = originals[component].get(key)
        for chunk in array.indices():
            is_shared = (
                original is not None
                and original.is_sound(chunk)
                and array.location.link(array.key(chunk), original.location)
            )
            if not is_shared:
                array.write(chunk, values_of(array.region(chunk)[0]))


def check_targets(solved: SolvedTarget, pairs: np.ndarray) -> None:
    """Evaluate the coherence of some pairs of unique points at every row, and discard it.

    A user's function that is wrong at some row then raises before an old store is replaced.
    """
    for name in solved.target.names:
        solved.target.pair_coherence(name, pairs)
