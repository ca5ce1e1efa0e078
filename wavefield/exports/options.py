"""The options of an export, the format that its path chooses, and the checks of both."""

import os
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from wavefield.cluster.connection import Cluster
from wavefield.cluster.inline import Progress
from wavefield.errors import InputError
from wavefield.exports import bladed, delimited, hawc, matlab, netcdf, openfoam, turbsim
from wavefield.exports.formats import REALIZATION_FIELD, SolverFormat, TableFormat
from wavefield.exports.inflow import HAWC2, INFLOWWIND
from wavefield.exports.scaling import SCALES
from wavefield.outputs import check_output

TABLE_FORMATS = {".csv": delimited.FORMAT, ".nc": netcdf.FORMAT, ".mat": matlab.FORMAT}
# The solver formats that hold a regular grid. OpenFOAM's holds any points, and has no extension.
GRID_FORMATS = {".bts": turbsim.FORMAT, ".wnd": bladed.FORMAT, ".bin": hawc.FORMAT}
# The name of FAST.Farm's coarse box. With turbines, it asks for their fine boxes beside it.
LOW_BOX = "Low.bts"
# Unicode's categories of control characters, line separators and paragraph separators.
_CONTROL_CATEGORIES = ("Cc", "Zl", "Zp")


@dataclass(frozen=True, kw_only=True)
class ExportOptions:
    """What the user asks for. `wavefield.export` describes each option."""

    realizations: int | Iterable[int] | None = None
    total: bool = False
    axes: str = "wind"
    scale: str | None = None
    solver: str | None = None
    turbines: str | os.PathLike[str] | None = None
    low_spacing: float | None = None
    low_time_step: float | None = None
    overwrite: bool = False
    cluster: Cluster = field(default_factory=Cluster)
    progress: Progress | None = None

    @property
    def solver_name(self) -> str:
        """The program that is to read a solver's files."""
        return INFLOWWIND if self.solver is None else str(self.solver).lower()

    @property
    def describes_cluster(self) -> bool:
        """Whether a scheduler, a number of workers or their memory is given."""
        return bool(self.cluster.scheduler or self.cluster.workers or self.cluster.memory_limit)


def is_inlet(path: Path) -> bool:
    """Say whether a path names the folder of a patch in OpenFOAM's boundaryData."""
    return path.parent.name == openfoam.FOLDER and not path.suffix


def name_pattern(path: Path) -> str:
    """Return the part of a path in which {realization} may stand."""
    # Each realization of an inlet may go to an OpenFOAM case of its own.
    return str(path) if is_inlet(path) else path.name


def checked_format(
    output: str | os.PathLike[str], options: ExportOptions
) -> TableFormat | SolverFormat:
    """Return the format that the output's name chooses. Refuse a path or an option that is bad."""
    path = Path(output).expanduser()
    _check_path(output, options)
    formats: dict[str, TableFormat | SolverFormat] = {**TABLE_FORMATS, **GRID_FORMATS}
    file_format = openfoam.FORMAT if is_inlet(path) else formats.get(path.suffix.lower())
    if file_format is None:
        raise InputError(
            f"{path}: the extension chooses the format. Use .csv, .nc or .mat; for a rotor plane, "
            f".bts, .wnd or .bin; or for OpenFOAM, a path that ends in {openfoam.FOLDER}/PATCH."
        )
    pattern = name_pattern(path)
    if "{" in pattern.replace(REALIZATION_FIELD, ""):
        raise InputError(f"{pattern}: the only field that a name may hold is {REALIZATION_FIELD}.")
    _check_options(path, file_format, options)
    _check_solver(path, options)
    _check_farm(path, options)
    return file_format


def _check_path(output: str | os.PathLike[str], options: ExportOptions) -> None:
    """Refuse a path that cannot be written, or cannot be printed as one line."""
    path = Path(output).expanduser()
    if any(unicodedata.category(letter) in _CONTROL_CATEGORIES for letter in str(path)):
        raise InputError(
            f"{str(path)!r} holds a line break or another control character. Choose another name."
        )
    if path.name == openfoam.FOLDER:
        raise InputError(f"{path}: add the name of the patch, as in {path / 'inlet'}.")
    is_url = "://" in os.fspath(output)
    has_own_folder = is_inlet(path) or (path.name == LOW_BOX and options.turbines is not None)
    if has_own_folder and not is_url:
        # That folder and its parents are made when it is written.
        return
    # Where the files' names derive from the path, those names are checked once they are known.
    is_pattern = REALIZATION_FIELD in path.name or path.suffix.lower() in GRID_FORMATS
    check_output(output, overwrite=options.overwrite or is_pattern)


def _check_options(
    path: Path, file_format: TableFormat | SolverFormat, options: ExportOptions
) -> None:
    """Refuse an option that the format would ignore."""
    if options.scale not in (None, *SCALES):
        raise InputError(f"--scale {options.scale}: use {' or '.join(SCALES)}.")
    if isinstance(file_format, TableFormat):
        if options.scale or options.describes_cluster:
            raise InputError(
                "--scale, --workers, --memory-limit and --scheduler are for "
                f"{', '.join(GRID_FORMATS)} and OpenFOAM. Leave them out for {path.suffix}."
            )
    elif options.axes != "wind":
        raise InputError(f"the format of {path.name} fixes its axes. Leave out --axes.")
    elif options.total and not file_format.holds_steady_mean:
        raise InputError("a .bin box holds fluctuations: solvers add the mean. Leave out --total.")


def _check_farm(path: Path, options: ExportOptions) -> None:
    """Refuse FAST.Farm's options where they would have no effect, or would give a wrong wind."""
    if options.turbines is None:
        if options.low_spacing is not None or options.low_time_step is not None:
            raise InputError("--low-spacing and --low-time-step go with --turbines. Add it.")
        return
    is_misspelt = path.name != LOW_BOX and path.name.lower() == LOW_BOX.lower()
    if path.suffix.lower() != ".bts" or is_misspelt:
        raise InputError(
            f"--turbines is for FAST.Farm, and does not go with {path.name}. Write NAME.bts for "
            f"one box, or FOLDER/{LOW_BOX} for a coarse box and a fine one for each turbine."
        )
    if path.name == LOW_BOX and options.scale:
        raise InputError(
            "--scale would give each box a factor of its own, and so another wind. Leave it out, "
            "and give resolved_std in the case, or export one box."
        )


def _check_solver(path: Path, options: ExportOptions) -> None:
    """Refuse a solver that is unknown, or that does not read the format."""
    if options.solver is None:
        return
    if options.solver_name not in (HAWC2, INFLOWWIND):
        raise InputError(f"--for {options.solver}: use hawc2, or inflowwind for OpenFAST.")
    suffix = path.suffix.lower()
    if options.solver_name == HAWC2 and suffix != ".bin":
        raise InputError(
            f"--for hawc2 writes a .bin box, which {path.name} is not. End the name in .bin, or "
            "leave out --for."
        )
    if suffix not in GRID_FORMATS:
        raise InputError(
            f"--for inflowwind goes with {', '.join(GRID_FORMATS)}. Leave it out for {path.name}."
        )
