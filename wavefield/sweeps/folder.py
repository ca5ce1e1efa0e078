"""A sweep's folder: where each load case's store lies, and the state that is kept of it.

    FOLDER/NAME.zarr                 a store that is kept
    FOLDER/.sweep/NAME/state.json    what the load case is made of, and how far it has come
    FOLDER/.sweep/NAME/lines.txt     the lines for a solver's input that go with its files
    FOLDER/.sweep/NAME/wind.zarr     a store that is removed once its files are written

No file is common to two load cases, so sweeps that share a folder cannot undo each other's work.
A sweep holds the claim of FOLDER/.sweep/NAME while it works on that load case.
"""

import dataclasses
import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from wavefield.errors import InputError
from wavefield.store.location import Location
from wavefield.store.paths import SWEEP_STATES

_STATE_FILE = "state.json"
LINES_FILE = "lines.txt"
_FORMAT = 1


@dataclass(frozen=True, kw_only=True)
class Export:
    """Files that were written of a load case.

    Parameters
    ----------
    options : dict
        The options of `wavefield.export` that they were written with.
    realizations : int
        How many realizations they hold.
    files : list of str
        Their paths, from the sweep's folder. It is empty while they are being written.
    warnings : list of str
        What the export warned of, such as the effect of scaling.
    solver_lines : str
        The lines for a solver's input that go with the files, if there are any.
    """

    options: dict[str, Any]
    realizations: int
    files: list[str]
    warnings: list[str] = field(default_factory=list)
    solver_lines: str = ""


@dataclass(frozen=True, kw_only=True)
class State:
    """What is kept of one load case.

    Parameters
    ----------
    name : str
    order : list of float
        When its sweep was first started, and its place in that table.
    cells : dict
        Its row of the table.
    identity : dict
        All that decides its wind.
    realizations : int
        How many are wanted.
    keeps_store : bool
    wanted_exports : list of str
        The patterns of the files that are wanted.
    warnings : list of str
        The warnings and assumed values of its case.
    made, verified : int
        How many realizations were made, and how many of them `verdict` is about.
    verdict : {"pass", "fail", "inconclusive"} or None
    reasons : list of str
        Why its verdict is "fail".
    exports : dict of Export
        By the pattern of their names.
    """

    name: str
    order: list[float]
    cells: dict[str, Any]
    identity: dict[str, Any]
    realizations: int
    keeps_store: bool
    wanted_exports: list[str]
    warnings: list[str]
    made: int = 0
    verified: int = 0
    verdict: str | None = None
    reasons: list[str] = field(default_factory=list)
    exports: dict[str, Export] = field(default_factory=dict)


@dataclass(frozen=True)
class SweepFolder:
    """The folder of a sweep, on a disk or in object storage."""

    location: Location

    @classmethod
    def of(cls, folder: str | os.PathLike[str]) -> "SweepFolder":
        return cls(Location.of(folder))

    def __str__(self) -> str:
        return str(self.location)

    @property
    def path(self) -> Path:
        """Its path, if it is on a disk."""
        return Path(self.location.url)

    def _below(self, *names: str) -> Location:
        return Location("/".join([self.location.url, *names]))

    def kept_store(self, name: str) -> Location:
        return self._below(f"{name}.zarr")

    def workplace(self, name: str) -> Location:
        """Return the place of a load case's state and claim."""
        return self._below(SWEEP_STATES, name)

    def temporary_store(self, name: str) -> Location:
        return self._below(SWEEP_STATES, name, "wind.zarr")

    @property
    def has_sweep(self) -> bool:
        """Whether a sweep has been started in it."""
        return SWEEP_STATES in (self.location.children() or ())

    @property
    def names(self) -> list[str]:
        """The names of the load cases that it knows of."""
        return self._below(SWEEP_STATES).children() or []

    def read_state(self, name: str) -> State | None:
        """Return a load case's state, or None if it has none."""
        data = self.workplace(name).read(_STATE_FILE)
        if data is None:
            return None
        path = f"{self.workplace(name)}/{_STATE_FILE}"
        try:
            keys = json.loads(data)
            is_known = keys.pop("format") == _FORMAT
            if is_known:
                exports = {key: Export(**value) for key, value in keys.pop("exports").items()}
                return State(**keys, exports=exports)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{path} is damaged. Remove it, and run the sweep again.") from None
        raise InputError(f"{path} was written by a later wavefield. Upgrade this one.")

    def write_state(self, state: State, *, only_if_new: bool = False) -> None:
        """Write a load case's state whole. `only_if_new` raises FileExistsError if it has one."""
        keys = {"format": _FORMAT, **dataclasses.asdict(state)}
        text = json.dumps(keys, indent=1, default=str)
        self.workplace(state.name).write(_STATE_FILE, text.encode(), new=only_if_new)

    def write_solver_lines(self, state: State) -> str:
        """Write the lines of all of a load case's exports, if they have any, and return them."""
        text = "\n".join(each.solver_lines for each in state.exports.values() if each.solver_lines)
        if text:
            self.workplace(state.name).write(LINES_FILE, f"{text}\n".encode())
        return text

    def states(self) -> list[State]:
        """Return the state of every load case, in the order of their tables."""
        found = [state for name in self.names if (state := self.read_state(name)) is not None]
        if not found:
            raise InputError(
                f"{self} holds no sweep. Give the folder that `wavefield sweep` wrote."
            )
        return sorted(found, key=lambda state: state.order)

    def has_files(self, export: Export) -> bool:
        """Say whether all the files of an export were written, and are still there."""
        return bool(export.files) and all((self.path / file).exists() for file in export.files)
