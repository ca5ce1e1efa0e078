"""The base class of the engines on a line: their spectra in a store, and their last FFTs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from wavefield.case.key_checks import within
from wavefield.case.model_choice import LabelledTable
from wavefield.engines import protocol
from wavefield.engines.bursts import BURST_SECONDS, COHERENCE_PART
from wavefield.engines.line.accuracy import (
    NodeCoherence,
    burst_warnings,
    loss_warnings,
    node_coherence,
)
from wavefield.engines.line.bursts import check_has_coefficients
from wavefield.engines.line.target import LineTarget, client_bytes
from wavefield.engines.protocol import (
    ComponentPlan,
    Engine,
    Handle,
    Identity,
    Output,
    Request,
    TargetMoments,
    Tasks,
    Worker,
)
from wavefield.engines.reuse import refuse_to_resume
from wavefield.srm.bands import BANDS
from wavefield.srm.lattice import Lattice
from wavefield.store import paths
from wavefield.store.catalog import Store
from wavefield.store.checkpoint import Coupling, read_coupling, write_coupling
from wavefield.store.chunks import ChunkedArray, DamagedChunk
from wavefield.store.labelled_tables import LabelledArray, open_table
from wavefield.store.layout import StoreLayout
from wavefield.store.status import missing_blocks

# Strips, chunks in transit and what the allocator keeps.
_SCRATCH_BYTES = 64 * 10**6
# Times on one core of the machine in docs/explanation/performance.md, for four-byte values.
# For each mode: to draw and transform it, to evaluate it at one node, and to solve for its gain.
_MODE_SECONDS = 6e-9
_NODE_SECONDS = 0.1e-9
_SOLVING_SECONDS = 0.7e-6
# To transform and write one value of a time series.
_SAMPLE_SECONDS = 7e-9
# The overhead of one realization.
_REALIZATION_SECONDS = 50e-6


def lattice_plan(lattice: Lattice) -> ComponentPlan:
    """Return the plan of a component of which only the lattice is known."""
    return ComponentPlan(
        frequencies=lattice.rows,
        wavenumbers=lattice.width,
        ring=lattice.ring,
        pairs=lattice.pairs,
        omega=lattice.omega,
        kappa=lattice.kappa,
    )


@dataclass(frozen=True)
class LineEngine(Engine):
    """An engine that makes one component from its coefficients over frequency and wavenumber."""

    request: Request
    target: LineTarget

    def __post_init__(self) -> None:
        self.request.randomness.check(self.target.name, self.target.lattice.shape)
        if self.request.as_coefficients and self.target.bursts is not None:
            is_held_whole = bool(self.target.power.modes.size)
            check_has_coefficients(
                self.request.case, self.target.lattice, is_held_whole=is_held_whole
            )

    @property
    def moments(self) -> dict[str, TargetMoments]:
        target = self.target
        moments = TargetMoments(
            variance=target.variance,
            third=target.third_moment,
            resolved_share=target.power.resolved_share,
        )
        return {target.name: moments}

    @cached_property
    def chunks(self) -> tuple[int, ...]:
        return self.request.chunks(self.target.name, self.target.lattice.modes)

    # Sizes and times, from which each engine finds its cost.

    @property
    def computed_realizations(self) -> int:
        """Those that are asked for, and any more that fill the last chunk."""
        return math.ceil(self.request.shape[0] / self.chunks[0]) * self.chunks[0]

    @property
    def coefficient_bytes(self) -> int:
        """The size of one realization's coefficients."""
        return 2 * self.request.dtype.itemsize * self.target.lattice.modes

    @property
    def disk_bytes(self) -> int:
        """The disk that the fields take, with the spectra and the targets."""
        lattice = self.target.lattice
        grids = 3 if self.target.has_gain else 2
        spectra = 8 * lattice.modes * grids
        targets = 16 * min(BANDS, lattice.rows) ** 2 * lattice.width
        return self.request.field_bytes(self.chunks) + spectra + targets

    @property
    def client_bytes(self) -> int:
        """The memory that the calling process takes."""
        return client_bytes(self.target.lattice, is_coupled=self.target.is_coupled)

    @property
    def bicoherence_dtype(self) -> np.dtype:
        dtype = self.request.dtype
        return np.result_type(dtype, np.complex64) if self.target.is_complex else dtype

    @property
    def array_bytes(self) -> int:
        """The size of the whole 4-D bicoherence array, zeros included."""
        lattice = self.target.lattice
        lower_parents = max(1, lattice.rows // 2) * lattice.width
        return lattice.modes * lower_parents * self.bicoherence_dtype.itemsize

    def synthesis_bytes(self, coupling_bytes: float = 0) -> int:
        """Return the memory of a task that makes fields, if its coupled part takes so much."""
        _, points, steps = self.request.shape
        chunk_realizations, chunk_positions, _ = self.chunks
        itemsize = self.request.dtype.itemsize
        amplitudes = 2 * itemsize * self.target.lattice.rows * points
        # The coupled part is finished before the amplitudes are made.
        working = max(coupling_bytes, amplitudes)
        chunk_amplitudes = amplitudes * chunk_realizations if chunk_realizations > 1 else 0
        series = 4 * itemsize * chunk_realizations * chunk_positions * steps
        if self.target.bursts is not None:
            series += series // 4 + self.target.bursts.bursts.task_bytes
        return round(self.coefficient_bytes + working + chunk_amplitudes + series + _SCRATCH_BYTES)

    @property
    def _slowdown(self) -> float:
        """The factor by which transforms slow down once they outgrow the cache."""
        return max(1.0, (self.target.lattice.modes / 1e6) ** 0.15)

    def synthesis_seconds(self, coupling_seconds: float = 0) -> float:
        """Return the core-seconds of a realization whose coupled part takes so long for a mode."""
        _, points, steps = self.request.shape
        nodes = points if self.request.case.domain.nodes else 0
        mode_seconds = _MODE_SECONDS + coupling_seconds + _NODE_SECONDS * nodes
        seconds = mode_seconds * self.target.lattice.modes + _SAMPLE_SECONDS * (points * steps)
        if self.target.bursts is not None:
            seconds += BURST_SECONDS * points * steps
        return _REALIZATION_SECONDS + self.request.dtype.itemsize / 4 * self._slowdown * seconds

    def wall_seconds(self, realization_seconds: float, workers: int) -> float:
        """Return the time to prepare, and to make all realizations at so many core-seconds each."""
        solving = 0.0
        if self.target.has_gain:
            solving = _SOLVING_SECONDS * self._slowdown * self.target.lattice.modes
        busy_workers = min(workers, self.computed_realizations // self.chunks[0])
        return solving + self.computed_realizations * realization_seconds / busy_workers

    def realizations_per_task(self, realization_seconds: float) -> int:
        """Return how many realizations, in whole chunks, make a task of a good length."""
        chunk_seconds = self.chunks[0] * realization_seconds
        return self.chunks[0] * max(1, int(protocol.TASK_SECONDS / chunk_seconds))

    # What a plan says.

    @cached_property
    def _node_coherence(self) -> NodeCoherence:
        with within(f"components.{self.target.name}"):
            return node_coherence(self.request.case, self.target.name, self.target.lattice)

    @cached_property
    def _coherence_errors(self) -> dict[str, Any]:
        """The error in coherence, and with bursts its parts, as a plan and a store name them."""
        target = self.target
        clipping = target.power.coherence_error
        if target.bursts is None:
            return {"coherence_error": clipping}
        with within(f"components.{target.name}"):
            of_bursts = target.bursts.coherence_error(
                self.request.case, target.name, target.lattice, target.power.modes
            )
        return {
            "coherence_error": clipping + of_bursts,
            "coherence_error_parts": {"clipping": clipping, COHERENCE_PART: of_bursts},
        }

    def describe(self, component: str, worker: Worker, workers: int = 1) -> ComponentPlan:
        target = self.target
        at_nodes = self._node_coherence
        solution: dict[str, Any] = target.plan_fields() | self._coherence_errors
        if target.bursts is not None:
            solution |= target.bursts.bursts.plan_fields(
                target.bursts.row_power, is_gaussian=not target.is_coupled
            )
        return replace(
            lattice_plan(target.lattice),
            wavenumber_loss=target.power.wavenumber_loss,
            node_coherence_error=at_nodes.error,
            points_for_nodes=at_nodes.points_needed,
            array_bytes=self.array_bytes if target.is_coupled else None,
            **solution,
        )

    def accuracy_warnings(self) -> list[str]:
        warnings = loss_warnings(
            self.target.name,
            wavenumber_loss=self.target.power.wavenumber_loss,
            coherence_error=self.target.power.coherence_error,
            node_error=self._node_coherence.error,
            points_needed=self._node_coherence.points_needed,
        )
        bursts = self.target.bursts
        if bursts is not None:
            warnings += bursts.bursts.warnings(
                self.request.case, self.target.name, bursts.row_power
            )
            of_bursts = self._coherence_errors["coherence_error_parts"][COHERENCE_PART]
            warnings += burst_warnings(self.target.name, of_bursts)
        return warnings

    # The steps of a run.

    def tables(self) -> dict[LabelledTable, LabelledArray]:
        model = self.request.case.components[self.target.name].wave_spectrum
        if not isinstance(model, LabelledTable):
            return {}
        coordinates = {"omega": self.target.lattice.omega, "kappa": self.target.lattice.kappa}
        return {model: open_table(model.table, model.variable, coordinates)}

    def power_differs(self, store: Store) -> bool:
        """Say whether a store's spectrum has other values. Damaged chunks do not count.

        A fingerprint cannot vouch for the values, since a user's function may read anything.
        """
        name = self.target.name
        lattice = self.target.lattice
        power = self.target.power.modes
        if store.lattice(name).shape != lattice.shape:
            return True
        round_off = 1e-13 * power.max()
        try:
            return not all(
                np.allclose(density * lattice.cell, power[region], rtol=1e-9, atol=round_off)
                for region, density in self.stored_grid(store, "power").parts()
            )
        except DamagedChunk:
            return False

    def check(self, identity: Identity) -> None:
        resumed = self.request.resumed
        if resumed is not None and self.power_differs(resumed):
            refuse_to_resume(resumed, [f"the spectrum of {self.target.name} has other values"])
        self.target.solve()

    def lay_out(self, layout: StoreLayout, identity: Identity) -> None:
        target = self.target
        attributes = self._coherence_errors | {"wavenumber_loss": target.power.wavenumber_loss}
        if target.power.resolved_share is not None:
            attributes["resolved_share"] = target.power.resolved_share
        attributes |= target.solve()
        layout.add_spectra(target.name, target.lattice, with_gain=target.has_gain, **attributes)
        layout.add_targets(target.name, target.lattice)
        if self.request.resumed is not None:
            self._keep_complete_bicoherence(layout, self.request.resumed)

    def _keep_complete_bicoherence(self, layout: StoreLayout, resumed: Store) -> None:
        """Keep a 4-D array whatever the engine is. An incomplete one serves only `Stored`."""
        name = self.target.name
        existing = resumed.bicoherence(name)
        if existing is None:
            return
        array, tiling = existing
        if not missing_blocks(array, tiling):
            fingerprint = resumed.attributes(paths.bicoherence(name))["fingerprint"]
            layout.add_bicoherence(name, tiling, array.dtype, fingerprint)

    def stored_grid(self, store: Store, array_name: str) -> ChunkedArray:
        """Return the store's "power", "pure_power" or "gain" of this component."""
        return store.array(paths.spectra(self.target.name, array_name))

    def write_spectra(self, tasks: Tasks, store: Store, known: Coupling | None = None) -> Coupling:
        """Write the spectra and targets that the store lacks, unless they need the recursion.

        `known` is the recursion's result, if there is one. Return the coupling that is now stored.
        """
        target = self.target
        for array_name, values in target.known_grids().items():
            array = self.stored_grid(store, array_name)
            if not array.is_whole:
                # A store keeps a power as a density.
                factor = 1 / target.lattice.cell if array_name == "power" else 1.0
                array.write_all(values, factor)
        stored = read_coupling(store, target.name)
        if stored.is_finished or (known is None and target.needs_recursion):
            return stored
        if known is None:
            known = target.coupling(partial(tasks.progress, f"{target.name}: targets"))
        write_coupling(store, target.name, known)
        return known

    def grid_for_tasks(self, output: Output, array_name: str, values: Handle) -> Handle:
        """Return a grid as a task's argument: the store's array if there is one, else `values`."""
        if output.store is None:
            return values
        return self.stored_grid(output.store, array_name)

    def submit_fields(
        self, output: Output, realizations: range, synthesizer: Handle, *pieces: Handle
    ) -> Handle:
        """Submit the task that takes some realizations from their phases to the output."""
        # Imported here, so that planning never waits for the compiler.
        from wavefield.engines.line.realizations import field_blocks, wanted_positions

        name = self.target.name
        positions = wanted_positions(self.request)
        phases = self.request.randomness.select(name, realizations)
        return output.submit(
            field_blocks,
            realizations,
            name,
            self.chunks,
            positions,
            self.target.bursts,
            synthesizer,
            phases,
            *pieces,
        )
