"""Reading from a store the targets of a structure, a plane or a line simulated point by point.

`target_reader.py` defines the symbols V, Vp, C and T.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from wavefield.analysis.labels import position_in_words
from wavefield.analysis.target_reader import TargetReader
from wavefield.case.points import model_heights
from wavefield.case.schema import Case
from wavefield.case.stored_case import stored_case
from wavefield.errors import InputError
from wavefield.models.coherences import Coherence, pair_coherence
from wavefield.models.geometry import Placed, into_wind_frame
from wavefield.store import paths
from wavefield.store.points import StoredPoints, read_points


class PointIndex(NamedTuple):
    """The coordinates that tell a field's points apart, and each point's number by their values."""

    coordinates: list[str]
    numbers: dict[tuple[object, ...], int]


@dataclass(frozen=True)
class PointTargetReader(TargetReader):
    """One component's targets at each point. `store/points.py` says how points are numbered."""

    def target(self, key: str) -> np.ndarray:
        """Read one of the component's small arrays in `targets/`."""
        return self.store.array(paths.targets(self.name, key)).read_all()

    def has(self, key: str) -> bool:
        """Say whether the component has such an array in `targets/`."""
        return paths.targets(self.name, key) in self.store.nodes

    @cached_property
    def points(self) -> StoredPoints:
        return read_points(self.store)

    @cached_property
    def places(self) -> list[str]:
        """The name of each point, or else its position in words."""
        points = self.points
        if points.names:
            return list(points.names)
        if "z" in self.store.nodes:
            return [position_in_words(y=y, z=z) for y, z in zip(points.y, points.z, strict=True)]
        return [position_in_words(x=x) for x in points.x]

    def index(self, *, at_tower: bool) -> PointIndex:
        """Return the index of the component's own field, or of that at a plane's tower."""
        points = self.points
        array = self.store.array(self.name)
        count = math.prod(array.shape[1:-1])
        if at_tower:
            return PointIndex(["tower_z"], {(points.z[i],): i for i in range(count, len(points))})
        if points.names:
            return PointIndex(["name"], {(name,): i for i, name in enumerate(points.names)})
        dims = list(array.dims[1:-1])
        positions = [getattr(points, dim)[:count] for dim in dims]
        return PointIndex(dims, {key: i for i, key in enumerate(zip(*positions, strict=True))})

    def moment_at(self, points: np.ndarray, key: str) -> np.ndarray:
        return self.target(key)[points]

    @cached_property
    def spectrum_index(self) -> np.ndarray:
        """Which of the stored spectra each point has. A wide plane keeps one for each height."""
        levels = paths.spectra(self.name, "level")
        if levels not in self.store.nodes:
            return np.arange(len(self.points))
        return np.searchsorted(self.store.array(levels).read_all(), self.points.z)

    @cached_property
    def spectrum_examples(self) -> np.ndarray:
        """For each of the stored spectra, one point that has it."""
        return np.unique(self.spectrum_index, return_index=True)[1]

    def power_at(self, points: np.ndarray, key: str = "power") -> np.ndarray:
        array = self.store.array(paths.spectra(self.name, key))
        chunk_of, index_in_chunk = np.divmod(self.spectrum_index[points], array.chunks[0])
        density = np.empty((*np.shape(points), self.lattice.rows))
        for chunk in np.unique(chunk_of).tolist():
            is_here = chunk_of == chunk
            density[is_here] = array.read((chunk, 0))[index_in_chunk[is_here]]
        return np.multiply(density, self.lattice.cell, out=density)

    @cached_property
    def _bispectrum_heights(self) -> np.ndarray:
        """The height in m of each bispectrum that the store keeps."""
        return self.points.z[self.target("bispectrum_point")]

    @cached_property
    def bispectrum_points(self) -> np.ndarray:
        """The points at the heights whose bispectrum the store keeps."""
        return np.flatnonzero(np.isin(self.points.z, self._bispectrum_heights))

    def sums_at(self, points: np.ndarray, separation: float = 0.0) -> np.ndarray:
        """Return the band sums of T in (m/s)³, or NaN at heights for which the store has none."""
        if separation:
            raise InputError(
                "this store keeps the target bispectrum at one point only. Give no separation."
            )
        is_same_height = self.points.z[points][..., None] == self._bispectrum_heights
        sums = self.target("bispectrum")[is_same_height.argmax(axis=-1)]
        is_kept = is_same_height.any(axis=-1)
        return np.where(is_kept[..., None, None], sums, np.nan)

    @cached_property
    def pairs(self) -> np.ndarray:
        """The points whose coherence the store keeps, over (pair, first or second)."""
        return np.column_stack([self.target("first"), self.target("second")])

    @cached_property
    def pair_coherence(self) -> np.ndarray:
        """The complex coherence of `pairs`, over (pair, row)."""
        return self.target("coherence")

    def coherence(self, pairs: np.ndarray) -> np.ndarray:
        """Return the complex coherence over (pair, row), for points over (pair, first or second).

        It is read for the store's own pairs, and comes from the case's model for any others.
        """
        known: dict[tuple[int, ...], np.ndarray] = {}
        for (first, second), values in zip(self.pairs.tolist(), self.pair_coherence, strict=True):
            known[first, second] = values
            known[second, first] = values.conj()
        wanted = [tuple(pair) for pair in pairs.tolist()]
        others = [pair for pair in wanted if pair not in known]
        if others:
            modelled = self._model_coherence(self._placed, np.array(others))
            known.update(zip(others, modelled, strict=True))
        return np.array([known[pair] for pair in wanted])

    def cross_power_at(
        self, points: np.ndarray, separations: np.ndarray, direction: tuple[float, float]
    ) -> np.ndarray:
        power = self.power_at(points)[..., None, :]
        if not separations.any():
            return np.repeat(power, len(separations), axis=-2)
        coherences = [self._coherence_along(p, separations, direction) for p in np.ravel(points)]
        return np.reshape(coherences, (*np.shape(points), len(separations), -1)) * power

    def _coherence_along(
        self, point: int, separations: np.ndarray, direction: tuple[float, float]
    ) -> np.ndarray:
        """Return the coherence over (separation, row) on a level line through a point."""
        distances = np.append(0.0, separations)
        along, across = into_wind_frame(
            distances * direction[0], distances * direction[1], self.points.heading
        )
        on_line = Placed(
            along=along,
            across=across,
            z=np.full_like(distances, self._placed.z[point]),
            mean_speed=np.full_like(distances, self._placed.mean_speed[point]),
            height=np.full_like(distances, self._placed.height[point]),
        )
        seconds = np.arange(1, len(distances))
        return self._model_coherence(on_line, np.column_stack([np.zeros_like(seconds), seconds]))

    @cached_property
    def _case(self) -> Case:
        return stored_case(self.store.case)

    @cached_property
    def _placed(self) -> Placed:
        """The stored points, with the heights that the simulation gave them."""
        points = self.points
        case = self._case
        assert case.wind is not None
        return Placed(
            along=points.along,
            across=points.across,
            z=points.z,
            mean_speed=points.mean_speed,
            height=model_heights(points.z, case.wind, is_line=case.domain.is_line),
        )

    def _model_coherence(self, points: Placed, pairs: np.ndarray) -> np.ndarray:
        """Return the coherence over (pair, row) from the case's model, delay included."""
        omega = self.lattice.omega
        if not np.any(points.separation(*pairs.T).distance):
            return np.ones((len(pairs), len(omega)), complex)
        wind = self._case.wind
        model = self._case.components[self.name].coherence
        if not isinstance(model, Coherence) or wind is None:
            raise InputError(
                f"{self.name}'s coherence is a function, whose values the store keeps only for "
                "its own pairs. coherence() without arguments gives those, on a structure or a "
                f"plane; they are listed in {paths.targets(self.name)}."
            )
        between = partial(model.between, wind=wind, component=self.name)
        return pair_coherence(between, points, pairs, omega, wind.mean_speed)
