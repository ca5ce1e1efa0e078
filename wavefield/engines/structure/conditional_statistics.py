"""The mean and the spread of a field that passes through records, as a store keeps them.

They are kept at a few watched points, where `verify` compares the realizations with them.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.fft

from wavefield.case.warnings.history_and_records import record_warnings
from wavefield.engines.protocol import batches
from wavefield.engines.structure.conditioner import Conditioner
from wavefield.engines.structure.sensor_series import SensorSeries, disagreements, of_component
from wavefield.engines.structure.target import PointwiseTarget, SolvedTarget
from wavefield.models.geometry import Placed
from wavefield.srm.intermittency import kept_amplitude
from wavefield.srm.point.coupling import PointCoupling
from wavefield.store import paths
from wavefield.store.chunks import ChunkedArray
from wavefield.store.layout import StoreLayout
from wavefield.store.record_arrays import StoredSensor, add_record_arrays

# The watched points: this many at all distances from the sensors, and each sensor's nearest.
_WATCHED_AT_ALL_DISTANCES = 24
_WATCHED_NEAR_EACH_SENSOR = 3
# The draws that estimate the spread of the coupled part, which has no general closed form.
_DRAWS = 32


class ConditionalStatistics(NamedTuple):
    """One component at some points, given the records. The fields are named as in a store.

    Parameters
    ----------
    expected : ndarray
        The mean time series in m/s, over (point, time).
    pure_spread, coupled_spread : ndarray
        The variance of the pure and of the coupled part about their means, in (m/s)², over
        (point, row). With bursts, the first is what stays of the pure part on its own row, and the
        second is all the rest.
    """

    expected: np.ndarray
    pure_spread: np.ndarray
    coupled_spread: np.ndarray


def _distances(target: PointwiseTarget, unique_index: int) -> np.ndarray:
    """Return the distance of each stored point from a unique point, in m."""
    points = target.unique_points.points
    # In the table's own axes: turned into the wind's, equal distances would differ by round-off,
    # and that would choose among the watched points.
    unturned = Placed(
        along=points.x,
        across=points.y,
        z=points.z,
        mean_speed=points.mean_speed,
        height=points.height,
    )
    stored = np.arange(len(target.case.points))
    return unturned.separation(stored, target.unique_points.point[unique_index]).distance


def watched_points(target: PointwiseTarget, series: Sequence[SensorSeries]) -> np.ndarray:
    """Return the stored points nearest to each sensor, and some at all distances from them."""
    sensor_indices = {each.unique_index for each in series}
    distances = np.array([_distances(target, index) for index in sensor_indices])
    by_distance = np.argsort(distances.min(axis=0), kind="stable")
    ranks = np.linspace(0, len(by_distance) - 1, _WATCHED_AT_ALL_DISTANCES).round().astype(int)
    nearest = np.argsort(distances, kind="stable")[:, :_WATCHED_NEAR_EACH_SENSOR]
    return np.unique([*nearest.ravel(), *by_distance[ranks]])


def _stored_sensor(target: PointwiseTarget, series: SensorSeries) -> StoredSensor:
    points = target.unique_points.points
    point = target.unique_points.point[series.unique_index]
    return StoredSensor(
        label=series.sensor.label,
        source=series.sensor.source,
        position=[float(axis[point]) for axis in (points.x, points.y, points.z)],
        points=np.flatnonzero(_distances(target, series.unique_index) == 0).tolist(),
        rows=series.rows,
    )


def lay_out_records(
    layout: StoreLayout, target: PointwiseTarget, series: Sequence[SensorSeries]
) -> None:
    """Add the group `records/NAME` for each of a target's components."""
    layout.group(paths.RECORDS, warnings=list(record_warnings(target.case)))
    watched = watched_points(target, series)
    for component, name in enumerate(target.names):
        own = of_component(series, component)
        add_record_arrays(
            layout,
            name,
            sensors=[_stored_sensor(target, each) for each in own],
            warnings=list(disagreements(target, own)),
            watched=watched,
            steps=target.case.domain.steps,
            rows=target.rows,
        )


def conditional_statistics(
    solved: SolvedTarget, conditioner: Conditioner, component: int, indices: np.ndarray
) -> ConditionalStatistics:
    """Return the statistics of one component at some unique points.

    The noise is circular, and q has no conjugates, so the mean of q(p) is q of the mean of p.
    """
    target = solved.target
    coupling = solved.couplings[component]
    levels = target.unique_points.level[indices]
    entries = target.entries_of(component, indices)
    amplitude = np.sqrt(coupling.pure[levels])

    mean_pure = conditioner.kriged(conditioner.pure, entries)
    conditioner.pin(mean_pure, conditioner.pure, component, indices)
    mean_pure *= amplitude
    # The fraction of Vp that the sensors leave to chance.
    unexplained = 1 - conditioner.kriging.explained(entries, target.rows)
    conditioner.pin(unexplained, np.zeros(conditioner.pure.shape), component, indices)

    if conditioner.bursts is not None:
        return _with_bursts(
            solved, conditioner, component, indices, mean_pure, unexplained * amplitude**2
        )

    mean = mean_pure.copy()
    coupling.couple(mean, levels)
    coupled_spread = _coupled_spread(
        coupling, levels, mean_pure, mean, part_std=amplitude * np.sqrt(unexplained / 2)
    )
    mean += amplitude * conditioner.kriged(conditioner.residual, entries)
    conditioner.pin(mean, conditioner.records, component, indices)
    return ConditionalStatistics(
        expected=_time_series(target, mean * target.delay(indices)),
        pure_spread=unexplained * amplitude**2,
        coupled_spread=coupled_spread,
    )


