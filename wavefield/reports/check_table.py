"""The report's section on the checks, and its words for how small a fault they can detect."""

from collections.abc import Iterator

from wavefield.display import counted
from wavefield.reports.page import Html, element, table
from wavefield.verification import result
from wavefield.verification.result import Verification

# The class in the style sheet that gives each verdict its colour.
VERDICT_STYLES = {"pass": "good", "fail": "bad", "inconclusive": "unsure"}


def _percent(fraction: float) -> str:
    """Return a fraction as a percentage with two digits, and never below 0.01 %."""
    rounded = float(f"{max(100 * fraction, 0.01):.2g}")
    return f"{rounded:g} %"


def _detectable_faults(verification: Verification) -> dict[str, dict[str, float]]:
    """Return `resolution`, unless a fault has been found: then it tells the reader nothing."""
    return {} if verification.verdict == "fail" else verification.resolution


def sensitivity_sentence(verification: Verification) -> str | None:
    """Say how large a fault the checks would have caught, in whichever component it lay."""
    largest: dict[str, float] = {}
    for faults in _detectable_faults(verification).values():
        for statistic, fault in faults.items():
            largest[statistic] = max(fault, largest.get(statistic, 0.0))
    if not largest:
        return None
    conditions = [
        f"a {statistic} been wrong by {_percent(fault)} or more"
        for statistic, fault in largest.items()
    ]
    return f"Had {', or '.join(conditions)}, the checks would very likely have caught it."


def checks_section(verification: Verification) -> Iterator[Html]:
    """Yield the section: what the checks can detect, what they leave out, and their results."""
    yield element("h2", "The checks")
    yield element(
        "p",
        "Each check compares a statistic of the simulated wind (the estimate) with what the case "
        "asks for (the target). The standard error is how far an estimate typically strays by "
        "chance. A check fails if its estimate is further from the target than the tolerance, "
        "which allows for chance, for the number of checks and for round-off. A sound store fails "
        f"by chance at most once in {1 / verification.false_alarm_rate:.0f}.",
    )
    yield from _sensitivity_table(verification)
    if verification.unchecked:
        yield element("h3", "What is not checked")
        yield element("ul", *(element("li", text) for text in verification.unchecked))
    yield element("h3", "Results")
    yield element(
        "p",
        "Where a check is made in many places, its row shows the place that comes nearest to "
        "failing. Re and Im are the real and imaginary parts of the bispectrum in a band of "
        "frequency, given as parts of the skewness and of the asymmetry.",
        kind="note",
    )
    yield element("div", table(_result_rows(verification), result.HEADER), kind="results")


def _sensitivity_table(verification: Verification) -> Iterator[Html]:
    rows = [
        (f"the {statistic} of {name}", _percent(fault))
        for name, faults in _detectable_faults(verification).items()
        for statistic, fault in faults.items()
    ]
    if not rows:
        return
    yield element("h3", "How sensitive the checks are")
    yield element(
        "p",
        "These figures describe the checks. They are not errors of the wind. Had a whole spectrum "
        "or bispectrum been too strong or too weak by this much, the checks of "
        f"{counted(verification.realizations, 'realization')} would very likely have failed. More "
        "realizations make the checks more sensitive.",
    )
    yield table(rows, ("had there been a fault in", "the smallest that would be caught"))


def _result_rows(verification: Verification) -> Iterator[list[Html]]:
    """Yield a row for each kind of check of each component."""
    for component, checks_by_name in result.families(verification).items():
        for checks in checks_by_name.values():
            name, *numbers, verdict, where = result.row(checks)
            yield [
                element("span", f"{component} {name}", kind="whole"),
                *(element("span", number, kind="whole") for number in numbers),
                element("span", verdict, kind=f"{VERDICT_STYLES[verdict.lower()]} whole"),
                element("span", where, kind="note"),
            ]
