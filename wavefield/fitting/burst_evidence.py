"""The kurtosis of a record's increments as the wind had it, with a warning of each flaw found.

- Spikes, filled gaps and a frozen sensor raise the kurtosis. Those samples are left out.
- So do held values and a coarse resolution. The lags with many zero increments are left out.
- Noise lowers the kurtosis. It is taken out, and the lags that it swamps are left out.
- So do a cup's inertia and a running mean. The fitted spectrum allows for them.
"""

from dataclasses import dataclass

import numpy as np

from wavefield.fitting.burst_sums import jackknife_deviations, lags_of
from wavefield.fitting.context import FitContext
from wavefield.fitting.diagnostics import DiagnosticKind
from wavefield.fitting.sensor_noise import Noise, sensor_noise

# The least that is warned of: what spikes add to the kurtosis, and the share of filled samples.
_NOTABLE_SPIKES = 0.2
_NOTABLE_FILLED = 0.01
# Strong bursts pass for fewer spikes than this, and for a smaller share of suspects.
_FEWEST_SPIKES = 3
_NOTABLE_SUSPECTS = 4e-4
# A lag is left out if more than this share of its increments are zero, or of its variance noise.
_MOST_REPEATS = 0.1
_MOST_NOISE = 0.3
# The variance of increments grows as the lag to the power 2/3, or to 1.1 at the first lags of a
# record that is filtered at Nyquist's frequency. Beyond this power the sensor is too slow.
_STEEPEST_GROWTH = 1.35


@dataclass(frozen=True, kw_only=True)
class BurstEvidence:
    """What μ and the length are fitted to.

    Parameters
    ----------
    lags : ndarray
        In samples: those that the record has and that no flaw spoils.
    log_kurtosis : ndarray
        Over (component, lag), with the components in alphabetical order.
    deviations : list of ndarray
        For each way to cut the record into groups, over (group, component, lag). The squares of
        any linear combination of them add up to its variance.
    noise : float
        The share of the variance of one sample's increments that is the sensor's noise.
    """

    lags: np.ndarray
    log_kurtosis: np.ndarray
    deviations: list[np.ndarray]
    noise: float


def burst_evidence(context: FitContext) -> BurstEvidence:
    """Return the evidence in a record's sums, and warn of the flaws that it allows for."""
    components = [each.totals for _, each in sorted(context.statistics.components.items())]
    lags = lags_of(context.record.rate)
    # Over (sum, component, lag, grouping, group).
    sums = np.stack([totals["bursts"] for totals in components], axis=1)
    is_used = (sums[0, :, :, 0] > 0).all(axis=(0, 2))
    counts, _, _, variances = sums[..., 0, :].sum(axis=-1)[..., is_used]
    # The variance of increments over (component, lag), in units of that at the first.
    growth = variances / counts
    _warn_of_left_out_samples(context)
    _warn_of_smoothing(growth, context)
    by_level = np.sum([totals["burst noise"] for totals in components], axis=0)
    noise = sensor_noise(by_level, growth.mean(axis=0), context.record.rate)
    shares = np.ones(sums.shape[1:3])
    shares[:, is_used] = noise.share / growth
    is_used &= _has_few_repeats(lags, context)
    is_used &= shares.mean(axis=0) <= _MOST_NOISE
    _warn_of_noise(noise, lags[is_used], context)
    wind_shares = 1 - np.minimum(shares[:, is_used], 2 * _MOST_NOISE)

    def log_kurtosis(totals: np.ndarray) -> np.ndarray:
        count, squares, fourths, _ = totals
        measured = count * fourths / squares**2
        # Gaussian noise adds to the variance, and nothing to the fourth cumulant.
        return np.log(np.maximum(3 + (measured - 3) / wind_shares**2, 1))

    used = sums[:, :, is_used]
    return BurstEvidence(
        lags=lags[is_used],
        log_kurtosis=log_kurtosis(used[..., 0, :].sum(axis=-1)),
        deviations=jackknife_deviations(log_kurtosis, used),
        noise=noise.share,
    )


