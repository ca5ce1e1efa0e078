"""A plane's wind for FAST.Farm: as one .bts box, or as a coarse box with a fine one per turbine.

With Mod_AmbWind = 3, FAST.Farm reads each turbine's box at positions relative to that turbine. So
the box is cut around the turbine's y, and delayed by the time that the wind takes to reach its x.
Every box states the same speed, at which InflowWind carries it downwind.
"""

import contextlib
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from wavefield import notes
from wavefield.errors import InputError
from wavefield.exports import inflowwind, turbsim
from wavefield.exports.farm_domains import Domain, column_y, high_domains, low_domain
from wavefield.exports.formats import REALIZATION_FIELD, Exported
from wavefield.exports.inflow import Inflow, inflow_of
from wavefield.exports.options import LOW_BOX, ExportOptions
from wavefield.exports.solvers import Job, check_disk, write_inflow, write_jobs
from wavefield.exports.source import ExportSource
from wavefield.exports.turbines import Turbine, read_turbines
from wavefield.exports.value_checks import make_values_ready
from wavefield.notes import Note
from wavefield.outputs import staged

# In m. A turbine this near to a column stands on it.
_ON_COLUMN = 1e-3
# Those of the table of turbines in FAST.Farm's input.
_COLUMNS = ["WT_X", "WT_Y", "WT_Z", "WT_FASTInFile"]
_COLUMNS += ["X0_High", "Y0_High", "Z0_High", "dX_High", "dY_High", "dZ_High"]

log = logging.getLogger("wavefield")


def write_farm(source: ExportSource, path: Path, options: ExportOptions) -> Exported:
    """Write the boxes of each realization. The lines for the inputs name the first one's."""
    inflow = inflow_of(source, path, needs_grid=True, scale=options.scale)
    _check_wind(inflow, source)
    turbines = read_turbines(options.turbines, inflow.hub_height)
    high = high_domains(inflow, turbines)
    low = low_domain(
        inflow, turbines, high, spacing=options.low_spacing, time_step=options.low_time_step
    )
    if path.name != LOW_BOX:
        exported = write_inflow(source, inflow, turbsim.FORMAT, path, options)
        lines = _farm_lines(inflow, turbines, low, high, mode=2)
        return replace(exported, solver_lines=f"{exported.solver_lines}\n{lines}")

    inflowwind.warn_if_hub_is_outside(inflow)
    folders = _folders(path, source.realizations)
    (name,) = inflowwind.quoted_names([folders[0].absolute()])
    boxes = {LOW_BOX: _cut(inflow, low)}
    for index, turbine in enumerate(turbines):
        box = _turbine_box(inflow, turbine, high[index])
        boxes[f"HighT{index + 1}.bts"] = box
        high[index] = _centred(high[index], turbine)
    files = _write_boxes(source, boxes, folders, options)
    settings = inflowwind.input_lines(inflow, WindType=3, PropagationDir=0, FileName_BTS=name)
    lines = _farm_lines(inflow, turbines, low, high, mode=3)
    return Exported(files=files, solver_lines=f"{settings}\n{lines}")


def _check_wind(inflow: Inflow, source: ExportSource) -> None:
    """Refuse a wind that is not periodic, and warn of one that FAST.Farm makes poor use of."""
    if not inflow.is_periodic:
        fix = "Export the whole duration."
        if inflow.is_whole_duration:
            fix = "Run the case without its history."
        raise InputError(
            "FAST.Farm needs a periodic wind, since at t = 0 the farm is full of wind from before "
            f"then, and this one is not. {fix}"
        )
    if inflow.tower_count:
        log.warning("FAST.Farm's domains begin at the grid's lowest z, without the tower's points.")
    components = source.case["components"]
    independent = [
        name for name in "vw" if components.get(name, {}).get("coherence") == {"model": "none"}
    ]
    if independent:
        log.warning(
            "with no coherence in %s, the wakes will hardly meander. Give v and w a coherence, "
            'such as { model = "iec" }, and run the case again.',
            " and ".join(independent),
        )


def _folders(path: Path, realizations: list[int]) -> list[Path]:
    """Return the folder of each realization's boxes."""
    pattern = str(path.parent)
    if len(realizations) > 1 and REALIZATION_FIELD not in pattern:
        raise InputError(
            f"a folder holds the boxes of one realization, not {len(realizations)}. Choose one "
            f"with --realization, or write to wind_{REALIZATION_FIELD}/{LOW_BOX}."
        )
    return [Path(pattern.replace(REALIZATION_FIELD, str(number))) for number in realizations]


def _as_slice(indices: range) -> slice:
    return slice(indices.start, indices.stop, indices.step)


