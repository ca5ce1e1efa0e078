"""Intermittent cases, and how often `verify` fails ensembles that are drawn from a pool of each."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

import wavefield as wf
from tests.helpers.point_stores import SITE, SKEWED, U, W, frame_case, plane_case
from tests.helpers.stores import line_case, ring_case
from tests.helpers.storms import made, record_of, through
from wavefield.store.catalog import read_store
from wavefield.verification import independence
from wavefield.verification.accumulator import Accumulator
from wavefield.verification.comparison_sample import ComparisonSample
from wavefield.verification.judge import assumed_scatter, family_limit
from wavefield.verification.limits import FALSE_ALARM_RATE, INDEPENDENCE_FRACTION
from wavefield.verification.suites.choice import suite_type

USUAL = {"mu": 0.5, "length_scale": 300.0}
STRONG = {"mu": 1.0, "length_scale": 3000.0}
BANDED = wf.models.Banded(
    edges=(0, 0.002, 0.1), real=((0.2,), (0.3, 0.1)), imaginary=((0,), (-0.3, -0.2)), kurtosis=3.9
)


def with_bursts(case, keys, **wind):
    return replace(case, wind=replace(case.wind, intermittency=keys, **wind))


def fine(case, **domain):
    """The case at 0.125 s, where the usual bursts matter."""
    return replace(case, domain=replace(case.domain, duration=64.0, time_step=0.125, **domain))


def sonic_case(bispectrum=None, **domain):
    """Three components at one point."""
    spectra = {"u": U["spectrum"], "v": W["spectrum"], "w": W["spectrum"]}
    return wf.Case(
        domain={"points": 1, "duration": 128.0, "time_step": 0.125} | domain,
        wind=SITE | {"mean_speed": 20.0},
        components={k: {"spectrum": v, "bispectrum": bispectrum} for k, v in spectra.items()},
    )


def through_records(keys):
    case = with_bursts(fine(frame_case(uw=None)), keys)
    truth = made(case, seed=77, realizations=1)
    return through(case, record_of(truth, "B"), record_of(truth, "G"))


def gusty_storm(keys):
    # Strong bursts alone give more than the lower kurtosis.
    bispectrum = replace(BANDED, kurtosis=7.0) if keys == STRONG else BANDED
    return with_bursts(sonic_case(bispectrum), keys, history=STORM)


STORM = {"time": [0, 20, 40, 128], "speed": [12, 14, 20, 13]}
CASES = {
    "point": lambda keys: with_bursts(sonic_case(), keys),
    "gusty storm": gusty_storm,
    "cutoff": lambda keys: with_bursts(sonic_case(SKEWED, cutoff_frequency=1.5), keys),
    "line": lambda keys: with_bursts(fine(line_case(points=9)), keys),
    "ring": lambda keys: with_bursts(fine(ring_case(SKEWED), points=8), keys),
    "frame": lambda keys: with_bursts(fine(frame_case()), keys),
    "plane": lambda keys: with_bursts(fine(plane_case()), keys),
    "records": through_records,
}


@dataclass
class Pool:
    """One component's checks, with each family's `terms` over (sum, realization, check)."""

    checks: object
    terms: dict
    signatures: np.ndarray
    powers: np.ndarray

    def total(self, drawn):
        sums = {key: terms[:, drawn].sum(axis=1, dtype=float) for key, terms in self.terms.items()}
        return Accumulator(realizations=len(drawn), sums=sums)


def pool_of(store, name):
    labels = {path: store.array(path).read_all() for path in store.field_labels}
    suite = suite_type(store, name).build(store, name, labels)
    size = store.array(name).chunks[0]
    terms, signatures, powers = {family.key: [] for family in suite.checks.families}, [], []
    for start in range(0, store.realizations, size):
        realizations = range(start, min(start + size, store.realizations))
        sample = ComparisonSample(suite.checks.comparisons, len(realizations))
        measured = suite.measure(realizations, sample).measurements | sample.measurements()
        signatures.append(sample.signatures())
        powers.append(measured["relative_power"])
        for family in suite.checks.families:
            deviation, scale = family.deviations(measured)
            terms[family.key].append(np.array([deviation, deviation**2, scale], np.float32))
    terms = {key: np.concatenate(parts, axis=1) for key, parts in terms.items()}
    return Pool(suite.checks, terms, np.vstack(signatures), np.vstack(powers))


def failing(pool, drawn, rate):
    """Yield the keys of the checks that fail in one component, as `judge` would find them."""
    total, count = pool.total(drawn), len(drawn)
    lowest, highest = pool.checks.power_bounds
    if pool.powers[drawn].min() < lowest or pool.powers[drawn].max() > highest:
        yield "plausible realizations"
    for family in pool.checks.families:
        deviation, _, scale = total.sums[family.key]
        limit = family_limit(family, count, rate / len(pool.checks.families))
        tolerance = limit * assumed_scatter(family, total) / count**0.5 + family.round_off
        if (abs(deviation / np.where(scale > 0, scale, count)) > tolerance).any():
            yield family.key


def alarms(path, sizes, trials):
    """Return the pools, how many ensembles of each size fail, and how often each check does."""
    store = read_store(path)
    pools = {name: pool_of(store, name) for name in store.components}
    random = np.random.default_rng(0)
    rate = (1 - INDEPENDENCE_FRACTION) * FALSE_ALARM_RATE / len(pools)
    by_size, by_check = dict.fromkeys(sizes, 0), Counter()
    for size in sizes:
        for _ in range(trials):
            drawn = random.choice(store.realizations, size, replace=False)
            failed, signatures = set(), {}
            for name, pool in pools.items():
                failed.update(failing(pool, drawn, rate))
                signatures[name] = dict(enumerate(pool.signatures[drawn]))
                checks, _ = independence.independence_checks(store, name, signatures, drawn)
                failed.update(check.name for check in checks if check.verdict == "fail")
            by_size[size] += bool(failed)
            by_check.update((key, size) for key in failed)
    return pools, by_size, dict(by_check)
