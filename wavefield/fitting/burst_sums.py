"""The sums of one period from which the intermittency is fitted, less what a sensor's flaws add.

The kurtosis of increments rests on a few large ones. So spikes and filled gaps, which hardly show
in the other moments, are found here and left out. `burst_evidence.py` draws the conclusions.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from wavefield.fitting.increments import LAGS_IN_PERIOD, SPANS
from wavefield.records.conditioning import stuck_rows

# Sums are kept in this many groups, which a jackknife leaves out in turn.
GROUPS = 16
_FEWEST_PERIODS = 6
# The noise is found from the increments over one sample and over this many.
_NOISE_LAG = 4
_LONGEST_LAG_SECONDS = 30.0
# A spike lies this many mean increments from the running median. Bursts alone reach about 9,
# and pass the second figure at about one sample in 10,000.
_SPIKE_LEVEL = 10.0
_SUSPECT_LEVEL = 6.0
_MEDIAN_WINDOW = 7
# The mean increment is taken in the first window, without the second, which would hold the spike.
_SURROUNDINGS = 41
_SPIKE_WIDTH = 5
# A difference counts as none if it is below this share of its standard deviation.
_NEGLIGIBLE = 0.01
# So many samples in a row that lie on a sloping line have been filled in.
_FILLED_ROWS = 4
_NOISE_BLOCK = 32


@dataclass(frozen=True, kw_only=True)
class Screening:
    """What was found in a period's samples, before its axes were turned.

    Parameters
    ----------
    is_sound : ndarray
        Over (sensor, time): whether a sample is neither a spike, nor filled in, nor frozen.
    totals : dict of ndarray
        Over all sensors: the "samples", the "spikes", the "suspects" that may be smaller spikes,
        the "filled" or frozen samples, the "spike kurtosis" that the spikes add at one sample's
        lag times the samples, and the "repeats" at each lag.
    """

    is_sound: np.ndarray
    totals: dict[str, np.ndarray]


def lags_of(rate: float) -> np.ndarray:
    """Return the lags in samples at which the kurtosis is fitted, at a rate in Hz."""
    return SPANS[: max(1, int(_LONGEST_LAG_SECONDS * rate).bit_length())]


def screen(wind: np.ndarray, rate: float) -> Screening:
    """Look for flaws in a period over (sensor, component, time), at a rate in Hz."""
    lags = lags_of(rate)
    is_sound = np.ones(wind[:, 0].shape, bool)
    counts = ("spikes", "suspects", "spike kurtosis", "filled")
    totals: dict[str, np.ndarray] = {key: np.zeros(()) for key in counts}
    totals["samples"] = np.array(float(is_sound.size))
    totals["repeats"] = np.zeros(len(lags))
    for sound, components in zip(is_sound, wind, strict=True):
        moving = components[np.ptp(components, axis=1) > 0]
        if not len(moving):
            continue
        distances, prominences = np.swapaxes([_off_median(series) for series in moving], 0, 1)
        is_spike = prominences > _SPIKE_LEVEL
        is_filled = np.any([_filled(series, rate) for series in moving], axis=0)
        sound &= ~(is_spike.any(axis=0) | is_filled)
        totals["spikes"] += is_spike.any(axis=0).sum()
        totals["suspects"] += np.sum((prominences > _SUSPECT_LEVEL) & ~is_spike) / len(moving)
        # A spike makes two increments.
        totals["spike kurtosis"] += 2 * np.sum(distances[is_spike] ** 4) / len(moving)
        totals["filled"] += is_filled.sum()
        totals["repeats"] += np.max([_repeats(series, sound, lags) for series in moving], axis=0)
    return Screening(is_sound=is_sound, totals=totals)


def _off_median(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return how far each sample lies from the running median, by two yardsticks.

    The first is about the standard deviation of all increments. The second is the mean increment
    around the sample. A burst makes its surroundings rough too, and a front moves the median with
    it, so only a spike stands out by that.
    """
    sizes = np.abs(np.diff(series, prepend=series[0]))

    def sums(width: int) -> np.ndarray:
        return width * scipy.ndimage.uniform_filter1d(sizes, width, mode="mirror")

    roughness = (sums(_SURROUNDINGS) - sums(_SPIKE_WIDTH)) / (_SURROUNDINGS - _SPIKE_WIDTH)
    distance = np.abs(series - scipy.ndimage.median_filter(series, _MEDIAN_WINDOW, mode="mirror"))
    std = np.sqrt(np.pi / 2) * sizes.mean()
    return distance / std, distance / np.maximum(roughness, sizes.mean())


def _in_runs(is_true: np.ndarray, length: int) -> np.ndarray:
    """Keep the runs of at least so many true values."""
    labels, _ = scipy.ndimage.label(is_true)
    return is_true & (np.bincount(labels)[labels] >= length)


def _filled(series: np.ndarray, rate: float) -> np.ndarray:
    """Return which samples lie inside a sloping straight line, or a long level one."""
    change = np.diff(series)
    bend = np.diff(change)
    is_straight = np.abs(bend) <= _NEGLIGIBLE * bend.std()
    # Short level runs are what a coarse resolution makes of a calm, and belong to the wind.
    is_level = change[1:] == 0
    is_filled = _in_runs(is_straight & ~is_level, _FILLED_ROWS)
    is_filled |= _in_runs(is_level, round(stuck_rows(rate)))
    return np.pad(is_filled, 1)


