"""Preparing measured records for kriging, which makes a simulated field pass through them.

Kriging a finished field would lose much of its skewness between the sensors. So each record r is
split into a pure part p̂ and a small residual, r = p̂ + q(p̂) + residual. The noise is kriged to meet
p̂ before it is coupled, and the kriged residual is added afterwards.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from wavefield.engines.structure.sensor_series import SensorSeries
from wavefield.engines.structure.target import SolvedTarget
from wavefield.srm.point.coupling import PointCoupling
from wavefield.srm.point.kriging import Kriging, SensorColumns, pure_part, sensor_columns
from wavefield.srm.point.mixing import Knots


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
        (r - p̂ - q(p̂)) / sqrt(Vp).
    kriging : Kriging
        The weights that carry values at the sensors to every entry.
    """

    series: list[SensorSeries]
    records: np.ndarray
    pure: np.ndarray
    residual: np.ndarray
    kriging: Kriging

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
        """Return `pure` or `residual` carried to some entries, over (entry, row)."""
        out = np.zeros((len(entries), known.shape[1]), complex)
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
    return Conditioner(
        series=series, records=records, pure=pure, residual=residual, kriging=kriging
    )


def _with_coupled_part(coupling: PointCoupling, level: int, pure: np.ndarray) -> np.ndarray:
    """Return p + q(p) for p on the lowest rows, whose parents all lie among those rows."""
    padded = np.zeros((1, coupling.pure.shape[1]), complex)
    padded[0, : len(pure)] = pure
    coupling.couple(padded, np.array([level]))
    return padded[0, : len(pure)]
