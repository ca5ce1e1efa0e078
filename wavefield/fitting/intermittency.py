"""Fitting `intermittency`: least squares on the logarithm of the increments' kurtosis.

The bispectrum and a stated kurtosis give the increments some kurtosis of their own, which the
bursts then multiply. So the components are first fitted on trial, and μ supplies only the rest.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.optimize
import scipy.stats

from wavefield.case.key_checks import within
from wavefield.case.schema import Case
from wavefield.fitting import higher_orders, usual_values
from wavefield.fitting.burst_evidence import BurstEvidence, burst_evidence
from wavefield.fitting.components import fit_component
from wavefield.fitting.context import FitContext
from wavefield.fitting.diagnostics import DiagnosticKind, Diagnostics
from wavefield.fitting.moments import Estimate
from wavefield.fitting.spectrum import rounded
from wavefield.models.intermittency import Intermittency
from wavefield.records.log import Log
from wavefield.srm.increments import burst_kurtosis_factor, increment_kurtosis, increment_variance
from wavefield.srm.intermittency import factor_power

_MU = "wind.intermittency.mu"
_LENGTH = "wind.intermittency.length_scale"
_USUAL = {"mu": usual_values.MU, "length_scale": usual_values.BURST_LENGTH}
_FEWEST_LAGS = 3
# Bursts show only at lags well below their own duration, which is often a quarter of a minute.
_COARSEST_LAG_SECONDS = 2.0
# μ is not fixed if half of its 95 % interval is over this, and the length if its interval reaches
# beyond this factor.
_WIDE_MU_INTERVAL = 0.4
_WIDE_LENGTH_FACTOR = 10.0
# The longest bursts last at least so many of the shortest lag, and at most so many periods.
_SHORTEST_BURST = 8
_LONGEST_BURST = 2
_BRIEF_BURST_SECONDS = 3.0
# A kurtosis is said to differ from the record's beyond this factor, if it is beyond chance too.
_FAR_KURTOSIS = 1.2
_CHANCE_ERRORS = 3.0


@dataclass(frozen=True, kw_only=True)
class FittedIntermittency:
    """The `keys` of `intermittency`, or None for no bursts, and the estimates that were made."""

    keys: dict[str, float] | None
    mu: Estimate | None = None
    length_scale: Estimate | None = None


@dataclass(frozen=True, kw_only=True)
class _KurtosisModel:
    """The kurtosis of a case's increments, as a function of its bursts.

    Parameters
    ----------
    powers : ndarray
        V over (component, row), without the sensor's noise.
    without_bursts : ndarray
        The kurtosis over (component, lag) that the bispectrum gives.
    lags : ndarray
        As fractions of the duration.
    mean_speed, duration : float
        In m/s and s.
    """

    powers: np.ndarray
    without_bursts: np.ndarray
    lags: np.ndarray
    mean_speed: float
    duration: float

    def log_kurtosis(self, mu: float, log_length: float) -> np.ndarray:
        corner = self.mean_speed / math.exp(log_length)
        factor = factor_power(mu, corner, self.duration, self.powers.shape[1])
        return np.log(self.without_bursts * burst_kurtosis_factor(self.powers, factor, self.lags))

    @property
    def log_length_bounds(self) -> np.ndarray:
        longest = self.mean_speed * self.duration
        return np.log(longest * np.array([_SHORTEST_BURST * self.lags[0], _LONGEST_BURST]))


def with_intermittency(context: FitContext, keys: dict[str, float] | None) -> FitContext:
    """Return the context whose wind has these bursts, if there are any."""
    if keys is None:
        return context
    wind = context.mean_wind.keys | {"intermittency": keys}
    return replace(context, mean_wind=replace(context.mean_wind, keys=wind))


def fit_intermittency(context: FitContext) -> FittedIntermittency:
    """Fit μ and the length to all components, and mark each as measured or assumed."""
    evidence = burst_evidence(context)
    if reason := _why_unfit(evidence, context.record.rate):
        return _usual(reason, context)
    keys = _USUAL
    # Each trial has the bursts of the one before. The first takes the model that is quick to fit.
    for trial in (replace(context, bispectrum="quadratic"), context):
        model = _kurtosis_model(with_intermittency(trial, keys), evidence)
        mu, log_length = _least_squares(model, evidence)
        keys = {"mu": mu.value, "length_scale": math.exp(log_length.value)}
    return _settled(mu, log_length, model, evidence, context)


def _why_unfit(evidence: BurstEvidence, rate: float) -> str | None:
    lags = evidence.lags / rate
    shortest = lags[0] if len(lags) else 1 / rate
    if shortest > _COARSEST_LAG_SECONDS:
        return (
            f"is too coarse to show bursts: its shortest sound lag is {shortest:.3g} s, and they "
            f"need {_COARSEST_LAG_SECONDS:g} s or less"
        )
    if len(lags) < _FEWEST_LAGS:
        return f"is too short or too flawed to show bursts: it has under {_FEWEST_LAGS} sound lags"
    return None


def _kurtosis_model(context: FitContext, evidence: BurstEvidence) -> _KurtosisModel:
    """Fit the components on trial, which leaves no notes, and return what they give increments."""
    trial = replace(context, record=replace(context.record, log=Log()), diagnostics=Diagnostics())
    steps = round(context.domain["duration"] * context.record.rate)
    lags = evidence.lags / steps
    powers = []
    without_bursts = []
    for name in sorted(context.statistics.components):
        with within(name):
            components = {name: fit_component(name, trial).keys}
        case = Case(domain=context.domain, wind=context.mean_wind.keys, components=components)
        point = higher_orders.at_one_point(case, name, context.mean_wind.middle_height)
        series = higher_orders.point_series(point, name)
        without_bursts.append(increment_kurtosis(series, lags))
        powers.append(_without_noise(series.power, evidence.noise, steps))
    return _KurtosisModel(
        powers=np.array(powers),
        without_bursts=np.array(without_bursts),
        lags=lags,
        mean_speed=context.mean_wind.keys["mean_speed"],
        duration=context.domain["duration"],
    )


def _without_noise(power: np.ndarray, share: float, steps: int) -> np.ndarray:
    """Take from V the white noise that has this share of one step's increments."""
    one_step = np.array([1 / steps])
    level = increment_variance(power, one_step) / increment_variance(np.ones_like(power), one_step)
    return np.maximum(power - share * level, 0.01 * power)