def _warn(context: FitContext, text: str) -> None:
    context.diagnostics.warn(DiagnosticKind.SENSOR_FAULT, f"intermittency: {text}")


def _from_lag(lags: np.ndarray, context: FitContext) -> str:
    if not len(lags):
        return "No lag is clear of that."
    return f"The fit takes the lags from {lags[0] / context.record.rate:.3g} s up."


def _warn_of_left_out_samples(context: FitContext) -> None:
    totals = context.statistics.components["u"].totals
    samples = totals["samples"]
    spikes = f"{totals['spikes']:,.0f} of the samples stand out from their surroundings as spikes"
    if totals["spike kurtosis"] > _NOTABLE_SPIKES * samples and totals["spikes"] >= _FEWEST_SPIKES:
        _warn(
            context,
            f"{spikes}, and would pass for bursts. mu and its length leave them out, but the "
            "spectrum and the bispectrum have them. Check the sensor.",
        )
    elif totals["spikes"]:
        context.record.log.note(f"{spikes}. The intermittency leaves them out.")
    if totals["suspects"] > max(_NOTABLE_SUSPECTS * samples, _FEWEST_SPIKES):
        _warn(
            context,
            f"one sample in {samples / totals['suspects']:,.0f} stands out from its surroundings, "
            "which is more than usual bursts explain. If those are small spikes, mu is too high. "
            "Look at the record.",
        )
    if totals["filled"] > _NOTABLE_FILLED * samples:
        _warn(
            context,
            f"{totals['filled'] / samples:.0%} of the samples lie on straight lines, as where gaps "
            "were filled or a sensor froze, and would pass for calms between bursts. mu and its "
            "length leave them out.",
        )


def _has_few_repeats(lags: np.ndarray, context: FitContext) -> np.ndarray:
    """Say at which lags few increments are zero, and warn if that is not at all of them."""
    totals = context.statistics.components["u"].totals
    shares = totals["repeats"] / totals["samples"]
    has_few = shares <= _MOST_REPEATS
    if not has_few.all():
        _warn(
            context,
            f"{shares.max():.0%} of the samples repeat the value before, as when the resolution is "
            "coarse or the logger is faster than the sensor. That would pass for calms between "
            f"bursts. {_from_lag(lags[has_few], context)}",
        )
    return has_few


def _warn_of_noise(noise: Noise, lags: np.ndarray, context: FitContext) -> None:
    if noise.share:
        _warn(
            context,
            f"{noise.share:.0%} or more of the variance of the changes from sample to sample is "
            f"the sensor's noise, which hides bursts. {_from_lag(lags, context)} mu allows for "
            "that much, but may still be too low, and is less sure than its error says. The case's "
            "spectrum keeps the noise, as if it were wind.",
        )
    elif noise.is_suspected:
        _warn(
            context,
            "the changes from sample to sample are large beside those over longer lags. That may "
            "be the sensor's noise, or gusts that are faster than its rate, and the record cannot "
            "tell which. If it is noise, mu is too low, by up to half.",
        )


def _warn_of_smoothing(growth: np.ndarray, context: FitContext) -> None:
    """Warn if the variance over (component, lag) grows faster than any turbulence lets it."""
    exponents = np.diff(np.log2(growth), axis=1).max(axis=0)
    too_steep = np.flatnonzero(exponents > _STEEPEST_GROWTH)
    if len(too_steep):
        seconds = 2.0 ** (too_steep[-1] + 1) / context.record.rate
        _warn(
            context,
            f"the record is smoother than wind over up to {seconds:.2g} s, as from a cup's inertia "
            "or a logger's running mean. mu allows for that, but rests on the slower gusts. The "
            "case is as smooth as the record, so its sudden changes are milder than the wind's.",
        )
