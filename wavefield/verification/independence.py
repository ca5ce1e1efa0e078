"""Checking that realizations are independent of each other, and so are components that should be.

Each realization has a signature: the phases of its K lowest frequencies (see `signatures.py`). The
correlation of two is the mean of one times the conjugate of the other. If they are independent it
has a mean of 0, and its real part exceeds t with a chance below exp(-K t²). That scatter is known,
so these checks need no more than two realizations.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.special

from wavefield.analysis.increment_targets import burst_power
from wavefield.srm.intermittency import kurtosis_factor
from wavefield.store.catalog import Store
from wavefield.verification.limits import FALSE_ALARM_RATE, INDEPENDENCE_FRACTION
from wavefield.verification.result import Check
from wavefield.verification.signatures import (
    ROWS_AT_ONE_POINT,
    Signatures,
    realizations_with_signatures,
    signature_rows,
)

# Realizations are compared within blocks of this many, so that the cost grows as their number.
_BLOCK = 1024
# Coupling ties a realization's phases to each other, which gives correlations heavier tails.
_HEAVY_TAILS = 1.2
# Gusts alone make the steps of phase in two realizations somewhat alike, but never this much.
_COPY_CORRELATION = 0.8
# A comparison's false alarms are shared among this many checks.
_CHECKS = 4


class _ClosestPair(NamedTuple):
    """The size of the largest sum of products, and the indices of its two realizations."""

    size: float
    first: int
    second: int


@dataclass(frozen=True, kw_only=True)
class _Correlation:
    """A correlation that should be zero, what it is of in words, and how large it may be."""

    where: str
    estimate: float
    tolerance: float

    def check(self, component: str, name: str) -> Check:
        return Check(
            component=component,
            name=name,
            where=self.where,
            units="",
            target=0.0,
            estimate=float(self.estimate),
            standard_error=None,
            tolerance=float(self.tolerance),
            verdict="pass" if abs(self.estimate) <= self.tolerance else "fail",
            kind="independence",
        )


def independent_pairs(store: Store) -> list[tuple[str, str]]:
    """Return the pairs of components that the case makes independent."""
    correlated = ("u", "w") if "uw" in store.case.get("wind", {}) else None
    return [pair for pair in itertools.combinations(store.components, 2) if pair != correlated]


def independence_checks(
    store: Store, component: str, signatures: dict[str, Signatures], numbers: np.ndarray
) -> tuple[list[Check], list[str]]:
    """Compare a component's realizations with each other, and with the components before it.

    Parameters
    ----------
    signatures : dict
        Those of this component and of all before it.
    numbers : ndarray
        What each realization is called, by its index in the store.

    Returns
    -------
    checks : list of Check
    unchecked : list of str
        Sentences on what the checks leave out.
    """
    pairs = independent_pairs(store)
    rate = INDEPENDENCE_FRACTION * FALSE_ALARM_RATE / (len(store.components) + len(pairs))
    checks, unchecked = between_realizations(component, signatures[component], numbers, rate)
    for pair in pairs:
        if pair[1] == component:
            checks += between_components(
                pair, signatures, numbers, rate, _shared_bursts(store, component)
            )
    if store.realizations > _BLOCK and component == store.components[-1]:
        unchecked.append(
            f"Two realizations are compared only within blocks of {_BLOCK:,}, among the first "
            f"{realizations_with_signatures(store):,}."
        )
    return checks, unchecked


def _shared_bursts(store: Store, component: str) -> float:
    """Return by how many times bursts raise the variance of two components' correlation.

    Both components are strong at the same times, so fewer values decide it.
    """
    factor = burst_power(store, component)
    if factor is None:
        return 1.0
    in_signature = np.arange(len(factor)) < signature_rows(store)
    return float(kurtosis_factor(in_signature.astype(float), factor))


def _bound(terms: float, rate: float) -> float:
    """Return what a mean of cosines of independent phases exceeds in size at most at `rate`."""
    return _HEAVY_TAILS * math.sqrt(math.log(2 / rate) / terms)


def _copy_bound(terms: int, pairs: int, rate: float) -> float:
    """Return the correlation of phase steps that only a copy has. From 1 up, none can be told."""
    return max(_COPY_CORRELATION, _bound(terms, rate / pairs)) if terms else math.inf


def _blocks(signatures: Signatures, count: int) -> Iterator[np.ndarray]:
    """Yield the signatures over (realization, row), a block at a time. Those lacking are zero."""
    blank = np.zeros_like(next(iter(signatures.values())))
    for start in range(0, count, _BLOCK):
        indices = range(start, min(start + _BLOCK, count))
        yield np.array([signatures.get(index, blank) for index in indices])


def _closest_pair(sums: np.ndarray, block_number: int) -> _ClosestPair:
    """Return the largest entry in size of a block's matrix over (realization, realization)."""
    first, second = np.unravel_index(np.abs(sums).argmax(), sums.shape)
    start = block_number * _BLOCK
    return _ClosestPair(
        size=float(abs(sums[first, second])), first=start + int(first), second=start + int(second)
    )


