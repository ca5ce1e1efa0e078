"""Writing the formats of flow solvers: one set of files for each realization.

The realizations are written in this process, or on workers if they are many or large.
"""

import contextlib
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wavefield.cluster.inline import Inline
from wavefield.cluster.requirements import ResourceRequirements
from wavefield.engines.protocol import Tasks
from wavefield.errors import InputError, RunError
from wavefield.exports import blocks, openfoam
from wavefield.exports.formats import REALIZATION_FIELD, Exported, SolverFormat
from wavefield.exports.grid import check_tower
from wavefield.exports.inflow import Inflow, inflow_of
from wavefield.exports.options import ExportOptions, is_inlet, name_pattern
from wavefield.exports.scaling import MomentSums, warn_of_changes, warn_of_raised_spectra
from wavefield.exports.slabs import BLOCKS_IN_MEMORY
from wavefield.exports.source import ExportSource
from wavefield.exports.speeds import SCRATCH_VALUE_BYTES, speeds_of
from wavefield.exports.value_checks import make_values_ready
from wavefield.outputs import check_room, scratch_folder, staged

_IDLE_WORKER_BYTES = 250 * 10**6
# A task holds about this many blocks at once.
_BLOCKS_PER_TASK = 1 + BLOCKS_IN_MEMORY
_WRITTEN_BYTES_PER_SECOND = 100e6
# Up to here, the work takes about as long as starting a cluster would.
_SMALL_SECONDS = 6.0

# Makes the values of one realization, by each field's name.
Simulation = Callable[[], dict[str, np.ndarray]]


class Job(NamedTuple):
    """One realization to write: its inflow, its index in the fields, and its scratch path."""

    inflow_index: int
    realization_index: int
    path: Path


def write_solver_files(
    source: ExportSource,
    file_format: SolverFormat,
    path: Path,
    options: ExportOptions,
    simulate: Simulation | None = None,
) -> Exported:
    """Write each realization. The lines for the solver's input name the first one's files.

    With `simulate`, its values are written in place of those of the source's one realization.
    """
    inflow = inflow_of(
        source, path, needs_grid=not is_inlet(path), scale=options.scale, solver=options.solver_name
    )
    return write_inflow(source, inflow, file_format, path, options, simulate)


def write_inflow(
    source: ExportSource,
    inflow: Inflow,
    file_format: SolverFormat,
    path: Path,
    options: ExportOptions,
    simulate: Simulation | None = None,
) -> Exported:
    """Do the work of `write_solver_files`, for a caller that has the source's `inflow`."""
    if file_format.holds_tower:
        check_tower(inflow.fields, inflow.regular_grid())
    paths = _realization_paths(path, source.realizations)
    lines = _start_time_line(inflow) + file_format.prepare(inflow, paths[0])
    files = [file for each in paths for file in file_format.files(inflow, each)]
    with _staged_paths(paths, files, overwrite=options.overwrite) as scratch_paths:
        check_disk(source, [inflow], file_format, paths[0], scratch_paths[0].parent)
        make_values_ready(source, is_marked_periodic=inflow.is_periodic)
        jobs = [
            Job(inflow_index=0, realization_index=index, path=scratch_path.absolute())
            for index, scratch_path in enumerate(scratch_paths)
        ]
        moments = write_jobs(source, [inflow], file_format, jobs, options, simulate)
    if inflow.scaling is not None:
        warn_of_raised_spectra(inflow.scaling)
        warn_of_changes(inflow.scaling, moments)
    return Exported(files=files, solver_lines=lines)


def _value_count(inflow: Inflow) -> int:
    """Return the number of speeds in one realization."""
    return 3 * len(inflow.positions) * inflow.steps


def _file_bytes(source: ExportSource, inflows: list[Inflow], file_format: SolverFormat) -> int:
    """Return the size of the files of some inflows, over all the source's realizations."""
    return len(source.realizations) * sum(map(_value_count, inflows)) * file_format.value_bytes


def check_disk(
    source: ExportSource, inflows: list[Inflow], file_format: SolverFormat, path: Path, folder: Path
) -> None:
    """Refuse to write `path` if the disk of `folder` lacks room for the files and the scratch."""
    scratch_bytes = max(map(_value_count, inflows)) * SCRATCH_VALUE_BYTES + source.unfilled_bytes
    check_room(path, _file_bytes(source, inflows, file_format) + scratch_bytes, folder)


