"""What bursts do to a field's statistics, in closed form.

Bursts multiply each octave of a field by a log-normal factor that is made of slower frequencies:

    y(t) = Σ_J exp(g_J(t) - s_J) c_J(t)

Octave J = 0, 1, ... has the rows 2^J ≤ m < 2^(J+1), and c_J is its history. g_J is Gaussian. It has
the variance W[m] on each row m ≤ 2^(J-1), and s_J in all. A gain G[m] then restores the spectrum.

Arrays over rows have row m at index m - 1, on their last axis. V is the power E|c|² of a row.
"""

import itertools

import numpy as np
import scipy.fft

from wavefield.srm.point.parent_sums import bands_of_rows, cell_sums, convolved

# The lowest octaves cost nothing, and their factors can be far from linear in g.
_FEWEST_STEPS = 192


def octave_edges(rows: int) -> np.ndarray:
    """Return the index of each octave's first row, and then `rows`."""
    return np.append(2 ** np.arange(int(rows).bit_length()) - 1, rows)


def factor_rows(octave: int) -> int:
    """Return how many rows g_J has: those up to half of the octave's lowest frequency."""
    return 2**octave // 2


def octave_steps(octave: int, steps: int) -> int:
    """Return the number of time steps on which an octave meets its factor, of a record's `steps`.

    The product has almost no power above three times the octave's lowest frequency, so six steps
    for each period of that frequency will do.
    """
    return min(steps, max(_FEWEST_STEPS, 6 * 2**octave))


def factor_power(mu: float, corner: float, duration: float, rows: int) -> np.ndarray:
    """Return W, the variance that each row adds to the logarithm of the factor.

    Parameters
    ----------
    mu : float
        The intermittency exponent.
    corner : float
        f₀ in Hz: the mean speed over the length scale.
    duration : float
        In s.
    rows : int
    """
    upper_edges = (np.arange(1, rows + 1) + 0.5) / duration
    return mu / 18 * np.diff(np.log1p((upper_edges / corner) ** 2), prepend=0)


def octave_variances(factor: np.ndarray) -> np.ndarray:
    """Return s_J, the variance of g_J, for each octave. `factor` is W, over all rows."""
    octaves = range(len(factor).bit_length())
    return np.array([factor[: factor_rows(octave)].sum() for octave in octaves])


