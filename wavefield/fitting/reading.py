"""Opening a record for a fit, and reading it once into sums."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wavefield.case.structure import Structure
from wavefield.fitting import record_checks, storm
from wavefield.fitting.diagnostics import Diagnostics
from wavefield.fitting.direction import warn_of_turn
from wavefield.fitting.options import FitOptions
from wavefield.fitting.period_statistics import (
    PeriodStatistics,
    Preparation,
    gather_statistics,
)
from wavefield.fitting.sensor_statistics import horizontal_part_means
from wavefield.records.record import Progress, Record, open_record


@dataclass(frozen=True, kw_only=True)
class Reading:
    """A record's sums. For one stretch, also its `start` in s and any slow mean."""

    statistics: PeriodStatistics
    start: float = 0.0
    slow_mean: storm.SlowMean | None = None


def open_placed(records: Any, options: FitOptions, structure: Structure | None) -> Record:
    """Recognize the record's columns and rate, and place its sensors."""
    if structure is None:
        return open_record(
            records,
            rate=options.rate,
            columns=options.columns,
            positions=options.positions,
            height=options.height,
            heights=options.heights,
        )
    # These heights only tell the reader how many sensors there are. The nodes then place them.
    stand_ins = range(1, len(options.node_names) + 1)
    record = open_record(
        records, rate=options.rate, columns=options.columns, heights=stand_ins, height=1.0
    )
    return storm.on_structure(record, structure, options)


def bispectrum_model(record: Record, options: FitOptions) -> str | None:
    """Return the model of the bispectrum, or None for a plain line."""
    needs_table = record.is_spatial or options.through_records or options.intermittency
    if options.bispectrum is None and needs_table:
        return "banded"
    return options.bispectrum


def read_sums(
    record: Record, options: FitOptions, progress: Progress | None, diagnostics: Diagnostics
) -> Reading:
    """Read the record into sums, and warn of what speaks against it."""
    preparation = Preparation(
        despike=options.despike,
        detrend=options.detrend,
        mean_speed=options.mean_speed,
        min_speed=options.min_speed,
        banded=bispectrum_model(record, options) == "banded",
        # Slower waves than two averaging times hold the storm, which all sensors share.
        coherence_from=1 / (2 * options.history) if options.history else 0.0,
        intermittency=options.intermittency,
    )
    if not options.history:
        record_checks.check_unsplit(record, diagnostics)
    if options.is_one_stretch:
        reading = _read_stretch(record, options, preparation, progress, diagnostics)
    else:
        periods = record.periods(options.period, progress)
        reading = Reading(statistics=gather_statistics(record, periods, preparation))
    record_checks.check_mean_wind(reading.statistics, preparation)
    record_checks.check_record(record, reading.statistics, preparation, diagnostics)
    if not options.history:
        warn_of_turn(reading.statistics, diagnostics)
    return reading


def _read_stretch(
    record: Record,
    options: FitOptions,
    preparation: Preparation,
    progress: Progress | None,
    diagnostics: Diagnostics,
) -> Reading:
    wind, start = storm.stretch(record, options, progress)
    # The split turns each sensor along its own mean wind, which would hide the veer.
    part_winds = horizontal_part_means(wind, record)
    slow_mean = None
    if options.history:
        slow_mean = storm.split(wind, record, options.history, diagnostics)
    sums = gather_statistics(record, [wind.transpose(2, 0, 1)], preparation)
    if options.history:
        sums.part_winds = part_winds
    if options.history and slow_mean and len(wind) > 1:
        undivided = wind * slow_mean.at(np.arange(wind.shape[-1]) / record.rate)
        apart = storm.each_by_itself(undivided, record, options.history)
        own = gather_statistics(record, [apart.transpose(2, 0, 1)], preparation).components["u"]
        for key in ("coherence", "pair spectra"):
            sums.components["u"].totals[key] = own.totals[key]
    return Reading(statistics=sums, start=start, slow_mean=slow_mean)
