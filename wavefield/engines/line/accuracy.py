"""How far a field on a line is known to differ from its models, and the warnings that say so.

The coherence is exact between grid points. A node may lie between two of them, where the lattice's
wavenumbers can only interpolate the coherence.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from wavefield.case.schema import Case
from wavefield.engines.bursts import COHERENCE_CAUSE
from wavefield.engines.line.power import coherence_of, shortest_lattice
from wavefield.srm.lattice import Lattice, strips
from wavefield.srm.wave.circulant_embedding import lattice_coherence, wavenumber_fractions

# An error in the coherence between nodes that is larger than this gives a warning.
TOLERANCE = 0.02
# So does losing more than this fraction of the variance to `wavenumbers`.
_NOTABLE_LOSS = 1e-3
# The finest grid that a warning may recommend.
_MOST_POINTS = 2**16
# The error is found for at most so many gaps and frequencies, on a ring of at most so many points.
_MOST_GAPS = 512
_MOST_FREQUENCIES = 48
_LONGEST_RING = 2**15


class NodeCoherence(NamedTuple):
    """The accuracy of the coherence between neighbouring nodes.

    Parameters
    ----------
    error : float or None
        The largest error. It is None if there are no nodes or no coherence.
    points_needed : int or None
        A value of `points` that brings the error within `TOLERANCE`. It is None if the error is
        already that small, or if no grid would do.
    """

    error: float | None = None
    points_needed: int | None = None


def _largest_error(
    case: Case, name: str, lattice: Lattice, gaps: np.ndarray, omega: np.ndarray
) -> float:
    """Compare the lattice's coherence with the model's, at `gaps` in m and `omega` in rad/s."""
    coherence = partial(coherence_of, case, name)
    fractions, _ = wavenumber_fractions(coherence, lattice, omega)
    largest = 0.0
    for strip in strips(len(gaps), lattice.width):
        simulated = lattice_coherence(fractions, lattice, gaps[strip])
        wanted = coherence(gaps[None, strip], omega[:, None])
        largest = max(largest, float(np.abs(simulated - wanted).max()))
    return largest


def _points_needed(
    case: Case, name: str, lattice: Lattice, gaps: np.ndarray, omega: np.ndarray
) -> int | None:
    """Refine the grid by a fifth at a time, until the error is within `TOLERANCE`."""
    domain = case.domain
    lengthening = max(1, lattice.ring // shortest_lattice(domain).ring)
    points = domain.points
    while True:
        points = int(1.2 * points) + 1
        if points > _MOST_POINTS:
            return None
        finer = shortest_lattice(replace(domain, points=points), lengthening)
        if _largest_error(case, name, finer, gaps, omega) <= TOLERANCE:
            return points


def node_coherence(case: Case, name: str, lattice: Lattice) -> NodeCoherence:
    """Find how well a component's lattice gives the coherence between neighbouring nodes."""
    domain = case.domain
    if domain.nodes is None or case.components[name].coherence is None:
        return NodeCoherence()
    gaps = np.unique(np.diff(np.unique(domain.x)))
    if lattice.ring > _LONGEST_RING:
        # The error comes from the spacing, so a shorter ring shows it as well, and far sooner.
        half_width = max(1, lattice.half_width * _LONGEST_RING // lattice.ring)
        lattice = replace(lattice, ring=_LONGEST_RING, half_width=half_width)
        gaps = gaps[gaps < lattice.spacing * _LONGEST_RING / 2]
    if not len(gaps):
        return NodeCoherence()
    gaps = gaps[np.unique(np.linspace(0, len(gaps) - 1, _MOST_GAPS).astype(int))]
    # The error varies smoothly with frequency, so a sample of the rows finds its peak.
    rows = np.unique(np.rint(np.geomspace(1, lattice.rows, _MOST_FREQUENCIES)))
    omega = lattice.d_omega * rows
    error = _largest_error(case, name, lattice, gaps, omega)
    if error <= TOLERANCE or domain.wavenumbers is not None:
        return NodeCoherence(error=error)
    points = _points_needed(case, name, lattice, gaps, omega)
    return NodeCoherence(error=error, points_needed=points)


def burst_warnings(name: str, error: float) -> list[str]:
    """Return a warning if the bursts' part of the error in coherence is large."""
    if error <= TOLERANCE:
        return []
    return [f"{name}: the coherence is off by up to {error:.2g}: {COHERENCE_CAUSE}."]


def loss_warnings(
    name: str,
    wavenumber_loss: float,
    coherence_error: float,
    node_error: float | None,
    points_needed: int | None,
) -> list[str]:
    """Return a warning for each loss of accuracy that `Power` and `NodeCoherence` show."""
    texts = []
    if wavenumber_loss > _NOTABLE_LOSS:
        texts.append(f"`wavenumbers` cuts off {wavenumber_loss:.1%} of the variance.")
    if coherence_error:
        texts.append(
            f"no field on this grid has exactly this coherence; it is off by up to "
            f"{coherence_error:.2g}. The one-point spectrum is exact."
        )
    if node_error is not None and node_error > TOLERANCE:
        if points_needed:
            cure = f"Set points = {points_needed}"
        else:
            cure = "Refine the grid, and keep all wavenumbers,"
        texts.append(
            f"the coherence between neighbouring nodes is off by up to {node_error:.2f}. "
            f"{cure} to bring it within {TOLERANCE}."
        )
    return [f"{name}: {text}" for text in texts]
