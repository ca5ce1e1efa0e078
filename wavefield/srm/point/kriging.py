"""Making the points of a field pass through given coefficients, by kriging its pure part.

Kriging adds K (measured - simulated) to every point, with K = Γ_·A Γ_AA⁻¹. Γ is the coherence, and
A stands for the entries of its matrix that hold sensors.

Arrays of coefficients lie over (..., entry, row), with row m at index m - 1, and each is divided
by its own sqrt(Vp).
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wavefield.srm.point.mixing import Knots, Panel

_STEPS = 8
# From the factors, the number of entries and the entries that hold sensors, it yields the coherence
# at each knot as it is drawn, over (entry, sensor).
SensorColumns = Callable[[Any, int, np.ndarray], Iterator[np.ndarray]]


def pure_part(record: np.ndarray, coupled: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Return a p for which p + q(p) comes near to one record's coefficients.

    `coupled(p)` is p + q(p). The steps are damped, since an exact solution may overflow.
    """
    pure = record
    damping = 0.5
    residual = record - coupled(pure)
    for _ in range(_STEPS):
        trial = pure + damping * residual
        trial_residual = record - coupled(trial)
        if np.linalg.norm(trial_residual) <= np.linalg.norm(residual):
            pure = trial
            residual = trial_residual
        else:
            damping /= 2
    return pure


def sensor_columns(
    factors: Iterable[Iterable[Panel]], entries: int, known: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield the `known` columns of L Lᵀ at each knot. The factors are gone through twice."""
    for first, second in zip(factors, factors, strict=True):
        at_sensors = np.zeros((len(known), entries))
        for panel, columns, values in first:
            is_inside = (known >= panel.start) & (known < panel.stop)
            at_sensors[is_inside, columns] = values[known[is_inside] - panel.start]
        product = np.zeros((entries, len(known)))
        for panel, columns, values in second:
            product[panel] = values @ at_sensors[:, columns].T
        yield product


@dataclass(frozen=True)
class _KrigingInterval:
    """Rows between two knots that the same sensors resolve.

    One basis makes both knots' Γ_AA diagonal, and so that of every row between them: no row needs
    a solve of its own.

    Parameters
    ----------
    rows, sensors : slice, ndarray
    basis : ndarray
        The generalized eigenvectors of the two knots' Γ_AA.
    hats : ndarray
        The weight of each knot, over (knot, row).
    diagonal : ndarray
        Γ_AA in that basis, over (eigenvector, row).
    to_sensors : ndarray
        Each knot's Γ_·A in that basis, side by side.
    """

    rows: slice
    sensors: np.ndarray
    basis: np.ndarray
    hats: np.ndarray
    diagonal: np.ndarray
    to_sensors: np.ndarray


@dataclass(frozen=True)
class Kriging:
    """K = Γ_·A Γ_AA⁻¹ on the rows that are mixed, from the coherence as it is drawn."""

    intervals: tuple[_KrigingInterval, ...]

    @classmethod
    def of(
        cls,
        knots: Knots,
        factors: object,
        entries: int,
        known: np.ndarray,
        resolved: np.ndarray,
        dtype: np.dtype,
        columns_of: SensorColumns = sensor_columns,
    ) -> "Kriging":
        """Return the weights that follow from the knots' factors.

        `known` are the entries that hold sensors, and `resolved` how many rows each gives.
        `columns_of` must suit the kind of factors.
        """
        from scipy.linalg import eigh

        # From the last knot on, each entry is coherent with itself alone.
        identity = (np.arange(entries)[:, None] == known).astype(float)
        columns = itertools.chain(columns_of(factors, entries, known), [identity])
        # The top row has an interval of its own, on which the second knot has no weight.
        spans = itertools.pairwise([*knots.rows, knots.mixed + 1])
        intervals = []
        for (low, high), pair in zip(spans, itertools.pairwise(columns), strict=True):
            cuts = np.unique(np.clip([0, *resolved], low - 1, high - 1))
            for first, last in itertools.pairwise(cuts.tolist()):
                sensors = np.flatnonzero(resolved >= last)
                lower, upper = (each[known[sensors]][:, sensors] for each in pair)
                _, basis = eigh(upper, lower + upper)
                rising = (np.arange(first, last) + 1 - low) / (high - low)
                hats = np.array([1 - rising, rising])
                eigenvalues = np.column_stack(
                    [np.vecdot(basis.T, basis.T @ g) for g in (lower, upper)]
                )
                to_sensors = np.hstack([each[:, sensors] @ basis for each in pair]).astype(dtype)
                # Subnormal numbers would slow the products a hundredfold.
                to_sensors[np.abs(to_sensors) < 1e-20] = 0
                interval = _KrigingInterval(
                    rows=slice(first, last),
                    sensors=sensors,
                    basis=basis,
                    hats=hats,
                    diagonal=eigenvalues @ hats,
                    to_sensors=to_sensors,
                )
                intervals.append(interval)
        return cls(tuple(intervals))

    def within(self, rows: slice) -> "Kriging":
        """Return the weights for arrays that hold only these row indices."""
        intervals = []
        for each in self.intervals:
            start = max(each.rows.start, rows.start)
            stop = min(each.rows.stop, rows.stop)
            if start < stop:
                kept = slice(start - each.rows.start, stop - each.rows.start)
                part = replace(
                    each,
                    rows=slice(start - rows.start, stop - rows.start),
                    hats=each.hats[:, kept],
                    diagonal=each.diagonal[:, kept],
                )
                intervals.append(part)
        return Kriging(tuple(intervals))

    def add(self, out: np.ndarray, gaps: np.ndarray, entries: np.ndarray | None = None) -> None:
        """Add K × `gaps` to `out`, which holds all entries or only these `entries`.

        `gaps` are the measured coefficients less the simulated ones, at the sensors.
        """
        parts = out.view(out.real.dtype)
        for each in self.intervals:
            solved = each.basis.T @ gaps[..., each.sensors, each.rows] / each.diagonal
            both = np.concatenate([solved * hat for hat in each.hats], axis=-2)
            both = np.ascontiguousarray(both, out.dtype).view(parts.dtype)
            to_sensors = each.to_sensors if entries is None else each.to_sensors[entries]
            parts[..., 2 * each.rows.start : 2 * each.rows.stop] += to_sensors @ both

    def explained(self, entries: np.ndarray, rows: int) -> np.ndarray:
        """Return the fraction of Vp that the sensors fix, over (entry, row)."""
        fraction = np.zeros((len(entries), rows))
        for each in self.intervals:
            by_knot = each.to_sensors[entries].reshape(len(entries), 2, -1)
            to_sensors = by_knot.swapaxes(1, 2) @ each.hats
            fraction[:, each.rows] = (to_sensors**2 / each.diagonal).sum(axis=1)
        return np.minimum(fraction, 1)
