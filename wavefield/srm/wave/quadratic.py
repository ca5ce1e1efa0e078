"""The `quadratic` bispectrum T[i,j] = g[i+j] Vp[i] Vp[j], solved for a skewness and asymmetry.

V is each mode's variance. A mode is coupled if it has parents with power. It then takes the share s
of its variance from them, and keeps the pure power Vp = (1 - s) V. The gain g follows from s, and s
is the smallest that gives the wanted moments.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from wavefield.errors import InputError
from wavefield.srm.bands import BandSums, band_edges, slice_columns
from wavefield.srm.lattice import Lattice, strips
from wavefield.srm.wave.power_convolution import along_kappa, convolve, doubled_modes

# Below this fraction of its largest value, a sum over parents may be FFT round-off.
COUPLED_ABOVE = 1e-12
# The largest error, as a fraction of a mode's own amplitude, that float32 may cause in any mode.
FLOAT32_ERROR = 1e-4
# Up to this many modes, sums over parents are taken term by term.
_DIRECT_MODES = 2**11
LARGEST_SHARE = 1 - 1e-6


@dataclass(frozen=True)
class QuadraticSolution:
    """A solved quadratic coupling.

    Parameters
    ----------
    share : float
        s, the share of its variance that each coupled mode takes from its parents.
    pure, gain : ndarray
        Vp in (m/s)², and |g| in s/m.
    biphase : float
        arg g, in rad.
    """

    share: float
    pure: np.ndarray
    gain: np.ndarray
    biphase: float


@dataclass(frozen=True)
class ParentSums:
    """Three convolutions, from which Σ Vp[i] Vp[j] follows at any share s with no further FFT.

    With U the power of the uncoupled modes, Vp = (1 - s) V + s U, so the sum over ordered pairs
    is a positive blend of V∗V, U∗V and U∗U.

    Parameters
    ----------
    power, coupled : ndarray
        V in (m/s)², and whether each mode is coupled.
    vv, uv, uu : ndarray
        V∗V, U∗V and U∗U. The last is kept only up to the highest row at which it is not zero.
    """

    power: np.ndarray
    coupled: np.ndarray
    vv: np.ndarray
    uv: np.ndarray
    uu: np.ndarray

    def gains(self, share: float) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """Yield strips of rows, with |g| and the sum of Vp[i] Vp[j] over ordered pairs."""
        for rows in strips(*self.power.shape):
            ordered = (1 - share) ** 2 * self.vv[rows] + 2 * share * (1 - share) * self.uv[rows]
            ordered[: len(self.uu[rows])] += share**2 * self.uu[rows]
            # Twice the sum over unordered pairs counts a mode that is both parents once more.
            doubled, parent_power = doubled_modes(self.power, rows)
            _, is_parent_coupled = doubled_modes(self.coupled, rows)
            twice_sum = ordered.copy()
            twice_sum[doubled] += (parent_power * (1 - share * is_parent_coupled)) ** 2
            gain = np.zeros_like(twice_sum)
            np.divide(2 * share * self.power[rows], twice_sum, out=gain, where=self.coupled[rows])
            yield rows, np.sqrt(gain, out=gain), ordered

    def moment(self, share: float) -> float:
        """Return |skewness + i asymmetry| at a share."""
        total = sum(np.einsum("ij,ij", gain, ordered) for _, gain, ordered in self.gains(share))
        return float(6 * total / (2 * self.power.sum()) ** 1.5)

    def peak(self) -> tuple[float, float]:
        """Return the share at which the moment is largest, and that moment: the reach."""
        return _peak(self.moment)


def _peak(moment_at: Callable[[float], float]) -> tuple[float, float]:
    # Imported here, as it takes longer than planning a small case.
    from scipy.optimize import minimize_scalar

    # Every mode's term still grows at 1/3, so the peak is not below that.
    found = minimize_scalar(
        lambda share: -moment_at(share),
        bounds=(1 / 3, LARGEST_SHARE),
        method="bounded",
        options={"xatol": 1e-4},
    )
    return float(found.x), -float(found.fun)


def coupling_floor(largest: float, squares: float) -> float:
    """Return the threshold, for twice a mode's sum over parents, above which the mode is coupled.

    `largest` is the largest such value on the lattice, and `squares` is Σ V².
    """
    # Where no two modes with power have a child on the lattice, even the largest sum is round-off.
    return max(COUPLED_ABOVE * largest, 1e-15 * squares)


def _ordered_sum(first: np.ndarray, second: np.ndarray, rows: int) -> np.ndarray:
    """Return Σ first[i] second[j] over ordered pairs, for the children in the lowest `rows`."""
    width = first.shape[1]
    half = width // 2
    out = np.zeros((rows, width))
    if out.size <= _DIRECT_MODES:
        # Term by term, each sum is good to its own last digits, however weak it is.
        padding = ((0, 1), (0, width))
        flat_first = np.pad(first, padding).ravel()
        flat_second = np.pad(second, padding).ravel()
        direct = np.convolve(flat_first, flat_second)[: (rows - 1) * 2 * width].reshape(
            -1, 2 * width
        )
        out[1:] = direct[:, half : half + width]
        return out
    transform = along_kappa(first)
    other = transform if second is first else along_kappa(second)
    for strip, values in convolve(transform, other, rows - 1, width, overwrite=True):
        out[1:][strip] = np.maximum(values, 0)
    return out


def parent_sums(power: np.ndarray) -> ParentSums:
    """Find the coupled modes of the power V, in (m/s)², and the sums over their parents."""
    rows = len(power)
    vv = _ordered_sum(power, power, rows)
    twice_sum = vv.copy()
    doubled, parent_power = doubled_modes(power, slice(0, rows))
    twice_sum[doubled] += parent_power**2
    coupled = twice_sum > coupling_floor(twice_sum.max(), np.einsum("ij,ij", power, power))
    del twice_sum
    has_uncoupled_power = ((power > 0) & ~coupled).any(axis=1)
    uncoupled_rows = 1 + int(np.flatnonzero(has_uncoupled_power).max(initial=0))
    uncoupled = np.where(coupled[:uncoupled_rows], 0, power[:uncoupled_rows])
    uv = _ordered_sum(power, uncoupled, rows)
    uu = _ordered_sum(uncoupled, uncoupled, min(rows, 2 * uncoupled_rows))
    return ParentSums(power=power, coupled=coupled, vv=vv, uv=uv, uu=uu)


def smallest_share(
    moment_at: Callable[[float], float], moment: float, triad_factor: float = 1.0
) -> float:
    """Return the smallest s that gives |skewness + i asymmetry| = `moment`.

    `triad_factor` is F, by which any bursts multiply what `moment_at` gives.
    """
    from scipy.optimize import brentq

    wanted = moment / triad_factor
    low = 0.0
    high = 1 / 3
    if moment_at(high) < wanted:
        low = high
        high, reach = _peak(moment_at)
        if reach < wanted:
            raise InputError(
                f"hypot(skewness, asymmetry) = {moment:.4g} is beyond the reach of this spectrum "
                f"and grid, which is {reach * triad_factor:.4g}. Ask for less."
            )
    # The moment is nearly linear in the root of the share.
    root = brentq(lambda t: moment_at(t * t) - wanted, low**0.5, high**0.5, xtol=1e-15)
    return float(root**2)


def solve_quadratic(
    power: np.ndarray, skewness: float, asymmetry: float, triad_factor: float = 1.0
) -> QuadraticSolution:
    """Return the coupling that gives the power V, in (m/s)², exactly these moments.

    `triad_factor` is F, by which any bursts multiply them afterwards.
    """
    sums = parent_sums(power)
    share = smallest_share(sums.moment, math.hypot(skewness, asymmetry), triad_factor)
    coupled = sums.coupled
    # A strip of V∗V is not needed once its gain is known, so the gain overwrites it.
    gain = sums.vv
    for rows, values, _ in sums.gains(share):
        gain[rows] = values
    del sums
    pure = power.copy()
    np.multiply(pure, 1 - share, out=pure, where=coupled)
    return QuadraticSolution(
        share=share, pure=pure, gain=gain, biphase=math.atan2(asymmetry, skewness)
    )


def float32_noise(pure: float, modes: int) -> float:
    """Return the worst error in (m/s)² of a float32 convolution whose Vp sums to `pure`."""
    # An FFT spreads its round-off evenly, in proportion to the root mean square of its result.
    # The factor is what the worst of a million modes shows.
    return 16 * float(np.finfo(np.float32).eps) * pure / math.sqrt(3 * modes)


def needs_float64(power: np.ndarray, pure: np.ndarray, gain: np.ndarray) -> bool:
    """Say whether the gain would make the round-off of a float32 convolution visible."""
    noise = float32_noise(pure.sum(), power.size)
    return any(
        (gain[rows] * noise > FLOAT32_ERROR * np.sqrt(power[rows])).any()
        for rows in strips(*power.shape)
    )


def quadratic_band_sums(
    coupling: QuadraticSolution, lattice: Lattice, progress: Callable[[float, float], None]
) -> BandSums:
    """Return the target bispectrum in bands, by one short convolution for each pair of bands."""
    sums = BandSums.zeros(lattice)
    pure = coupling.pure
    half = lattice.half_width
    edges = band_edges(lattice.rows) - 1
    bands = list(map(slice, edges[:-1], edges[1:]))
    transform = along_kappa(pure)
    for a, lower in enumerate(bands):
        # Most of a band's time goes on the highest bands, which all bands meet.
        progress(a, len(bands))
        for b, upper in enumerate(bands[a:], a):
            gain = coupling.gain[lower.start + upper.start + 1 :]
            if not len(gain):
                break
            for rows, total in convolve(transform[lower], transform[upper], *gain.shape):
                sums.by_child[a, b] += np.einsum("ij,ij->j", gain[rows], total)
            sums.by_child[b, a] = sums.by_child[a, b]
            for out, (n1, n2) in zip(sums.slices, slice_columns(lattice), strict=True):
                for i, j in {(a, b), (b, a)}:
                    children = np.convolve(pure[bands[i], half + n1], pure[bands[j], half + n2])
                    out[i, j] = children[: len(gain)] @ gain[: len(children), half + n1 + n2]
    rotation = np.exp(1j * coupling.biphase)
    return BandSums(by_child=sums.by_child * rotation, slices=sums.slices * rotation)
