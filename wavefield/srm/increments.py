"""The moments of the increments δ = u(t + τ) - u(t) at a point, in closed form.

An increment multiplies each Fourier coefficient by h = exp(iωτ) - 1. Every function takes the lags
τ as fractions of the duration, so that ωτ = 2π m τ on row m. `point/volterra.py` defines the series
of skewed wind, and `intermittency.py` the bursts. V is the power E|c|² of a row.
"""

import itertools

import numpy as np

from wavefield.srm.intermittency import (
    factor_rows,
    octave_edges,
    octave_variances,
    spread_power,
    triad_weights,
)
from wavefield.srm.point.kurtosis import kurtosis_bins, mean_at_sums
from wavefield.srm.point.parent_sums import bands_of_rows, cell_sums, square_and_cube
from wavefield.srm.point.volterra import VolterraSeries, quotient

_SMOOTH_UNCERTAINTY = 0.05
_UNCERTAINTY_PER_REMOVED_POWER = 4.0


def _angles(rows: int, lags: np.ndarray) -> np.ndarray:
    """Return ωτ over (lag, row)."""
    return 2 * np.pi * np.outer(lags, np.arange(1, rows + 1))


def squared_gain(rows: int, lags: np.ndarray) -> np.ndarray:
    """Return |h|² over (lag, row)."""
    return 4 * np.sin(_angles(rows, lags) / 2) ** 2


