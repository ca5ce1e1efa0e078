"""Reading a user's table of the mean speed, and perhaps the turbulence, against height."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wavefield import notes
from wavefield.case.key_checks import build, check_keys, key_names
from wavefield.errors import InputError
from wavefield.models.profile import MOST_DEGREES, TabulatedProfile
from wavefield.tables.layout import find_columns
from wavefield.tables.table import Table, parse_table, table_text
from wavefield.tables.units import is_percent, unit_factor

# The headers of the columns, the best first.
_HEIGHT = ("z", "height", "elevation", "h")
_SPEED = ("mean_speed", "mean speed", "speed", "wind speed", "wind_speed", "u", "velocity")
# These count only where none of the above is found: beside "Wind-Speed", a "v" is a component.
_RARER_SPEED = (
    *("vhub", "uhub", "hub speed", "hub wind speed", "mean wind speed", "wind velocity"),
    *("mean velocity", "umean", "vmean", "uavg", "vavg", "vm", "um", "ws", "wspd", "v"),
)
_STD = ("std", "sigma", "σ")
_INTENSITY = ("turbulence_intensity", "intensity", "ti", "i")
FLOW_ANGLE_HEADERS = ("flow_angle", "flow_angles")
_UPFLOW = ("upflow", "upflows", "upflow_angle")


@dataclass(frozen=True, kw_only=True)
class ProfileKeys:
    """The wind against height, from a mast, a lidar or a flow model.

    Give `table`, or the lists `heights` and `speeds`. The profile is interpolated linearly. It is
    scaled to give `mean_speed` at `height`, which leaves its turbulence intensities as they are.

    Parameters
    ----------
    table : path
        A table of the height above the ground (`z` or `height`, in m) and the mean speed (`speed`,
        `mean speed` or `u`, in m/s). It may add each component's standard deviation (`std_u` or
        `sigma_u`) or intensity (`TI_u` or `Iu`), and a `flow_angle` and an `upflow` in degrees. A
        header may state another unit.
    heights : sequence of float
        In place of `table`, rising heights in m.
    speeds : sequence of float
        The mean speed at each of `heights`, in m/s.
    std_u, std_v, std_w : sequence of float, optional
        The standard deviation over all frequencies at each of `heights`, in m/s. By default the
        spectrum's own holds.
    flow_angles : sequence of float, optional
        In place of `veer`, the flow angle at each of `heights`, in degrees from `heading`,
        anticlockwise from above. The wind's own `flow_angle` is added to it.
    upflows : sequence of float, optional
        The upflow at each of `heights`, in degrees above the horizontal. The wind's own `upflow`
        is added to it.
    """

    table: str | os.PathLike[str] | None = None
    heights: Sequence[float] | None = None
    speeds: Sequence[float] | None = None
    std_u: Sequence[float] | None = None
    std_v: Sequence[float] | None = None
    std_w: Sequence[float] | None = None
    flow_angles: Sequence[float] | None = None
    upflows: Sequence[float] | None = None


def read_speed_table(path: str | os.PathLike[str], key: str, spellings: Sequence[str]) -> Table:
    """Return a table with the columns `key` and "speed" in use."""
    required = {key: spellings, "speed": (*_SPEED, *_RARER_SPEED)}
    name, text = table_text(path, required)
    table = parse_table(text, name, required)
    speeds = find_columns(table.header, _SPEED) or find_columns(table.header, _RARER_SPEED)
    for column_key, matches in {
        key: find_columns(table.header, spellings),
        "speed": speeds,
    }.items():
        # This refuses two columns that fit equally well.
        table.only(matches)
        table = table.choose(column_key, matches[0])
    units = (column.unit for column in table.header)
    other_units = [unit for unit in units if unit_factor(unit, "m/s") not in (None, 1)]
    if other_units and not table.unit("speed"):
        header = table.columns["speed"].header
        notes.assume(
            f"{name}: '{header}' states no unit and is taken in m/s, though another column is in "
            f"{other_units[0]}. Write '{header} (m/s)' or '{header} ({other_units[0]})'."
        )
    return table


def angles_of(table: Table, key: str) -> np.ndarray:
    """Return a column of angles in degrees, and refuse a logger's code for a gap."""
    angles = table.numbers(key, "deg")
    row = int(np.abs(angles).argmax())
    if abs(angles[row]) > MOST_DEGREES:
        raise InputError(
            f"{table.where(row)}: {angles[row]:g} degrees in column "
            f"'{table.columns[key].header}' is no direction. Correct it or delete the row."
        )
    return angles