def _least_squares(
    model: _KurtosisModel, evidence: BurstEvidence, log_length: float | None = None
) -> tuple[Estimate, Estimate]:
    """Return μ and the logarithm of the length in m, which is held if it is given."""
    shortest, longest = model.log_length_bounds
    held = [] if log_length is None else [log_length]
    free = 2 - len(held)
    start = [usual_values.MU, (shortest + 3 * longest) / 4]

    def residuals(values: np.ndarray) -> np.ndarray:
        return (model.log_kurtosis(*values, *held) - evidence.log_kurtosis).ravel()

    bounds = ([0, shortest][:free], [1, longest][:free])
    found = scipy.optimize.least_squares(residuals, start[:free], bounds=bounds, xtol=1e-4)
    # The lags and the components share their bursts, so their errors are far from independent.
    # The record's own deviations are therefore carried through the fit.
    by_column = np.linalg.norm(found.jac, axis=0) + 1e-12
    response = np.linalg.pinv(found.jac / by_column) / by_column[:, None]
    errors = np.zeros(2)
    for deviations in evidence.deviations:
        carried = deviations.reshape(len(deviations), -1) @ response.T
        errors[:free] = np.maximum(errors[:free], np.linalg.norm(carried, axis=0))
    freedom = min(len(deviations) for deviations in evidence.deviations) - 1
    multiple = float(scipy.stats.t.ppf(0.975, freedom))
    mu, length = (
        Estimate(value=float(value), error=float(error), interval=float(multiple * error))
        for value, error in zip([*found.x, *held], errors, strict=True)
    )
    return mu, length


def _settled(
    mu: Estimate,
    log_length: Estimate,
    model: _KurtosisModel,
    evidence: BurstEvidence,
    context: FitContext,
) -> FittedIntermittency:
    """Return the estimates that the record fixes, with usual values in place of the others."""
    shortest, longest = model.log_length_bounds
    length = math.exp(log_length.value)
    is_inside = shortest + 0.01 < log_length.value < longest - 0.01
    length_estimate = None
    if mu.significant and is_inside and log_length.interval <= math.log(_WIDE_LENGTH_FACTOR):
        length_estimate = Estimate(
            value=length, error=length * log_length.error, interval=length * log_length.interval
        )
    else:
        length = _nearest_usual_length(log_length, model, has_bursts=mu.significant)
        mu, _ = _least_squares(model, evidence, math.log(length))

    found = f"{mu.value:.2f} ± {mu.error:.2f}"
    if mu.interval > _WIDE_MU_INTERVAL and abs(mu.value - usual_values.MU) < mu.interval:
        usual = _usual(f"is too short to fix mu, which comes to {found}", context)
        return replace(usual, mu=mu)
    if not mu.significant and mu.value + mu.interval < usual_values.MU:
        context.diagnostics.warn(
            DiagnosticKind.NOT_FIXED,
            f"intermittency: mu = {found} cannot be told from zero, so the case has no bursts. "
            f"Real wind has about {usual_values.MU:g}: check whether the record is synthetic.",
        )
        return FittedIntermittency(keys=None, mu=mu)

    keys = {"mu": round(mu.value, 3), "length_scale": rounded(length, 3)}
    _mark(keys, mu, length_estimate, context.diagnostics)
    if length / model.mean_speed < _BRIEF_BURST_SECONDS:
        context.diagnostics.warn(
            DiagnosticKind.SENSOR_FAULT,
            f"intermittency: the fitted bursts last only {length / model.mean_speed:.2g} s, where "
            "the wind's last for tens of seconds. Small spikes look like that. Check the sensor.",
        )
    _warn_of_misfit(model.log_kurtosis(mu.value, math.log(length)), evidence, context)
    return FittedIntermittency(keys=keys, mu=mu, length_scale=length_estimate)


