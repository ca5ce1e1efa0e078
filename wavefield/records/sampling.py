"""A record's sampling rate and the start of each file, from the first rows of the files."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wavefield.display import listed
from wavefield.errors import InputError
from wavefield.records.files import RecordFile
from wavefield.records.log import Log
from wavefield.records.samples import Samples, read_samples
from wavefield.records.stamps import (
    ASK_RATE,
    CALENDAR,
    Calendar,
    check_forwards,
    find_rate,
    is_iso,
    utc_offset,
)

FEWEST_ROWS = 64
# Rates in Hz. Milliseconds or hours that are read as seconds give one outside the usual range.
_SLOWEST_RATE = 0.05
_USUAL_RATES = (0.5, 200.0)
# Rates that differ by a smaller share are the same rate.
_RATE_TOLERANCE = 0.02


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """The `rate` in Hz, and each file's start in s by its `id`, if the stamps place the rows."""

    rate: float
    starts: dict[int, float] | None = None

    def in_order_of_time(self, files: list[RecordFile]) -> list[RecordFile]:
        """Return files sorted by their start if all have dates, and otherwise as they are."""
        starts = self.starts
        if starts is None or not all(start > CALENDAR for start in starts.values()):
            return files
        return sorted(files, key=lambda file: starts[id(file.source)])


def find_sampling(
    files: list[RecordFile], calendar: Calendar, given_rate: float | None, log: Log
) -> Sampling:
    """Return the rate that the stamps show, or the `given_rate` in Hz, which goes before them."""
    unstamped = [file for file in files if not file.channels.time]
    if not unstamped:
        sampling = _from_stamps(files, calendar, given_rate, log)
    elif given_rate is not None:
        log.note(f"Rate: {given_rate:g} Hz, as given. Each file is a separate record.")
        sampling = Sampling(rate=given_rate)
    else:
        raise InputError(
            f"{unstamped[0].source.name} has no time column. {ASK_RATE}, or name the column with "
            "--column time=NAME."
        )
    if sampling.rate < _SLOWEST_RATE:
        raise InputError(
            f"The record has one row every {1 / sampling.rate:g} s, too few to hold turbulence. "
            "Use the raw samples, not averages. If the time is not in seconds, give --rate HZ."
        )
    return sampling


def _from_stamps(
    files: list[RecordFile], calendar: Calendar, given_rate: float | None, log: Log
) -> Sampling:
    """Compare the files' stamps with each other, and with any rate that the user gave."""
    stamps = [stamp for file in files for stamp in _first_stamps(file)]
    calendar.settle(stamps)
    rates: dict[str, float] = {}
    starts: dict[int, float] = {}
    objection = ""
    for file in files:
        times = np.zeros(0)
        try:
            _refuse_two_part_stamps(file, stamps)
            head = _first_samples(file, calendar)
            if head:
                times = head.seconds[np.isfinite(head.seconds)]
            starts[id(file.source)] = float(np.median(times[:3])) if len(times) else math.inf
            if head and (len(head.seconds) >= FEWEST_ROWS // 2 or len(files) == 1):
                rates[file.source.name] = find_rate(head.seconds, head.wind, file.source.name)
        except InputError:
            check_forwards(times, file.source.name)
            if given_rate is None:
                raise
            objection = "cannot give the rate"
    rate = given_rate or _common_rate(rates, files)
    for own_rate in rates.values():
        if abs(own_rate / rate - 1) > _RATE_TOLERANCE:
            objection = f"show {own_rate:g} Hz"
    if objection:
        log.warn(
            f"The time stamps {objection}, so they are ignored: the rows are taken to follow each "
            f"other at {rate:g} Hz, and gaps cannot be seen."
        )
        return Sampling(rate=rate)
    log.note(f"Rate: {rate:g} Hz, {'as given' if given_rate else 'from the time stamps'}.")
    _log_dates(stamps, files, calendar, log)
    if given_rate is None:
        _log_time_unit(files[0], rate, starts[id(files[0].source)], log)
    return Sampling(rate=rate, starts=starts)


def _refuse_two_part_stamps(file: RecordFile, stamps: Sequence[str]) -> None:
    if stamps and re.fullmatch(r"\d\d?:\d\d", stamps[0]):
        raise InputError(
            f"{file.source.name}: the stamp {stamps[0]} may be hours and minutes, or minutes and "
            f"seconds. {ASK_RATE}."
        )


def _first_samples(file: RecordFile, calendar: Calendar) -> Samples | None:
    # These rows are read again later, and their faults are counted then.
    blocks = read_samples(file.source.head(), file.channels, calendar, None, Log())
    return next((samples for samples, _ in blocks), None)


def _common_rate(rates: dict[str, float], files: list[RecordFile]) -> float:
    """Return the median of the files' rates in Hz, and refuse a file that has another."""
    if not rates:
        raise InputError(f"{files[0].source.name} has too few rows: {FEWEST_ROWS} are the least.")
    rate = float(np.quantile(list(rates.values()), 0.5, method="lower"))
    for name, own_rate in rates.items():
        if abs(own_rate / rate - 1) > _RATE_TOLERANCE:
            raise InputError(
                f"{name} is sampled at {own_rate:g} Hz, and other files at {rate:g} Hz. "
                "Fit them separately."
            )
    return rate


def _log_dates(
    stamps: Sequence[str], files: list[RecordFile], calendar: Calendar, log: Log
) -> None:
    """Say how the order of day and month, and any time zone, were read in the first stamps."""
    if stamps and (leading := calendar.guessed_order(stamps[0])):
        log.note(
            f"In '{stamps[0]}' the day and the month may be either way round. The {leading} is "
            "assumed to come first, unless later dates show otherwise.",
            kind="assumed",
        )
    zones = {file.source.time_zone for file in files}
    for stamp in stamps:
        if is_iso(stamp):
            zones.add(utc_offset(stamp))
        elif offset := utc_offset(stamp):
            log.warn(
                f"The stamps' time zone, {offset}, is not applied, as their dates are not written "
                "year-month-day. Give any start as the stamps show it, without a zone."
            )
    if zones := zones - {""}:
        log.warn(
            f"The stamps are in the time zone {listed(sorted(zones))}, and were converted to UTC. "
            "A start, or another file's stamp, that has no zone is taken as UTC."
        )


def _log_time_unit(file: RecordFile, rate: float, start: float, log: Log) -> None:
    """Warn where plain numbers, read as seconds, give a rate that few anemometers have."""
    column = file.channels.time[0]
    is_plain = len(file.channels.time) == 1 and column not in file.source.stamped
    is_bare = is_plain and not column.unit and not column.name.startswith("sec")
    if is_bare and start < CALENDAR and not _USUAL_RATES[0] <= rate <= _USUAL_RATES[1]:
        log.warn(
            f"{column.title} states no unit and was read as seconds, which gives {rate:g} Hz. If "
            "it is in another unit, add that to its header, or give --rate."
        )


def _first_stamps(file: RecordFile) -> list[str]:
    """Return a file's first stamp if its stamps are text, and otherwise nothing."""
    time = [column.index for column in file.channels.time if column in file.source.stamped]
    block = next(file.source.head().read([], time), None) if time else None
    if block is None or not len(block.rows):
        return []
    return [" ".join(block.texts[index].iloc[0].strip() for index in time)]