def _cut(inflow: Inflow, domain: Domain) -> Inflow:
    """Return the box of a domain's columns, rows and time steps, with its middle at y = 0."""
    grid = inflow.regular_grid()
    columns = _as_slice(domain.columns)
    rows = _as_slice(domain.rows)
    points = grid.points[columns, rows].ravel()
    fields = inflow.fields.drop_dims("tower_z", errors="ignore")
    positions = inflow.positions[points]
    angles = inflow.flow_angles
    if angles is not None:
        angles = replace(angles, steady=angles.steady[points], upflow=angles.upflow[points])
    return replace(
        inflow,
        fields=fields.isel(y=columns, z=rows, time=slice(None, None, domain.time_stride)),
        positions=positions - [0, positions[:, 1].mean(), 0],
        grid=replace(
            grid,
            ny=len(domain.columns),
            nz=len(domain.rows),
            dy=grid.dy * domain.columns.step,
            dz=grid.dz * domain.rows.step,
            tower_count=0,
        ),
        mean_speed=inflow.mean_speed[points],
        time_step=inflow.time_step * domain.time_stride,
        flow_angles=angles,
    )


def _turbine_box(inflow: Inflow, turbine: Turbine, domain: Domain) -> Inflow:
    """Return the wind around a turbine, as it arrives there."""
    box = replace(_cut(inflow, domain), delay=turbine.x / inflow.hub_speed)
    middle = column_y(inflow, domain.columns[len(domain.columns) // 2])
    if abs(middle - turbine.y) <= _ON_COLUMN:
        return box
    text = (
        f"the turbine at y = {turbine.y:g} m gets the wind of y = {middle:g} m, the plane's "
        "nearest column, since FAST.Farm centres its box on it."
    )
    notes.warn(f"{turbine.where}: {text} To avoid that, move it there, or export one box.")
    return replace(box, doubts=(Note(text=text), *box.doubts))


def _centred(domain: Domain, turbine: Turbine) -> Domain:
    """Return a fine domain with a node at its turbine's x, where its own box has a time step."""
    return replace(domain, x0=turbine.x - domain.dx * (domain.nx // 2))


def _write_boxes(
    source: ExportSource, boxes: dict[str, Inflow], folders: list[Path], options: ExportOptions
) -> list[Path]:
    """Write the boxes, by their names, into each realization's folder, and return the files."""
    file_format = turbsim.FORMAT
    inflows = list(boxes.values())
    files = []
    jobs = []
    with contextlib.ExitStack() as stack:
        for realization_index, folder in enumerate(folders):
            # `staged` says so if the folder cannot be made.
            with contextlib.suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
            own_files = [folder / name for name in boxes]
            scratch = stack.enter_context(staged(own_files, overwrite=options.overwrite)).absolute()
            files += own_files
            jobs += [
                Job(inflow_index=index, realization_index=realization_index, path=scratch / name)
                for index, name in enumerate(boxes)
            ]
        check_disk(source, inflows, file_format, files[0], jobs[0].path.parent)
        make_values_ready(source, is_marked_periodic=True)
        write_jobs(source, inflows, file_format, jobs, options)
    return files


def _number(value: float) -> str:
    # Adding 0 turns -0 into 0.
    return f"{np.round(value, 9) + 0.0:.9g}"


def _farm_lines(
    inflow: Inflow, turbines: list[Turbine], low: Domain, high: list[Domain], *, mode: int
) -> str:
    """Return the lines of FAST.Farm's input in its own order, for Mod_AmbWind = `mode`."""
    grid = inflow.regular_grid()
    settings = {
        "Mod_AmbWind": mode,
        "DT_Low": inflow.time_step * low.time_stride,
        "DT_High": inflow.time_step,
        "NX_Low": low.nx,
        "NY_Low": len(low.columns),
        "NZ_Low": len(low.rows),
        "X0_Low": low.x0,
        "Y0_Low": column_y(inflow, low.columns[0]),
        "Z0_Low": grid.bottom,
        "dX_Low": low.dx,
        "dY_Low": grid.dy * low.columns.step,
        "dZ_Low": grid.dz * low.rows.step,
        "NX_High": high[0].nx,
        "NY_High": len(high[0].columns),
        "NZ_High": len(high[0].rows),
        "NumTurbines": len(turbines),
    }
    table = [_COLUMNS, ["(string)" if name == "WT_FASTInFile" else "(m)" for name in _COLUMNS]]
    for turbine, domain in zip(turbines, high, strict=True):
        y0 = column_y(inflow, domain.columns[0])
        if mode == 3:
            y0 = turbine.y - grid.dy * (len(domain.columns) // 2)
        place = map(_number, (turbine.x, turbine.y, 0))
        nodes = map(_number, (domain.x0, y0, grid.bottom, domain.dx, grid.dy, grid.dz))
        table.append([*place, f'"{turbine.file}"', *nodes])
    widths = [max(map(len, cells)) for cells in zip(*table, strict=True)]
    lines = [f"  {_number(value):<12} {key}" for key, value in settings.items()]
    lines += ["  " + "  ".join(map(str.ljust, cells, widths)).rstrip() for cells in table]
    return "\n".join(["FAST.Farm:", *lines])
