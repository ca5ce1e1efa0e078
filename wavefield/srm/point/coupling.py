"""Coupling the frequencies at each point, which gives the point its bispectrum.

The coefficients are c = p + q(p): a circular complex Gaussian p, the pure part, and a quadratic
function of it, the coupled part.

Arrays lie over (level, row), with row m at index m - 1. A level is one distinct spectrum, which
any number of points may share. `PointCoupling` is Gaussian, and each bispectrum has a subclass.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.fft

from wavefield.errors import InputError
from wavefield.srm import intermittency
from wavefield.srm.bands import band_edges
from wavefield.srm.lattice import Lattice
from wavefield.srm.wave import quadratic


class ParentTerms(NamedTuple):
    """The terms of a coarse sum over one row's pairs of parents, or over its triples.

    The coherence that they add between two points a and b is
    Σ_term amplitude_a conj(amplitude_b) Π_parent Γp_ab(parent).

    Parameters
    ----------
    parents : ndarray of int, over (parent, term)
        Rows m. They depend only on the child's row and the coarseness, so that any two
        couplings have the same.
    amplitude : ndarray, over (term, level)
        Their squared moduli sum to the share of the row's variance that these parents give.
    """

    parents: np.ndarray
    amplitude: np.ndarray


def geometric_bins(last: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Cut the rows 1..`last` into at most `count` geometric bins. Return the edges and centres."""
    # The offset keeps a whole number from falling either way by round-off.
    edges = np.unique(np.floor((last + 1) ** np.linspace(0, 1, count + 1) + 0.499).astype(int))
    centres = np.rint(np.sqrt(edges[:-1] * (edges[1:] - 1))).astype(int)
    return edges, centres


def pair_terms(amplitude: np.ndarray, row: int, ratio: float) -> ParentTerms:
    """Gather the unordered pairs (i, row - i) into bins of i whose edges have about this ratio.

    `amplitude` is conj(T) / sqrt(Vp[i] Vp[j] V[row]) over (level, i = 1 .. row // 2).
    """
    last = row // 2
    count = max(1, math.ceil(math.log(last + 1) / math.log(ratio)))
    edges, lower = geometric_bins(last, count)
    shares = np.abs(amplitude) ** 2
    if row % 2 == 0:
        shares[:, -1] /= 2
    binned = np.sqrt(np.add.reduceat(shares, edges[:-1] - 1, axis=1))
    if np.iscomplexobj(amplitude):
        binned = binned * np.exp(1j * np.angle(np.add.reduceat(amplitude, edges[:-1] - 1, axis=1)))
    return ParentTerms(parents=np.array([lower, row - lower]), amplitude=binned.T)


@dataclass(frozen=True)
class PointCoupling:
    """The power V and the pure power Vp of each level, in (m/s)². By itself it couples nothing."""

    power: np.ndarray
    pure: np.ndarray

    def couple(self, p: np.ndarray, levels: np.ndarray) -> None:
        """Turn p in m/s over (..., point, row) into c, in place. `levels` are the points'."""

    def terms(self, row: int, ratio: float) -> list[ParentTerms]:
        """Return the coupled part of row m: from pairs of parents, then from any triples."""
        return []

    def moments(self) -> np.ndarray:
        """Return skewness + i asymmetry at each level."""
        return np.zeros(len(self.power), complex)

    def band_sums(self, level: int) -> np.ndarray:
        """Return Σ T over ordered pairs in (m/s)³, by the `band_edges` of both parents."""
        bands = len(band_edges(self.power.shape[1])) - 1
        return np.zeros((bands, bands), complex)

    def first_alike(self, level: int) -> int:
        """Return the lowest level that is known to have the same coupling as this one."""
        return level

    def facts(self, level: int) -> dict[str, float]:
        """Return what a plan and a store say of the solution at a level."""
        return {}