def _real_products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the real part of the sum of `first * conj(second)`, for every two realizations."""
    return first.view(np.float32) @ second.view(np.float32).T


def _phase_steps(block: np.ndarray) -> np.ndarray:
    """Return the steps of phase between consecutive rows that are taken at one point.

    A change of sign leaves them as they are, and a shift in time turns them all by one angle.
    """
    steps = block[:, 1:] * block[:, :-1].conj()
    is_at_one_point = np.arange(1, block.shape[1]) % ROWS_AT_ONE_POINT > 0
    return steps[:, is_at_one_point]


def _random_rows(block: np.ndarray) -> int:
    return int(np.count_nonzero(block.any(axis=0)))


def between_realizations(
    component: str, signatures: Signatures, numbers: np.ndarray, rate: float
) -> tuple[list[Check], list[str]]:
    """Return the checks that a component's realizations are independent, and what they leave out.

    A sound ensemble fails any of them with a chance of at most `rate`.
    """
    if len(signatures) < 2:
        return [], []
    blocks = list(_blocks(signatures, max(signatures) + 1))
    rows = _random_rows(blocks[0])
    if not rows:
        return [], [
            f"The realizations of {component} have too little that is random to be compared."
        ]
    rate /= _CHECKS
    pairs = sum(math.comb(len(block), 2) for block in blocks)
    correlations = [
        *_pair_correlations(blocks, numbers, rows=rows, pairs=pairs, rate=rate),
        _common_correlation(blocks, rows=rows, count=len(signatures), rate=rate),
    ]
    unchecked = []
    copies = _copy_correlation(blocks, numbers, pairs=pairs, rate=rate)
    if copies is None:
        unchecked.append(
            f"{component} has too few frequencies to show a realization that is a shifted or "
            "reversed copy of another."
        )
    else:
        correlations.append(copies)
    checks = [each.check(component, "independent realizations") for each in correlations]
    return checks, unchecked


def _pair_correlations(
    blocks: list[np.ndarray], numbers: np.ndarray, *, rows: int, pairs: int, rate: float
) -> Iterator[_Correlation]:
    """Yield the correlation of the closest two, and the largest mean of those equally far apart."""
    closest = _ClosestPair(size=0.0, first=0, second=1)
    sum_by_lag = np.zeros(len(blocks[0]))
    pairs_by_lag = np.zeros(len(blocks[0]))
    for block_number, block in enumerate(blocks):
        products = np.triu(_real_products(block, block), 1)
        closest = max(closest, _closest_pair(products, block_number))
        sum_by_lag[: len(block)] += [products.trace(lag) for lag in range(len(block))]
        pairs_by_lag[: len(block)] += np.arange(len(block), 0, -1)
    names = f"{numbers[closest.first]} and {numbers[closest.second]}"
    yield _Correlation(
        where=f"correlation of the closest two, {names}",
        estimate=closest.size / rows,
        tolerance=_bound(rows, rate / pairs),
    )
    lag = 1 + int(np.argmax(np.abs(sum_by_lag[1:]) / np.sqrt(pairs_by_lag[1:])))
    terms = rows * pairs_by_lag[lag]
    yield _Correlation(
        where=f"correlation of those {lag} apart",
        estimate=sum_by_lag[lag] / terms,
        tolerance=_bound(terms, rate / len(sum_by_lag)),
    )


def _common_correlation(
    blocks: list[np.ndarray], *, rows: int, count: int, rate: float
) -> _Correlation:
    """Return the mean correlation of all pairs, which shows a part that all have in common."""
    total = np.sum([block.sum(axis=0) for block in blocks], axis=0, dtype=complex)
    # The sum of the signatures is near to Gaussian in each row, so its square has a gamma law.
    excess = scipy.special.gammainccinv(rows, rate) / rows - 1
    return _Correlation(
        where="correlation of all with all",
        estimate=(np.vdot(total, total).real / rows - count) / (count * (count - 1)),
        tolerance=_HEAVY_TAILS * excess / (count - 1),
    )


def _copy_correlation(
    blocks: list[np.ndarray], numbers: np.ndarray, *, pairs: int, rate: float
) -> _Correlation | None:
    """Return the largest correlation of phase steps, or None if they are too few to show a copy."""
    terms = _random_rows(_phase_steps(blocks[0]))
    bound = _copy_bound(terms, 2 * pairs, rate)
    if bound >= 1:
        return None
    closest = _ClosestPair(size=0.0, first=0, second=1)
    for block_number, block in enumerate(blocks):
        steps = _phase_steps(block)
        # Without the conjugate, it finds a copy that runs backwards.
        for other in (steps.conj(), steps):
            closest = max(closest, _closest_pair(np.triu(steps @ other.T, 1), block_number))
    names = f"{numbers[closest.first]} and {numbers[closest.second]}"
    return _Correlation(
        where=f"shifted or reversed copies: the closest two, {names}",
        estimate=closest.size / terms,
        tolerance=bound,
    )


def between_components(
    components: tuple[str, str],
    signatures: dict[str, Signatures],
    numbers: np.ndarray,
    rate: float,
    burst_factor: float = 1.0,
) -> list[Check]:
    """Return the checks that two components are independent. They count as the second's.

    `burst_factor` is that of `_shared_bursts`.
    """
    first, second = components
    if not (signatures[first] and signatures[second]):
        return []
    count = 1 + max(*signatures[first], *signatures[second])
    closest = _ClosestPair(size=0.0, first=0, second=0)
    closest_copy = closest
    sum_within_realizations = 0j
    rows = 0
    step_rows = 0
    pairs = 0
    blocks = zip(_blocks(signatures[first], count), _blocks(signatures[second], count), strict=True)
    for block_number, (first_block, second_block) in enumerate(blocks):
        first_steps = _phase_steps(first_block)
        second_steps = _phase_steps(second_block)
        rows = max(rows, _random_rows(first_block * second_block))
        step_rows = max(step_rows, _random_rows(first_steps * second_steps))
        pairs += len(first_block) ** 2
        sum_within_realizations += np.vdot(first_block, second_block)
        products = _real_products(first_block, second_block)
        closest = max(closest, _closest_pair(products, block_number))
        step_products = first_steps @ second_steps.conj().T
        closest_copy = max(closest_copy, _closest_pair(step_products, block_number))
    if not rows:
        return []

    def names(pair: _ClosestPair) -> str:
        return f"{first} in {numbers[pair.first]} and {second} in {numbers[pair.second]}"

    rate /= _CHECKS
    mean = sum_within_realizations / (rows * count)
    bound = _bound(rows * count / burst_factor, rate)
    # One realization's bursts can be far stronger than those of the mean.
    pair_bound = _bound(rows, rate / pairs)
    pair_bound = max(pair_bound, min(burst_factor * pair_bound, _COPY_CORRELATION))
    correlations = [
        _Correlation(where=f"correlation with {first}", estimate=mean.real, tolerance=bound),
        _Correlation(
            where=f"correlation with {first}, out of phase", estimate=mean.imag, tolerance=bound
        ),
        _Correlation(
            where=f"correlation of the closest two, {names(closest)}",
            estimate=closest.size / rows,
            tolerance=pair_bound,
        ),
    ]
    copy_bound = _copy_bound(step_rows, pairs, rate)
    if copy_bound < 1:
        correlations.append(
            _Correlation(
                where=f"shifted copies: the closest two, {names(closest_copy)}",
                estimate=closest_copy.size / step_rows,
                tolerance=copy_bound,
            )
        )
    return [each.check(second, "independent components") for each in correlations]
