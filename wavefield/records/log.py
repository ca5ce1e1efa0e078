"""The notes, warnings and counts of faults that are gathered while a record is read."""

from collections import Counter
from collections.abc import Container
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

# What a note or a warning is about, for the code that must find it again.
Kind = Literal[
    "assumed", "positions", "sensor_line", "clock_set_back", "coarse_stamps", "zero_rows"
]

FAULTS = {
    "damaged_lines": "Lines left out as cut or run together",
    "repeated_headers": "Headers passed over between the rows",
    "unreadable_values": "Values that are not numbers",
    "missing_values": "Values that are missing, or a code such as -9999",
    "bad_stamps": "Time stamps that are unreadable or out of place",
    "repeated_rows": "Rows left out for a repeated or earlier time stamp",
    "absent_rows": "Rows that the time stamps show to be absent",
    "early_rows": "Rows whose time stamp is over a third of a step early",
    "unmatched_rows": "Rows left out because another sensor has none at that time",
    "mended_rows": "Rows mended by linear interpolation",
    "dropped_rows": "Rows left out in long faults or at the ends",
    "splits": "Long faults at which the record was split",
    "flagged_rows": "Rows that were used although their diagnostic word is not zero",
}


@dataclass
class Log:
    """Notes and warnings as sentences, and a count of each of `FAULTS` with its first place.

    `kinds` has the kind of each sentence that was given one.
    """

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    faults: Counter[str] = field(default_factory=Counter)
    places: dict[str, str] = field(default_factory=dict)
    missing_by_column: Counter[str] = field(default_factory=Counter)
    kinds: dict[str, Kind] = field(default_factory=dict)

    def note(self, text: str, *, kind: Kind | None = None) -> None:
        """Keep a sentence on what was recognized or done, once."""
        self._keep(self.notes, text, kind)

    def warn(self, text: str, *, kind: Kind | None = None) -> None:
        """Keep a sentence on what may make the result wrong, once."""
        self._keep(self.warnings, text, kind)

    def _keep(self, sentences: list[str], text: str, kind: Kind | None) -> None:
        if text not in sentences:
            sentences.append(text)
        if kind:
            self.kinds[text] = kind

    def of_kind(self, kind: Kind) -> list[str]:
        """Return the notes and warnings of one kind."""
        return [text for text in (*self.notes, *self.warnings) if self.kinds.get(text) == kind]

    def discard(self, kind: Kind) -> None:
        """Forget the notes and warnings of one kind."""
        self.notes[:] = [text for text in self.notes if self.kinds.get(text) != kind]
        self.warnings[:] = [text for text in self.warnings if self.kinds.get(text) != kind]

    def count(self, fault: str, number: int | np.integer, place: str = "") -> None:
        if number:
            self.faults[fault] += int(number)
            self.places.setdefault(fault, place)

    def fault_lines(self, kinds: Container[str] = FAULTS) -> list[str]:
        """Return a sentence for each of these kinds of fault that was met."""
        return [
            f"{text}: {self.faults[fault]:,}"
            + (f" (first at {self.places[fault]})." if self.places[fault] else ".")
            for fault, text in FAULTS.items()
            if fault in self.faults and fault in kinds
        ]
