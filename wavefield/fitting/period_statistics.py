"""The statistics of a record, gathered in one pass.

A record is cut into periods of up to an hour, each with its own mean wind. Only sums are kept of
each period, so that a record of any length fits in memory.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from wavefield.errors import InputError
from wavefield.fitting.bispectrum import period_bispectrum, table_sums
from wavefield.fitting.burst_sums import burst_sums, screen
from wavefield.fitting.coherence import period_coherence
from wavefield.fitting.increments import increment_sums, peak_sums
from wavefield.fitting.moments import PeriodMoments, period_moments
from wavefield.fitting.sensor_geometry import spatial_coherence
from wavefield.fitting.sensor_statistics import (
    PARTS,
    horizontal_part_means,
    octave_sums,
    pair_spectra,
    part_means,
    places_in_wind,
    squared_error,
)
from wavefield.fitting.spectrum import cumulative, fourier_modes
from wavefield.fitting.uw_correlation import uw_sums
from wavefield.records import conditioning
from wavefield.records.record import FEWEST_ROWS, Record

PDF_EDGES = np.linspace(-8, 8, 65)
# A component that varies by less than this, in m/s, is a constant.
_STILL = 1e-7


@dataclass
class ComponentSums:
    """One component's statistics in some periods.

    Parameters
    ----------
    rows, moments, drifts : list
        For each period: its number of samples, its moments, and how far it is from stationary.
    totals : dict of ndarray
        Sums over the periods, weighted by their samples. All but "spectrum" and the `_sensor_sums`
        are of fluctuations scaled to unit variance in each period, so that a change of weather
        does not pass for a heavy tail.
    relative_variances : list of float
        Each period's variance over its mean square speed. These undo the scaling for the sums that
        are pooled as an ensemble's are.
    """

    rows: list[int] = field(default_factory=list)
    moments: list[PeriodMoments] = field(default_factory=list)
    drifts: list[tuple[float, float]] = field(default_factory=list)
    totals: dict[str, np.ndarray] = field(default_factory=dict)
    relative_variances: list[float] = field(default_factory=list)

    def add(self, other: "ComponentSums") -> None:
        self.rows += other.rows
        self.moments += other.moments
        self.drifts += other.drifts
        self.relative_variances += other.relative_variances
        for key, value in other.totals.items():
            self.totals[key] = self.totals.get(key, 0) + value

    def mean(self, key: str, power: int = 1) -> np.ndarray:
        """Return one of the `totals` over the number of samples: squared, for a variance."""
        return self.totals[key] / float(sum(self.rows)) ** power


@dataclass
class PeriodStatistics:
    """All that is kept of some periods of a record.

    Parameters
    ----------
    rows, speeds, angles : list
        For each period: its number of samples, each sensor's mean speed in m/s, and the angles in
        rad through which the first sensor's axes were turned.
    components : dict of ComponentSums
    history : dict of ndarray
        The first sensor's fluctuations in the longest period, in m/s.
    spikes, standstill : int
        The number of spikes, and the longest run of equal samples.
    offset : ndarray
        The sum of the wind vector over all samples, after any rotation.
    part_speeds : list of ndarray
        The mean speeds in equal parts of each period, over (sensor, part).
    part_winds : list of ndarray
        The mean of u + iv in those parts, in m/s along each sensor's own axes, if there is a v.
    stated : int
        How many periods took their mean speeds from the file's own attributes.
    """

    rows: list[int] = field(default_factory=list)
    speeds: list[np.ndarray] = field(default_factory=list)
    angles: list[np.ndarray] = field(default_factory=list)
    components: dict[str, ComponentSums] = field(default_factory=dict)
    history: dict[str, np.ndarray] = field(default_factory=dict)
    spikes: int = 0
    standstill: int = 0
    offset: np.ndarray | float = 0.0
    part_speeds: list[np.ndarray] = field(default_factory=list)
    part_winds: list[np.ndarray] = field(default_factory=list)
    stated: int = 0

    def add(self, other: "PeriodStatistics") -> None:
        if max(other.rows) > max(self.rows, default=0):
            self.history = other.history
        self.rows += other.rows
        self.speeds += other.speeds
        self.angles += other.angles
        self.spikes += other.spikes
        self.part_speeds += other.part_speeds
        self.part_winds += other.part_winds
        self.stated += other.stated
        self.offset = self.offset + other.offset
        self.standstill = max(self.standstill, other.standstill)
        for name, sums in other.components.items():
            self.components.setdefault(name, ComponentSums()).add(sums)

    @property
    def mean_speed(self) -> float:
        return float(np.average(np.mean(self.speeds, axis=1), weights=self.rows))

    @property
    def sensor_speeds(self) -> np.ndarray:
        """Each sensor's mean speed over all periods, in m/s."""
        return np.average(self.speeds, axis=0, weights=self.rows)

    @property
    def mean_speed_error(self) -> float:
        """The standard error of `mean_speed`, in m/s."""
        return self.mean_speed * float(self.speed_errors(lambda ratios: ratios.mean(axis=0)))

    def speed_errors(self, combine: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Return the standard errors of linear combinations of the sensors' mean speeds.

        `combine` is given one period's speeds with the axes (sensor, part), as ratios to
        `sensor_speeds`. So the errors allow for the gusts that the sensors have in common.
        """
        means = np.maximum(self.sensor_speeds, _STILL)[:, None]
        squares = [squared_error(combine(parts / means)) for parts in self.part_speeds]
        weights = np.array(self.rows) / sum(self.rows)
        return np.sqrt(weights**2 @ np.array(squares))


@dataclass(frozen=True)
class Preparation:
    """How periods are prepared and chosen; see `fit`.

    The coherence is measured from the frequency `coherence_from` up, in Hz.
    """

    despike: bool
    detrend: bool
    mean_speed: float | None
    min_speed: float | None
    banded: bool = False
    coherence_from: float = 0.0
    intermittency: bool = False


def gather_statistics(
    record: Record, periods: Iterable[np.ndarray], options: Preparation
) -> PeriodStatistics:
    """Return the sums of the periods that are fit for use, and log the others."""
    if record.is_spatial and min(z for _, _, z in record.points) <= 0:
        raise InputError(
            f"The {len(record.points)} sensors do not lie on one line, and not all lie above the "
            "ground. Give --heights, or choose some on a line, as in "
            "--column u=2,5 --column v=3,6 (in Python, columns=)."
        )
    # What counts as too short is known only at the end, so lengths are kept apart by octave.
    octaves: dict[int, PeriodStatistics] = {}
    short = 0
    calm = 0
    still = 0
    for number, rows in enumerate(periods):
        if len(rows) < FEWEST_ROWS:
            short += len(rows)
        elif (period := _period_statistics(record, rows, options, number)) is None:
            calm += len(rows)
        elif "u" not in period.components:
            still += len(rows)
        else:
            octaves.setdefault(len(rows).bit_length(), PeriodStatistics()).add(period)
    whole = PeriodStatistics()
    if octaves:
        typical = typical_rows([rows for part in octaves.values() for rows in part.rows])
        for octave, part in octaves.items():
            if octave >= typical.bit_length() - 2:
                whole.add(part)
            else:
                short += sum(part.rows)
    left_out = [
        f"{rows / record.rate:,.6g} s {why}"
        for rows, why in (
            (short, "in stretches too short to use"),
            (calm, "with a mean speed below --min-speed"),
            (still, "in which the wind never changes"),
        )
        if rows
    ]
    if not whole.rows:
        raise InputError(_nothing_left(record, left_out))
    if left_out:
        record.log.warn(f"Left out: {'; '.join(left_out)}.")
    return whole


def typical_rows(rows: list[int]) -> int:
    """Return the length of period in which the middle one of all rows lies."""
    ordered = np.sort(rows)
    return int(ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)])


def histogram(series: np.ndarray) -> np.ndarray:
    """Return the probability density of fluctuations of unit variance, between `PDF_EDGES`."""
    counts, _ = np.histogram(series, len(PDF_EDGES) - 1, (PDF_EDGES[0], PDF_EDGES[-1]))
    return counts / series.size / np.diff(PDF_EDGES)


def _period_statistics(
    record: Record, rows: np.ndarray, options: Preparation, seed: int
) -> PeriodStatistics | None:
    """Return the statistics of one period over (time, sensor, component), or None for a calm."""
    wind = np.array(rows.transpose(1, 2, 0), order="C")
    standstill = conditioning.longest_standstill(wind)
    spikes = conditioning.count_spikes(wind, remove=options.despike)
    screening = screen(wind, record.rate) if options.intermittency else None
    # Rotation would turn a dead channel's offset into a faint copy of u.
    wind[:, 1:][np.ptp(wind[:, 1:], axis=2) == 0] = 0
    stated = np.array(record.speeds or np.zeros(len(wind)))
    # Fields keep the attribute when a user adds the mean to them.
    is_stated = np.linalg.norm(wind.mean(axis=(0, 2))) < stated.mean() / 2
    part_winds = []
    if options.mean_speed or is_stated:
        shape = stated / stated.mean() if np.ptp(stated) else np.ones(len(wind))
        speeds = options.mean_speed * shape if options.mean_speed else stated
        angles = np.zeros((len(wind), 0))
        part_speeds = np.repeat(speeds[:, None], PARTS, axis=1)
    else:
        part_winds = horizontal_part_means(wind, record)
        angles = conditioning.rotate(wind, record.components)
        speeds = wind[:, 0].mean(axis=1)
        part_speeds = part_means(wind[:, 0])
    if speeds.mean() < (options.min_speed or 0):
        return None
    period = PeriodStatistics(
        rows=[len(rows)], speeds=[speeds], angles=[angles[0]], spikes=spikes, standstill=standstill
    )
    period.offset = wind.mean(axis=0).sum(axis=-1)
    period.part_speeds = [part_speeds]
    period.part_winds = part_winds
    period.stated = int(is_stated and not options.mean_speed)
    square_speed = speeds.mean() ** 2 + wind[:, 0].var(axis=1).mean()
    kept = {}
    for axis, name in enumerate(record.components):
        series = conditioning.fluctuations(wind[:, axis], detrend=options.detrend)
        if series.std() > _STILL:
            period.history[name] = series[0].astype(np.float32)
            kept[name] = series
            relative_variance = float(series.var() / max(square_speed, _STILL))
            moving = np.maximum(speeds, _STILL)
            period.components[name] = _component_sums(
                record, series, moving, relative_variance, options, seed
            )
    if screening is not None and "u" in kept:
        period.components["u"].totals |= screening.totals
        for name, series in kept.items():
            sums = burst_sums(series, screening.is_sound, record.rate, seed)
            period.components[name].totals |= sums
    if {"u", "w"} <= set(kept):
        parts, cospectrum = uw_sums(kept["u"], kept["w"])
        period.components["w"].totals |= {"uw": parts / square_speed, "cospectrum": cospectrum}
    return period


def distribution_sums(series: np.ndarray, relative_variance: float) -> dict[str, np.ndarray]:
    """Return the sums of tails, increments and peaks, from fluctuations of unit variance."""
    return {
        "pdf": series.shape[1] * histogram(series),
        "increments": increment_sums(series)
        * relative_variance ** np.array([0, 1, 1.5, 2])[:, None, None],
        "peaks": peak_sums(series),
    }


def _sensor_sums(series: np.ndarray, modes: np.ndarray, variance: float) -> dict[str, np.ndarray]:
    """Return each sensor's variance by octaves in (m/s)², and what its errors come from.

    `series` and its `modes` have been scaled from this `variance` to 1.
    """
    steps = series.shape[1]
    power = 2 * np.abs(modes) ** 2
    if steps % 2 == 0:
        power[:, -1] /= 2
    part_variances = variance * part_means(series * series)
    pooled = part_variances.mean(axis=0)
    return {
        "sensor octaves": steps * variance * octave_sums(power, steps),
        "octave modes": octave_sums(np.ones(modes.shape[1]), steps),
        "squared variance": np.array(steps * variance**2),
        "variance error": steps**2 * squared_error(pooled),
        # Of each sensor's difference from all of them together.
        "sensor variance errors": steps**2 * squared_error(part_variances - pooled),
    }


def _pair_sums(
    record: Record, modes: np.ndarray, steps: int, speeds: np.ndarray, lowest: float
) -> dict[str, np.ndarray]:
    """Return the sums over pairs of sensors, from the frequency `lowest` up, in Hz."""
    seconds = steps / record.rate
    is_used = np.arange(1, modes.shape[1] + 1) >= lowest * seconds
    modes = modes * is_used
    wavelength = speeds.mean() * seconds
    if record.is_spatial:
        coherence = spatial_coherence(modes, np.array(record.points), speeds, seconds)
    else:
        coherence = period_coherence(modes, np.array(record.positions), wavelength)
    return {
        "coherence": coherence,
        "pair spectra": steps * pair_spectra(modes, places_in_wind(record), wavelength, steps),
        "pair modes": octave_sums(is_used.astype(float), steps),
    }


def _component_sums(
    record: Record,
    series: np.ndarray,
    speeds: np.ndarray,
    relative_variance: float,
    options: Preparation,
    seed: int,
) -> ComponentSums:
    """Return one component's sums in one period, from its fluctuations over (sensor, time)."""
    steps = series.shape[1]
    variance = float(series.var())
    series = series / math.sqrt(variance)
    modes = fourier_modes(series)
    power = 2 * (np.abs(modes) ** 2).mean(axis=0)
    if steps % 2 == 0:
        power[-1] /= 2
    shape = cumulative(power, steps)
    triads, noise = period_bispectrum(modes, steps)
    totals = {
        "spectrum": steps * variance * shape,
        "shape": steps * shape,
        "triads": steps * triads,
        "noise": steps**2 * noise,
        "sensors": steps * relative_variance * series.var(axis=1),
        **distribution_sums(series, relative_variance),
        **_sensor_sums(series, modes, variance),
    }
    if options.banded:
        cells, scatter = table_sums(series, record.rate)
        totals["table"] = steps * relative_variance**1.5 * cells
        totals["table noise"] = steps**2 * relative_variance**3 * np.maximum(noise, scatter)
    if len(series) > 1:
        totals |= _pair_sums(record, modes, steps, speeds, options.coherence_from)
    moments = period_moments(series, seed)
    drift = conditioning.drift(series)
    return ComponentSums(
        rows=[steps],
        moments=[moments],
        drifts=[drift],
        totals=totals,
        relative_variances=[relative_variance],
    )


def _nothing_left(record: Record, left_out: list[str]) -> str:
    log = record.log
    text = f"The record has no usable stretch of {FEWEST_ROWS} rows or more."
    if left_out:
        text += f" Left out: {'; '.join(left_out)}."
    for column, count in log.missing_by_column.most_common(1):
        text += (
            f" {column} has {count:,} values that are missing or beyond any wind in m/s; "
            "check its unit, or choose other columns with --column."
        )
    return " ".join([text, *log.fault_lines()])
