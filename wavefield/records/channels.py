"""Which columns hold the time, and the wind at each sensor."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wavefield.display import listed
from wavefield.errors import InputError, suggest
from wavefield.records.log import Log
from wavefield.records.names import SPELLINGS, find_sensors, name_and_unit
from wavefield.records.source import NoWindError, RecordSource
from wavefield.records.time_columns import check_time, find_time
from wavefield.records.wind_units import given_unit, speed_units
from wavefield.tables.layout import Column, column_name
from wavefield.tables.units import unit_factor

# For each role, the names or numbers (from 1) of its columns, one for each sensor. The key
# "unit" gives the unit of the speeds and components whose columns state none.
Choice = Mapping[str, str | int | Sequence[str | int]]

# For each sensor's label, the column of each role.
_Sensors = dict[str, dict[str, Column]]
_DIAGNOSTIC = re.compile(r"diag(_(csat|sonic).*)?")
_KEYS = ("time", *SPELLINGS, "unit")
_EXAMPLE = "as in --column u=Ux --column v=Uy, by name or number (in Python, columns=)"


@dataclass(frozen=True)
class Channel:
    """A column of the wind, its unit, and the factor that gives m/s or degrees."""

    column: Column
    unit: str
    factor: float


@dataclass(frozen=True)
class Channels:
    """The columns of one file: those that add up to the `time`, and roles by sensor."""

    time: tuple[Column, ...]
    sensors: dict[str, dict[str, Channel]]
    diagnostics: tuple[Column, ...]

    @property
    def components(self) -> str:
        """The components that the sensors give, from ``uvw``."""
        roles = next(iter(self.sensors.values()))
        given = {{"speed": "u", "direction": "v"}.get(role, role) for role in roles}
        return "".join(sorted(given))

    def describe(self) -> str:
        parts = [f"time = {' and '.join(c.title for c in self.time)}"] if self.time else []
        for role in next(iter(self.sensors.values())):
            channels = [sensor[role] for sensor in self.sensors.values()]
            titles = [channel.column.title for channel in channels]
            converted = sorted({channel.unit for channel in channels if channel.factor != 1})
            unit = f" (from {', '.join(converted)})" if converted else ""
            parts.append(f"{role} = {listed(titles)}{unit}")
        return "; ".join(parts)


def find_channels(source: RecordSource, choice: Choice, log: Log) -> Channels:
    """Recognize a file's columns, and note those that are not used."""
    for role in choice:
        if role not in _KEYS:
            raise InputError(f"--column has no role '{role}'. {suggest(role, _KEYS)}")
    unit = given_unit(choice["unit"]) if "unit" in choice else ""
    chosen = {
        role: _look_up(source.columns, keys, source.name)
        for role, keys in choice.items()
        if role != "unit"
    }
    time = chosen.pop("time", [])
    check_time(source, time)
    sensors = _chosen_sensors(chosen) if chosen else _named_sensors(source, log)
    wind = [column for roles in sensors.values() for column in roles.values()]
    time = time or list(find_time(source, wind))
    used = {*time, *wind}
    if len(used) < len(time) + len(wind):
        raise InputError("--column gives one column two roles.")
    for roles in sensors.values():
        if "direction" in roles and "u" in roles and not {"v", "speed"} & set(roles):
            # Beside a direction, a lone U is the speed.
            roles["speed"] = roles.pop("u")
    _check_roles(sensors, source.name)
    diagnostics = [c for c in source.columns if _DIAGNOSTIC.fullmatch(c.name) and c not in used]
    _log_unused(source, used | set(diagnostics), log)
    channels = _with_units(sensors, source, unit, log, is_confirmed=bool(chosen))
    return Channels(time=tuple(time), sensors=channels, diagnostics=tuple(diagnostics))


def _check_roles(sensors: _Sensors, name: str) -> None:
    """Refuse a sensor whose columns make no wind vector, and sensors with different roles."""
    for roles in sensors.values():
        has_components = "u" in roles and not {"speed", "direction"} & set(roles)
        has_speed = "speed" in roles and not {"u", "v"} & set(roles)
        if not (has_components or has_speed):
            found = ", ".join(f"{role} = {column.title}" for role, column in roles.items())
            raise InputError(
                f"{name}: a sensor needs u (with v and w if it has them), or speed (with direction "
                f"and w), but one has {found}. Name the columns, {_EXAMPLE}."
            )
    if len({frozenset(roles) for roles in sensors.values()}) > 1:
        found = "; ".join(", ".join(c.title for c in roles.values()) for roles in sensors.values())
        raise InputError(
            f"{name}: the sensors do not have the same components ({found[:300]}). "
            f"Name the columns, {_EXAMPLE}."
        )


