"""Choosing at which frequencies the coherence is factorized, and how often it is corrected.

The coherence is factorized only at some rows, the knots, and is a straight line between them. A
pass corrects it for the coupled parts (see `pure_coherence.py`). Both are chosen on a sample of the
pairs of points, so that a plan is quick.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from wavefield.engines.structure.pure_coherence import PairCoherence, component_pairs, pure_matrix
from wavefield.engines.structure.target import PointwiseTarget
from wavefield.models.coherences import NoCoherence
from wavefield.srm.lattice import strips
from wavefield.srm.point.mixing import Knots, factorize

# Up to this many unique points, the sample holds every pair.
FEW_POINTS = 24
# The values over (level, row) that a sample may hold, which keeps the calling process small.
_SAMPLE_VALUES = 10**6
# The most unique points on which the clipping is estimated.
_CLIPPING_POINTS = 100
# Errors are measured with the parents in bins of this frequency ratio, far finer than a pass's.
_FINE_RATIO = 1.15
# The fraction of the tolerance that the sample may use up: other pairs may be a little worse.
_MARGIN = 0.85
# How often knots may be added between those that there are.
_REFINEMENTS = 6
_GOLDEN_FRACTION = 0.6180339887


@dataclass(frozen=True)
class MixingScheme:
    """How the coherence is approximated. A store keeps these fields under these names.

    Parameters
    ----------
    knots : Knots
    passes : int
        The number of corrections for the coherence of the coupled parts.
    error : float
        The largest error in coherence on the sample, without that of clipping.
    parts : dict of float
        The largest error between the knots ("knots"), at the knots ("passes"), and in the
        imaginary part ("imaginary").
    """

    knots: Knots
    passes: int
    error: float
    parts: dict[str, float]

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "MixingScheme":
        """Return the scheme that a store's attribute describes."""
        knots = stored["knots"]
        return cls(
            knots=Knots(
                rows=tuple(knots["rows"]), top=knots["top"], independent=knots["independent"]
            ),
            passes=stored["passes"],
            error=stored["error"],
            parts=stored["parts"],
        )

    def error_attributes(self, clipping: float) -> dict[str, Any]:
        """Return the whole error in coherence and its parts, as a plan and a store give them."""
        return {
            "coherence_error": self.error + clipping,
            "coherence_error_parts": self.parts | {"clipping": clipping},
        }


def choose_scheme(target: PointwiseTarget, tolerance: float) -> MixingScheme:
    """Return the fewest passes and knots that keep the coherence within a tolerance."""
    if _needs_no_mixing(target):
        return MixingScheme(
            knots=Knots(rows=(), top=target.rows, independent=1),
            passes=0,
            error=0.0,
            parts={"knots": 0.0, "passes": 0.0, "imaginary": 0.0},
        )
    samples = _sample_coherences(target)
    passes = _fewest_passes(samples, Knots.ladder(target.rows), tolerance / 4)
    knots = _first_knots(target, samples, passes, tolerance / 2)
    # A user's function may bend anywhere between two knots.
    fractions = (0.25, 0.5, 0.75) if target.has_coherence_function else (0.5,)
    for refinement in range(_REFINEMENTS + 1):
        between = _rows_between(knots, fractions)
        errors = _coherence_errors(samples, knots, passes, [*knots.rows, *between])
        by_row = np.abs(errors.real).max(axis=1)
        error_at_knots = by_row[: len(knots.rows)].max(initial=0)
        errors_between = by_row[len(knots.rows) :]
        # More knots cannot mend the error that the passes leave.
        too_far_off = np.array(between, int)[
            errors_between > max(_MARGIN * tolerance, 1.5 * error_at_knots)
        ]
        new_rows = too_far_off[too_far_off < knots.ends[-1]].tolist()
        if not new_rows or refinement == _REFINEMENTS:
            break
        knots = replace(knots, rows=tuple(sorted([*knots.rows, *new_rows])))
    return MixingScheme(
        knots=knots,
        passes=passes,
        error=float(np.abs(errors).max()),
        parts={
            "knots": float(errors_between.max(initial=0)),
            "passes": float(error_at_knots),
            "imaginary": float(np.abs(errors.imag).max()),
        },
    )


