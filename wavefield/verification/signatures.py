"""Choosing the points and frequencies whose phases show whether realizations are independent.

A signature is the phases of a realization's lowest frequencies, as unit complex numbers. It is
small enough to be kept for a whole ensemble, and `independence.py` compares those of any two.
"""

import math

import numpy as np

from wavefield.analysis.line_target import LineTargetReader
from wavefield.analysis.point_target import PointTargetReader
from wavefield.store import paths
from wavefield.store.catalog import Store
from wavefield.verification.comparison_sample import SignatureSpec
from wavefield.verification.round_off import RoundOff

# So many consecutive rows are taken at one point, since a shift in time shows only between them.
ROWS_AT_ONE_POINT = 8
_MOST_ROWS = 512
_FEWEST_ROWS = 64
# The phases that are held for a component's whole ensemble.
_HELD_VALUES = 2**22
# A row's phase counts as random if this fraction of its power is neither coupled nor recorded,
_RANDOM_FRACTION = 0.25
# and if that power is this many times the round-off's.
_CLEAR_OF_NOISE = 10

# Each realization's signature, by its index in the store.
Signatures = dict[int, np.ndarray]


def signature_rows(store: Store) -> int:
    """Return how many of the lowest rows a signature has."""
    affordable = max(_FEWEST_ROWS, _HELD_VALUES // store.realizations)
    return min(store.rows, _MOST_ROWS, affordable)


def realizations_with_signatures(store: Store) -> int:
    """Return how many realizations, from the first, have their signature kept."""
    return min(store.realizations, _HELD_VALUES // signature_rows(store))


def _point_for_each_row(points: np.ndarray, rows: int) -> np.ndarray:
    """Return one of some points for each row, spread evenly over them by the golden ratio."""
    golden_ratio = (math.sqrt(5) - 1) / 2
    group = np.arange(rows) // ROWS_AT_ONE_POINT
    fraction = (group * golden_ratio) % 1
    return points[(fraction * len(points)).astype(int)]


def _least_random_power(
    store: Store, component: str, power: np.ndarray, variance: np.ndarray | float
) -> np.ndarray:
    """Return the random power in (m/s)² above which each row's phase counts as random."""
    row_noise = RoundOff.of(store, component).added_power / store.lattice(component).rows
    return np.maximum(_RANDOM_FRACTION * power, _CLEAR_OF_NOISE * row_noise * variance)


def line_signature(target: LineTargetReader, points: int) -> SignatureSpec:
    """Return where the signatures are taken on a line of so many points, simulated as a wave."""
    rows = signature_rows(target.store)
    power = target.row_power[:rows]
    least = _least_random_power(target.store, target.name, power, target.moments["variance"])
    return SignatureSpec(
        points=_point_for_each_row(np.arange(points), rows),
        is_random=target.row_pure_power[:rows] > least,
        mean=np.zeros(rows),
    )


def point_signature(target: PointTargetReader) -> SignatureSpec:
    """Return where the signatures are taken, for a component that is simulated point by point."""
    store = target.store
    row_indices = np.arange(signature_rows(store))
    points = _point_for_each_row(_least_constrained_points(target), len(row_indices))
    distinct, place = np.unique(points, return_inverse=True)
    variance = target.target("variance")[points]
    power = target.power_at(distinct)[place, row_indices]
    if store.has_records(target.name):
        watched = _read_conditional(store, target.name, "watched")
        place = np.minimum(np.searchsorted(watched, points), len(watched) - 1)
        pure_variance = _read_conditional(store, target.name, "pure_spread")[place, row_indices]
        random_power = np.where(watched[place] == points, pure_variance, 0)
        mean_series = _read_conditional(store, target.name, "expected")
        mean = np.fft.rfft(mean_series, norm="forward")[place, row_indices + 1] / np.sqrt(variance)
    else:
        random_power = target.power_at(distinct, "pure_power")[place, row_indices]
        mean = np.zeros(len(row_indices))
    least = _least_random_power(store, target.name, power, variance)
    return SignatureSpec(points=points, is_random=random_power > least, mean=mean)


def _read_conditional(store: Store, component: str, key: str) -> np.ndarray:
    return store.array(paths.records(component, key)).read_all()


def _least_constrained_points(target: PointTargetReader) -> np.ndarray:
    """Return all points or, with records, the half of the watched points that they decide least.

    A component without records takes the points of one with them, so that the two can be compared.
    """
    store = target.store
    conditional = [name for name in (target.name, *store.components) if store.has_records(name)]
    if not conditional:
        return np.arange(len(target.points))
    component = conditional[0]
    watched = _read_conditional(store, component, "watched")
    free_variance = _read_conditional(store, component, "pure_spread").sum(axis=1)
    free_fraction = free_variance / PointTargetReader(store, component).target("variance")[watched]
    return watched[free_fraction >= np.median(free_fraction)]
