"""Recognizing the wind's columns by their names, units and values, and sorting them by sensor.

A column's role is u, v, w, speed or direction. Its label is the rest of its name, such as the
``10m`` of ``u_10m``. Columns with one label belong to one sensor.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from wavefield.display import listed
from wavefield.records.log import Log
from wavefield.records.source import RecordSource
from wavefield.tables.layout import Column, column_name
from wavefield.tables.units import is_speed, is_unit, split_unit, unit_factor

SPELLINGS = {
    "u": "u_?x|v_?x|vel_?x|wind_?u|u_?wind|x_wind|eastward_wind",
    "v": "u_?y|v_?y|vel_?y|wind_?v|v_?wind|y_wind|northward_wind",
    "w": "u_?z|v_?z|vel_?z|wind_?w|w_?wind|upward_air_velocity",
    "speed": "wind_?speed|wind_?spd|speed|wspd|wsp|spd|ws|ff|[uv]hub",
    "direction": "wind_from_direction|wind_?direction|wind_?dir|direction|wdir|dir|wd|dd",
}
# No wind is this fast, in m/s. That covers most of the codes that stand for a missing value.
FASTEST = 200.0
# Columns such as u_star and Ux_Std are about the wind, but are not the wind.
_DERIVED = re.compile(r"(.*_)?(star|std|stdev|sd|sigma|var|cov|flag|qc|diag|gust|err|error)(_.*)?")
# These are the wind if they stand alone, but not beside the column that they were made from.
_REWORKED = re.compile(
    r"(^|_)(max|min|mean|rot(ated)?|prime|fluct|filt(ered)?|detrended|turb)(?=_|$)"
)
_OTHER_THING = re.compile(r"batt|volt|supply|power|panel|cooler|heater|fan|rotor|gps|sound")
_OTHER_UNIT = re.compile(r"[mk]?(v|volts?|w|watts?|a|amps?)(dc)?|w/m.*|rpm|counts?|deg ?[cf]", re.I)
_INSTRUMENT = re.compile(
    r"(?!.*([/^*]|[sh]-1$)|[x×]\d+$|\d+[x×]$|0[.,]\d).*(\d|\w-\w|sonic|sensor|csat|gill|metek).*"
)
# For each sensor's label and each role, the columns that may have it.
Candidates = dict[str, dict[str, list[Column]]]


def name_and_unit(column: Column) -> tuple[str, str]:
    """Return a wind column's name and unit. A sensor's label in brackets joins the name."""
    header = re.sub(r"^aux[ _]?\d+[ _-]+|_(avg|smp)$", "", column.header[:200], flags=re.IGNORECASE)
    # In U(t) and U(z) the bracket holds no unit.
    header = re.sub(r"(?<=^[UVWuvw])\((?:[xyz], ?)*t\)", "", header)
    header = re.sub(r"(?<=^[UVWuvw])\(([xyz])\)", r"_\1", header)
    stated = column.unit if column.unit != split_unit(column.header[:200])[1] else ""
    name = header
    unit = ""
    labels: list[str] = []
    # Take endings off the name one by one. Each is a unit or a label.
    while split_unit(name)[0] != name:
        bracketed = name[-1] in ")]）］"
        name, text = split_unit(name)
        if text.lower() == "ms" or is_speed(text) or (text and unit_factor(text, "deg")):
            unit = "m/s" if text.lower() == "ms" else text
        elif not bracketed or stated or unit or _is_label(text):
            labels.insert(0, text)
        else:
            unit = text
        if not bracketed:
            break
    # A unit may also stand before the label, as in "u (cm/s) 2" and "u_kmh_2".
    inside = re.findall(r"(?<=[(\[])[^)\]]+|(?<=[_ ])[^_ (\[]{3,}", header)
    unit = unit or next(filter(is_speed, inside), "")
    return column_name("_".join([name, *filter(None, labels)])), stated or unit


def find_sensors(source: RecordSource, log: Log) -> Candidates:
    """Return each sensor's columns. A role keeps several only if nothing tells them apart."""
    columns = [column for column in source.columns if column not in source.stamped]
    groups = _grouped(_usual_names(columns))
    if not any(_has_wind(roles) for roles in groups.values()):
        groups = _unusual_names(columns) or groups
    groups = _speeds_by_axis_as_components(_without_other_things(groups, log))
    for roles in groups.values():
        _narrow(roles, source)
    # Loggers often add a speed and a direction that they worked out from the components.
    if any({"u", "v"} <= set(roles) for roles in groups.values()):
        groups = {
            label: {role: roles[role] for role in "uvw" if role in roles}
            for label, roles in groups.items()
        }
    sensors = {label: roles for label, roles in groups.items() if _has_wind(roles)}
    # A stray has a direction, a v or a w, but no u or speed under the same label.
    strays = {label: roles for label, roles in groups.items() if roles and label not in sensors}
    _pair_cups_and_vanes(sensors, strays, log)
    _drop_lone_components(sensors, log)
    # A stray that a sensor lacks may belong to it, and is left for the user to place.
    given = {role for roles in sensors.values() for role in roles}
    return sensors | {label: roles for label, roles in strays.items() if set(roles) - given}