def increment_variance(power: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Return E δ² over (..., lag), from V over (..., row). It is exact for every wind."""
    return 2 * power @ squared_gain(power.shape[-1], lags).T


def increment_skewness(
    point: VolterraSeries, lags: np.ndarray, factor: np.ndarray | None = None
) -> np.ndarray:
    """Return the skewness of δ at each lag.

    It is exact without bursts. With them, `point` is the series before the bursts and `factor` is
    their W. Each triad then counts as it does in the skewness of u itself.
    """
    rows = len(point.power)
    edges = np.union1d(point.edges, octave_edges(rows))
    bands = bands_of_rows(point.edges)[edges[:-1]]
    table = point.table[bands[:, None], bands]
    lower, upper, child = np.ones((3, rows)) if factor is None else triad_weights(factor)
    from_pairs = point.parent_bispectrum()
    third_moments = []
    for change in np.expm1(1j * _angles(rows, lags)):
        as_lower = change * lower
        as_upper = change * upper
        as_child = change.conj() * child
        sums = table * cell_sums(
            point.weight * as_lower, point.weight * as_upper, point.gain * as_child, edges
        )
        if point.cubic.any():
            parents = np.stack([from_pairs, point.pure])
            added = cell_sums(
                parents * as_lower, parents[::-1] * as_upper, point.cubic * as_child, edges
            )
            sums += added.sum(axis=0)
        third_moments.append(6 * sums.sum().real)
    return quotient(np.array(third_moments), increment_variance(point.power, lags) ** 1.5)


def increment_kurtosis(point: VolterraSeries, lags: np.ndarray) -> np.ndarray:
    """Return the kurtosis of δ at each lag, without bursts.

    It is the sum over loops of `point/kurtosis.py`, with h as a further factor at each corner.
    """
    bins = kurtosis_bins(point.power, point.edges)
    pairs = np.maximum(square_and_cube(point.pure)[0], 0)
    corner = _corner(point, pairs, bins)
    cumulants = []
    for turn in np.exp(1j * _angles(len(point.power), lags)):
        of_one_row = _mean_in_bins(turn, point.pure, bins)
        of_two_rows = _mean_in_bins(turn, pairs, bins)
        turns = np.concatenate([[1], of_one_row, of_two_rows])
        # A loop with two opposite links empty falls apart, and is no cumulant.
        apart = np.abs(corner[0]) ** 2 @ (2 - 2 * turns.real)
        cubes = square_and_cube(point.pure * (turn - 1))[1]
        with_cube = np.vdot(turn - 1, point.cubic * cubes).real
        cumulants.append(6 * (_loops(corner, turns) - 2 * apart**2) + 48 * with_cube)
    return 3 + quotient(np.array(cumulants), increment_variance(point.power, lags) ** 2)


def _mean_in_bins(values: np.ndarray, weights: np.ndarray, bins: np.ndarray) -> np.ndarray:
    return quotient(
        np.add.reduceat(values * weights, bins[:-1]), np.add.reduceat(weights, bins[:-1])
    )


def _corner(point: VolterraSeries, pairs: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """Return the matrix A of `point/kurtosis.py`. Its links hold no row, one row, or two rows."""
    starts = bins[:-1]
    single = slice(1, len(bins))
    double = slice(len(bins), None)
    of_pairs = np.add.reduceat(pairs, starts)
    root_single = np.sqrt(np.add.reduceat(point.pure, starts))
    root_double = np.sqrt(of_pairs * (of_pairs > 1e-14 * of_pairs.max()))
    weight = quotient(np.add.reduceat(point.weight, starts), root_single)
    bands = bands_of_rows(point.edges)[starts]
    quadratic = mean_at_sums(point.gain, bins) * point.table[bands[:, None], bands]

    upper = np.zeros((2 * len(starts) + 1,) * 2, complex)
    upper[0, single] = root_single
    upper[0, double] = quotient(np.add.reduceat(point.parent_bispectrum(), starts), root_double)
    upper[single, single] = quadratic.conj() * np.outer(weight, weight) / 2
    upper[single, double] = mean_at_sums(point.cubic, bins) * np.outer(root_single, root_double)
    return upper + upper.T


def _loops(corner: np.ndarray, turns: np.ndarray) -> float:
    """Return the sum over all loops, where `turns` is the mean of exp(iωτ) over each link.

    The h of a corner is the product of its two links' exp(iωτ), less 1. So the four corners give
    16 terms, in each of which every link has exp(iωτ), its conjugate, or 1.
    """
    link = {1: turns, 0: np.ones_like(turns), -1: turns.conj()}
    half_loop = {power: (corner * values) @ corner.conj() for power, values in link.items()}
    total = 0.0
    for first, second, third, fourth in itertools.product((0, 1), repeat=4):
        one_half = half_loop[first - second] * link[third - second]
        other_half = half_loop[third - fourth] * link[first - fourth]
        total += (-1) ** (first + second + third + fourth) * (one_half * other_half.T).sum().real
    return total


def fixed_amplitude_deficit(
    power: np.ndarray, squared_power: np.ndarray, lags: np.ndarray
) -> np.ndarray:
    """Return by how much waves of fixed amplitude and random phase fall short of a kurtosis of 3.

    `squared_power` is the sum of the squares of those waves' powers in each row.
    """
    squares = squared_gain(len(power), lags) ** 2 @ squared_power
    return quotient(6 * squares, increment_variance(power, lags) ** 2)


def burst_kurtosis_factor(power: np.ndarray, factor: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Return ρ over (..., lag), by which bursts multiply the kurtosis of δ.

    Given the factors f_J of the octaves, δ of a Gaussian wind is Gaussian, with the variance

        v = Σ_J (f_J(t)² + f_J(t + τ)²) R_J(0) - 2 f_J(t) f_J(t + τ) R_J(τ)

    where R_J is the octave's autocovariance. So ρ = E v² / (E v)², from log-normal moments. That
    leaves out only the gain G, which hardly changes it unless the spectrum has a sharp edge.

    Parameters
    ----------
    power : ndarray
        V, over (..., row).
    factor : ndarray
        W.
    lags : ndarray
    """
    rows = power.shape[-1]
    edges = octave_edges(rows)
    cosines = np.cos(_angles(rows, lags))
    variances = octave_variances(factor)
    counts = [factor_rows(octave) for octave in range(len(variances))]
    covariances = np.column_stack([cosines[:, :count] @ factor[:count] for count in counts])

    # The means of the two terms of v, over (..., lag, octave). The first is the same at all lags.
    at_one_time = np.add.reduceat(power, edges[:-1], axis=-1)[..., None, :]
    at_both_times = np.stack(
        [power[..., low:high] @ cosines[:, low:high].T for low, high in itertools.pairwise(edges)],
        axis=-1,
    ) * np.exp(covariances - variances)

    # Two octaves share the whole g of the lower one.
    lower = np.minimum.outer(np.arange(len(variances)), np.arange(len(variances)))
    variance = variances[lower]
    covariance = covariances[:, lower]
    mixed = np.exp(2 * variance + 2 * covariance)
    # This is the mean of exp(4 s) and exp(4 C), less `mixed`, in a form that does not cancel.
    unmixed = 2 * mixed * np.sinh(variance - covariance) ** 2
    means = at_one_time - at_both_times
    form = "...li,lij,...lj->...l"
    second_moment = np.einsum(form, means, mixed, means)
    second_moment += np.einsum(form, at_one_time, unmixed, at_one_time)
    mean = means.sum(axis=-1)
    return np.divide(second_moment, mean**2, out=np.ones(mean.shape), where=mean > 0)


def burst_kurtosis_uncertainty(
    power: np.ndarray, factor: np.ndarray, steps: int, lags: np.ndarray
) -> np.ndarray:
    """Return a bound on the relative error of ρ times the kurtosis without bursts, over lag.

    Bursts spread power past a cutoff or any other sharp edge of V. G removes it there, which blurs
    the bursts in time, so ρ is too high by some multiple of the power that is removed. The bound is
    fitted to simulated time series, of smooth and of cut spectra.
    """
    up_to_nyquist = (0, (steps - 1) // 2 - len(power))
    power = np.pad(power, up_to_nyquist)
    spread = spread_power(power, np.pad(factor, up_to_nyquist), steps)
    removed = np.where(spread > 2 * power, spread - power, 0)
    share = quotient(increment_variance(removed, lags), increment_variance(power, lags))
    return _SMOOTH_UNCERTAINTY + _UNCERTAINTY_PER_REMOVED_POWER * share