def _log_unused(source: RecordSource, used: set[Column], log: Log) -> None:
    """Name the columns, variables and HDF5 groups that are not read."""
    if source.contents:
        log.warn(
            f"Only the top level of {source.name} is read. In all, it holds {source.contents}."
        )
    unused = [column.title for column in source.columns if column not in used]
    unused += source.unread
    if unused:
        log.note(f"Columns not used: {listed(unused, 100)}.")


def _with_units(
    sensors: _Sensors, source: RecordSource, given: str, log: Log, *, is_confirmed: bool
) -> dict[str, dict[str, Channel]]:
    """Return each sensor's channels. An unknown unit passes only in columns that the user chose."""
    speeds = [roles[role] for roles in sensors.values() for role in roles if role != "direction"]
    units = speed_units(source, speeds, given, log)
    channels: dict[str, dict[str, Channel]] = {label: {} for label in sensors}
    for label, roles in sensors.items():
        for role in (role for role in SPELLINGS if role in roles):
            column = roles[role]
            target = "deg" if role == "direction" else "m/s"
            unit = units.get(column) or name_and_unit(column)[1]
            factor = unit_factor(unit, target)
            if factor is None and not is_confirmed:
                raise InputError(
                    f"{source.name}: '{column.header}' is in '{unit}', which cannot be converted "
                    f"to {target}. If it is in {target}, confirm the columns, {_EXAMPLE}."
                )
            if factor is None:
                log.warn(f"'{column.header}' is marked '{unit}', and was read as {target}.")
            channels[label][role] = Channel(column=column, unit=unit, factor=factor or 1.0)
    return channels


def _look_up(
    columns: Sequence[Column], keys: str | int | Sequence[str | int], name: str
) -> list[Column]:
    """Return the columns that the user named, by header, by plain name or by number from 1."""
    found = []
    for key in map(str, np.ravel(np.array(keys, object))):
        plain = column_name(key)
        matches = (
            [column for column in columns if column.header == key]
            or [c for c in columns if plain in (c.name, column_name(c.header))]
            or [column for column in columns if key == str(column.index + 1)]
        )
        if len(matches) > 1:
            raise InputError(f"{name} has several columns named '{key}'. Give its number instead.")
        # A matrix has one column for each sensor, and may be named as a whole.
        matches = matches or [c for c in columns if c.header.startswith(f"{key}_")]
        if not matches:
            titles = listed([column.title for column in columns], 20)
            raise NoWindError(f"{name} has no column '{key}'. It has: {titles}.")
        found += matches
    return found


def _chosen_sensors(chosen: Mapping[str, list[Column]]) -> _Sensors:
    """Return the sensors that the user's columns make: the first of each role, and so on."""
    counts = {len(found) for found in chosen.values()}
    if len(counts) > 1 or 0 in counts:
        raise InputError("--column must name equally many columns, one a sensor, for each role.")
    return {
        str(sensor + 1): {role: found[sensor] for role, found in chosen.items()}
        for sensor in range(counts.pop())
    }


def _named_sensors(source: RecordSource, log: Log) -> _Sensors:
    """Return the sensors that the columns' names show, or ask for the columns."""
    sensors = find_sensors(source, log)
    if not sensors and source.contents:
        raise NoWindError(
            f"{source.name} holds {source.contents}. No wind was recognized at its top level, and "
            "HDF5 groups are not read. Save the series as CSV or flat NetCDF, or load them in "
            "Python and give wavefield.fit a dict of arrays."
        )
    if not sensors:
        titles = listed([column.title for column in source.columns], 20)
        raise NoWindError(
            f"{source.name}: no wind was recognized among {titles or 'no columns'}. "
            f"Name it, {_EXAMPLE}."
        )
    for roles in sensors.values():
        for role, columns in roles.items():
            if len(columns) > 1:
                raise InputError(
                    f"{source.name}: {role} may be {' or '.join(repr(c.header) for c in columns)} "
                    f"(columns {listed([str(c.index + 1) for c in columns])}). "
                    f"Name the columns, {_EXAMPLE}."
                )
    return {label: {r: found[0] for r, found in roles.items()} for label, roles in sensors.items()}
