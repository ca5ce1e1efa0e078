"""Mixing a plane as a wave across the wind, as the engine for points asks for it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from wavefield.engines.protocol import Handle, Output, Tasks, Worker
from wavefield.engines.structure.mixing import Mixing
from wavefield.engines.structure.wave import factors as ring_factors
from wavefield.engines.structure.wave.costs import WaveCosts
from wavefield.engines.structure.wave.factors import RingEstimate, RingFactors
from wavefield.engines.structure.wave.grid import PlaneGrid
from wavefield.srm.point.kriging import SensorColumns
from wavefield.srm.point.ring_factors import ring_lengths
from wavefield.store.catalog import Store
from wavefield.store.layout import StoreLayout
from wavefield.store.ring_factors import StoredRingFactors, add_ring_factors
from wavefield.store.staged_blocks import component_folder
from wavefield.units import size

if TYPE_CHECKING:
    from wavefield.engines.structure.realizations import BatchSettings


def _by_knot(knots: range, *factors: np.ndarray) -> RingFactors:
    return dict(zip(knots, factors, strict=True))


def _all_of(factors: Handle, knots: range) -> Handle:
    return factors


@dataclass(frozen=True)
class WaveMixing(Mixing):
    """Mixes a plane with a ring along y and small matrices over the heights.

    `Mixing` says what each method is for.
    """

    @cached_property
    def _grid(self) -> PlaneGrid:
        return PlaneGrid.of(self.target)

    @cached_property
    def _ring_lengths(self) -> list[int]:
        return ring_lengths(self._grid.columns, self._grid.column_entries)

    @cached_property
    def _estimate(self) -> RingEstimate:
        return ring_factors.estimate_rings(self.target, self._grid, self.scheme)

    @property
    def estimated_clipping(self) -> float:
        return self._estimate.error

    @cached_property
    def costs(self) -> WaveCosts:
        return self.costs_on_rings(self._estimate.rings)

    def costs_on_rings(self, rings: list[int]) -> WaveCosts:
        """Return the costs if the knots have rings of these lengths."""
        return WaveCosts(
            target=self.target,
            scheme=self.scheme,
            chunks=self.chunks,
            itemsize=self.dtype.itemsize,
            series_count=self.series_count,
            grid=self._grid,
            rings=rings,
        )

    def details(self, worker: Worker, workers: int, *, is_first: bool) -> dict[str, str]:
        details = {"mixing": "as a wave across the plane"}
        rings = self._estimate.rings
        if rings:
            details["clipping"] = "estimated on a sample; the run finds it for all points and knots"
        if rings and is_first:
            entries = self._grid.column_entries
            lengths = " to ".join(f"{ring:,}" for ring in sorted({min(rings), max(rings)}))
            details["factors"] = (
                f"{entries:,} × {entries:,} for each wave on rings of {lengths} columns, "
                f"at most {size(self.costs.factor_bytes)} stored"
            )
        realizations = self.target.case.ensemble.realizations
        why = self.costs.why_in_blocks(worker, realizations, workers * worker.threads)
        if why:
            details["realizations"] = f"in blocks, since {why}"
        return details

    def lay_out_factors(self, layout: StoreLayout, fingerprint: str) -> None:
        add_ring_factors(
            layout,
            self.target.names[0],
            knot_rows=self.scheme.knots.rows,
            rings=self._ring_lengths,
            entries=self._grid.column_entries,
            dtype=self.dtype,
            fingerprint=fingerprint,
        )

    def stored_factors(self, store: Store) -> StoredRingFactors:
        return StoredRingFactors.of(store, self.target.names[0])

    def check_coherence(self, tasks: Tasks, title: str, solved: Handle) -> None:
        arguments = (solved, self.scheme.passes, self._ring_lengths, self.dtype)
        tasks.map(title, ring_factors.check_knot, self.scheme.knots.rows, *arguments)

    def write_factors(self, tasks: Tasks, title: str, solved: Handle, store: Store) -> None:
        stored = self.stored_factors(store)
        arguments = (solved, self.scheme, self._ring_lengths, stored)
        tasks.map(title, ring_factors.write_factors, stored.missing_batches(), *arguments)

    def factors_in_memory(self, tasks: Tasks, solved: Handle) -> list[Handle]:
        arguments = (solved, self.scheme.passes, self._ring_lengths, self.dtype)
        return [
            tasks.submit(ring_factors.factor_in_memory, row, *arguments)
            for row in self.scheme.knots.rows
        ]

    def gathered(self, tasks: Tasks, factors: list[Handle]) -> Handle:
        return tasks.submit(_by_knot, range(len(factors)), *factors)

    @property
    def sensor_columns(self) -> SensorColumns:
        return partial(ring_factors.sensor_columns, self._grid)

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
        from wavefield.engines.structure.wave.realizations import field_blocks, plane_work

        work = tasks.submit(plane_work, solved, settings, conditioner)
        count = sum(len(run) for run in output.missing)
        if self.costs.why_in_blocks(worker, count, tasks.threads):
            self._in_blocks(tasks, worker, output, work, self._factors_of(tasks, factors))
        else:
            self.in_batches(tasks, worker, output, field_blocks, work, self.whole(tasks, factors))

    def _factors_of(self, tasks: Tasks, factors: Handle) -> Callable[[range], Handle]:
        """Return what gives a task the factors of some knots. A lazy one gets no others."""
        if not isinstance(factors, list):
            return partial(_all_of, factors)
        return lambda knots: tasks.submit(_by_knot, knots, *(factors[knot] for knot in knots))

    def _in_blocks(
        self,
        tasks: Tasks,
        worker: Worker,
        output: Output,
        work: Handle,
        factors_of: Callable[[range], Handle],
    ) -> None:
        from wavefield.engines.blocked.ensemble import add_to_graph, write_realizations
        from wavefield.engines.blocked.graph import GraphWorkspace
        from wavefield.engines.blocked.staging import StagingWorkspace
        from wavefield.engines.structure.wave.exchange import PlaneExchange, with_work

        store = output.store
        # Each realization of a lazy field may be asked for by itself.
        count = 1 if store is None else sum(len(run) for run in output.missing)
        exchange = PlaneExchange(
            grid=self._grid,
            knots=self.scheme.knots,
            blocks=self.costs.blocks(worker, count, tasks.threads),
            chunks=self.chunks,
            complex_dtype=np.result_type(self.dtype, np.complex64),
            work=work,
            factors_of=factors_of,
        )
        if store is None:
            add_to_graph(exchange, GraphWorkspace(tasks), output)
            return
        workspace = StagingWorkspace(
            tasks=tasks,
            component=", ".join(self.target.names),
            location=store.location,
            folder=component_folder(store.attributes()["fields_fingerprint"], self.target.names[0]),
        )
        spare_disk = self.costs.spare_disk(store.location.free_bytes(), count)
        sharing = self.costs.sharing(exchange.blocks, spare_disk)
        for_workers = tasks.submit(with_work, replace(exchange, work=None), work)
        write_realizations(exchange, workspace, output, sharing, for_workers)
