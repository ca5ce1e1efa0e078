"""How much of a record's shortest increments is white noise, which hides its bursts.

A flat end of the spectrum proves nothing, since a sonic anemometer folds faster gusts into it. So
there are two other signs: how the increments' variance grows with the lag, and how it differs
between calm and gusty blocks.
"""

from dataclasses import dataclass

import numpy as np

from wavefield.fitting.burst_sums import jackknife_deviations

# Calm and gusty blocks show the noise if their variances differ by at least this factor.
_LEAST_CONTRAST = 1.15
# They prove a share that is above the first figure by so many standard errors, and rule out one
# that is above the last.
_NOTABLE_SHARE = 0.1
_SURE_ERRORS = 2.5
_HARMFUL_SHARE = 0.25
# Turbulence makes the variance grow as the lag to the power 2/3, and a sensor's filter raises that
# at the first lag. Noise lowers it. Below the first power it is suspected, below the second sure.
_SUSPECT_POWER = 0.75
_NOISY_POWER = 0.6
# That holds unless the power falls by this much within so many doublings of the lag, as in a record
# that is too coarse for the inertial range. Where it falls by twice as much, there is no noise.
_SLOWING = 0.1
_DOUBLINGS = 2
# At a lower rate in Hz, the power alone proves nothing.
_LEAST_RATE = 5.0


@dataclass(frozen=True, kw_only=True)
class Noise:
    """The noise's `share` of the variance of one sample's increments, which is 0 unless it is sure.

    `is_suspected` says that there are signs of noise, which do not prove it.
    """

    share: float = 0.0
    is_suspected: bool = False


def sensor_noise(by_level: np.ndarray, variances: np.ndarray, rate: float) -> Noise:
    """Judge the noise of a record at a rate in Hz.

    `by_level` are the "burst noise" of `burst_sums`, and `variances` those of the increments over
    1, 2, 4, ... samples.
    """
    powers = np.diff(np.log2(variances))
    if len(powers) <= _DOUBLINGS or not by_level[:, 0, 0].sum(axis=-1).all():
        return Noise()
    slowing = powers[0] - powers[_DOUBLINGS]
    if slowing > 2 * _SLOWING:
        return Noise()
    share = float(_from_contrast(by_level[..., 0, :].sum(axis=-1)))
    error = np.max(
        [np.linalg.norm(each) for each in jackknife_deviations(_from_contrast, by_level)]
    )
    if slowing < _SLOWING and powers[0] < _NOISY_POWER and rate >= _LEAST_RATE:
        least = 1 - (2 ** powers[0] - 1) / (2 ** (2 / 3) - 1)
        return Noise(share=min(float(np.fmax(least, share)), 1.0))
    if share - _SURE_ERRORS * error > _NOTABLE_SHARE:
        return Noise(share=min(share, 1.0))
    is_ruled_out = share + error < _HARMFUL_SHARE
    is_flat = slowing < _SLOWING and powers[0] < _SUSPECT_POWER
    return Noise(is_suspected=bool(is_flat and not is_ruled_out))


def _from_contrast(totals: np.ndarray) -> np.ndarray:
    """Return the noise's share from sums over (calm or gusty, sum), or NaN without bursts.

    Noise is the same in calm and in gusty blocks, and at both lags. So a line through the variances
    at the two lags, from the gusty blocks to the calm ones, reaches equal variances at the noise.
    """
    (calm_short, calm_long), (gusty_short, gusty_long) = totals[:, 1:] / totals[:, :1]
    rise = (gusty_long - calm_long) - (gusty_short - calm_short)
    if rise <= 0 or gusty_long < _LEAST_CONTRAST * calm_long:
        return np.array(np.nan)
    return (calm_short * gusty_long - gusty_short * calm_long) / rise