def series_of(coefficients: np.ndarray, start: int, steps: int) -> np.ndarray:
    """Return 2 Re Σ c exp(iωt) at `steps` times, for rows from the index `start` on.

    Of a power, that is the autocovariance.
    """
    padded = np.zeros((*coefficients.shape[:-1], steps // 2 + 1), coefficients.dtype)
    padded[..., start + 1 : start + 1 + coefficients.shape[-1]] = coefficients
    return scipy.fft.irfft(padded, steps, norm="forward")


def add_rows_of(series: np.ndarray, out: np.ndarray) -> None:
    """Add the coefficients of a series to `out`, on those rows that lie below its Nyquist's."""
    rows = min(out.shape[-1], (series.shape[-1] - 1) // 2)
    out[..., :rows] += scipy.fft.rfft(series, norm="forward")[..., 1 : rows + 1]


def spread_power(
    power: np.ndarray, factor: np.ndarray, steps: int, factor_coherence: np.ndarray | None = None
) -> np.ndarray:
    """Return E|ŷ|², the power after the factor has spread each row over its neighbours.

    Parameters
    ----------
    power : ndarray
        V, over (..., row). Or the cross-power of two series, which gives theirs.
    factor : ndarray
        W.
    steps : int
        The number of time steps of the record.
    factor_coherence : ndarray, optional
        For a cross-power, the coherence of g between the two points, over (..., row). By default
        they have the same g, as u and w at one point do.
    """
    rows = power.shape[-1]
    shared = factor if factor_coherence is None else factor * factor_coherence
    variances = octave_variances(factor)
    spread = np.zeros(np.broadcast_shapes(power.shape, shared.shape), complex)
    for octave, (low, high) in enumerate(itertools.pairwise(octave_edges(rows))):
        own_steps = octave_steps(octave, steps)
        of_logarithm = series_of(shared[..., : factor_rows(octave)] / 2, 0, own_steps)
        of_octave = series_of(power[..., low:high], low, own_steps)
        add_rows_of(of_octave * np.exp(of_logarithm - variances[octave]), spread)
    return spread if np.iscomplexobj(power) else spread.real


def restoring_gain(power: np.ndarray, factor: np.ndarray, steps: int) -> np.ndarray:
    """Return G = sqrt(V / E|ŷ|²) over (..., row), which is 0 on a row without power.

    The parameters are those of `spread_power`.
    """
    # A row keeps at least this much of its own power. The bound matters where V is below round-off.
    kept = power * np.exp(-_of_rows(octave_variances(factor), power.shape[-1]))
    spread = np.maximum(spread_power(power, factor, steps), kept)
    return np.sqrt(np.divide(power, spread, out=np.zeros(power.shape), where=spread > 0))


def kept_amplitude(gain: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """Return G exp(-s_J / 2): what a given coefficient is multiplied by, on average."""
    return gain * np.exp(-_of_rows(octave_variances(factor), len(factor)) / 2)


def coherence_change(
    powers: np.ndarray,
    coherence: np.ndarray,
    factor: np.ndarray,
    steps: int,
    factor_coherence: np.ndarray,
) -> float:
    """Return the most by which the bursts change the coherence of two series, on any row.

    Parameters
    ----------
    powers : ndarray
        V of the two, over (series, row).
    coherence, factor_coherence : ndarray
        That of the two series without bursts, and that of their g, over the rows.
    factor, steps
        As in `spread_power`.
    """
    mean_power = np.sqrt(powers[0] * powers[1])
    cross_power = spread_power(mean_power * coherence, factor, steps, factor_coherence)
    cross_power *= restoring_gain(powers, factor, steps).prod(axis=0)
    # On fainter rows the transforms' round-off would pass for a change.
    counts = mean_power > 1e-10 * mean_power.max()
    change = cross_power[counts] / mean_power[counts] - coherence[counts]
    return float(np.abs(change).max(initial=0))


def _of_rows(of_octaves: np.ndarray, rows: int) -> np.ndarray:
    """Repeat each octave's value for each of its rows."""
    return of_octaves[bands_of_rows(octave_edges(rows))]


def kurtosis_factor(power: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """Return ρ, by which the bursts multiply the kurtosis of a series.

    ρ = Σ_IJ D_I D_J exp(4 min(s_I, s_J)) / (Σ D)², with D_J the variance of octave J.

    Parameters
    ----------
    power : ndarray
        V, over (..., row). Its scale does not matter.
    factor : ndarray
        W.

    Returns
    -------
    ndarray
        Over the leading axes of `power`. It is 1 for a series without power.
    """
    variances = octave_variances(factor)
    by_octave = np.add.reduceat(power, octave_edges(power.shape[-1])[:-1], axis=-1)
    total = by_octave.sum(axis=-1, keepdims=True)
    shares = np.divide(by_octave, total, out=np.zeros(by_octave.shape), where=total > 0)
    excess = np.expm1(4 * np.minimum.outer(variances, variances))
    return 1 + ((shares @ excess) * shares).sum(axis=-1)


def increment_kurtosis_factor(
    power: np.ndarray, factor: np.ndarray, duration: float, lags: np.ndarray
) -> np.ndarray:
    """Return ρ for the increments u(t + τ) - u(t). Those of Gaussian wind get a kurtosis of 3ρ.

    For a wind's spectrum it is good to about 5 %.

    Parameters
    ----------
    power, factor : ndarray
        V over (..., row), and W.
    duration : float
        In s.
    lags : ndarray
        τ in s, on one axis.

    Returns
    -------
    ndarray
        Over (..., lag).
    """
    omega = 2 * np.pi * np.arange(1, power.shape[-1] + 1) / duration
    by_lag = [kurtosis_factor(power * (1 - np.cos(omega * lag)), factor) for lag in lags]
    return np.stack(by_lag, axis=-1)


def triad_weights(factor: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return what a triad is multiplied by, for its lower parent, its upper parent and its child.

    Each of the three lies over the rows. Their product is exp(1.5 s_I + 0.5 s_J - 0.5 s_K), for
    rows in the octaves I, J and K. `factor` is W.
    """
    variances = _of_rows(octave_variances(factor), len(factor))
    return np.exp(1.5 * variances), np.exp(0.5 * variances), np.exp(-0.5 * variances)


def triad_factor(
    parents: np.ndarray, children: np.ndarray, factor: np.ndarray, edges: np.ndarray | None = None
) -> np.ndarray:
    """Return F, by which the bursts multiply sums of T[i,j] = parents[i] parents[j] children[i+j].

    Parameters
    ----------
    parents, children : ndarray
        Real, over the rows. `quadratic` has the pure power and the gain. `banded` has V and ones.
    factor : ndarray
        W.
    edges : ndarray of int, optional
        The index of each band's first row, and then the number of rows. By default one band.

    Returns
    -------
    ndarray
        Over the (band, band) of the two parents, and 1 where they have no triads. With one band,
        F[0, 0] multiplies skewness + i asymmetry.
    """
    rows = len(parents)
    edges = np.array([0, rows]) if edges is None else edges
    # Within a cell of these, it is known which parent lies in the lower octave.
    fine = np.union1d(edges, octave_edges(rows))
    lower, upper, child = triad_weights(factor)
    plain = cell_sums(parents, parents, children, fine)
    with_bursts = cell_sums(parents * lower, parents * upper, children * child, fine)
    in_band = (edges[:-1, None] <= fine[:-1]) & (fine[:-1] < edges[1:, None])
    plain = in_band @ plain @ in_band.T
    with_bursts = in_band @ with_bursts @ in_band.T
    # The sums come from transforms, so a cell without triads holds round-off.
    has_triads = plain > 1e-12 * plain.max()
    return np.divide(with_bursts, plain, out=np.ones(plain.shape), where=has_triads)


def quadratic_triad_factor(
    power: np.ndarray, factor: np.ndarray, edges: np.ndarray | None = None
) -> np.ndarray:
    """Return the `triad_factor` of `quadratic` at a point with the power V, before it is solved.

    A share that all rows have in common drops out of F, so V can stand for the pure power.
    """
    square = convolved(power, power)
    has_parents = square > max(1e-12 * square.max(), 1e-15 * (power @ power))
    gain = np.sqrt(np.divide(power, square, out=np.zeros(len(power)), where=has_parents))
    return triad_factor(power, gain, factor, edges)
