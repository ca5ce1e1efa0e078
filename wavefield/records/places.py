"""Where the sensors stand: in space, along their line, and above the ground."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from wavefield.display import listed
from wavefield.errors import InputError
from wavefield.records.channels import Channels
from wavefield.records.files import RecordFile
from wavefield.records.formats import Point
from wavefield.records.log import Log
from wavefield.records.source import RecordSource

Value = TypeVar("Value")


@dataclass(frozen=True, kw_only=True)
class Places:
    """Where the sensors stand, in m. The fields are those of `Record`."""

    positions: tuple[float, ...]
    height: float | None
    points: tuple[Point, ...]
    is_spatial: bool


def find_places(
    files: Sequence[RecordFile],
    positions: Sequence[float] | None,
    height: float | None,
    heights: Sequence[float] | None,
    log: Log,
) -> Places:
    """Return the sensors' places: as the user gave them in m, or else as the files state them.

    `files` has the first file of each logger.
    """
    first = files[0]
    count = len(files) * len(first.channels.sensors)
    # A coordinate that a file does not state is NaN.
    stated = [point for file in files for point in by_sensor(file.source.points, file.channels)]
    points = tuple(stated) if len(stated) == count and np.isfinite(stated).all() else ()
    if heights is None and positions is None and not points and not first.source.positions:
        heights = _heights_in_names(first.channels, log)
    if len(files) == 1:
        _check_against_names(first.channels, heights or positions, log)
    if heights is None:
        along_line = _line_positions(first.source, first.channels, count, points, positions, log)
    else:
        points = _given_points(heights, positions, count)
        along_line = (0.0,) if count == 1 else ()
    is_mast = positions is None and at_several_heights([z for _, _, z in points])
    is_spatial = is_mast or not along_line
    if not is_spatial and not height:
        of_points = [z for _, _, z in points or stated]
        of_files = [z for file in files for z in file.source.heights]
        height = _common_height(of_points or of_files, log)
    return Places(positions=along_line, height=height, points=points, is_spatial=is_spatial)


def by_sensor(known: Mapping[int, Value], channels: Channels) -> list[Value]:
    """Return what is `known` of each sensor's first column, or nothing unless all are known."""
    indices = [next(iter(roles.values())).column.index for roles in channels.sensors.values()]
    return [known[i] for i in indices] if set(indices) <= set(known) else []


def at_several_heights(heights: Sequence[float]) -> bool:
    """Say whether sensors are all above the ground, at heights in m that differ by over 5 %."""
    if len(heights) < 2:
        return False
    return bool(min(heights) > 0 and np.ptp(heights) > 0.05 * min(heights))


def _given_points(
    heights: Sequence[float], positions: Sequence[float] | None, count: int
) -> tuple[Point, ...]:
    """Return the sensors' points from the user's heights, and any places across the wind, in m."""
    across = positions or [0.0] * len(heights)
    if not len(heights) == len(across) == count or not all(0 < z < 1e5 for z in heights):
        raise InputError(
            f"The record has {count} sensor(s). Give --heights, and any --positions, one value in "
            "m for each (in Python, heights=). A height is above 0."
        )
    if len(set(zip(across, heights, strict=True))) < count or not np.isfinite(across).all():
        raise InputError("The sensors' places must be finite, and differ from each other.")
    return tuple((0.0, y, z) for y, z in zip(across, heights, strict=True))


def _heights_in_names(channels: Channels, log: Log) -> list[float] | None:
    """Return the heights in m of cups that are named as ``speed_20m`` and ``speed_60m`` are."""
    lengths = _lengths_in_names(channels)
    are_cups = all("speed" in roles for roles in channels.sensors.values())
    if not are_cups or len(lengths) < 2 or 0 in lengths:
        return None
    shown = listed([f"{length:g}" for length in lengths])
    log.warn(
        f"The columns' names were taken to give heights on a mast: {shown} m. Confirm that with "
        "--heights, or give --positions for sensors along a level line."
    )
    return lengths


def _check_against_names(channels: Channels, given: Sequence[float] | None, log: Log) -> None:
    """Warn where the user's places, in m, are those in the columns' names in another order."""
    lengths = _lengths_in_names(channels)
    if given and lengths != list(given) and sorted(lengths) == sorted(given):
        named = ", ".join(f"{length:g}" for length in lengths)
        log.warn(
            f"The columns' names put the sensors at {named} m, but the places were given in "
            "another order. Give them in the order of the columns."
        )


def _lengths_in_names(channels: Channels) -> list[float]:
    """Return the length in m in each sensor's label, or nothing unless all have one."""
    marks = [re.fullmatch(r"(\d+\.?\d*(e[+-]\d+)?)m", label) for label in channels.sensors]
    return [float(mark[1]) for mark in marks if mark] if all(marks) else []


def _line_positions(
    source: RecordSource,
    channels: Channels,
    count: int,
    points: Sequence[Point],
    given: Sequence[float] | None,
    log: Log,
) -> tuple[float, ...]:
    """Return the places in m of `count` sensors along their line; none if `points` lie on none."""
    if given is None and count == 1:
        return (0.0,)
    named = tuple(_lengths_in_names(channels))
    # u_10m and u_20m may be heights on a mast, but not beside a u_0m.
    found = source.positions or (named if 0 in named else ())
    if points and given is None:
        found = _along_line(np.array(points), log)
        if not found:
            return ()
    places = tuple(found if given is None else given)
    if len(places) != count:
        raise InputError(
            f"{source.name} has {count} sensor(s) ({channels.describe()}). Give one "
            "position in m for each, as in --positions 0,12.5 (in Python, positions=), or on "
            "a mast --heights 10,30. If those are one sensor's components, say so, as in "
            "--column u=1 --column v=2 (columns=)."
        )
    if not np.isfinite(places).all() or len(set(places)) < count:
        raise InputError("The sensors' positions must be finite, and differ from each other.")
    shown = ", ".join(f"{place:g}" for place in places[:8]) + (", ..." if count > 8 else "")
    origin = "from the file" if given is None else "as given"
    log.note(f"Positions: {shown} m, {origin}.", kind="positions")
    return places


def _common_height(heights: Sequence[float], log: Log) -> float | None:
    """Return the height in m that the sensors share, if they do."""
    if not heights or min(heights) <= 0:
        return None
    if at_several_heights(heights):
        log.warn(
            f"The file puts the sensors at different heights, {min(heights):g} to "
            f"{max(heights):g} m, but the case has one wind. Choose one height with --column, "
            "or give --heights."
        )
        return None
    height = float(np.mean(heights))
    log.note(f"Height: {height:g} m, from the file.")
    return height


def _along_line(points: np.ndarray, log: Log) -> tuple[float, ...]:
    """Return the places in m of points along the straight line that they lie on, if they do."""
    spans = np.ptp(points, axis=0)
    axis = int(np.argmax(spans))
    chord = points[np.argmax(points[:, axis])] - points[np.argmin(points[:, axis])]
    if not chord.any():
        return (0.0,) * len(points)
    direction = chord / np.linalg.norm(chord)
    along = points @ direction
    off_the_line = points - np.outer(along, direction)
    if np.ptp(off_the_line, axis=0).max() > 0.02 * spans[axis]:
        return ()
    if abs(direction[1]) < 0.95 and not at_several_heights(points[:, 2].tolist()):
        course = ("the wind", "a slant", "the vertical")[axis]
        log.warn(
            "The sensors' line is not level and across the wind, so the decay is that along "
            f"{course}, and may not suit a deck.",
            kind="sensor_line",
        )
    return tuple(along.tolist())
