"""What the user asks of a sweep, apart from its case and its table."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from wavefield.cluster.connection import Cluster
from wavefield.cluster.inline import Progress
from wavefield.errors import InputError
from wavefield.exports.formats import REALIZATION_FIELD, TableFormat
from wavefield.exports.options import ExportOptions, checked_format
from wavefield.sweeps.folder import SweepFolder

NAME_FIELD = "{name}"


@dataclass(frozen=True, kw_only=True)
class SweepOptions:
    """`wavefield.sweep` describes each option. `finished` is called with each name that is done."""

    exports: tuple[str, ...] = ()
    total: bool = False
    axes: str = "wind"
    scale: str | None = None
    solver: str | None = None
    keep_stores: bool = True
    verify: bool = True
    same_gusts: bool = False
    overwrite: bool = False
    at_once: int | None = None
    cluster: Cluster = field(default_factory=Cluster)
    progress: Progress | None = None
    finished: Callable[[str], None] | None = None

    @property
    def export_options(self) -> dict[str, Any]:
        """The arguments of `wavefield.export` that decide what the files hold."""
        return {"total": self.total, "axes": self.axes, "scale": self.scale, "solver": self.solver}

    def check(self, folder: SweepFolder) -> None:
        """Refuse options that cannot be met, or that would have no effect."""
        if self.at_once is not None and not (type(self.at_once) is int and self.at_once >= 1):
            raise InputError(f"at_once = {self.at_once!r}: should be a whole number from 1.")
        if not self.exports:
            if not self.keep_stores:
                raise InputError(
                    'without its stores a sweep leaves nothing. Add --export "{name}.bts".'
                )
            if self.export_options != SweepOptions().export_options:
                raise InputError("--total, --axes, --scale and --for go with --export. Add it.")
            return
        if not folder.location.is_local:
            raise InputError("files are exported to a disk. Give a local folder, or no --export.")
        for pattern in self.exports:
            if not isinstance(pattern, str) or NAME_FIELD not in pattern:
                raise InputError(
                    f"--export {pattern}: put {NAME_FIELD} in it, so that each load case gets "
                    f'files of its own, as in "{NAME_FIELD}.bts".'
                )
            if (
                Path(pattern).is_absolute()
                or pattern.startswith("~")
                or ".." in Path(pattern).parts
            ):
                raise InputError(f"--export {pattern}: give a name within the sweep's folder.")
            self.is_for_solver(pattern)

    def is_for_solver(self, pattern: str) -> bool:
        """Say whether a pattern names a solver's format, which has room for one realization."""
        path = Path(pattern.replace(NAME_FIELD, "name"))
        # Only the end of a path chooses the format, and the folders above it do not exist yet.
        end = path if not path.suffix else Path(path.name)
        file_format = checked_format(end, ExportOptions(**self.export_options, overwrite=True))
        return not isinstance(file_format, TableFormat)

    def holds_one_realization(self, pattern: str) -> bool:
        """Say whether a pattern names one file of a format that has room for one realization."""
        return self.is_for_solver(pattern) and REALIZATION_FIELD not in pattern


def export_path(folder: SweepFolder, pattern: str, name: str) -> Path:
    """Return the path that a load case is exported to. It may still hold {realization}."""
    return folder.path / pattern.replace(NAME_FIELD, name)