def _ordered_sum(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return Σ first[i] second[j] over the ordered pairs with i + j = k, for each row k."""
    rows = len(first)
    out = np.zeros(rows)
    second = second[: 1 + np.flatnonzero(second).max(initial=0)]
    if len(second) <= 256:
        # Term by term, each sum is good to its own last digits, however weak it is.
        out[1:] = np.convolve(first, second)[: rows - 1]
        return out
    size = scipy.fft.next_fast_len(2 * rows, real=True)
    product = scipy.fft.rfft(first, size) * scipy.fft.rfft(second, size)
    out[1:] = np.maximum(scipy.fft.irfft(product, size)[: rows - 1], 0)
    return out


class _LevelSums(quadratic.ParentSums):
    """The parent sums of one level.

    With Gaussian amplitudes, unlike unit phasors, a row that is both parents needs no extra term.
    """

    @classmethod
    def of(cls, power: np.ndarray) -> "_LevelSums":
        vv = _ordered_sum(power, power)
        twice_sum = vv.copy()
        twice_sum[1::2] += power[: len(power) // 2] ** 2
        coupled = twice_sum > quadratic.coupling_floor(twice_sum.max(), power @ power)
        uncoupled = np.where(coupled, 0, power)
        uv = _ordered_sum(power, uncoupled)
        uu = _ordered_sum(uncoupled, uncoupled)
        return cls(power=power, coupled=coupled, vv=vv, uv=uv, uu=uu)

    def ordered(self, share: float) -> np.ndarray:
        """Return Vp ∗ Vp on the coupled rows, and 0 on the others."""
        blend = (1 - share) ** 2 * self.vv + 2 * share * (1 - share) * self.uv + share**2 * self.uu
        return blend * self.coupled

    def moment(self, share: float) -> float:
        total = math.sqrt(2 * share) * np.sqrt(self.power * self.ordered(share)).sum()
        return float(6 * total / (2 * self.power.sum()) ** 1.5)


@dataclass(frozen=True)
class QuadraticCoupling(PointCoupling):
    """The `quadratic` bispectrum at points: q = conj(g) (p ∗ p) / 2.

    Parameters
    ----------
    gain : ndarray
        |g|, in s/m.
    share : ndarray
        The coupled share s at each level.
    third : complex
        skewness + i asymmetry.
    needs_float64 : bool
        Whether the gain would make the round-off of a float32 convolution visible.
    burst_factor : ndarray, optional
        W, if bursts follow. The moments, band sums and facts are then those after them.
    """

    gain: np.ndarray
    share: np.ndarray
    third: complex
    needs_float64: bool
    burst_factor: np.ndarray | None = None

    @classmethod
    def solve(
        cls,
        power: np.ndarray,
        third: complex,
        label: Callable[[int], str],
        burst_factor: np.ndarray | None = None,
    ) -> "QuadraticCoupling":
        """Meet skewness + i asymmetry at each level. `label` names a level, for a refusal."""
        if power.shape[1] < 2:
            raise InputError("one frequency has no pairs. Raise duration or cutoff_frequency.")
        pure = power.copy()
        gain = np.zeros_like(power)
        shares = np.empty(len(power))
        needs_float64 = False
        for level, spectrum in enumerate(power):
            sums = _LevelSums.of(spectrum)
            try:
                share = quadratic.smallest_share(
                    sums.moment, abs(third), _triad_factor(spectrum, burst_factor)
                )
            except InputError as error:
                raise InputError(f"at {label(level)}, {error}") from None
            shares[level] = share
            ordered = sums.ordered(share)
            pure[level, sums.coupled] *= 1 - share
            np.divide(2 * share * spectrum, ordered, out=gain[level], where=ordered > 0)
            np.sqrt(gain[level], out=gain[level])
            this = slice(level, level + 1)
            needs_float64 |= quadratic.needs_float64(power[this], pure[this], gain[this])
        return cls(
            power=power,
            pure=pure,
            gain=gain,
            share=shares,
            third=third,
            needs_float64=needs_float64,
            burst_factor=burst_factor,
        )

    @property
    def _rotation(self) -> complex:
        """conj(g) / |g|, which sets the biphase."""
        return self.third.conjugate() / abs(self.third)

    def couple(self, p: np.ndarray, levels: np.ndarray) -> None:
        rows = p.shape[-1]
        # The top row is nobody's parent, and the bottom row nobody's child.
        size = scipy.fft.next_fast_len(2 * rows - 3, real=True)
        work = np.zeros((*p.shape[:-1], size), complex if self.needs_float64 else p.dtype)
        work[..., : rows - 1] = p[..., :-1]
        work = scipy.fft.fft(work, overwrite_x=True)
        work *= work
        sums = scipy.fft.ifft(work, overwrite_x=True)[..., : rows - 1]
        sums *= self.gain[levels, 1:].astype(sums.real.dtype) * (self._rotation / 2)
        p[..., 1:] += sums

    def terms(self, row: int, ratio: float) -> list[ParentTerms]:
        if row < 2:
            return []
        lower = np.arange(row // 2)
        power = self.power[:, row - 1, None]
        product = self.pure[:, lower] * self.pure[:, row - 2 - lower]
        np.divide(product, power, out=product, where=power > 0)
        parents, amplitude = pair_terms(self.gain[:, row - 1, None] * np.sqrt(product), row, ratio)
        return [ParentTerms(parents=parents, amplitude=amplitude * self._rotation)]

    def moments(self) -> np.ndarray:
        return np.full(len(self.power), self.third)

    def first_alike(self, level: int) -> int:
        # The spectrum decides the whole solution, and IEC's is the same at every height.
        return int((self.power == self.power[level]).all(axis=1).argmax())

    def band_sums(self, level: int) -> np.ndarray:
        # A point is a lattice with one column.
        rows = self.power.shape[1]
        lattice = Lattice(
            rows=rows, half_width=0, ring=1, spacing=0.0, steps=2 * rows + 1, duration=1.0
        )
        solution = quadratic.QuadraticSolution(
            share=self.share[level],
            pure=self.pure[level, :, None],
            gain=self.gain[level, :, None],
            biphase=math.atan2(self.third.imag, self.third.real),
        )
        sums = quadratic.quadratic_band_sums(solution, lattice, progress=lambda *_: None)
        by_band = sums.by_child[..., 0]
        if self.burst_factor is None:
            return by_band
        edges = band_edges(rows) - 1
        by_band *= intermittency.triad_factor(
            self.pure[level], self.gain[level], self.burst_factor, edges
        )
        # The share was solved with the F of V, which is a little off that of Vp.
        moment = 6 * abs(by_band.sum()) / (2 * self.power[level].sum()) ** 1.5
        return by_band * (abs(self.third) / moment)

    def facts(self, level: int) -> dict[str, float]:
        _, reach = _LevelSums.of(self.power[level]).peak()
        reach *= _triad_factor(self.power[level], self.burst_factor)
        return {"coupled_share": float(self.share[level]), "reach": reach}


def _triad_factor(power: np.ndarray, burst_factor: np.ndarray | None) -> float:
    """Return F, by which any bursts multiply the moments of `quadratic` at one level."""
    if burst_factor is None:
        return 1.0
    return float(intermittency.quadratic_triad_factor(power, burst_factor)[0, 0])
