"""The outcome of `verify`, as data and as tables."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from wavefield.display import Section, Tabular, as_text

Verdict = Literal["pass", "fail", "inconclusive"]
CheckKind = Literal[
    "finished", "chunks", "labels", "finite", "realizations", "statistic", "independence"
]
HEADER = ("check", "target", "estimate", "std. error", "tolerance", "verdict", "where")
# If a check of one of these kinds fails, the store cannot be read as its run wrote it.
_KINDS_OF_A_WHOLE_STORE = ("finished", "chunks", "labels", "finite")


@dataclass(frozen=True)
class Check:
    """One comparison. It fails if `estimate` is further than `tolerance` from `target`.

    Attributes
    ----------
    component : str
        "u", "v" or "w", or "" for a check of the whole store.
    name : str
        What is compared, such as "skewness". Many checks may have one name.
    where : str
        The node, pair of nodes or band of frequency, in words. It may be empty.
    units : str
        Those of the four numbers, or "" for none. "σ" is each point's target standard deviation.
    target : float
        What the case calls for.
    estimate : float
        What the ensemble has.
    standard_error : float or None
        That of `estimate`. Counts, checks of independence and single realizations have none.
    tolerance : float or None
        None if the realizations are too few for any statistical verdict.
    verdict : {"pass", "fail", "inconclusive"}
    kind : str
        What the check is about:

        - "finished": the run ended;
        - "chunks": the store's files are all there, with the right checksums;
        - "labels": the coordinates are those that the fields were made for;
        - "finite": no value is NaN or infinite;
        - "realizations": a condition that every single realization must meet;
        - "statistic": a mean over the ensemble, such as a spectrum or a skewness;
        - "independence": realizations, or components, are not related.
    count : int
        How many checks it stands for, as the worst of them. That is 1, except on a plane of over
        10,000 points. There the 1,000 worst of each name are listed, and the rest by their verdict.

    Examples
    --------
    >>> import wavefield
    >>> case = wavefield.Case(
    ...     domain={"points": 1, "duration": 64.0, "time_step": 0.5},
    ...     wind={"mean_speed": 20.0, "height": 10.0, "roughness_length": 0.05},
    ...     components={"u": {"spectrum": {"model": "kaimal"}}},
    ...     ensemble={"realizations": 50, "seed": 1},
    ... )
    >>> checks = wavefield.verify(wavefield.fields(case)).checks
    >>> variance = next(check for check in checks if check.name == "variance")
    >>> variance.kind, variance.units, variance.verdict
    ('statistic', 'm²/s²', 'pass')
    """

    component: str
    name: str
    where: str
    units: str
    target: float
    estimate: float
    standard_error: float | None
    tolerance: float | None
    verdict: Verdict
    kind: CheckKind = "statistic"
    count: int = 1

    @property
    def strain(self) -> float:
        """How much of its tolerance the check uses.

        Returns
        -------
        float
            The distance of the estimate from the target, over the tolerance. Above 1 is a
            failure. Without a tolerance it is 0.
        """
        distance = abs(self.estimate - self.target)
        if self.tolerance is None:
            return 0.0
        if self.tolerance == 0:
            return math.inf if distance else 0.0
        return distance / self.tolerance


def count_check(
    component: str, name: str, *, kind: CheckKind, total: int, bad: int, where: str = ""
) -> Check:
    """Return a check that none of `total` things is bad, which leaves nothing to chance."""
    return Check(
        component=component,
        name=name,
        where=where,
        units="",
        target=total,
        estimate=total - bad,
        standard_error=None,
        tolerance=0,
        verdict="fail" if bad else "pass",
        kind=kind,
    )


@dataclass(frozen=True)
class Verification(Tabular):
    """What `verify` returns: a verdict, the reasons for it in words, and every check behind it.

    Print it, or leave it as a notebook cell's last line, for the table. It is true only if it
    passed, so `assert wavefield.verify(store)` stops a script on any other verdict.

    Attributes
    ----------
    store : str
        The path or URL that was checked, or "Dataset".
    verdict : {"pass", "fail", "inconclusive"}
        "inconclusive" means that no check fails, but that the ensemble is too small to tell.
    reasons : list of str
        What failed or is lacking, and what to do about it.
    realizations : int
        The size of the ensemble.
    false_alarm_rate : float
        The most that the chance can be that a sound ensemble fails.
    resolution : dict
        For each component, the smallest relative faults of the whole "spectrum" and of the whole
        "bispectrum" that this ensemble could detect, and with bursts that of the shortest lag's
        "kurtosis of increments". They are not errors that it has.
    checks : list of Check
    warnings : list of str
        Doubts about the case itself, which no check can settle: a field may match a target that
        was guessed.
    unchecked : list of str
        What could not be checked, and why.

    Examples
    --------
    >>> import wavefield
    >>> case = wavefield.Case(
    ...     domain={"points": 1, "duration": 64.0, "time_step": 0.5},
    ...     wind={"mean_speed": 20.0, "height": 10.0, "roughness_length": 0.05},
    ...     components={"u": {"spectrum": {"model": "kaimal"}}},
    ...     ensemble={"realizations": 4, "seed": 1},
    ... )
    >>> result = wavefield.verify(wavefield.fields(case))
    >>> result.verdict, result.passed, result.is_whole
    ('inconclusive', False, True)
    >>> result.to_dict()["realizations"]
    4
    """

    store: str
    verdict: Verdict
    reasons: list[str]
    realizations: int
    false_alarm_rate: float
    resolution: dict[str, dict[str, float]]
    checks: list[Check] = field(repr=False)
    warnings: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        """Whether the verdict is "pass".

        Returns
        -------
        bool
            False both for a failure and for an ensemble that is too small to tell.
        """
        return self.verdict == "pass"

    @property
    def is_whole(self) -> bool:
        """Whether the store is finished, undamaged, truly labelled and finite.

        Returns
        -------
        bool
            It says nothing of the statistics, so it also serves for a single realization.
        """
        failed_kinds = {check.kind for check in self.checks if check.verdict == "fail"}
        return failed_kinds.isdisjoint(_KINDS_OF_A_WHOLE_STORE)

    def __bool__(self) -> bool:
        return self.passed

    def to_dict(self) -> dict[str, Any]:
        """Return plain data, as `wavefield verify --json` prints it.

        Returns
        -------
        dict
            Each attribute by its name. Each check is a dict too.
        """
        return dataclasses.asdict(self)

    def _sections(self) -> Iterator[Section]:
        return _sections(self, every_check=False)


def families(result: Verification) -> dict[str, dict[str, list[Check]]]:
    """Return the checks by component and name. Those of the whole store are under ""."""
    grouped: dict[str, dict[str, list[Check]]] = {}
    for check in result.checks:
        grouped.setdefault(check.component, {}).setdefault(check.name, []).append(check)
    return grouped


def _number_text(value: float | None, digits: int) -> str:
    if value is None:
        return ""
    if isinstance(value, int):
        return f"{value:,}"
    # Adding zero turns -0.0 into 0.0.
    return f"{value + 0:.{digits}g}"


def _counts(checks: list[Check]) -> tuple[int, int]:
    """Return how many checks these stand for, and how many of those fail."""
    failures = sum(check.count for check in checks if check.verdict == "fail")
    return sum(check.count for check in checks), failures


def row(checks: list[Check]) -> list[str]:
    """Return the cells under `HEADER` for the one of these checks that is furthest out."""
    worst = max(checks, key=lambda check: check.strain)
    count, failures = _counts(checks)
    if count == 1:
        where = worst.where
    elif failures:
        where = f"{failures:,} of {count:,} fail; worst: {worst.where}"
    else:
        where = f"worst of {count:,}: {worst.where}"
    target = worst.target
    if worst.tolerance and abs(target) < 1e-9 * worst.tolerance:
        # It is zero but for round-off.
        target = 0.0
    return [
        f"{worst.name} ({worst.units})" if worst.units else worst.name,
        _number_text(target, 5),
        _number_text(worst.estimate, 5),
        _number_text(worst.standard_error, 2),
        _number_text(worst.tolerance or None, 2),
        "FAIL" if failures else worst.verdict,
        where,
    ]


def headline(result: Verification) -> str:
    """Return the verdict in one sentence, and a second if the case itself is in doubt."""
    if not result.warnings:
        return _verdict_sentence(result)
    count = len(result.warnings)
    doubts = "1 warning or assumed value" if count == 1 else f"{count} warnings or assumed values"
    return f"{_verdict_sentence(result)} The case has {doubts}, which the checks cannot judge."


def _verdict_sentence(result: Verification) -> str:
    count, failures = _counts(result.checks)
    if result.verdict == "pass":
        return (
            f"PASS: all {count:,} checks agree with the target, over "
            f"{result.realizations:,} realizations."
        )
    if result.verdict == "fail":
        return f"FAIL: {failures:,} of {count:,} checks."
    return "INCONCLUSIVE: no check fails, but the ensemble is too small to tell."


def _percent(fraction: float) -> str:
    """Return a fraction in per cent, to two digits and without an exponent."""
    two_digits = float(f"{max(100 * fraction, 0.01):.2g}")
    return f"{two_digits:g} %"


def footnotes(result: Verification) -> list[str]:
    """Return what a verdict is worth: its false alarms, its sensitivity and what it leaves out."""
    notes = [f"Correct fields fail by chance at most once in {1 / result.false_alarm_rate:.0f}."]
    if result.resolution and result.verdict != "fail":
        notes.append(
            "The smallest faults that this ensemble could detect (more realizations detect "
            "smaller ones):"
        )
        for component, faults in result.resolution.items():
            parts = [f"{_percent(fault)} of the {quantity}" for quantity, fault in faults.items()]
            notes.append(f"  {component}: {', '.join(parts)}.")
    return notes + result.unchecked


def _legend(result: Verification) -> list[str]:
    """Explain the words of the table."""
    sentences = ["A check fails if its estimate is further than the tolerance from its target."]
    if any(check.kind == "statistic" for check in result.checks):
        sentences.append(
            "A level or a strength is the ensemble's spectrum or bispectrum over the target's, "
            "so it should be 1."
        )
    if any(check.units == "σ" for check in result.checks):
        sentences.append("σ is the target standard deviation at each point.")
    return sentences


def _sections(result: Verification, *, every_check: bool) -> Iterator[Section]:
    for component, checks_by_name in families(result).items():
        if every_check:
            rows = [row([check]) for checks in checks_by_name.values() for check in checks]
        else:
            rows = [row(checks) for checks in checks_by_name.values()]
        yield Section(title=component or result.store, header=HEADER, rows=rows)
    yield Section(remarks=[*_legend(result), ""])
    warnings = [f"  - {warning}" for warning in result.warnings]
    yield Section(title=headline(result), remarks=[*warnings, *result.reasons, *footnotes(result)])


def text(result: Verification, *, every_check: bool = False) -> str:
    """Return the tables and the verdict, with the worst check of each name or `every_check`."""
    return as_text(_sections(result, every_check=every_check))
