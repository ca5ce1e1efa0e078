"""Averaging a user's bispectrum B(omega1, omega2) into a banded table.

Coupling every pair of rows by itself would take M² / 4 products at each point of each realization.
A banded table takes a few FFTs. So the function's T[i,j] = B Δω² is summed exactly over each cell
(a band of i and a band of j), and the table is the one that has those sums:

    T[i,j] = H[I,J] V[i] V[j] / σ

The skewness and the asymmetry, which add up all cells, are then the function's own. The bands are
those in which a store keeps its target bispectrum, so that target is the function's too.
"""

import itertools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from wavefield.case.user_functions import UserFunction
from wavefield.engines.structure.user_functions import arguments_at_level
from wavefield.errors import InputError
from wavefield.models.wind import Wind
from wavefield.srm.bands import band_edges
from wavefield.srm.intermittency import triad_factor

if TYPE_CHECKING:
    from wavefield.srm.point.volterra import VolterraSeries

# The most values that a function may be asked for, over all levels: a minute or two of work.
MOST_VALUES = 2 * 10**9
# The function is called on squares of at most this many rows a side, which stay in the cache.
_TILE_ROWS = 192
# A cell whose parents have no power may hold this much of the skewness, which is then left out.
_NEGLIGIBLE_SKEWNESS = 1e-9


def band_count(rows: int) -> int:
    """Return the number of bands into which a function is averaged."""
    return len(band_edges(rows)) - 1


def takes_height(function: UserFunction) -> bool:
    """Say whether B goes on to take the height, and so must be summed at each level."""
    return function.arity > 2


def value_count(function: UserFunction, rows: int, levels: int) -> int:
    """Return the number of values that are asked of B: one for each ordered pair with a child."""
    pairs = rows * (rows - 1) // 2
    return pairs * levels if takes_height(function) else pairs


def check_size(function: UserFunction, rows: int, levels: int) -> None:
    """Refuse a grid that has no pairs of frequencies, or more than can be summed."""
    if rows < 2:
        raise InputError("one frequency has no pairs. Raise duration or cutoff_frequency.")
    count = value_count(function, rows, levels)
    if count <= MOST_VALUES:
        return
    where = f"{rows:,} frequencies"
    fix = 'Lower duration or cutoff_frequency, or use { model = "banded", ... }.'
    if takes_height(function) and levels > 1:
        where += f" at each of {levels:,} heights"
        fix += " A function that does not take the height is summed only once."
    raise InputError(
        f"{function.label} would be summed over all pairs of {where}. That is {count:,} values, "
        f"and the limit is {MOST_VALUES:,}. {fix}"
    )