def estimate_clipping(target: PointwiseTarget, scheme: MixingScheme) -> float:
    """Return the largest change in coherence from setting negative eigenvalues to zero.

    Unless the unique points are few, it is found on a sample of them and of the knots.
    """
    if not scheme.knots.rows:
        return 0.0
    count = len(target.unique_points)
    sample_size = int(np.clip(_SAMPLE_VALUES // target.rows, FEW_POINTS, _CLIPPING_POINTS))
    if count > sample_size:
        # By the golden ratio, since an even stride could pick points at one height of a grid.
        spread = np.arange(sample_size) * _GOLDEN_FRACTION % 1
        target = target.at(np.unique((spread * count).astype(int)))
    solved = target.solve()
    rows = scheme.knots.rows if count <= FEW_POINTS else scheme.knots.rows[::4]
    return max(factorize(pure_matrix(solved, row, scheme.passes))[1] for row in rows)


def _needs_no_mixing(target: PointwiseTarget) -> bool:
    """Say whether the coherence matrix is the identity at every row."""
    if len(target.names) > 1:
        return False
    model = target.case.components[target.names[0]].coherence
    return isinstance(model, NoCoherence) or len(target.unique_points) == 1


def _most_coherent_pair(target: PointwiseTarget, name: str) -> tuple[int, int]:
    """Return the pair whose coherence is highest at the first row, and so falls off last."""
    candidates = _candidates_for_most_coherent(target)
    unique_points = target.unique_points.take(candidates)
    count = len(candidates)
    omega = np.full((1, 1), target.d_omega)
    # The coherence, and then the pair, which settles a tie.
    best = (-np.inf, 1, 0)
    for strip in strips(count, count):
        first = np.arange(strip.start, strip.stop)[:, None]
        second = np.arange(strip.stop)[None]
        coherence = target.coherence(name, unique_points.separation(first, second), omega)
        coherence = np.where(first > second, coherence, -np.inf)
        i, j = np.unravel_index(coherence.argmax(), coherence.shape)
        best = max(best, (coherence[i, j].round(12), strip.start + int(i), int(j)))
    return int(candidates[best[1]]), int(candidates[best[2]])


def _candidates_for_most_coherent(target: PointwiseTarget) -> np.ndarray:
    """Return all unique points, or those of a few columns where the others only repeat them."""
    unique_points = target.unique_points
    plane = target.case.domain.plane
    if plane is None or not target.case.mixes_as_wave:
        return np.arange(len(unique_points))
    y = unique_points.points.y[unique_points.point]
    return np.flatnonzero(np.abs(y) < 1.25 * plane.column_spacing)


def _sample_pairs(target: PointwiseTarget) -> np.ndarray:
    """Return pairs at all distances from the lowest unique point, the highest and two others."""
    unique_points = target.unique_points
    count = len(unique_points)
    if count <= FEW_POINTS:
        return np.column_stack(np.tril_indices(count))
    lowest = int(unique_points.level.argmin())
    highest = int(unique_points.level.argmax())
    pairs = {_most_coherent_pair(target, name) for name in target.names}
    pairs.add((lowest, highest))
    partners = int(np.clip(_SAMPLE_VALUES // (8 * target.rows), 6, 24))
    for anchor in {lowest, highest, 0, count // 2}:
        # A point's own u and w are a pair too.
        pairs.add((anchor, anchor))
        apart = unique_points.separation(np.array(anchor), np.arange(count))
        # By this measure, the points nearly above or below the anchor are the nearest.
        stretched = np.hypot(apart.vertical, 30 * apart.distance - 30 * apart.vertical)
        for distance in (apart.distance, stretched):
            log_distance = np.log(np.maximum(distance, 1e-9)).round(9)
            nearest_other = np.partition(log_distance, 1)[1]
            for wanted in np.linspace(nearest_other, log_distance.max(), partners):
                pairs.add((anchor, int(np.abs(log_distance - wanted).argmin())))
    return np.array(sorted(pairs))


def _sample_coherences(target: PointwiseTarget) -> list[PairCoherence]:
    """Return the sample pairs once for each pair of components, without an entry with itself."""
    pairs = _sample_pairs(target)
    used, renumbered = np.unique(pairs, return_inverse=True)
    solved = target.at(used).solve()
    first, second = renumbered.reshape(pairs.shape).T
    samples = []
    for i, j in component_pairs(solved):
        differs = (first != second) | (i != j)
        if differs.any():
            samples.append(
                PairCoherence(
                    solved, first=first[differs], second=second[differs], components=(i, j)
                )
            )
    return samples


def _coherence_errors(
    samples: list[PairCoherence], knots: Knots, passes: int, rows: list[int]
) -> np.ndarray:
    """Return the coherence that the field would have less its target, over (row, pair)."""
    errors = []
    for pairs in samples:
        # At a knot from which the points are independent, Γp stays zero.
        at_knots = np.zeros((len(knots.ends), len(pairs.first)))
        if knots.rows:
            at_knots[: len(knots.rows)] = pairs.pure(knots.rows, passes)
        pure_at = partial(knots.interpolate, at_knots)
        coupled = [pairs.coupled_coherence(row, pure_at, _FINE_RATIO) for row in rows]
        fraction = np.array([pairs.pure_fraction(row) for row in rows])
        errors.append(fraction * pure_at(np.array(rows)) + coupled - pairs.target(np.array(rows)))
    return np.hstack(errors)


def _fewest_passes(samples: list[PairCoherence], knots: Knots, limit: float) -> int:
    """Return 0 or 1 if that many passes keep the error at the knots within `limit`, or else 3."""
    for passes in (0, 1):
        errors = _coherence_errors(samples, knots, passes, list(knots.rows))
        if np.abs(errors.real).max() <= limit:
            return passes
    return 3


def _first_knots(
    target: PointwiseTarget, samples: list[PairCoherence], passes: int, limit: float
) -> Knots:
    """Return evenly spaced knots, up to the first from which no coherence is above `limit`."""
    knots = Knots.ladder(target.rows)
    if target.has_coherence_function or len(target.names) > 1:
        # A function may rise again, and a point's u and w are coherent at every frequency.
        return knots
    largest = np.abs(samples[0].pure(knots.rows, passes)).max(axis=1)
    needed = 1 + int(np.flatnonzero(largest > limit).max(initial=-1))
    if needed == len(knots.rows):
        return knots
    return Knots(rows=knots.rows[:needed], top=knots.top, independent=knots.rows[needed])


def _rows_between(knots: Knots, fractions: tuple[float, ...]) -> list[int]:
    """Return rows at these fractions of the way between each two knots, and some above the last."""
    between = {
        int(lower + fraction * (upper - lower))
        for lower, upper in itertools.pairwise(knots.ends)
        for fraction in fractions
    }
    above = {min(knots.top, knots.ends[-1] * times) for times in (1, 2, 4)}
    return sorted((between | above) - set(knots.rows))