def _nearest_usual_length(
    log_length: Estimate, model: _KurtosisModel, *, has_bursts: bool
) -> float:
    """Return the length in m that is nearest to the usual one, within one standard error.

    Unless the record clearly has bursts, its length and that error mean nothing.
    """
    error = log_length.error if has_bursts else np.inf
    allowed = log_length.value + error * np.array([-1, 1])
    nearest = np.clip(math.log(usual_values.BURST_LENGTH), *allowed)
    return math.exp(np.clip(nearest, *model.log_length_bounds))


def _usual(reason: str, context: FitContext) -> FittedIntermittency:
    """Return the usual bursts. `reason` says what the record is, that it cannot fix its own."""
    keys = dict(_USUAL)
    context.diagnostics.warn(
        DiagnosticKind.NOT_FIXED,
        f"intermittency: the record {reason}. The case has the usual mu of {keys['mu']:g} and "
        f"length of {keys['length_scale']:g} m. Ten minutes at 10 Hz usually fix both.",
        key=_MU,
        value=keys["mu"],
    )
    for key, value in zip((_MU, _LENGTH), keys.values(), strict=True):
        context.diagnostics.assumed(key, "Not fixed by the record, so a usual value.", value=value)
    _mark_decay(context.diagnostics)
    return FittedIntermittency(keys=keys)


def _mark(
    keys: dict[str, Any], mu: Estimate, length: Estimate | None, diagnostics: Diagnostics
) -> None:
    source = "From the kurtosis of the record's increments"
    if keys["mu"] < 1:
        given = "" if length else ", given that length"
        diagnostics.measured(_MU, f"{source}{given}.", value=keys["mu"], error=mu.error)
    else:
        diagnostics.warn(
            DiagnosticKind.OUT_OF_REACH,
            "intermittency: the record's bursts are at or beyond the method's reach, so the case "
            "has mu = 1 and may understate them. A calm or a change of weather within a period "
            "counts as bursts: compare with a shorter --period.",
            key=_MU,
            value=keys["mu"],
        )
        diagnostics.assumed(_MU, "The most that can be simulated.", value=keys["mu"])
    if length:
        diagnostics.measured(_LENGTH, f"{source}.", value=keys["length_scale"], error=length.error)
    else:
        usual = f"the usual {usual_values.BURST_LENGTH:g} m"
        text = f"Not fixed by the record, so the nearest to {usual} that it allows."
        diagnostics.assumed(_LENGTH, text, value=keys["length_scale"])
    _mark_decay(diagnostics)


def _mark_decay(diagnostics: Diagnostics) -> None:
    diagnostics.assumed(
        "wind.intermittency.decay",
        "How far across the wind a burst reaches is not fitted, so this is the default.",
        value=Intermittency.decay,
    )


def _warn_of_misfit(fitted: np.ndarray, evidence: BurstEvidence, context: FitContext) -> None:
    """Warn of the worst lag, if the logarithm of the fitted kurtosis is far from the record's."""
    errors = np.max([np.linalg.norm(each, axis=0) for each in evidence.deviations], axis=0)
    misfit = np.abs(fitted - evidence.log_kurtosis)
    misfit[misfit < _CHANCE_ERRORS * errors] = 0
    if misfit.max() <= math.log(_FAR_KURTOSIS):
        return
    worst = np.unravel_index(misfit.argmax(), misfit.shape)
    name = sorted(context.statistics.components)[worst[0]]
    context.diagnostics.warn(
        DiagnosticKind.KURTOSIS_DIFFERS,
        f"{name}: the changes of speed over {evidence.lags[worst[1]] / context.record.rate:.3g} s "
        f"have a kurtosis of {math.exp(evidence.log_kurtosis[worst]):.1f} in the record, but of "
        f"{math.exp(fitted[worst]):.1f} in the case. One mu and one length cannot follow this "
        "record at every lag and in every component.",
    )
