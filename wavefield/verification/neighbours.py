"""Checking the coherence of every point with its nearest neighbours.

It shows a time series that is stored at the wrong point, even where all points have one spectrum.
"""

from dataclasses import dataclass, field, replace
from operator import itemgetter

import numpy as np

from wavefield.analysis.line_target import LineTargetReader
from wavefield.analysis.point_target import PointTargetReader
from wavefield.srm.lattice import strips
from wavefield.store import paths
from wavefield.store.catalog import Store
from wavefield.store.neighbours import neighbour_pairs, sampled_rows
from wavefield.verification.comparison_sample import PairSpec
from wavefield.verification.family import CheckFamily
from wavefield.verification.pair_targets import (
    UnknownCoherence,
    is_near_records,
    neighbour_coherence,
    power_at_rows,
)
from wavefield.verification.round_off import RoundOff
from wavefield.verification.suites.bands import TINY, burst_coherence_error

# A row is used only where its power is this many times that of the round-off.
_CLEAR_OF_NOISE = 200
# The error of single precision in the sums over rows.
_ARITHMETIC_ERROR = 1e-4


@dataclass(frozen=True, kw_only=True)
class NeighbourChecks:
    """What to measure, the checks of it, and sentences on what they leave out."""

    spec: PairSpec | None = None
    families: list[CheckFamily] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class _NeighbourTargets:
    """The targets of all points and pairs, at some rows.

    Parameters
    ----------
    places : list of str
        Each point in words.
    rows : ndarray
        The rows m.
    pairs : ndarray
        Points over (pair, first or second).
    power, is_usable : ndarray
        Over (point, row): V / σ², and whether records leave that target in force.
    coherence, undo_delay : ndarray
        Over (pair, row): the real coherence, and the unit factor that takes out its phase.
    allowance : float or ndarray
        For errors of the coherence other than round-off.
    real_name, imaginary_name : str
        What the checks of the two parts of the coherence are called.
    """

    places: list[str]
    rows: np.ndarray
    pairs: np.ndarray
    power: np.ndarray
    is_usable: np.ndarray
    coherence: np.ndarray
    undo_delay: np.ndarray
    allowance: np.ndarray | float
    real_name: str
    imaginary_name: str


def line_neighbours(target: LineTargetReader, x: np.ndarray) -> NeighbourChecks:
    """Return the checks of a line that is simulated as a wave, whose nodes are at `x` in m."""
    if len(x) == 1:
        return NeighbourChecks()
    rows = sampled_rows(target.lattice.rows, len(x))
    pairs = neighbour_pairs(x[:, None])
    sampled_blocks = []
    for block_rows, block in target.blocks():
        is_in_block = (rows > block_rows.start) & (rows <= block_rows.stop)
        sampled_blocks.append(block[rows[is_in_block] - 1 - block_rows.start])
    power_by_wavenumber = np.concatenate(sampled_blocks)
    power = power_by_wavenumber.sum(axis=1)
    # Rounded, so that the pairs of an even grid cost as one.
    separations = (x[pairs[:, 1]] - x[pairs[:, 0]]).round(9)
    distinct, separation_of_pair = np.unique(separations, return_inverse=True)
    coherence = (target.apart(power_by_wavenumber, distinct) / (power + TINY))[separation_of_pair]
    shape = (len(x), len(rows))
    targets = _NeighbourTargets(
        places=[f"x = {position:.6g} m" for position in x],
        rows=rows,
        pairs=pairs,
        power=np.broadcast_to(power / target.moments["variance"], shape),
        is_usable=np.ones(shape, bool),
        coherence=np.abs(coherence),
        undo_delay=np.exp(-1j * np.angle(coherence)),
        allowance=burst_coherence_error(target),
        real_name="co-coherence",
        imaginary_name="quad-coherence",
    )
    return _neighbour_checks(target.store, target.name, targets)


