"""What a sweep's folder holds: which load cases are done, and their verdicts."""

import dataclasses
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from wavefield.display import Section, Tabular, listed
from wavefield.store.catalog import find_store
from wavefield.sweeps.folder import State, SweepFolder


@dataclass(frozen=True, kw_only=True)
class LoadCaseStatus:
    """One row of a sweep.

    Parameters
    ----------
    name : str
    values : dict
        Its cells in the table.
    seed : int
        The seed of its random numbers. `run` with its values and this seed gives the same wind.
    realizations : int
    is_done : bool
        Whether its store and its files are there, as far as they were asked for.
    verdict : {"pass", "fail", "inconclusive"} or None
        That of `verify`, or None if it has not been verified.
    reasons : list of str
        Why it failed, if it did.
    store : str or None
        Its store, if that is kept and complete.
    files : list of str
        Its exported files.
    warnings : list of str
        The warnings and assumed values of its case, and the warnings of its exports.
    """

    name: str
    values: dict[str, Any]
    seed: int
    realizations: int
    is_done: bool
    verdict: str | None
    reasons: list[str]
    store: str | None
    files: list[str]
    warnings: list[str]


@dataclass(frozen=True, kw_only=True)
class SweepSummary(Tabular):
    """The load cases of a sweep. It prints as a table, and is true if all are done and none failed.

    Parameters
    ----------
    folder : str
    cases : list of LoadCaseStatus
    """

    folder: str
    cases: list[LoadCaseStatus]

    def __bool__(self) -> bool:
        return all(case.is_done and case.verdict != "fail" for case in self.cases)

    def to_dict(self) -> dict[str, Any]:
        """Give the summary as plain data.

        Returns
        -------
        dict
            What ``wavefield sweep --json`` prints.
        """
        return dataclasses.asdict(self)

    def _sections(self) -> list[Section]:
        rows = [
            (
                case.name,
                f"{case.realizations:,}",
                "done" if case.is_done else "to do",
                "FAIL" if case.verdict == "fail" else case.verdict or "not verified",
                str(len(case.files)),
                str(len(case.warnings)),
            )
            for case in self.cases
        ]
        header = ("load case", "realizations", "state", "verdict", "files", "warnings")
        return [Section(title=self.folder, header=header, rows=rows, remarks=self._remarks())]

    def _remarks(self) -> list[str]:
        done = sum(case.is_done for case in self.cases)
        verdicts = Counter(case.verdict for case in self.cases if case.verdict)
        counts = ", ".join(f"{count:,} {verdict}" for verdict, count in verdicts.items())
        remarks = [f"{done:,} of {len(self.cases):,} load cases are done."]
        if counts:
            remarks[0] += f" Verdicts: {counts}."
        if done < len(self.cases):
            remarks.append("Run the sweep's command again to go on.")
        if verdicts["inconclusive"]:
            remarks.append(
                "Inconclusive means that no check fails, but that there are too few realizations "
                "to test the statistics. To test a load case, `wavefield run` it with 30 or so, "
                "and `wavefield verify` its store."
            )
        for case in self.cases:
            if case.verdict == "fail":
                remarks.append(f"{case.name} fails: {' '.join(case.reasons)}")
        if verdicts["fail"]:
            remarks.append("A sound load case fails by chance at most once in 100.")
        warnings = grouped_warnings({case.name: case.warnings for case in self.cases})
        remarks += [f"Warning for {text}" for text in warnings]
        return remarks


def grouped_warnings(warnings: Mapping[str, Sequence[str]]) -> list[str]:
    """Return each of the load cases' warnings once, after the names of those that have it."""
    names_by_warning: dict[str, list[str]] = {}
    for name, texts in warnings.items():
        for text in texts:
            names_by_warning.setdefault(text, []).append(name)
    return [
        f"{'every row' if len(names) == len(warnings) else listed(names, 4)}: {text}"
        for text, names in names_by_warning.items()
    ]


def _status(state: State, folder: SweepFolder) -> LoadCaseStatus:
    location = folder.kept_store(state.name)
    store = find_store(location)
    has_store = (
        store is not None
        and store.is_marked_complete
        and store.realizations >= state.realizations
        and store.identity == state.identity
    )
    exports = {
        pattern: export
        for pattern, export in state.exports.items()
        if folder.has_files(export) and export.realizations == state.realizations
    }
    has_files = all(pattern in exports for pattern in state.wanted_exports)
    is_verified = state.verified == state.realizations
    return LoadCaseStatus(
        name=state.name,
        values=state.cells,
        seed=state.identity["ensemble"]["seed"],
        realizations=state.realizations,
        is_done=has_files and (has_store or not state.keeps_store),
        verdict=state.verdict if is_verified else None,
        reasons=state.reasons if is_verified else [],
        store=location.url if has_store else None,
        files=[str(folder.path / file) for export in exports.values() for file in export.files],
        warnings=_warnings_of(state),
    )


def summarize(folder: SweepFolder, names: Sequence[str] | None = None) -> SweepSummary:
    """Return the summary of these load cases of a folder, or of all."""
    states = folder.states()
    if names is not None:
        by_name = {state.name: state for state in states}
        states = [by_name[name] for name in names]
    return SweepSummary(folder=str(folder), cases=[_status(state, folder) for state in states])


def _warnings_of(state: State) -> list[str]:
    of_exports = [text for export in state.exports.values() for text in export.warnings]
    # An export repeats the case's warnings.
    return list(dict.fromkeys([*state.warnings, *of_exports]))
