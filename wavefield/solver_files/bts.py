"""The header of TurbSim's .bts file, as TurbSim writes it and InflowWind reads it."""

from pathlib import Path

import numpy as np

from wavefield.errors import InputError
from wavefield.solver_files.contents import (
    Integers,
    Points,
    WindFile,
    as_typed,
    check_positive,
    file_version,
    grid_numbers,
    opened,
    printable,
    read_numbers,
)

# The file's first number.
NOT_PERIODIC = 7
PERIODIC = 8
# TurbSim writes at most 200 characters, and other programs a few more.
_LONGEST_DESCRIPTION = 2**16


def read_bts(path: Path) -> WindFile:
    """Return what a .bts file holds, or refuse it. No speed is read."""
    with opened(path) as file:
        (mark,) = read_numbers(file, "h")
        nz, ny, tower_count, steps = read_numbers(file, "4i")
        dz, dy, time_step, hub_speed, hub_height, bottom = read_numbers(file, "6f")
        slopes, intercepts = np.reshape(read_numbers(file, "6f"), (3, 2)).T
        (description_length,) = read_numbers(file, "i")
        are_finite = np.isfinite([hub_speed, hub_height, bottom, *slopes, *intercepts]).all()
        are_counts = tower_count >= 0 and 0 <= description_length <= _LONGEST_DESCRIPTION
        if not (are_finite and are_counts and slopes.all()):
            raise InputError(f"{path} has a damaged header, or is not a .bts file. Copy it again.")
        (description,) = read_numbers(file, f"{description_length}s")
        start = file.tell()
    check_positive(
        path,
        {
            "number of points across": ny,
            "number of points upward": nz,
            "number of time steps": steps,
            "step across": dy,
            "step upward": dz,
            "time step": time_step,
        },
    )
    integers = Integers(
        path=path,
        version=file_version(path),
        start=start,
        shape=(steps, ny * nz + tower_count, 3),
        scales=1 / slopes,
        offsets=-intercepts / slopes,
    )
    integers.check_size()
    tower = Points(integers=integers, numbers=ny * nz + np.arange(tower_count))
    return WindFile(
        file_format="bts",
        grid=Points(integers=integers, numbers=grid_numbers(ny, nz)),
        tower=tower if tower_count else None,
        dy=as_typed(dy),
        dz=as_typed(dz),
        bottom=as_typed(bottom),
        hub_height=as_typed(hub_height),
        hub_speed=as_typed(hub_speed),
        time_step=as_typed(time_step),
        is_periodic=mark == PERIODIC,
        description=printable(description.decode("latin-1")),
    )