def point_neighbours(target: PointTargetReader) -> NeighbourChecks:
    """Return the checks of a component that is simulated point by point."""
    store = target.store
    if len(target.points) == 1:
        return NeighbourChecks()
    try:
        pairs, rows, coherence = neighbour_coherence(target)
        is_near = is_near_records(target, rows)
    except UnknownCoherence as reason:
        sentence = (
            f"The points of {target.name} are not all compared with their neighbours, so two "
            f"of them could be swapped unseen: {reason}"
        )
        return NeighbourChecks(unchecked=[sentence])
    power = power_at_rows(target, rows, "power")
    allowance = store.attributes(paths.spectra(target.name))["coherence_error"]
    if store.has_records(target.name):
        allowance = allowance + _allowance_for_records(target, rows, power)[pairs].max(axis=1)
    delay = np.diff(target.points.along[pairs], axis=1) / store.case["wind"]["mean_speed"]
    # On a plane nothing is delayed, and one column then serves all rows.
    delayed_rows = rows if delay.any() else rows[:1]
    targets = _NeighbourTargets(
        places=target.places,
        rows=rows,
        pairs=pairs,
        power=power / target.target("variance")[:, None],
        is_usable=~is_near,
        coherence=coherence,
        undo_delay=np.exp(1j * delay * target.lattice.d_omega * delayed_rows).astype(np.complex64),
        allowance=allowance,
        real_name="coherence",
        imaginary_name="coherence out of phase",
    )
    return _neighbour_checks(store, target.name, targets)


def _allowance_for_records(
    target: PointTargetReader, rows: np.ndarray, power: np.ndarray
) -> np.ndarray:
    """Return how far records may move a coherence at rows that they do not reach themselves.

    The coupled part of a row is made of slower waves, which the records do reach.
    """
    coupled_share = 1 - power_at_rows(target, rows, "pure_power") / (power + TINY)
    return 0.02 + 0.5 * coupled_share


def _row_weights(coherence: np.ndarray) -> np.ndarray:
    """Weigh rows by how well they tell a coherence γ from γ², which it has at twice the distance.

    That is the difference over the variance of its estimate. The floors keep a weight for points
    that coincide or are independent, and for rows near 1, where the allowance decides.
    """
    gamma = np.minimum(np.abs(coherence), 1)
    return gamma * (1 - gamma) / ((1 - gamma**2) ** 2 + 0.1) + 0.01 * gamma + 1e-6


def _unpaired_points(store: Store, component: str, points: int, pairs: np.ndarray) -> list[str]:
    """Say how many points are in no pair. Those at sensors need none: they must equal a record."""
    covered = set(pairs.ravel().tolist())
    for sensor in store.sensors(component):
        covered.update(sensor["points"])
    if len(covered) == points:
        return []
    return [
        f"{points - len(covered):,} of the {points:,} points of {component} are not compared with "
        "a neighbour, since records or round-off decide all their frequencies."
    ]


def _neighbour_checks(store: Store, component: str, targets: _NeighbourTargets) -> NeighbourChecks:
    row_noise = RoundOff.of(store, component).added_power / store.lattice(component).rows
    is_usable = targets.is_usable & (targets.power > _CLEAR_OF_NOISE * row_noise)
    whitening = np.where(is_usable, targets.power, np.inf) ** -0.5
    is_usable_at_both = is_usable[targets.pairs].all(axis=1)
    kept = np.flatnonzero(is_usable_at_both.any(axis=1))
    pairs = targets.pairs[kept]
    places = targets.places
    unchecked = _unpaired_points(store, component, len(places), pairs)
    if not len(kept):
        return NeighbourChecks(unchecked=unchecked)

    coherence = targets.coherence[kept]
    weights = _row_weights(coherence) * is_usable_at_both[kept]
    weights /= weights.sum(axis=1, keepdims=True)
    mean_coherence = np.vecdot(weights, coherence)
    other_errors = np.broadcast_to(targets.allowance, targets.coherence.shape)
    allowance = np.empty(len(pairs))
    for strip in strips(len(pairs), len(targets.rows)):
        round_off = row_noise * np.square(whitening[pairs[strip]]).sum(axis=1) + _ARITHMETIC_ERROR
        allowance[strip] = np.vecdot(weights[strip], round_off + other_errors[kept[strip]])
    spec = PairSpec(
        row_indices=targets.rows - 1,
        whitening=whitening.astype(np.float32),
        pairs=pairs,
        weights=weights.astype(np.float32),
        aligned_weights=np.multiply(weights, targets.undo_delay[kept], dtype=np.complex64),
        centred_weights=(weights * (coherence - mean_coherence[:, None])).astype(np.float32),
    )
    in_phase = CheckFamily(
        name=targets.real_name,
        variant="nearby points",
        where=[f"nearby points {places[first]} and {places[second]}" for first, second in pairs],
        value=lambda measured: measured["neighbour_cross_power"].real,
        scale=itemgetter("neighbour_power"),
        target=mean_coherence,
        round_off=allowance,
        is_symmetric=True,
    )
    out_of_phase = replace(
        in_phase,
        name=targets.imaginary_name,
        value=lambda measured: measured["neighbour_cross_power"].imag,
        target=0.0,
    )
    return NeighbourChecks(spec=spec, families=[in_phase, out_of_phase], unchecked=unchecked)