def _with_bursts(
    solved: SolvedTarget,
    conditioner: Conditioner,
    component: int,
    indices: np.ndarray,
    mean_pure: np.ndarray,
    pure_spread: np.ndarray,
) -> ConditionalStatistics:
    """Return the statistics after the bursts, from the mean and the variance of p.

    The mean is exact. The spread that the bursts and q add comes from a fixed stream of draws.
    """
    target = solved.target
    assert conditioner.bursts is not None
    bursts = replace(conditioner.bursts.bursts, seed=0)
    at_sensors = replace(conditioner.bursts, bursts=bursts)
    coupling = solved.couplings[component]
    levels = target.unique_points.level[indices]
    entries = target.entries_of(component, indices)
    amplitude = np.sqrt(coupling.pure[levels])
    gain = bursts.gain(coupling.power[levels])
    kept = kept_amplitude(gain, bursts.factor)

    mean = mean_pure.copy()
    coupling.couple(mean, levels)
    mean = kept * mean + amplitude * conditioner.kriged(at_sensors.mean_residual, entries)
    conditioner.pin(mean, conditioner.records, component, indices)

    spread = np.zeros(mean.shape)
    random = np.random.default_rng(0)
    for draw in batches(range(_DRAWS), 1):
        noise = random.standard_normal((len(mean), 2 * target.rows)).view(complex)
        noise *= np.sqrt(pure_spread / 2)
        drawn = mean_pure + noise
        coupling.couple(drawn, levels)
        bursts.apply(drawn[None], draw, target.burst_places(indices), gain)
        drawn += amplitude * conditioner.kriged(at_sensors.residual(draw, drawn.dtype)[0], entries)
        conditioner.pin(drawn, conditioner.records, component, indices)
        spread += np.abs(drawn - kept * noise - mean) ** 2 / _DRAWS
    return ConditionalStatistics(
        expected=_time_series(target, mean * target.delay(indices)),
        pure_spread=kept**2 * pure_spread,
        coupled_spread=spread,
    )


def _coupled_spread(
    coupling: PointCoupling,
    levels: np.ndarray,
    mean_pure: np.ndarray,
    mean: np.ndarray,
    part_std: np.ndarray,
) -> np.ndarray:
    """Estimate the variance of q(p) from a fixed stream of draws.

    `mean_pure` and `mean` are those of p and of p + q(p). `part_std` is the standard deviation of
    the real part of p, and of its imaginary part. All are in m/s, over (point, row).
    """
    spread = np.zeros(mean.shape)
    if np.array_equal(coupling.pure[levels], coupling.power[levels]):
        return spread
    points, rows = mean.shape
    random = np.random.default_rng(0)
    for _ in range(_DRAWS):
        noise = random.standard_normal((points, 2 * rows)).view(complex)
        noise *= part_std
        drawn = mean_pure + noise
        coupling.couple(drawn, levels)
        spread += np.abs(drawn - noise - mean) ** 2 / _DRAWS
    return spread


def _time_series(target: PointwiseTarget, coefficients: np.ndarray) -> np.ndarray:
    """Return the time series in m/s of c over (..., row), which may lack the higher rows."""
    zero_frequency = np.zeros_like(coefficients[..., :1])
    padded = np.concatenate([zero_frequency, coefficients], axis=-1)
    return scipy.fft.irfft(padded, target.case.domain.steps, norm="forward")


def write_records(
    component: int,
    solved: SolvedTarget,
    conditioner: Conditioner,
    unique_index: np.ndarray,
    arrays: dict[int, dict[str, ChunkedArray]],
) -> None:
    """Write one component's records and conditional statistics.

    `unique_index` holds the unique point of each stored point. `arrays` holds those of
    `records/NAME`, by component and then by name.
    """
    target = solved.target
    own_arrays = arrays[component]
    watched = unique_index[watched_points(target, conditioner.series)]
    for chunk in own_arrays["expected"].indices():
        indices = watched[own_arrays["expected"].region(chunk)[0]]
        statistics = conditional_statistics(solved, conditioner, component, indices)
        for key, values in statistics._asdict().items():
            own_arrays[key].write(chunk, values)
    if own := of_component(conditioner.series, component):
        records = [_time_series(target, each.coefficients) for each in own]
        own_arrays["record"].write_all(np.array(records))
