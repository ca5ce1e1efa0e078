"""Fitting the table H of a `banded` bispectrum to a record of unit variance.

A measured table is noisy, and often asks for more coupling than any field can have. It is then
weakened in three steps, each only if need be: the lowest band is widened; the part of the table
that changes none of the measured moments, its detail, is scaled down; and the whole is scaled down.
"""

from dataclasses import dataclass

import numpy as np

from wavefield.fitting.bispectrum import merged_bands
from wavefield.srm.point.banded import FEWEST_ROWS, pure_power, table_from_sums
from wavefield.srm.point.parent_sums import cell_sums
from wavefield.srm.point.volterra import quotient

# No row takes more from its parents, which leaves room for a kurtosis and for another grid.
_LARGEST_SHARE = 0.5
# Sooner than give up any of the moments, a row may take this much.
_UTMOST_SHARE = 0.7
_WIDENINGS = 3
_DECIMALS = 4
# A lag is short enough to fix while this many of them fit into the lowest band's shortest wave.
_LAGS_IN_WAVE = 16


@dataclass(frozen=True)
class FittedTable:
    """H, its standard `errors` for each part, and its `edges` as indices of rows.

    The lowest band was `widened` by so many octaves. `detail` is the factor on the part of the
    table that changes no measured moment, and `scale` the factor on the whole.
    """

    edges: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    widened: int = 0
    detail: float = 1.0
    scale: float = 1.0


def fit_table(
    *,
    sums: np.ndarray,
    variances: np.ndarray,
    tops: np.ndarray,
    powers: np.ndarray,
    third: complex,
    increments: dict[int, float],
    steps: int,
    with_detail: bool = True,
) -> FittedTable:
    """Return the table that the record has, made smaller if need be, so that it can be realized.

    `sums` of c c conj(c), and their `variances`, are by bands that end at the rows `tops`. The
    table has skewness + i asymmetry `third`, and the skewness of the `increments` over each lag
    in samples. `powers` are V over (point, row), for records of so many `steps`: first where the
    table is fitted, then wherever else it must be realized. Without its detail, it is the
    weakest table that has those moments.
    """
    first = min(int(np.searchsorted(tops, FEWEST_ROWS)), len(tops) - 1)
    power = powers[0]
    for widened in range(min(_WIDENINGS, len(tops) - 1 - first) + 1):
        starts = np.append(0, np.arange(first + widened + 1, len(tops)))
        edges = np.append(0, tops[first + widened :])
        merged = merged_bands(sums, starts)
        spread = merged_bands(variances, starts)
        lags = {n: s for n, s in increments.items() if n * edges[1] * _LAGS_IN_WAVE <= steps}
        measured = table_from_sums(merged, power, edges)
        weakest_table, detail = _split(measured, power, edges, third, lags, steps)
        if not with_detail:
            detail = np.zeros_like(detail)
        # A wider band blurs more scales, so after one octave the detail gives way instead.
        if _is_realizable(
            weakest_table if widened else weakest_table + detail, powers, edges, _LARGEST_SHARE
        ):
            break
    errors = table_from_sums(np.sqrt((1 + np.eye(len(merged))) * spread / 2), power, edges)
    kept = _largest_part(weakest_table, detail, powers, edges, _LARGEST_SHARE)
    scale = (
        1.0
        if kept
        else _largest_part(0 * weakest_table, weakest_table, powers, edges, _UTMOST_SHARE)
    )
    values = np.round(scale * (weakest_table + kept * detail), _DECIMALS)
    return FittedTable(
        edges=edges,
        values=values,
        errors=errors,
        widened=widened,
        detail=kept if with_detail else 0.0,
        scale=scale,
    )


def _is_realizable(table: np.ndarray, powers: np.ndarray, edges: np.ndarray, limit: float) -> bool:
    """Say whether no frequency of any spectrum takes more than the share `limit` from parents."""
    return all(pure_power(v, table, edges, np.zeros_like(v), 1 - limit)[1] is None for v in powers)


def _largest_part(
    base: np.ndarray, extra: np.ndarray, powers: np.ndarray, edges: np.ndarray, limit: float
) -> float:
    """Return the largest part of `extra` that can be added to `base`, to within 1 %."""
    if _is_realizable(base + extra, powers, edges, limit):
        return 1.0
    part = 0.0
    for step in 0.5 ** np.arange(1, 8):
        if _is_realizable(base + (part + step) * extra, powers, edges, limit):
            part += step
    return float(part)


def _split(
    table: np.ndarray,
    power: np.ndarray,
    edges: np.ndarray,
    third: complex,
    increments: dict[int, float],
    steps: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the weakest table that has the moments, and the part of `table` that changes none.

    Each moment is linear in H. Shrinking the second part, which holds most of the noise, so
    leaves the skewness of the record and of its increments as they were measured.
    """
    rows = np.arange(1, len(power) + 1)
    ones = np.ones_like(power)
    whole = 6 * cell_sums(power, power, ones, edges)
    weights = [whole + 0j, -1j * whole]
    wanted = [third.real, third.imag]
    for lag, skewness in increments.items():
        change = np.exp(2j * np.pi * rows * lag / steps) - 1
        sums = cell_sums(power * change, power * change, change.conj(), edges)
        weights.append(6 * sums / (2 * power @ np.abs(change) ** 2) ** 1.5)
        wanted.append(skewness)
    # A table's strength is the share that it takes from the rows, summed over their octaves.
    cost = cell_sums(power, power, quotient(ones, power * rows), edges)
    has_children = edges[:-1, None] + edges[:-1] + 1 < edges[-1]
    unit = np.sqrt(quotient(np.ones_like(cost), cost)) * has_children
    moments = np.array([(unit * w).conj().ravel().view(float) for w in weights])

    def weakest(values: list[float]) -> np.ndarray:
        found = np.linalg.lstsq(moments, values, rcond=1e-6)[0].view(complex).reshape(unit.shape)
        return unit * (found + found.T) / 2

    return weakest(wanted), table - weakest([(w * table).sum().real for w in weights])
