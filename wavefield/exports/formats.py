"""What the module of a file format provides: a `TableFormat` or a `SolverFormat`."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from wavefield.exports.inflow import Inflow
from wavefield.exports.speeds import Speeds

# In a file's name, this stands for the number of the realization.
REALIZATION_FIELD = "{realization}"


@dataclass(frozen=True, kw_only=True)
class TableFormat:
    """A format that holds the time series of any points, for any number of realizations.

    Attributes
    ----------
    write : callable
        Writes lazy fields to a path.
    check : callable, optional
        Refuses fields that the file at a path cannot hold, or warns of them.
    extra_files : callable, optional
        Returns the content of any small files that belong beside the file at a path.
    size_ratio : float
        The bytes of a value in the file, over its bytes in memory.
    needs_scratch : bool
        Whether a large realization passes through a scratch file of its own size.
    """

    write: Callable[[xr.Dataset, Path], None]
    check: Callable[[xr.Dataset, Path], None] | None = None
    extra_files: Callable[[xr.Dataset, Path], dict[Path, bytes]] | None = None
    size_ratio: float = 1.0
    needs_scratch: bool = False


@dataclass(frozen=True, kw_only=True)
class SolverFormat:
    """A format that holds one realization, time step by time step.

    Attributes
    ----------
    files : callable
        Returns the files that are written for the path that the user gave.
    prepare : callable
        Refuses an inflow that the format cannot hold, or returns the lines for the solver's input.
    write : callable
        Writes one realization.
    value_bytes : int
        The bytes of one speed in the files.
    holds_steady_mean : bool
        Whether u includes the steady mean wind. If not, the solver adds it.
    holds_tower : bool
        Whether the files have room for a plane's tower points.
    """

    files: Callable[[Inflow, Path], list[Path]]
    prepare: Callable[[Inflow, Path], str]
    write: Callable[[Inflow, Speeds, Path], None]
    value_bytes: int
    holds_steady_mean: bool
    holds_tower: bool


@dataclass(frozen=True, kw_only=True)
class Exported:
    """The files that were written, and any lines to paste into the solver's input."""

    files: list[Path]
    solver_lines: str = ""