def _upflows(table: Table) -> np.ndarray:
    """Return the column of upflows, in degrees."""
    upflows = table.numbers("upflow", "deg")
    row = int(np.abs(upflows).argmax())
    if abs(upflows[row]) >= 90:
        raise InputError(
            f"{table.where(row)}: an upflow lies between -90 and 90 degrees, and this one is "
            f"{upflows[row]:g}. Correct it or delete the row."
        )
    return upflows


def _headers(words: Sequence[str], component: str) -> list[str]:
    """Return headers such as "std_v", "std v" and "stdv". A word alone means u."""
    headers = [f"{word}{gap}{component}" for word in words for gap in ("_", " ", "")]
    if component == "u":
        headers += [word for word in words if len(word) > 1]
    return headers


def _intensity(table: Table, key: str) -> np.ndarray:
    """Return a column of turbulence intensities as fractions."""
    intensity = table.numbers(key, "1")
    header = table.columns[key].header
    if intensity.max() >= 1:
        raise InputError(
            f"{table.where(int(intensity.argmax()))}: '{header}' is a fraction. Write 0.12 "
            "for 12 %, or add (%) to the header."
        )
    if is_percent(table.unit(key)) and intensity.max() < 0.01:
        notes.warn(
            f"{table.name}: '{header}' is in %, and so stays under 1 %. If it holds fractions, "
            "as a spreadsheet's cells do that show a % sign, take the % out of the header."
        )
    return intensity


def _with_stds(table: Table, speeds: np.ndarray) -> tuple[Table, dict[str, np.ndarray]]:
    """Return the table with each component's column in use, and their σ in m/s."""
    stds = {}
    speed_keys = ["speed"]
    for component in "uvw":
        key = f"std_{component}"
        std_column = table.only(find_columns(table.header, _headers(_STD, component)))
        if std_column:
            table = table.choose(key, std_column)
            stds[key] = table.numbers(key, "m/s")
            speed_keys.append(key)
            continue
        intensity_column = table.only(find_columns(table.header, _headers(_INTENSITY, component)))
        if intensity_column:
            table = table.choose(key, intensity_column)
            stds[key] = _intensity(table, key) * speeds
    table.refuse_mixed_units(speed_keys, "m/s")
    return table, stds


def profile_of(given: Any) -> str | TabulatedProfile | None:
    """Return the name of a profile as it is, or the table that the `ProfileKeys` give."""
    if given is None or isinstance(given, str):
        return given
    if isinstance(given, Mapping):
        check_keys(given, key_names(ProfileKeys))
        if "table" in given:
            if len(given) > 1:
                raise InputError("table stands in place of the lists. Keep one or the other.")
            return _read_profile(given["table"])
    return build(TabulatedProfile, given, check_values=True)


def _read_profile(path: object) -> TabulatedProfile:
    if not isinstance(path, str | os.PathLike):
        raise InputError('table should be a path, as in table = "mast.csv".')
    table = read_speed_table(path, "height", _HEIGHT)
    columns = {"heights": table.numbers("height", "m"), "speeds": table.numbers("speed", "m/s")}
    table.refuse_repeats(columns["heights"].tolist(), "the height", "Delete one")
    table, stds = _with_stds(table, columns["speeds"])
    columns |= stds
    for values in columns.values():
        if values.min() < 0:
            raise InputError(f"{table.where(int(values.argmin()))}: a value is negative. Mend it.")
    angle_column = table.only(find_columns(table.header, FLOW_ANGLE_HEADERS))
    if angle_column:
        table = table.choose("flow_angle", angle_column)
        columns["flow_angles"] = angles_of(table, "flow_angle")
    upflow_column = table.only(find_columns(table.header, _UPFLOW))
    if upflow_column:
        table = table.choose("upflow", upflow_column)
        columns["upflows"] = _upflows(table)
    table.name_ignored()
    if table.columns["height"].name == "elevation":
        notes.assume(
            f"{table.name}: '{table.columns['height'].header}' is taken as the height above the "
            "ground, not above the sea. If it is that, name it 'height'."
        )
    order = np.argsort(columns["heights"])
    rising = {key: tuple(values[order].tolist()) for key, values in columns.items()}
    return TabulatedProfile(**rising)
