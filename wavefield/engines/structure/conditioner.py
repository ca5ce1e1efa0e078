"""Preparing measured records for kriging, which makes a simulated field pass through them.

Kriging a finished field would lose much of its skewness between the sensors. So each record r is
split into a pure part p̂ and a small residual, r = p̂ + q(p̂) + residual. The noise is kriged to meet
p̂ before it is coupled, and the kriged residual is added afterwards.

Bursts come between the two. They change the field at the sensors in each realization, so the
residual is then that realization's own: r less p̂ + q(p̂) with its bursts.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from wavefield.engines.bursts import Bursts
from wavefield.engines.structure.sensor_series import SensorSeries
from wavefield.engines.structure.target import SolvedTarget
from wavefield.srm.intermittency import kept_amplitude
from wavefield.srm.point.coupling import PointCoupling
from wavefield.srm.point.kriging import Kriging, SensorColumns, pure_part, sensor_columns
from wavefield.srm.point.mixing import Knots


@dataclass(frozen=True, kw_only=True)
class SensorBursts:
    """What gives the records' residual after the bursts. Arrays lie over (series, row).

    Parameters
    ----------
    bursts : Bursts
    places : ndarray
        Those of the sensors in m, over (series, axis).
    records, before : ndarray
        r, and p̂ + q(p̂) on the rows that the sensor resolves, in m/s. The higher rows are left out,
        so that a chunk of points needs no other point's noise.
    gain : ndarray
        G.
    scale : ndarray
        1 / sqrt(Vp), or 0 on a row without power.
    """

    bursts: Bursts
    places: np.ndarray
    records: np.ndarray
    before: np.ndarray
    gain: np.ndarray
    scale: np.ndarray

    def residual(self, realizations: range, dtype: np.dtype) -> np.ndarray:
        """Return (r - Y) / sqrt(Vp) over (realization, series, row), with Y after the bursts."""
        after = np.repeat(self.before[None].astype(dtype), len(realizations), axis=0)
        self.bursts.apply(after, realizations, self.places, self.gain)
        return (self.records - after) * self.scale

    @property
    def mean_residual(self) -> np.ndarray:
        """The mean of `residual` over all realizations."""
        after = kept_amplitude(self.gain, self.bursts.factor) * self.before
        return (self.records - after) * self.scale


@dataclass(frozen=True)
class Conditioner:
    """The records of one target, split for kriging. Arrays lie over (series, row), without delay.

    Parameters
    ----------
    series : list of SensorSeries
    records : ndarray
        r, in m/s.
    pure : ndarray
        p̂ / sqrt(Vp).
    residual : ndarray
        (r - p̂ - q(p̂)) / sqrt(Vp). With bursts it is zero, and `bursts` gives the residual.
    kriging : Kriging
        The weights that carry values at the sensors to every entry.
    bursts : SensorBursts, optional
    """

    series: list[SensorSeries]
    records: np.ndarray
    pure: np.ndarray
    residual: np.ndarray
    kriging: Kriging
    bursts: SensorBursts | None = None

    def pin(self, out: np.ndarray, known: np.ndarray, component: int, indices: np.ndarray) -> None:
        """Overwrite `out` wherever a sensor of the component stands, on the rows that it resolves.

        `out` lies over (..., point, row) for the unique points `indices`. `known` lies over
        (series, row), as `records` and `pure` do.
        """
        for number, series in enumerate(self.series):
            if series.component != component:
                continue
            at_sensor = np.flatnonzero(indices == series.unique_index)
            if len(at_sensor):
                out[..., at_sensor, : series.rows] = known[number, : series.rows]

    def kriged(self, known: np.ndarray, entries: np.ndarray) -> np.ndarray:
        """Return `pure` or a residual carried to some entries, over (..., entry, row)."""
        out = np.zeros((*known.shape[:-2], len(entries), known.shape[-1]), known.dtype)
        self.kriging.add(out, known, entries)
        return out


def conditioner_of(
    solved: SolvedTarget,
    series: list[SensorSeries],
    knots: Knots,
    factors: object,
    dtype: np.dtype,
    columns_of: SensorColumns = sensor_columns,
) -> Conditioner:
    """Split each record into its pure part and its residual, and find the kriging weights."""
    target = solved.target
    records = np.zeros((len(series), target.rows), complex)
    pure = np.zeros_like(records)
    residual = np.zeros_like(records)
    for number, each in enumerate(series):
        coupling = solved.couplings[each.component]
        level = target.unique_points.level[each.unique_index]
        with_coupled_part = partial(_with_coupled_part, coupling, level)
        record = each.without_delay(target)
        own_pure = pure_part(record, with_coupled_part)
        own_residual = record - with_coupled_part(own_pure)
        amplitude = np.sqrt(coupling.pure[level, : each.rows])
        # A row to which the case gives no power says nothing of the other points.
        has_power = amplitude > 0
        records[number, : each.rows] = record
        np.divide(own_pure, amplitude, out=pure[number, : each.rows], where=has_power)
        np.divide(own_residual, amplitude, out=residual[number, : each.rows], where=has_power)
    sensor_entries = [
        target.entries_of(each.component, np.array(each.unique_index)) for each in series
    ]
    kriging = Kriging.of(
        knots=knots,
        factors=factors,
        entries=target.entries,
        known=np.array(sensor_entries),
        resolved=np.array([each.rows for each in series]),
        dtype=dtype,
        columns_of=columns_of,
    )
    bursts = None
    if target.bursts is not None:
        bursts = _sensor_bursts(solved, series, records, residual)
        residual = np.zeros_like(residual)
    return Conditioner(
        series=series, records=records, pure=pure, residual=residual, kriging=kriging, bursts=bursts
    )


def _sensor_bursts(
    solved: SolvedTarget, series: list[SensorSeries], records: np.ndarray, residual: np.ndarray
) -> SensorBursts:
    """Prepare for the bursts. `records` and `residual` are those of a `Conditioner` without any."""
    target = solved.target
    assert target.bursts is not None
    indices = np.array([each.unique_index for each in series])
    couplings = [solved.couplings[each.component] for each in series]
    levels = target.unique_points.level[indices]
    power = np.array([each.power[level] for each, level in zip(couplings, levels, strict=True)])
    pure = np.array([each.pure[level] for each, level in zip(couplings, levels, strict=True)])
    amplitude = np.sqrt(pure)
    has_power = amplitude > 0
    return SensorBursts(
        bursts=target.bursts,
        places=target.burst_places(indices),
        records=records,
        before=(records - residual * amplitude) * has_power,
        gain=target.bursts.gain(power),
        scale=np.divide(1, amplitude, out=np.zeros_like(amplitude), where=has_power),
    )


def _with_coupled_part(coupling: PointCoupling, level: int, pure: np.ndarray) -> np.ndarray:
    """Return p + q(p) for p on the lowest rows, whose parents all lie among those rows."""
    padded = np.zeros((1, coupling.pure.shape[1]), complex)
    padded[0, : len(pure)] = pure
    coupling.couple(padded, np.array([level]))
    return padded[0, : len(pure)]
