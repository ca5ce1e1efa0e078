"""Judging one component: from its sums over the realizations to the verdict of each check."""

from dataclasses import dataclass, field

import numpy as np

from wavefield.verification import limits
from wavefield.verification.accumulator import DIGEST_BYTES, Accumulator
from wavefield.verification.family import VARIANCE, CheckFamily
from wavefield.verification.limits import FEWEST_REALIZATIONS
from wavefield.verification.result import Check, Verdict, count_check
from wavefield.verification.suites.protocol import ComponentChecks

# To pass, an ensemble must tell a prescribed kurtosis from 3, or from one that is this far off if
# that is more.
_KURTOSIS_FAULT = 0.5

# The checks of one family that are listed singly, where not all are.
_MOST_LISTED = 1000
_TINY = 1e-300


@dataclass(kw_only=True)
class Judgement:
    """The outcome for one component.

    Parameters
    ----------
    checks : list of Check
    resolution : dict
        The smallest relative fault that the ensemble can detect, by quantity.
    realizations_needed : int
        How many realizations would detect the faults that must be detectable. 0 if these do.
    """

    checks: list[Check] = field(default_factory=list)
    resolution: dict[str, float] = field(default_factory=dict)
    realizations_needed: int = 0


def judge(
    component: str,
    checks: ComponentChecks,
    total: Accumulator,
    false_alarm_rate: float,
    *,
    lists_all: bool = True,
) -> Judgement:
    """Judge a component, with its false alarms shared equally among its families of checks.

    Without `lists_all`, a large family lists only its worst checks, which stand for the others.
    """
    judgement = Judgement(checks=_count_checks(component, checks, total))
    count = total.realizations
    if not count:
        return judgement
    rate = false_alarm_rate / len(checks.families)
    for family in checks.families:
        needed = _needed_for_kurtosis(family, _kurtosis_floor(family, total), count, rate)
        if family.sensitivity is not None:
            fault = family.sensitivity.fault
            size = family.sensitivity.size
            scatter = float(assumed_scatter(family, total)[0]) / size
            detectable = np.inf
            if count >= FEWEST_REALIZATIONS:
                detectable = limits.detectable_fault(scatter, count, rate)
                round_off = float(np.ravel(family.round_off)[0]) / size
                judgement.resolution[family.sensitivity.quantity] = detectable + round_off
            if not detectable <= fault:
                needed = limits.realizations_needed(scatter, fault, rate)
        judgement.realizations_needed = max(judgement.realizations_needed, needed)
        is_conclusive = count >= FEWEST_REALIZATIONS and not needed
        judgement.checks += _family_checks(
            component,
            family,
            total,
            rate=rate,
            unless_failed="pass" if is_conclusive else "inconclusive",
            lists_all=lists_all,
        )
    return judgement


def _count_checks(component: str, checks: ComponentChecks, total: Accumulator) -> list[Check]:
    """Return the checks that count realizations, which leave nothing to chance."""
    count = total.realizations
    counted = [
        count_check(component, name, kind="realizations", total=count, bad=failures)
        for name, failures in total.exact_failures.items()
    ]
    if count or total.not_finite:
        counted.append(
            count_check(
                component,
                "finite realizations",
                kind="finite",
                total=count + total.not_finite,
                bad=total.not_finite,
            )
        )
    if not count:
        return counted
    counted.append(
        count_check(
            component,
            "plausible realizations",
            kind="realizations",
            total=count,
            bad=total.implausible,
            where="some have a time series far too strong or too weak" if total.implausible else "",
        )
    )
    if checks.has_distinct_realizations:
        distinct = len(np.unique(np.frombuffer(total.digests, f"u{DIGEST_BYTES}")))
        counted.append(
            count_check(
                component,
                "distinct realizations",
                kind="realizations",
                total=count,
                bad=count - distinct,
            )
        )
    return counted


def _bias_and_scatter(total: Accumulator, key: str) -> tuple[np.ndarray, np.ndarray]:
    """Return a family's estimates less their targets, and one realization's standard deviation."""
    count = total.realizations
    mean, mean_square, scale = total.sums[key] / count
    variance = np.maximum(mean_square - mean**2, 0) * count / max(count - 1, 1)
    scale = np.where(scale > 0, scale, 1)
    return mean / scale, np.sqrt(variance) / scale