def write_jobs(
    source: ExportSource,
    inflows: list[Inflow],
    file_format: SolverFormat,
    jobs: list[Job],
    options: ExportOptions,
    simulate: Simulation | None = None,
) -> list[dict[str, MomentSums]]:
    """Do some jobs, and return what scaling did to the moments of each."""
    moments: list[dict[str, MomentSums]] = []
    with _tasks(source, _file_bytes(source, inflows, file_format), options) as tasks:
        arguments = (tasks.broadcast(inflows), file_format, simulate)
        tasks.map("export", _write, jobs, *arguments, each=moments.append)
    return moments


def _realization_paths(path: Path, realizations: list[int]) -> list[Path]:
    """Return the path of each realization, with its number in place of {realization}."""
    pattern = name_pattern(path)
    if len(realizations) > 1 and REALIZATION_FIELD not in pattern:
        raise InputError(
            f"{path} holds one realization, not {len(realizations)}. Choose one with "
            f"--realization, or put {REALIZATION_FIELD} in the name, as in "
            f"{path.stem}_{REALIZATION_FIELD}{path.suffix}."
        )
    folder = Path() if is_inlet(path) else path.parent
    return [folder / pattern.replace(REALIZATION_FIELD, str(number)) for number in realizations]


def _start_time_line(inflow: Inflow) -> str:
    """Say how the solver's time relates to the Dataset's, if they differ."""
    if inflow.start_time == 0:
        return ""
    return f"The solver's t = 0 is the Dataset's t = {inflow.start_time:.9g} s.\n"


def _write(
    job: Job, inflows: list[Inflow], file_format: SolverFormat, simulate: Simulation | None
) -> dict[str, MomentSums]:
    """Write one realization, and return what scaling did to its moments."""
    folder = job.path.parent
    if not folder.is_dir():
        raise RunError(
            f"a worker cannot see {folder.parent}. Export to a folder that the workers share."
        )
    inflow = inflows[job.inflow_index]
    if simulate is not None:
        inflow = replace(inflow, fields=inflow.fields.copy(deep=False, data=simulate()))
    with speeds_of(
        inflow, job.realization_index, folder, with_steady_mean=file_format.holds_steady_mean
    ) as speeds:
        file_format.write(inflow, speeds, job.path)
    return speeds.moments


@contextlib.contextmanager
def _tasks(source: ExportSource, file_bytes: int, options: ExportOptions) -> Iterator[Tasks]:
    """Yield where the realizations are to be written: in this process, or on a cluster."""
    sizes = source.fields.sizes
    seconds = file_bytes / _WRITTEN_BYTES_PER_SECOND
    is_small = sizes["realization"] == 1 or seconds < _SMALL_SECONDS
    if not source.is_on_disk or (is_small and options.cluster.is_left_open):
        yield Inline(options.progress)
        return
    # A block is never less than one point's time series, or a plane's points at one y.
    least_block_bytes = 8 * sizes["time"] * sizes.get("z", 1)
    task_bytes = _BLOCKS_PER_TASK * max(blocks.BLOCK_BYTES, least_block_bytes)
    requirements = ResourceRequirements(
        peak=lambda _memory, threads: _IDLE_WORKER_BYTES + threads * task_bytes,
        core_seconds=min(sizes["realization"], seconds),
    )
    with options.cluster.connect(requirements, options.progress) as (tasks, _):
        yield tasks


@contextlib.contextmanager
def _staged_paths(paths: list[Path], files: list[Path], *, overwrite: bool) -> Iterator[list[Path]]:
    """Yield a scratch path for each of `paths`. No file takes its place until all are whole."""
    if is_inlet(paths[0]):
        with _staged_patches(paths, overwrite=overwrite) as scratch_paths:
            yield scratch_paths
    else:
        with staged(files, overwrite=overwrite) as folder:
            yield [folder / path.name for path in paths]


@contextlib.contextmanager
def _staged_patches(patches: list[Path], *, overwrite: bool) -> Iterator[list[Path]]:
    """Yield where to write the folder of each of OpenFOAM's patches, then move all into place."""
    for patch in filter(os.path.lexists, patches):
        if not overwrite or not patch.is_dir() or patch.is_symlink():
            raise InputError(f"{patch} exists. Choose another name, or add --overwrite.")
        openfoam.check_replaceable(patch)
    try:
        with contextlib.ExitStack() as stack:
            new_folders = []
            for patch in patches:
                patch.parent.mkdir(parents=True, exist_ok=True)
                new_folders.append(stack.enter_context(scratch_folder(patch.parent)) / "new")
            yield new_folders
            for patch, new_folder in zip(patches, new_folders, strict=True):
                if patch.exists():
                    # The old folder is removed with the scratch folder.
                    patch.rename(new_folder.with_name("old"))
                new_folder.rename(patch)
    except OSError as error:
        raise RunError(f"cannot write {patches[0]}: {error.strerror or error}.") from None