def _repeats(series: np.ndarray, is_sound: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Return how many sound samples have the value that they had a lag before."""
    tolerance = _NEGLIGIBLE * np.diff(series).std()
    is_same = (np.abs(series[lag:] - series[:-lag]) <= tolerance for lag in lags)
    return np.array(
        [np.sum(same & is_sound[lag:]) for lag, same in zip(lags, is_same, strict=True)]
    )


def burst_sums(
    series: np.ndarray, is_sound: np.ndarray, rate: float, period: int
) -> dict[str, np.ndarray]:
    """Return one component's sums in the period of that number, from values over (sensor, time).

    Each ends in the axes (grouping, group). The first grouping cuts every period into parts, and
    the second keeps each period whole.

    Returns
    -------
    dict
        "bursts" has four sums over (sum, lag): the count, Σ δ² and Σ δ⁴ with δ in units of each
        sensor's own standard deviation at that lag, and Σ δ² in units of that at one sample's lag.
        "burst noise" is that of `_noise_sums`.
    """
    lags = lags_of(rate)
    steps = series.shape[1]
    starts = np.arange(GROUPS) * steps // GROUPS
    by_part = np.zeros((4, len(lags), GROUPS))
    noise = np.zeros((2, 3, GROUPS))
    for values, sound in zip(series, is_sound, strict=True):
        counted, first_squares = _squared_increments(values, sound, 1)
        if not first_squares.any():
            continue
        unit = first_squares.sum() / counted.sum()
        noise += _noise_sums(values / np.sqrt(unit), sound)
        for index, lag in enumerate(lags[lags * LAGS_IN_PERIOD <= steps]):
            counted, squares = _squared_increments(values, sound, lag)
            if squares.any():
                scaled = squares * (counted.sum() / squares.sum())
                terms = np.stack([counted, scaled, scaled * scaled, squares / unit])
                by_part[:, index] += np.add.reduceat(terms, starts, axis=1)

    def grouped(parts: np.ndarray) -> np.ndarray:
        whole = np.zeros_like(parts)
        whole[..., period % GROUPS] = parts.sum(axis=-1)
        return np.stack([parts, whole], axis=-2)

    return {"bursts": grouped(by_part), "burst noise": grouped(noise)}


def _squared_increments(
    values: np.ndarray, is_sound: np.ndarray, lag: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return whether each increment joins two sound samples, and its square if it does."""
    counted = is_sound[lag:] & is_sound[:-lag]
    return counted, counted * (values[lag:] - values[:-lag]) ** 2


def _noise_sums(values: np.ndarray, is_sound: np.ndarray) -> np.ndarray:
    """Return the count and Σ δ² at both lags of the noise, over (calm or gusty, sum, part).

    A block counts as gusty by its two neighbours, so that its own chance does not decide.
    """
    sums = np.zeros((2, 3, GROUPS))
    blocks = (len(values) - _NOISE_LAG) // _NOISE_BLOCK
    if blocks < GROUPS:
        return sums
    length = blocks * _NOISE_BLOCK
    (short_counted, short), (long_counted, long) = (
        np.array(_squared_increments(values, is_sound, lag))[:, :length] for lag in (1, _NOISE_LAG)
    )
    terms = short_counted * long_counted * np.stack([np.ones(length), short, long])
    by_block = terms.reshape(3, blocks, _NOISE_BLOCK).sum(axis=-1)
    # The last increments of a block reach into the next, so they are left out of its level.
    levels = terms[2].reshape(blocks, _NOISE_BLOCK)[:, _NOISE_LAG:-_NOISE_LAG].sum(axis=-1)
    around = np.roll(levels, 1) + np.roll(levels, -1)
    is_gusty = around > np.median(around)
    starts = np.arange(GROUPS) * blocks // GROUPS
    for index, is_in_class in enumerate((~is_gusty, is_gusty)):
        sums[index] = np.add.reduceat(by_block * is_in_class, starts, axis=1)
    return sums


def jackknife_deviations(
    statistic: Callable[[np.ndarray], np.ndarray], sums: np.ndarray
) -> list[np.ndarray]:
    """Return the jackknife's deviations of a statistic of sums over (..., grouping, group).

    Bursts can outlast a sixteenth of a period, so its eighths are tried too, and so are whole
    periods if there are enough.
    """
    parts, periods = np.moveaxis(sums, (-2, -1), (0, 1))
    groupings = [parts, parts[::2] + parts[1::2]]
    periods = periods[periods.reshape(len(periods), -1).any(axis=1)]
    if len(periods) >= _FEWEST_PERIODS:
        groupings.append(periods)
    deviations = []
    for groups in groupings:
        without_each = np.array([statistic(groups.sum(axis=0) - group) for group in groups])
        deviations.append((without_each - without_each.mean(axis=0)) * (1 - 1 / len(groups)) ** 0.5)
    return deviations