def _speeds_by_axis_as_components(groups: Candidates) -> Candidates:
    """Take speed_x, speed_y and speed_z as one sensor's components, and not as three sensors."""
    speeds = {label: roles["speed"] for label, roles in groups.items() if "speed" in roles}
    if set(speeds) not in ({"u", "v"}, {"u", "v", "w"}, {"x", "y", "z"}):
        return groups
    return {"": {role: speeds[axis] for role, axis in zip("uvw", sorted(speeds), strict=False)}}


def _pair_cups_and_vanes(sensors: Candidates, strays: Candidates, log: Log) -> None:
    """Give a single cup the single vane, or leave out vanes that not all cups have, in place."""
    all_roles = [set(roles) for roles in (*sensors.values(), *strays.values())]
    is_one_pair = all_roles == [{"speed"}, {"direction"}]
    if is_one_pair and all(re.search(r"\d", label) for label in strays):
        # A vane is seldom mounted at just the height of the cups.
        next(iter(sensors.values())).update(strays.popitem()[1])
    elif len(sensors) > 1 and all("speed" in roles for roles in sensors.values()):
        _drop_unmatched_vanes(sensors, strays, log)


def _drop_lone_components(sensors: Candidates, log: Log) -> None:
    """Leave out, in place, sensors of one column beside sensors of three."""
    if any(len(roles) == 3 for roles in sensors.values()):
        for label in [label for label, roles in sensors.items() if len(roles) == 1]:
            lone = next(iter(sensors.pop(label).values()))[0]
            log.warn(f"{lone.title} is not used, as it lacks the other sensors' components.")


def direction_columns(columns: Sequence[Column]) -> list[Column]:
    """Return the columns that are named as a wind direction, whether or not they are used."""
    usual = [column for role, _, column in _usual_names(columns) if role == "direction"]
    return usual or [column for column in columns if re.fullmatch(r"\wdir", column.name)]


def _drop_unmatched_vanes(cups: Candidates, strays: Candidates, log: Log) -> None:
    """Leave out all directions, in place, unless each of several cups has its own."""
    if all("direction" in roles for roles in cups.values()):
        return
    groups = [*cups.values(), *strays.values()]
    if vanes := [column.title for roles in groups for column in roles.pop("direction", [])]:
        log.warn(
            f"Not used: {listed(vanes)}, as not every speed has a direction of its own. For a v "
            "too, name a speed and a direction for each sensor with --column."
        )


def _has_wind(roles: dict[str, list[Column]]) -> bool:
    return "u" in roles or "speed" in roles


def _is_label(text: str) -> bool:
    if is_unit(text) or _OTHER_UNIT.fullmatch(text):
        return False
    return bool(_INSTRUMENT.fullmatch(text.lower()))


def _grouped(found: Iterator[tuple[str, str, Column]]) -> Candidates:
    groups: Candidates = {}
    for role, label, column in found:
        if not _DERIVED.fullmatch(label):
            groups.setdefault(label, {}).setdefault(role, []).append(column)
    return groups


