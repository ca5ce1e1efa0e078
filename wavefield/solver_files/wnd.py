"""The headers of Bladed's .wnd file and of a tower's .twr, as InflowWind reads them.

Each integer is a speed less the hub's mean wind, in thousandths of a σ. That σ is the hub's speed
times a turbulence intensity, which the header or else the .sum file states.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from wavefield import notes
from wavefield.errors import InputError
from wavefield.solver_files.contents import (
    INTEGER_BYTES,
    Integers,
    Points,
    WindFile,
    as_typed,
    check_positive,
    file_version,
    grid_numbers,
    opened,
    read_numbers,
)
from wavefield.solver_files.summary import Summary, read_summary

# The file's first number. In the older format it is minus the number of components.
_NEWER_FORMAT = -99
MARKS = (_NEWER_FORMAT, -1, -2, -3)
# The newer format's second number is the turbulence model, on which its header depends.
_COMPONENTS_OF_MODEL = {1: 1, 2: 1, 3: 3, 5: 3}
_IMPROVED_VON_KARMAN = 4
# General Kaimal and Mann: the bytes of their parameters, which end the header.
_PARAMETER_BYTES_OF_MODEL = {7: 8, 8: 64}
# InflowWind's own limits, in m/s and as a fraction, on files that are to belong together.
_SPEED_TOLERANCE = 0.1
_TOWER_TOLERANCE = 1e-4
# In m. TurbSim's .sum gives the hub's height to the millimetre.
_HEIGHT_TOLERANCE = 0.01


@dataclass(frozen=True, kw_only=True)
class _Header:
    """A .wnd file's header, in m and m/s. Only one model states the last two attributes."""

    component_count: int
    ny: int
    nz: int
    dx: float
    dy: float
    dz: float
    half_steps: int
    hub_speed: float
    centre_height: float = 0.0
    intensities: tuple[float, ...] = (0.0, 0.0, 0.0)


def _older_header(file: IO[bytes], component_count: int) -> _Header:
    """Read the header whose lengths are in mm, its speed in dm/s and its counts in thousandths."""
    dz, dy, dx, half_steps, hub_speed, nz, ny = read_numbers(file, "5h10x2h")
    if component_count == 3:
        read_numbers(file, "12x")
    return _Header(
        component_count=component_count,
        ny=ny // 1000,
        nz=nz // 1000,
        dx=dx / 1000,
        dy=dy / 1000,
        dz=dz / 1000,
        half_steps=half_steps,
        hub_speed=hub_speed / 10,
    )


def _newer_header(file: IO[bytes]) -> _Header:
    (model,) = read_numbers(file, "h")
    centre_height = 0.0
    intensities = [0.0, 0.0, 0.0]
    if model in _COMPONENTS_OF_MODEL:
        component_count = _COMPONENTS_OF_MODEL[model]
    elif model == _IMPROVED_VON_KARMAN:
        component_count, centre_height, *intensities = read_numbers(file, "i8x4f")
    elif model in _PARAMETER_BYTES_OF_MODEL:
        (component_count,) = read_numbers(file, "4xi")
    else:
        raise InputError(
            f"{file.name} has the header of turbulence model {model}, whose layout is not known. "
            "Models 1 to 5, 7 and 8 can be read."
        )
    dz, dy, dx, half_steps, hub_speed, nz, ny = read_numbers(file, "3fif20x2i")
    if component_count == 3:
        # The length scales of v and w.
        read_numbers(file, "24x")
    read_numbers(file, f"{_PARAMETER_BYTES_OF_MODEL.get(model, 0)}x")
    return _Header(
        component_count=component_count,
        ny=ny,
        nz=nz,
        dx=dx,
        dy=dy,
        dz=dz,
        half_steps=half_steps,
        hub_speed=hub_speed,
        centre_height=centre_height,
        intensities=tuple(intensities),
    )


def _read_header(path: Path) -> tuple[_Header, int]:
    """Return the header, and its length in bytes."""
    with opened(path) as file:
        (mark,) = read_numbers(file, "h")
        header = _newer_header(file) if mark == _NEWER_FORMAT else _older_header(file, -mark)
        length = file.tell()
    if header.component_count not in (1, 2, 3):
        raise InputError(f"{path} has a damaged header, or is not a .wnd file. Copy it again.")
    check_positive(
        path,
        {
            "number of points across": header.ny,
            "number of points upward": header.nz,
            "number of time steps": 2 * header.half_steps,
            "step along the wind": header.dx,
            "step across": header.dy,
            "step upward": header.dz,
            "mean speed": header.hub_speed,
        },
    )
    return header, length


def _beside(path: Path, suffix: str) -> Path | None:
    """Return the file with the same name and another suffix, in lower or upper case."""
    candidates = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next((candidate for candidate in candidates if candidate.exists()), None)


