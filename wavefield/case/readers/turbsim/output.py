"""What a translation writes: the keys of a case file, and the tables that stand beside it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

# One table of a case file.
Keys = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class SideFiles:
    """The CSV files that a case names.

    Parameters
    ----------
    stem : str
        The case file's name without its suffix, with which theirs begin.
    texts : dict of str
        The content of each file, by its name.
    """

    stem: str
    texts: dict[str, str] = field(default_factory=dict)

    def add(self, subject: str, columns: Mapping[str, np.ndarray]) -> str:
        """Keep a table of columns by their headers, and return the name of its file."""
        name = f"{self.stem}_{subject}.csv"
        rows = np.column_stack(list(columns.values())).tolist()
        text_lines = [",".join(f"{value + 0.0:.10g}" for value in row) for row in rows]
        self.texts[name] = "\n".join([",".join(columns), *text_lines, ""])
        return name

    def add_spectra(
        self, frequencies: np.ndarray, densities: Mapping[str, np.ndarray]
    ) -> dict[str, Keys]:
        """Keep one-sided spectra in Hz by component, and return the `spectrum` that names each."""
        name = self.add("spectra", {"frequency (Hz)": frequencies, **densities})
        return {
            component: {"table": name, "column": component, "convention": "one-sided-hz"}
            for component in densities
        }

    def add_spectra_by_height(
        self, component: str, heights: np.ndarray, frequencies: np.ndarray, densities: np.ndarray
    ) -> Keys:
        """Keep a component's spectra over (height, frequency), and return its `spectrum`."""
        columns = [f"{component}_{number}" for number in range(1, len(heights) + 1)]
        table = {"frequency (Hz)": frequencies} | dict(zip(columns, densities, strict=True))
        return {
            "table": self.add(f"spectra_{component}", table),
            "convention": "one-sided-hz",
            "heights": heights.tolist(),
            "columns": columns,
        }
