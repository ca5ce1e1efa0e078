"""The unit of each wind column: stated by the file, given by the user, or assumed and marked."""

import re
from collections.abc import Sequence

from wavefield.display import listed
from wavefield.errors import InputError
from wavefield.records.log import Log
from wavefield.records.names import name_and_unit
from wavefield.records.source import RecordSource
from wavefield.tables.layout import Column
from wavefield.tables.units import is_speed, unit_factor

_HOW_TO_STATE = 'as in --column unit={0} (in Python, columns={{"unit": "{0}"}})'


def given_unit(value: object) -> str:
    """Return the unit that the user gave with ``--column unit=``, once it is known to be one."""
    words = list(value) if isinstance(value, list | tuple) else [value]
    if len(words) != 1 or not is_speed(str(words[0])):
        raise InputError(
            "--column unit takes one unit of speed: m/s, cm/s, mm/s, km/h, knots, mph, ft/s or "
            "ft/min."
        )
    return str(words[0])


def speed_units(
    source: RecordSource, columns: Sequence[Column], given: str, log: Log
) -> dict[Column, str]:
    """Return the unit of each column of speeds or components.

    The unit that the user has `given` holds for the columns that state no known unit. Without it,
    a column that states none is taken as m/s, unless another of `columns` is in another unit.
    """
    units = {column: name_and_unit(column)[1] for column in columns}
    if given:
        unknown = [column for column, unit in units.items() if not is_speed(unit)]
        if unknown:
            log.note(f"Unit: {given}, as given, for {_titles(unknown)}.")
        elif any(unit_factor(unit, "m/s") != unit_factor(given, "m/s") for unit in units.values()):
            log.warn(f"The unit {given} is not used, as each wind column states its own.")
        return units | dict.fromkeys(unknown, given)
    bare = [column for column, unit in units.items() if not unit]
    if not bare:
        return units
    for column, unit in units.items():
        if _is_other_speed(unit):
            raise InputError(
                f"{source.name}: '{column.header}' is in {unit}, but no unit is stated for "
                f"{_titles(bare)}. Add it to the header, or give it, {_HOW_TO_STATE.format(unit)}."
            )
    if len(bare) == len(columns):
        _mark_assumed_unit(source, log)
    return units


def _mark_assumed_unit(source: RecordSource, log: Log) -> None:
    """Say that m/s was assumed, and warn where anything else in the file speaks against that."""
    hints = [name_and_unit(column)[1] for column in source.columns]
    # "kn", "kt" and "fps" are left out, since in free text they mostly mean something else.
    hints += re.findall(r"(?i)\b(?:[a-z]+/[a-z]+|knots?|kts|[mk]ph|kmh)\b", source.preamble)
    if other := next(filter(_is_other_speed, hints), None):
        log.warn(
            f"The wind's columns state no unit and were read as m/s, but the file mentions {other}"
            f". Give their unit, {_HOW_TO_STATE.format(other)}."
        )
    else:
        log.note("The wind's columns state no unit, so m/s is assumed.", kind="assumed")


def _is_other_speed(unit: str) -> bool:
    return is_speed(unit) and unit_factor(unit, "m/s") != 1


def _titles(columns: Sequence[Column]) -> str:
    return listed([column.title for column in columns])