def _summary_of(path: Path, header: _Header) -> Summary:
    """Return the .sum file that belongs to a .wnd."""
    summary_path = _beside(path, ".sum")
    if summary_path is None:
        raise InputError(
            f"{path} needs {path.stem}.sum beside it, which gives its scaling, its heights and the "
            "sense of its y and v. TurbSim and wavefield write one. Bladed's own files have none: "
            "they hold gusts of unit σ, which only a project's settings turn into a wind."
        )
    summary = read_summary(summary_path)
    if abs(summary.hub_speed - header.hub_speed) > _SPEED_TOLERANCE:
        raise InputError(
            f"{summary_path} has UBar = {summary.hub_speed:g} m/s, and {path.name} a mean speed of "
            f"{header.hub_speed:g} m/s. Use the .sum that was written with the .wnd."
        )
    centre_height = summary.hub_height - summary.height_offset
    if header.centre_height > 0 and abs(centre_height - header.centre_height) > _HEIGHT_TOLERANCE:
        notes.warn(
            f"{summary_path} centres the grid at z = {centre_height:g} m, and {path.name} at "
            f"{header.centre_height:g} m. The .sum's height is taken, as in InflowWind. Check that "
            "the two belong together."
        )
    return summary


def _scales(hub_speed: float, intensities: list[float], *, negates_v: bool) -> np.ndarray:
    """Return the speed in m/s of one integer step of u, v and w, from intensities in percent."""
    scales = hub_speed * np.array(intensities) / 100 / 1000
    if negates_v:
        scales[1] *= -1
    return scales


def _grid(path: Path, header: _Header, start: int, summary: Summary) -> Points:
    """Return the grid of a .wnd whose header takes `start` bytes."""
    intensities = [
        own if 0 < own < math.inf else stated
        for own, stated in zip(header.intensities, summary.intensities, strict=True)
    ]
    count = header.component_count
    point_count = header.ny * header.nz
    version = file_version(path)
    # The header counts the steps in pairs, so only the file's size shows an odd one.
    steps = 2 * header.half_steps
    if version[0] > start + steps * point_count * count * INTEGER_BYTES:
        steps += 1
    integers = Integers(
        path=path,
        version=version,
        start=start,
        shape=(steps, point_count, count),
        scales=_scales(header.hub_speed, intensities, negates_v=summary.is_left_handed)[:count],
        offsets=np.array([header.hub_speed, 0, 0])[:count],
    )
    integers.check_size()
    numbers = grid_numbers(header.ny, header.nz)
    return Points(integers=integers, numbers=numbers[::-1] if summary.is_clockwise else numbers)


def _tower(
    path: Path, header: _Header, summary: Summary, *, bottom: float, steps: int
) -> Points | None:
    """Return the points of a .twr, if it continues a grid with this lowest z and so many steps."""
    with opened(path) as file:
        dz, dx, top, own_steps, count, hub_speed, *intensities = read_numbers(file, "3f2i4f")
        start = file.tell()
    own = [dz, dx, hub_speed]
    is_alike = np.allclose(own, [header.dz, header.dx, header.hub_speed], _TOWER_TOLERANCE, 0)
    if not (is_alike and abs(top - bottom) <= _HEIGHT_TOLERANCE and own_steps == steps):
        notes.warn(f"{path} has other steps, heights or speeds than its .wnd, so it is left out.")
        return None
    if count == 0:
        return None
    check_positive(path, {"number of points": count, "sum of the intensities": sum(intensities)})
    # TurbSim negates v in both files, but InflowWind undoes that only in the .wnd.
    negates_v = summary.is_left_handed and summary.is_from_turbsim
    if negates_v:
        notes.warn(
            f"{path}: v_tower has the sign that TurbSim simulated, as in its .bts. InflowWind "
            "reads this file's v with the opposite sign."
        )
    integers = Integers(
        path=path,
        version=file_version(path),
        start=start,
        shape=(steps, count, 3),
        scales=_scales(header.hub_speed, intensities, negates_v=negates_v),
        offsets=np.array([header.hub_speed, 0, 0]),
    )
    integers.check_size()
    return Points(integers=integers, numbers=np.arange(count))


def read_wnd(path: Path) -> WindFile:
    """Return what a .wnd file and any .twr hold, or refuse them. No speed is read."""
    header, start = _read_header(path)
    summary = _summary_of(path, header)
    grid = _grid(path, header, start, summary)
    dz = as_typed(header.dz)
    bottom = as_typed(summary.hub_height - summary.height_offset - dz * (header.nz - 1) / 2)
    tower = None
    if tower_path := _beside(path, ".twr"):
        tower = _tower(tower_path, header, summary, bottom=bottom, steps=grid.integers.shape[0])
    return WindFile(
        file_format="wnd",
        grid=grid,
        tower=tower,
        dy=as_typed(header.dy),
        dz=dz,
        bottom=bottom,
        hub_height=summary.hub_height,
        hub_speed=as_typed(header.hub_speed),
        time_step=as_typed(header.dx / header.hub_speed),
        is_periodic=summary.is_periodic,
        description=summary.first_line,
    )
