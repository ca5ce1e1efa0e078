"""What the bursts do to the coherence of a case that is simulated point by point."""

import numpy as np

from wavefield.engines.structure.target import PointwiseTarget, SolvedTarget


def burst_coherence_error(
    target: PointwiseTarget, pairs: np.ndarray, at_reference: SolvedTarget
) -> float:
    """Return the most by which the bursts change a coherence.

    It is found at some `pairs` of unique points, over (pair, end), and for u with w at one point.
    """
    bursts = target.bursts
    assert bursts is not None
    changes = [0.0]
    if at_reference.rho is not None:
        powers = np.array([coupling.power[0] for coupling in at_reference.couplings])
        changes.append(bursts.coherence_change(powers, at_reference.rho[0], distance=0.0))
    places = target.burst_places(pairs.ravel()).reshape(-1, 2, 2)
    distances = np.linalg.norm(places[:, 0] - places[:, 1], axis=1)
    # The nearest pairs are coherent at the highest frequencies, where the bursts are strongest.
    for number in np.argsort(distances, kind="stable")[: bursts.pair_count]:
        ends = pairs[number]
        apart = target.unique_points.separation(ends[:1, None], ends[1:, None])
        levels = target.unique_points.level[ends]
        for name in target.names:
            coherence = target.coherence(name, apart, target.omega[None])
            coherence = np.broadcast_to(coherence, (1, target.rows))[0]
            if coherence.any():
                powers = np.array([target.spectrum(name, level).power for level in levels])
                changes.append(bursts.coherence_change(powers, coherence, distances[number]))
    return max(changes)
