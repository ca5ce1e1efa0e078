"""Mixing any points with the Cholesky factor of their whole coherence matrix."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from wavefield.engines.protocol import Handle, Output, Tasks, Worker, as_list
from wavefield.engines.structure.costs import PointwiseCosts
from wavefield.engines.structure.factors import check_matrix, factor_in_memory, write_factors
from wavefield.engines.structure.knot_selection import FEW_POINTS, estimate_clipping
from wavefield.engines.structure.mixing import Mixing
from wavefield.srm.point.kriging import SensorColumns, sensor_columns
from wavefield.store.catalog import Store
from wavefield.store.factors import StoredFactors, add_factors
from wavefield.store.layout import StoreLayout
from wavefield.units import size

if TYPE_CHECKING:
    from wavefield.engines.structure.realizations import BatchSettings


@dataclass(frozen=True)
class MatrixMixing(Mixing):
    """Mixes with one matrix for each knot. `Mixing` says what each method is for."""

    @cached_property
    def estimated_clipping(self) -> float:
        return estimate_clipping(self.target, self.scheme)

    @cached_property
    def costs(self) -> PointwiseCosts:
        return PointwiseCosts(
            target=self.target,
            scheme=self.scheme,
            chunks=self.chunks,
            itemsize=self.dtype.itemsize,
            series_count=self.series_count,
        )

    def details(self, worker: Worker, workers: int, *, is_first: bool) -> dict[str, str]:
        knot_count = len(self.scheme.knots.rows)
        entries = self.target.entries
        details = {}
        if knot_count and len(self.target.unique_points) > FEW_POINTS:
            details["clipping"] = "estimated on a sample; the run finds it for all points and knots"
        if knot_count and is_first:
            details["factors"] = (
                f"{knot_count} of {entries:,} × {entries:,}, "
                f"at most {size(self.costs.factor_bytes)} stored"
            )
        return details

    def lay_out_factors(self, layout: StoreLayout, fingerprint: str) -> None:
        add_factors(
            layout,
            self.target.names[0],
            knot_rows=self.scheme.knots.rows,
            entries=self.target.entries,
            dtype=self.dtype,
            fingerprint=fingerprint,
        )

    def stored_factors(self, store: Store) -> StoredFactors:
        return StoredFactors.of(store, self.target.names[0])

    def check_coherence(self, tasks: Tasks, title: str, solved: Handle) -> None:
        tasks.map(title, check_matrix, self.scheme.knots.rows, solved, self.scheme.passes)

    def write_factors(self, tasks: Tasks, title: str, solved: Handle, store: Store) -> None:
        stored = self.stored_factors(store)
        tasks.map(title, write_factors, stored.missing_batches(), solved, self.scheme, stored)

    def factors_in_memory(self, tasks: Tasks, solved: Handle) -> list[Handle]:
        return [
            tasks.submit(factor_in_memory, solved, row, self.scheme.passes, self.dtype)
            for row in self.scheme.knots.rows
        ]

    def gathered(self, tasks: Tasks, factors: list[Handle]) -> Handle:
        return tasks.submit(as_list, *factors)

    @property
    def sensor_columns(self) -> SensorColumns:
        return sensor_columns

    def make_fields(
        self,
        tasks: Tasks,
        worker: Worker,
        output: Output,
        *,
        settings: "BatchSettings",
        solved: Handle,
        factors: Handle,
        conditioner: Handle,
    ) -> None:
        # Imported here, so that planning never waits for the compiler.
        from wavefield.engines.structure.realizations import field_blocks

        arguments = (solved, settings, self.whole(tasks, factors), conditioner)
        self.in_batches(tasks, worker, output, field_blocks, *arguments)
