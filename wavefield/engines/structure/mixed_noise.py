"""Gaussian noise that has been mixed among the points, and waits to be coupled at each of them."""

from dataclasses import dataclass, replace

import numpy as np

from wavefield.engines.structure.conditioner import Conditioner
from wavefield.engines.structure.target import PointwiseTarget
from wavefield.srm.point.mixing import Knots
from wavefield.srm.point.noise import Noise


def noise_streams(target: PointwiseTarget, seed: int, realizations: range) -> list[Noise]:
    """Return the random numbers of each realization."""
    return [Noise(seed, target.names[0], number, target.entries) for number in realizations]


@dataclass(frozen=True)
class MixedNoise:
    """p / sqrt(Vp) for a batch of realizations, at all unique points or at some.

    Only the rows at which the points are coherent are held. The higher rows are drawn on demand.

    Parameters
    ----------
    target : PointwiseTarget
    knots : Knots
    streams : list of Noise
        The random numbers of each realization.
    mixed : ndarray
        The coherent rows, over (realization, entry, row).
    residual : ndarray, optional
        The records' residual, kriged over (entry, row), if they have any.
    place : ndarray of int, optional
        Each unique point's place in the order of `mixed` and `residual`, if that is another order.
    first_place : int
        The place at which those two start.
    """

    target: PointwiseTarget
    knots: Knots
    streams: list[Noise]
    mixed: np.ndarray
    residual: np.ndarray | None = None
    place: np.ndarray | None = None
    first_place: int = 0

    def _entries(self, component: int, indices: np.ndarray) -> np.ndarray:
        places = indices if self.place is None else self.place[indices] - self.first_place
        return self.target.entries_of(component, places)

    def residual_at(self, component: int, indices: np.ndarray) -> np.ndarray | None:
        """Return a copy of `residual` over (point, row), for some unique points."""
        if self.residual is None:
            return None
        return self.residual[self._entries(component, indices)]

    def write(self, out: np.ndarray, component: int, members: range, indices: np.ndarray) -> None:
        """Fill `out`, over (member, point, row), for some realizations and unique points."""
        knots = self.knots
        entries = self._entries(component, indices)
        if not knots.independent:
            for member, values in zip(members, out, strict=True):
                values[...] = self.mixed[member, entries]
            return
        # Between the last two knots, each point's own noise takes over from the mixed noise.
        start, hat = knots.hat(len(knots.rows))
        overlap = slice(start, knots.mixed)
        own_weight = np.sqrt(hat[: knots.mixed - start]).astype(out.real.dtype)
        for member, values in zip(members, out, strict=True):
            mixed = self.mixed[member, entries]
            values[:, :start] = mixed[:, :start]
            self.streams[member].own(indices.tolist(), start, values[:, start:])
            values[:, overlap] *= own_weight
            values[:, overlap] += mixed[:, overlap]


def condition_noise(noise: MixedNoise, conditioner: Conditioner) -> MixedNoise:
    """Krige the mixed rows of all points in place, to meet the records' pure parts at the sensors.

    The noise that is returned has the records' residual too.
    """
    count, entries, rows = noise.mixed.shape
    at_sensors = np.empty((count, *conditioner.pure.shape), noise.mixed.dtype)
    for number, series in enumerate(conditioner.series):
        out = at_sensors[:, number : number + 1]
        noise.write(out, series.component, range(count), np.array([series.unique_index]))
    conditioner.kriging.add(noise.mixed, conditioner.pure[:, :rows] - at_sensors[..., :rows])
    if not conditioner.residual.any():
        return noise
    residual = np.zeros((entries, rows), noise.mixed.dtype)
    conditioner.kriging.add(residual, conditioner.residual)
    return replace(noise, residual=residual)