def _tiles(rows: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the rows m of the first and the second parent, for tiles on or above the diagonal.

    The two arrays broadcast. A tile lies within one cell, and holds only pairs that have a child,
    since B need not be defined elsewhere.
    """
    cuts = np.union1d(band_edges(rows), np.arange(1, rows + 1, _TILE_ROWS))
    runs = [np.arange(start, stop) for start, stop in itertools.pairwise(cuts)]
    for first, second in itertools.combinations_with_replacement(runs, 2):
        if first[-1] + second[-1] <= rows:
            yield first[:, None], second[None]
        elif first[0] + second[0] <= rows:
            i, j = np.nonzero(first[:, None] + second <= rows)
            yield first[i, None], second[j, None]


def _symmetric_values(
    function: UserFunction, omega1: np.ndarray, omega2: np.ndarray, local_wind: Wind
) -> tuple[np.ndarray, np.ndarray]:
    """Return B, and B with its parents exchanged. Refuse a function for which the two differ."""
    arguments = arguments_at_level(function, {"omega1": omega1, "omega2": omega2}, local_wind)
    values = function.evaluate(**arguments)
    exchanged = function.evaluate(**arguments | {"omega1": omega2, "omega2": omega1})
    size = np.abs(values)
    differs = np.abs(values - exchanged) > 1e-6 * size + 1e-12 * size.max()
    if differs.any():
        at = np.unravel_index(np.argmax(differs), differs.shape)
        omega1, omega2 = np.broadcast_arrays(omega1, omega2)
        raise InputError(
            f"{function.label} is not symmetric in its two parents: it is {values[at]:.6g} at "
            f"omega1 = {omega1[at]:.6g}, omega2 = {omega2[at]:.6g}, but {exchanged[at]:.6g} with "
            "them exchanged. Use the mean of the two."
        )
    return values, exchanged


def function_sums(
    function: UserFunction, rows: int, d_omega: float, local_wind: Wind
) -> np.ndarray:
    """Return Σ B Δω² over the ordered pairs of rows that have a child, in (m/s)³.

    The result lies over (band of the first parent, band of the second), and is symmetric.
    """
    edges = band_edges(rows)
    sums = np.zeros((len(edges) - 1, len(edges) - 1), complex)
    for first, second in _tiles(rows):
        values, exchanged = _symmetric_values(
            function, d_omega * first, d_omega * second, local_wind
        )
        corner = [first[0, 0], second[0, 0]]
        first_band, second_band = np.searchsorted(edges, corner, side="right") - 1
        sums[first_band, second_band] += values.sum()
        # A tile on the diagonal holds both orders of its pairs already.
        if corner[0] != corner[1]:
            sums[second_band, first_band] += exchanged.sum()
    return (sums + sums.T) / 2 * d_omega**2


def series_with_sums(
    sums: np.ndarray, power: np.ndarray, d_omega: float, burst_factor: np.ndarray | None
) -> "VolterraSeries":
    """Return the banded coupling of one level that has these `function_sums` and the power V.

    If bursts follow, `burst_factor` is their W, and the field has those sums after them.
    """
    # Imported here, so that planning another case never waits for the compiler.
    from wavefield.srm.point.banded import pure_power, table_from_sums
    from wavefield.srm.point.moment_matching import BandedTable, Unrealizable

    edges = band_edges(len(power)) - 1
    moment_by_cell = 6 * sums / (2 * power.sum()) ** 1.5
    # A B that is large enough to overflow is refused below, like any other that is too large.
    with np.errstate(over="ignore", invalid="ignore"):
        table = table_from_sums(sums, power, edges)
        if burst_factor is not None:
            table /= triad_factor(power, np.ones_like(power), burst_factor, edges)
        is_lost = (table == 0) & (np.abs(moment_by_cell) > _NEGLIGIBLE_SKEWNESS)
        if is_lost.any():
            omega1, omega2 = d_omega * (edges[np.argwhere(is_lost)[0]] + 1)
            raise InputError(
                f"B cannot be realized: it is not zero in the bands that start at omega1 = "
                f"{omega1:.4g} and omega2 = {omega2:.4g} rad/s, but the spectrum has no power in "
                "one of them. Make B zero wherever the spectrum is."
            )
        banded = BandedTable(table=table, edges=edges, step=d_omega / (2 * math.pi))
        try:
            return banded.point(power, root=0.0, state=table)
        except Unrealizable:
            # That refusal speaks of a table's entries, which this user never wrote.
            _, row_index = pure_power(power, table, edges, cubic=np.zeros_like(power), floor=1e-9)
    assert row_index is not None
    if power[row_index]:
        moment = moment_by_cell.sum()
        fix = (
            f"B asks for a skewness of {moment.real:.3g} and an asymmetry of {moment.imag:.3g}. It "
            "is a two-sided density in rad/s, and resolved_std does not scale it. Make it smaller "
            "where omega1 + omega2 comes to that frequency."
        )
    else:
        fix = "The spectrum is zero there: if it ends there, set cutoff_frequency below that."
    raise InputError(
        f"B, averaged into {len(table)} bands, cannot be realized: at omega = "
        f"{d_omega * (row_index + 1):.4g} rad/s the coupling takes more variance than the spectrum "
        f"has. {fix}"
    )