def _usual_names(columns: Sequence[Column]) -> Iterator[tuple[str, str, Column]]:
    """Yield the role, label and column of each name such as ``u``, ``u_10m`` or ``sonic_u``."""
    patterns = [
        (role, re.compile(form.format(spelling)))
        for form in (r"(?:{})()", r"(?:{})(?:[_.:@-]|(?=\d))(.+)", r"(.+)[_.:-](?:{})")
        for role, spelling in (*SPELLINGS.items(), *zip("uvw", "uvw", strict=True))
    ]
    has_x = any("(x)" in column.header for column in columns)
    for column in columns:
        name = name_and_unit(column)[0]
        if column.header[1:4] == "(z)" and not has_x:
            # U(z) is the speed at a height, unless it stands beside U(x).
            name = name.replace("_z", "", 1)
        for role, pattern in patterns:
            if match := pattern.fullmatch(name):
                yield role, match[1], column
                break


def _unusual_names(columns: Sequence[Column]) -> Candidates:
    """Find three names that differ only in u, v and w, or in x, y and z, as SonicU and so on."""
    names = {column: name_and_unit(column)[0] for column in columns}
    for letters in ("uvw", "xyz"):
        groups = _grouped(
            ("uvw"[letters.index(letter)], f"{name[:at]}_{name[at + 1 :]}".strip("_"), column)
            for column, name in names.items()
            for at, letter in enumerate(name)
            if letter in letters
        )
        groups = {label: roles for label, roles in groups.items() if len(roles) == 3}
        if letters == "xyz":
            # These may as well be places or accelerations, unless something says otherwise.
            sonic = any(re.fullmatch(r"ts|t_?son(ic)?|sos|dir", name) for name in names.values())
            groups = {
                label: roles
                for label, roles in groups.items()
                if is_speed(name_and_unit(roles["u"][0])[1])
                or re.search("wind|sonic|vel", label)
                or (sonic and not label)
                or {f"{label}spd", f"{label}dir"} <= set(names.values())
            }
        if groups:
            return groups
    return {}


def _without_other_things(groups: Candidates, log: Log) -> Candidates:
    """Leave out what a name or a unit shows to be no wind, if any wind is left then."""
    kept: Candidates = {}
    lost = []
    for label, roles in groups.items():
        original = _REWORKED.sub("", label).strip("_")
        is_reworked = original != label and (original in groups or original.strip("[]") in groups)
        is_other_thing = _OTHER_THING.search(label) and len(roles) == 1 and "u" not in roles
        if is_reworked or is_other_thing:
            continue
        for role, columns in roles.items():
            if fitting := [column for column in columns if not _in_other_unit(column, role)]:
                kept.setdefault(label, {})[role] = fitting
            else:
                lost.append((label, columns[0]))
    if not any(map(_has_wind, kept.values())):
        return groups
    for label, column in lost:
        if _has_wind(kept.get(label, {})):
            log.warn(f"{column.title} is not used, as it is in '{name_and_unit(column)[1]}'.")
    return kept


def _in_other_unit(column: Column, role: str) -> bool:
    unit = name_and_unit(column)[1]
    known = is_unit(unit) or _OTHER_UNIT.fullmatch(unit)
    return bool(known) and unit_factor(unit, "deg" if role == "direction" else "m/s") is None


def _narrow(roles: dict[str, list[Column]], source: RecordSource) -> None:
    """Where columns share a role, keep those that vary as a wind does, and are spelt alike."""
    rivals = [column for columns in roles.values() if len(columns) > 1 for column in columns]
    block = next(source.head().read([c.index for c in rivals], []), None) if rivals else None
    if block is None:
        return
    for role, columns in roles.items():
        if len(columns) > 1:
            live = [c for c in columns if _varies(block.numbers[c.index], c, role)]
            roles[role] = live or columns
    shared = set.intersection(*({_style(c) for c in roles.get(role, [])} for role in "uv"))
    if len(shared) == 1:
        for role in set("uvw") & set(roles):
            roles[role] = [c for c in roles[role] if _style(c) in shared] or roles[role]


def _varies(values: np.ndarray, column: Column, role: str) -> bool:
    factor = unit_factor(name_and_unit(column)[1], "m/s") or 1.0
    good = values[np.abs(values * factor) <= (720 if role == "direction" else FASTEST)]
    # A sensor that is iced up at the start may still be the one that is meant.
    return bool(np.isnan(values).all() or (len(good) and np.ptp(good) > 0))


def _style(column: Column) -> tuple[int, bool]:
    """Return what the names of one sensor's components share: their length and their case."""
    return len(name_and_unit(column)[0]), column.header[0].isupper()
