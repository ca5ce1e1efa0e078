"""What one engine works out in the calling process, for both its plan and its run."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from wavefield.case.domain import COHERENCE_TOLERANCE
from wavefield.engines.bursts import COHERENCE_PART
from wavefield.engines.protocol import Request
from wavefield.engines.structure.burst_statistics import burst_coherence_error
from wavefield.engines.structure.costs import PointwiseCosts
from wavefield.engines.structure.knot_selection import MixingScheme, choose_scheme
from wavefield.engines.structure.matrix_mixing import MatrixMixing
from wavefield.engines.structure.mixing import Mixing
from wavefield.engines.structure.sensor_series import SensorSeries, series_of
from wavefield.engines.structure.stored_targets import select_targets
from wavefield.engines.structure.target import PointwiseTarget, SolvedTarget
from wavefield.engines.structure.unique_points import unique_points_of
from wavefield.engines.structure.wave.mixing import WaveMixing
from wavefield.store import paths
from wavefield.store.catalog import Store
from wavefield.store.point_targets import TargetSelection

AnyMixing = TypeVar("AnyMixing", bound=Mixing)


@dataclass(frozen=True)
class PointwiseSetup:
    """One component, or u with w, of a request. Each property is computed when first asked for.

    Parameters
    ----------
    request : Request
    target : PointwiseTarget
        At all unique points, those of the sensors included.
    unique_index : ndarray of int
        The unique point of each stored point.
    sensor_indices : ndarray of int
        The unique point of each of the case's sensors.
    """

    request: Request
    target: PointwiseTarget
    unique_index: np.ndarray
    sensor_indices: np.ndarray

    @classmethod
    def of(cls, request: Request, component: str) -> "PointwiseSetup":
        """Return the setup of a component, together with the one that `uw` correlates it with."""
        case = request.case
        assert case.wind is not None
        names = ("u", "w") if case.wind.uw and component != "v" else (component,)
        unique_points, unique_index = unique_points_of(case.simulated_points)
        stored = len(case.points)
        return cls(
            request=request,
            target=PointwiseTarget(case=case, names=names, unique_points=unique_points),
            unique_index=unique_index[:stored],
            sensor_indices=unique_index[stored:],
        )

    @property
    def first_name(self) -> str:
        """The component under whose name a store keeps the factors."""
        return self.target.names[0]

    @cached_property
    def series(self) -> list[SensorSeries]:
        """The measured series that the field passes through."""
        return series_of(self.target, self.sensor_indices)

    @cached_property
    def reference_point(self) -> int:
        """The stored point nearest to the wind's height. A plan gives the moments there."""
        heights = self.request.case.points.z
        return int(np.abs(heights - (self.target.wind.height or 0)).argmin())

    @cached_property
    def at_reference(self) -> SolvedTarget:
        """The target at the reference point alone."""
        return self.target.at([self.unique_index[self.reference_point]]).solve()

    @cached_property
    def selection(self) -> TargetSelection:
        """Where a store keeps the bispectrum and the coherence."""
        return select_targets(self.request.case.points, self.unique_index, self.reference_point)

    @cached_property
    def burst_error(self) -> float:
        """The most by which any bursts change the coherence, at the pairs of the `selection`."""
        if self.target.bursts is None:
            return 0.0
        pairs = self.unique_index[self.selection.pairs]
        return burst_coherence_error(self.target, pairs, self.at_reference)

    def error_attributes(self, clipping: float) -> dict[str, Any]:
        """Return the whole error in coherence and its parts, as a plan and a store give them."""
        attributes = self.scheme.error_attributes(clipping)
        if self.target.bursts is not None:
            attributes["coherence_error"] += self.burst_error
            attributes["coherence_error_parts"][COHERENCE_PART] = self.burst_error
        return attributes

    @cached_property
    def chunks(self) -> tuple[int, ...]:
        """The chunk shape of the fields."""
        values_per_realization = 4 * len(self.unique_index) * self.target.rows
        return self.request.chunks(self.first_name, values_per_realization)

    @cached_property
    def factor_store(self) -> Store | None:
        """The other store whose factors are reused. A resumed store keeps to its own."""
        group = paths.factors(self.first_name)
        resumed = self.request.resumed
        if resumed is not None and group in resumed.nodes:
            return None
        other = self.request.reuse_store
        return other if other is not None and group in other.nodes else None

    @cached_property
    def scheme(self) -> MixingScheme:
        """The knots and the passes. They decide the gusts, so a store goes on with its own."""
        group = paths.spectra(self.first_name)
        for store in (self.request.resumed, self.factor_store):
            if store is None or group not in store.nodes:
                continue
            stored = store.attributes(group).get("scheme")
            if stored and stored["knots"]["top"] == self.target.rows:
                return MixingScheme.from_stored(stored)
        tolerance = self.request.case.domain.coherence_tolerance or COHERENCE_TOLERANCE
        return choose_scheme(self.target, tolerance)

    def mixed_by(self, kind: type[AnyMixing]) -> AnyMixing:
        """Return a way of mixing for this setup."""
        return kind(
            target=self.target,
            scheme=self.scheme,
            chunks=self.chunks,
            dtype=self.request.dtype,
            series_count=len(self.series),
        )

    @cached_property
    def mixing(self) -> Mixing:
        """The way of mixing that the case has."""
        if self.request.case.mixes_as_wave:
            return self.mixed_by(WaveMixing)
        return self.mixed_by(MatrixMixing)

    @property
    def estimated_clipping(self) -> float:
        """The largest change in coherence from setting negative eigenvalues to zero."""
        return self.mixing.estimated_clipping

    @property
    def costs(self) -> PointwiseCosts:
        return self.mixing.costs
