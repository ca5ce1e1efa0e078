"""The coherence that neighbouring points should have, where each point has targets of its own."""

import math
from typing import NamedTuple

import numpy as np

from wavefield.analysis.point_target import PointTargetReader
from wavefield.case.points import model_heights
from wavefield.case.schema import Case
from wavefield.case.stored_case import stored_case
from wavefield.engines.protocol import batches
from wavefield.errors import InputError
from wavefield.models.coherences import Coherence
from wavefield.models.geometry import Placed, into_wind_frame
from wavefield.store import paths
from wavefield.store.neighbours import neighbour_pairs, sampled_rows
from wavefield.store.points import StoredPoints
from wavefield.verification.suites.bands import TINY

# The fraction of a row's power that records may decide at a point that counts as free of them.
_FREE_OF_RECORDS = 0.03
_SAME_COHERENCE = 1e-6


class UnknownCoherence(Exception):
    """The store does not keep enough to say what the coherence should be. The text says why."""


class NeighbourCoherence(NamedTuple):
    """Points over (pair, end), some rows m, and the coherence over both without the delay."""

    pairs: np.ndarray
    rows: np.ndarray
    coherence: np.ndarray


def power_at_rows(target: PointTargetReader, rows: np.ndarray, key: str) -> np.ndarray:
    """Return the "power" V or the "pure_power" Vp in (m/s)² over (point, row), for some rows m."""
    points_per_chunk = target.store.array(paths.spectra(target.name, key)).chunks[0]
    examples = target.spectrum_examples
    chunks = batches(range(len(examples)), points_per_chunk)
    parts = [target.power_at(examples[chunk], key)[:, rows - 1] for chunk in chunks]
    return np.concatenate(parts)[target.spectrum_index]


def _case_of(target: PointTargetReader) -> Case:
    try:
        return stored_case(target.store.case)
    except InputError as error:
        raise UnknownCoherence(f"this version refuses the store's case ({error})") from None


def _nearest_in_height(points: StoredPoints, z: float) -> int:
    return int(np.abs(points.z - z).argmin())


def _placed(case: Case, points: StoredPoints, sensor_positions: np.ndarray) -> Placed:
    """Return the stored points and, after them, sensors at (x, y, z) in m.

    A sensor has the mean speed of the point that is nearest in height.
    """
    assert case.wind is not None
    x, y, sensor_z = sensor_positions.T
    along, across = into_wind_frame(x, y, points.heading)
    speeds = [points.mean_speed[_nearest_in_height(points, height)] for height in sensor_z]
    z = np.append(points.z, sensor_z)
    return Placed(
        along=np.append(points.along, along),
        across=np.append(points.across, across),
        z=z,
        mean_speed=np.append(points.mean_speed, speeds),
        height=model_heights(z, case.wind, is_line=case.domain.is_line),
    )


def _model_coherence(
    case: Case, component: str, placed: Placed, pairs: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """Return the coherence of the component's model over (pair, row), without the delay."""
    shape = (len(pairs), len(rows))
    model = case.components[component].coherence
    if model is None:
        return np.ones(shape)
    if not isinstance(model, Coherence) or case.wind is None:
        raise UnknownCoherence(
            "the coherence is a function, of which the store keeps too few values."
        )
    separation = placed.separation(pairs[:, :1], pairs[:, 1:])
    omega = 2 * math.pi * rows / case.domain.duration
    return np.broadcast_to(model.between(separation, omega, case.wind, component), shape)


def neighbour_coherence(target: PointTargetReader) -> NeighbourCoherence:
    """Return the target coherence of every point with its neighbours.

    A store keeps it for a user's function. A built-in model is evaluated here, and is trusted only
    if it gives the coherence that the store keeps for its own few pairs.
    """
    if target.has("neighbour_coherence"):
        ends = [target.target("neighbour_first"), target.target("neighbour_second")]
        return NeighbourCoherence(
            pairs=np.column_stack(ends),
            rows=target.target("neighbour_row"),
            coherence=target.target("neighbour_coherence"),
        )
    case = _case_of(target)
    points = target.points
    placed = _placed(case, points, sensor_positions=np.empty((0, 3)))
    rows = sampled_rows(target.lattice.rows, len(points))
    modelled = _model_coherence(case, target.name, placed, target.pairs, rows)
    stored = target.pair_coherence[:, rows - 1]
    if not np.allclose(np.abs(modelled), np.abs(stored), rtol=0, atol=_SAME_COHERENCE):
        raise UnknownCoherence("the case's model does not give the coherence that the store keeps.")
    pairs = neighbour_pairs(np.column_stack([points.along, points.across, points.z]))
    coherence = _model_coherence(case, target.name, placed, pairs, rows)
    return NeighbourCoherence(pairs=pairs, rows=rows, coherence=coherence)


def is_near_records(target: PointTargetReader, rows: np.ndarray) -> np.ndarray:
    """Say, over (point, row), where records decide enough of the wind to move its coherence.

    A sensor adds its record's amplitude times their coherence to a point's mean, and takes that
    coherence squared from its variance. Sensors screen each other, so their sum errs to safety.
    """
    store = target.store
    count = len(target.points)
    shape = (count, len(rows))
    if not store.has_records(target.name):
        return np.zeros(shape, bool)
    case = _case_of(target)
    mean_shift = np.zeros(shape)
    variance_loss = np.zeros(shape)
    # Each point with a sensor, which is placed after the last point.
    pairs = np.column_stack([np.arange(count), np.full(count, count)])
    is_correlated = "uw" in store.case["wind"] and target.name != "v"
    for recorded in ("u", "w") if is_correlated else (target.name,):
        sensors = store.sensors(recorded)
        if not sensors:
            continue
        records = store.array(paths.records(recorded, "record")).read_all()
        power = power_at_rows(PointTargetReader(store, recorded), rows, "power")
        for sensor, record in zip(sensors, records, strict=True):
            placed = _placed(case, target.points, np.array([sensor["position"]], float))
            own_coherence = _model_coherence(case, target.name, placed, pairs, rows)
            recorded_coherence = _model_coherence(case, recorded, placed, pairs, rows)
            is_measured = rows <= sensor["rows"]
            coherence = np.sqrt(np.abs(own_coherence * recorded_coherence)) * is_measured
            amplitude = np.abs(np.fft.rfft(record, norm="forward")[rows])
            sensor_power = power[_nearest_in_height(target.points, sensor["position"][2])]
            mean_shift += coherence * amplitude / np.sqrt(sensor_power + TINY)
            variance_loss += coherence**2
    return mean_shift**2 + variance_loss > _FREE_OF_RECORDS
