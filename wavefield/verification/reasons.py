"""The reasons for a verdict, in words, each with what to do about it."""

from wavefield.store.catalog import Store
from wavefield.verification.limits import FEWEST_REALIZATIONS
from wavefield.verification.result import Check


def reasons_for_failure(store: Store, checks: list[Check]) -> list[str]:
    """Say what is damaged, mislabelled or off its target."""
    failed = [check for check in checks if check.verdict == "fail"]
    reasons = []
    if any(check.kind in ("finished", "chunks") for check in failed):
        reasons.append(
            "The store is unfinished or damaged. Run the command that made the store again, to "
            "finish or repair it."
        )
    wrong_labels = "; ".join(check.where for check in failed if check.kind == "labels")
    if wrong_labels:
        reasons.append(
            f"The labels are not those that the fields were made for ({wrong_labels}). The "
            "command that made the store writes its coordinates again; with --overwrite, all of it."
        )
    for component in store.components:
        names = dict.fromkeys(
            check.name
            for check in failed
            if check.component == component and check.kind != "chunks"
        )
        if names:
            reasons.append(f"{component} does not match its target in: {', '.join(names)}.")
    return reasons


def _has_bursts(store: Store) -> bool:
    return bool(store.case.get("wind", {}).get("intermittency", {}).get("mu"))


def reason_for_more_realizations(store: Store, needed: int, *, is_dataset: bool) -> str:
    """Say why an ensemble is too small, and that `needed` realizations would do."""
    if store.realizations < FEWEST_REALIZATIONS:
        needed = max(needed, 30)
        problem = (
            f"Statistical checks take {FEWEST_REALIZATIONS} realizations or more, and often a "
            "few dozen."
        )
    else:
        of_bursts = "the bursts or of " if _has_bursts(store) else ""
        problem = (
            "These realizations could miss a standard deviation that is 5 % off, or the loss of "
            f"{of_bursts}half of the bispectrum."
        )
    if is_dataset:
        return f"{problem} Verify a Dataset of {needed} realizations."
    return f"{problem} Extend the store: run it again with --realizations {needed}."


def caveats(store: Store) -> list[str]:
    """Say what any verdict means where there are records, or the phases are the user's."""
    sentences = []
    conditional = [component for component in store.components if store.has_records(component)]
    if conditional:
        bursts = "bursts, " if _has_bursts(store) else ""
        sentences.append(
            f"The records shape {', '.join(conditional)}. So the case's {bursts}skewness, "
            "bispectrum, coherence and u-w correlation are not checked there, except for the "
            "coherence of nearby points at frequencies that the records do not reach. The mean and "
            "the spread are checked only at some points. To check the rest, verify the same case "
            "without its records."
        )
    sensors_without_points = {
        sensor["label"]
        for component in conditional
        for sensor in store.sensors(component)
        if not sensor["points"]
    }
    if sensors_without_points:
        sentences.append(
            f"No point is stored at {len(sensors_without_points)} of the sensors, so their "
            "records are checked only through the mean at the points nearby."
        )
    if store.attributes()["phases"] == "user":
        sentences.append(
            "The phases are the user's. The checks take them as random and independent."
        )
    return sentences
