"""A target's spectrum in the bands of frequency that the checks use."""

from dataclasses import dataclass

import numpy as np

from wavefield.analysis.increment_targets import burst_power
from wavefield.analysis.line_target import LineTargetReader
from wavefield.srm.intermittency import octave_variances
from wavefield.store import paths
from wavefield.verification.round_off import RoundOff

# The product of three single amplitudes is too skewed for the limits, so no band is narrower.
_FEWEST_ROWS = 3
# The targets take each triad to stay in its bands. In simulated bursts, the errors of that came to
# under these fractions of a pair of bands, and of their total, for each unit of s.
_TRIADS_MOVED = 0.2
_TRIADS_LOST = 0.05
# Added to a divisor that may be zero.
TINY = 1e-300


@dataclass(frozen=True, kw_only=True)
class TargetBands:
    """The target in bands, scaled to a field of unit variance.

    Parameters
    ----------
    target : LineTargetReader
    starts : ndarray
        For each band, the first of the store's own, narrower bands that it holds.
    power : ndarray
        Half of each band's part of the variance, over (band, wavenumber). Where each point has
        its own target, it is over (point, band, 1).
    round_off : RoundOff
    """

    target: LineTargetReader
    starts: np.ndarray
    power: np.ndarray
    round_off: RoundOff

    @property
    def edges(self) -> np.ndarray:
        """The first row m of each band, then M + 1."""
        return np.append(self.target.edges[self.starts], self.target.edges[-1])

    @property
    def totals(self) -> np.ndarray:
        """Each band's power, summed over wavenumber."""
        return self.power.sum(axis=-1)

    @property
    def allowance(self) -> np.ndarray:
        """How far round-off may move each band's power."""
        cross_term = 2 * self.round_off.arithmetic_error * np.sqrt(self.totals)
        return self.round_off.added_power + cross_term

    @property
    def is_clear_of_round_off(self) -> np.ndarray:
        """Whether each band has enough power for its coherence to be checked."""
        return self.allowance < 0.1 * self.totals

    @property
    def names(self) -> list[str]:
        """Each band's range of frequency, in words."""
        duration = self.target.lattice.duration
        lowest = self.edges[:-1] / duration
        highest = (self.edges[1:] - 1) / duration
        return [f"{low:.3g}–{high:.3g} Hz" for low, high in zip(lowest, highest, strict=True)]

    def power_weights(self) -> np.ndarray:
        """Return weights for the bands, with which the target's weighted power is 1.

        Every frequency counts alike, unless round-off could swamp it.
        """
        totals = self.totals
        counted_rows = np.where(self.allowance < 0.01 * totals, np.diff(self.edges), 0)
        weights = counted_rows / (totals + TINY)
        weights = np.where(weights.any(axis=-1, keepdims=True), weights, 1)
        return weights / np.vecdot(weights, totals)[..., None]

    @property
    def burst_variance(self) -> float:
        """s of the top octave, which says how far any bursts spread a row over its neighbours."""
        factor = burst_power(self.target.store, self.target.name)
        return 0.0 if factor is None else float(octave_variances(factor)[-1])

    @property
    def triad_error(self) -> float:
        """The part of a bispectrum that bursts may move into the next bands, or out of them all."""
        return _TRIADS_MOVED * self.burst_variance

    @property
    def third_moment_allowance(self) -> float:
        """How far round-off and any bursts may move the skewness or the asymmetry."""
        allowance = self.round_off.of_moment(3)
        if not self.burst_variance:
            return allowance
        in_phase = np.abs(self.skewness_parts(self.target.sums.by_child.sum(axis=-1))).sum()
        return allowance + _TRIADS_LOST * self.burst_variance * float(in_phase)

    def skewness_parts(self, stored_sums: np.ndarray) -> np.ndarray:
        """Merge a bispectrum over (..., band, band) into these bands, as parts of the skewness."""
        sums = np.add.reduceat(stored_sums, self.starts, axis=-2)
        sums = np.add.reduceat(sums, self.starts, axis=-1)
        return 6 * sums / self.target.moments["variance"] ** 1.5


def burst_coherence_error(target: LineTargetReader) -> float:
    """Return the most by which any bursts move a plain line's coherence from its target."""
    spectra = target.store.attributes(paths.spectra(target.name))
    return float(spectra.get("coherence_error_parts", {}).get("bursts", 0.0))


def bands_of(target: LineTargetReader) -> TargetBands:
    """Return a target in the store's bands, with those that are too narrow merged."""
    edges = target.edges
    starts = [0]
    for band in range(1, len(edges) - 1):
        rows_before = edges[band] - edges[starts[-1]]
        rows_after = edges[-1] - edges[band]
        if min(rows_before, rows_after) >= _FEWEST_ROWS:
            starts.append(band)
    return TargetBands(
        target=target,
        starts=np.array(starts),
        power=target.in_bands(edges[starts]) / target.moments["variance"],
        round_off=RoundOff.of(target.store, target.name),
    )