def assumed_scatter(family: CheckFamily, total: Accumulator) -> np.ndarray:
    """Return one realization's standard deviation in each check, raised to any floor."""
    scatter = np.maximum(_bias_and_scatter(total, family.key)[1], _kurtosis_floor(family, total))
    floor = family.scatter_floor
    if floor is None:
        return scatter
    return np.maximum(scatter, floor.multiple * _bias_and_scatter(total, floor.key)[1])


def _kurtosis_floor(family: CheckFamily, total: Accumulator) -> float:
    """Return the least scatter to assume in the check of a prescribed kurtosis, or else 0."""
    if family.gaussian_variance_scatter is None:
        return 0.0
    # Where many points are averaged, their variance scatters less than one time series' does.
    measured_scatter = _bias_and_scatter(total, VARIANCE)[1][0]
    variance_scatter = min(family.gaussian_variance_scatter, measured_scatter)
    return limits.least_kurtosis_scatter(float(family.target), variance_scatter)


def _needed_for_kurtosis(family: CheckFamily, scatter: float, count: int, rate: float) -> int:
    """Return the realizations that a check of the kurtosis needs, or 0 if it needs no more."""
    if family.gaussian_variance_scatter is None or count < FEWEST_REALIZATIONS:
        return 0
    fault = max(abs(float(family.target) - 3), _KURTOSIS_FAULT)
    # A field with that fault scatters little, so it needs only half of the usual margin.
    detectable = limits.detectable_fault(scatter, count, rate) - scatter / count**0.5
    return limits.realizations_needed(scatter, fault, rate) if detectable > fault else 0


def family_limit(family: CheckFamily, count: int, rate: float) -> float:
    """Return the standard errors that each check may be off, if the whole family has `rate`."""
    limit = limits.symmetric_limit if family.is_symmetric else limits.limit
    return limit(count, rate / len(family.where))


def _family_checks(
    component: str,
    family: CheckFamily,
    total: Accumulator,
    *,
    rate: float,
    unless_failed: Verdict,
    lists_all: bool,
) -> list[Check]:
    count = total.realizations
    is_judged = count >= FEWEST_REALIZATIONS
    bias, _ = _bias_and_scatter(total, family.key)
    errors = assumed_scatter(family, total) / count**0.5
    limit = family_limit(family, max(count, FEWEST_REALIZATIONS), rate)
    tolerances = limit * errors + family.round_off
    columns = np.broadcast_arrays(family.target, family.target + bias, errors, tolerances)
    numbers = family.unit * np.array(columns)
    distances = np.abs(numbers[1] - numbers[0])
    # Written so that an estimate of NaN fails.
    has_failed = is_judged & ~(distances <= numbers[3])
    listed = dict.fromkeys(range(len(family.where)), 1)
    if not lists_all:
        listed = _worst_checks(distances / np.maximum(numbers[3], _TINY), has_failed)
    checks = []
    for index, stands_for in listed.items():
        target, estimate, standard_error, tolerance = numbers[:, index].tolist()
        checks.append(
            Check(
                component=component,
                name=family.name,
                where=family.where[index],
                units=family.units,
                target=target,
                estimate=estimate,
                standard_error=standard_error if count > 1 else None,
                tolerance=tolerance if is_judged else None,
                verdict="fail" if has_failed[index] else unless_failed,
                kind="statistic",
                count=stands_for,
            )
        )
    return checks


def _worst_checks(strains: np.ndarray, has_failed: np.ndarray) -> dict[int, int]:
    """Return the checks to list, in their own order, each with the number that it stands for."""
    worst_first = np.lexsort((-strains, ~has_failed))
    listed = dict.fromkeys(worst_first[:_MOST_LISTED].tolist(), 1)
    rest = worst_first[_MOST_LISTED:]
    for group in (rest[has_failed[rest]], rest[~has_failed[rest]]):
        if len(group):
            listed[int(group[0])] = len(group)
    return dict(sorted(listed.items()))
