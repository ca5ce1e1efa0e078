"""How many standard errors an estimate may lie from its target before it fails.

Student's t is too tight here. Powers and triple products are skewed, so an ensemble that lacks the
rare large values has both a low mean and a low scatter. The limit is therefore that of the t
statistic's heavy side for exponential samples, whose skewness is 2.
"""

import functools
import math

import numpy as np
import scipy.fft
import scipy.optimize
import scipy.special

from wavefield.srm.intermittency import factor_rows, kurtosis_factor

# The chance that a sound store fails any of its checks.
FALSE_ALARM_RATE = 0.01
# The part of it that goes to the checks of independence.
INDEPENDENCE_FRACTION = 0.1
# The chance that any time series of a sound store is called implausible: nothing beside the rest.
IMPLAUSIBLE_RATE = 1e-6
# With fewer, no statistic is judged.
FEWEST_REALIZATIONS = 8
# A fault that lies this many standard errors beyond the limit is found 39 times in 40.
MARGIN = 2.0


@functools.cache
def limit(count: int, rate: float) -> float:
    """Return the `|t|` that `count` sound realizations exceed with a chance of at most `rate`."""
    # The mean of exponential samples is independent of their coefficient of variation. The square
    # of that is taken as a gamma variate with its exact mean and variance, which errs to safety.
    shape = (count - 1) * (count + 2) * (count + 3) / (4 * count**2)
    chances = scipy.special.expit(np.linspace(-40, 14, 1081))
    middles = (chances[1:] + chances[:-1]) / 2
    variation = np.sqrt(scipy.special.gammaincinv(shape, middles) / shape * count / (count + 1))

    def excess(t: float) -> float:
        below = scipy.special.gammainc(count, count / (1 + t * variation / math.sqrt(count)))
        return float(np.diff(chances) @ below) - rate / 2

    return scipy.optimize.brentq(excess, 0, 1e9)


def symmetric_limit(count: int, rate: float) -> float:
    """Return what `limit` does, for values that are not skewed.

    Student's t is safe for them if their tails are heavy. It is taken at a tenth of the rate, for
    the little skewness that coupling brings.
    """
    return -float(scipy.special.stdtrit(count - 1, rate / 20))


def least_kurtosis_scatter(kurtosis: float, variance_scatter: float) -> float:
    """Return a floor for the scatter of fourth moments, given the variance's relative scatter.

    They are far more skewed than exponential samples, so an ensemble's own scatter is often much
    too low. The form is fitted to simulated time series, where it is 0.6 to 1 of the true scatter.
    """
    return 2.7 * variance_scatter * (kurtosis / 3) ** 3


def increment_kurtosis_scatter(kurtosis: np.ndarray) -> np.ndarray:
    """Return a floor for the scatter of the increments' kurtosis, over that of their variance.

    It is fitted to simulated bursts, as `least_kurtosis_scatter` is to series without them.
    """
    return 2.7 * (kurtosis / 3) ** 2


def burst_power_bounds(factor: np.ndarray, rate: float) -> tuple[float, float]:
    """Return bounds on what bursts multiply the power of a time series by. `factor` is their W.

    That is the mean over time of exp(2 g - 2 s), which is widest for the g of the top octave. g has
    a mean of zero, so Jensen's inequality gives the lower bound. The upper is passed with a chance
    of at most `rate`, by Markov's inequality. By Hölder's, the n-th moment is at most the mean of
    exp(4 (n - 1) C) to the power n / 2, where C is the autocovariance of g at each lag.
    """
    of_top_octave = factor[: factor_rows(len(factor).bit_length() - 1)]
    covariance = scipy.fft.irfft(
        np.append(0, of_top_octave / 2), 2 * len(factor) + 2, norm="forward"
    )
    log_bounds = [
        scipy.special.logsumexp(4 * (order - 1) * covariance, b=1 / len(covariance)) / 2
        - math.log(rate) / order
        for order in (2, 4, 6, 8, 12, 16, 24, 32, 64, 128)
    ]
    return math.exp(-2 * of_top_octave.sum()), math.exp(min(log_bounds))


def relative_power_bounds(
    *, frequencies: float, coupled_share: float, rate: float, factor: np.ndarray | None = None
) -> tuple[float, float]:
    """Return generous bounds on the power of one time series over its target's.

    They take each of its effective number of `frequencies` as one squared Gaussian, though it is
    the sum of two or steadier still. They also let the whole `coupled_share` of the power hang on
    a single large amplitude. Each bound is passed with a chance of at most `rate`.
    `factor` is the W of any bursts.
    """
    low = 1.0
    high = 1.0
    if factor is not None:
        rate /= 2
        low, high = burst_power_bounds(factor, rate)
        # Bursts gather the power into a part of the record, where fewer values decide it.
        frequencies /= float(kurtosis_factor(np.ones_like(factor), factor))
    shape = frequencies / 2
    low *= scipy.special.gammaincinv(shape, rate) / shape
    high *= scipy.special.gammainccinv(shape, rate) / shape
    return low * (1 - coupled_share), high * (1 - coupled_share * math.log(rate))


def detectable_fault(scatter: float, count: int, rate: float) -> float:
    """Return the smallest fault that `count` realizations detect, given the `scatter` of one."""
    return (limit(count, rate) + MARGIN) * scatter / math.sqrt(count)


def realizations_needed(scatter: float, fault: float, rate: float) -> int:
    """Return a round number of realizations that would detect `fault`, with some to spare."""
    for power in range(1, 7):
        for digit in (1, 2, 3, 5, 7):
            count = digit * 10**power
            if detectable_fault(scatter, count, rate) <= 0.8 * fault:
                return count
    return 10**7
