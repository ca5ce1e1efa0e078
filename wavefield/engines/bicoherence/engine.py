"""The streamed and stored engines: one reduction, over two sources of the 4-D array's blocks.

A run has three stages, each of which does only what the store still lacks:

1. The recursion finds the pure power Vp and the target bispectrum, unless the model gives them.
2. The stored engine writes those blocks of the array that the recursion has not written.
3. For each batch of realizations, tasks reduce runs of slabs to pieces of the coupled part. Further
   tasks join the pieces with the pure part, and transform the coefficients to the fields.

The modules with compiled kernels are imported late, so that planning never waits for them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from wavefield.case.identity import bicoherence_identity, differences, fingerprint
from wavefield.case.model_choice import LabelledTable
from wavefield.engines import protocol
from wavefield.engines.bicoherence.costs import ReductionCosts
from wavefield.engines.line.target import UserTarget, target_of
from wavefield.engines.protocol import (
    ComponentPlan,
    Group,
    Handle,
    Identity,
    Output,
    Request,
    Tasks,
    Worker,
    batches,
)
from wavefield.engines.repair import drop_damaged
from wavefield.engines.reuse import refuse_to_reuse
from wavefield.engines.users_tables import copy_table
from wavefield.errors import InputError
from wavefield.srm.wave.tiling import Tiling
from wavefield.store.catalog import Store
from wavefield.store.checkpoint import Coupling, read_coupling, write_coupling
from wavefield.store.chunks import ChunkedArray
from wavefield.store.labelled_tables import LabelledArray, staged_array
from wavefield.store.layout import StoreLayout
from wavefield.store.location import Location
from wavefield.store.staged_blocks import table_folder
from wavefield.store.status import missing_blocks
from wavefield.units import size

if TYPE_CHECKING:
    from wavefield.engines.bicoherence.blocks import BlockEvaluator

_MOST_BLOCKS_PER_TASK = 64


@dataclass(frozen=True)
class _HeadStart:
    """The `pieces` that the recursion has reduced for the first batch, from `first_slab` up."""

    pieces: list[Handle] = field(default_factory=list)
    first_slab: int = 0


@dataclass(frozen=True)
class Streamed(ReductionCosts):
    """The engine that evaluates the blocks of the 4-D array anew for each batch of realizations.

    `known_coupling` is the recursion's result, if that was found before the store was laid out.
    """

    known_coupling: Coupling | None = None

    name = "streamed"
    needs = "a bispectrum on a line"
    # What a plan says happens to the 4-D array.
    array_handling: ClassVar[str] = "evaluated block by block"

    @classmethod
    def offer(cls, request: Request, component: str) -> Self | None:
        if request.case.components[component].bispectrum is None:
            return None
        return cls(request=request, target=target_of(request.case, component, request.memory))

    @property
    def reason(self) -> str:
        return f"the 4-D array, {size(self.stored_bytes)}, leaves too little disk"

    def describe(self, component: str, worker: Worker, workers: int = 1) -> ComponentPlan:
        details = {"4-D array": f"{size(self.array_bytes)}, {self.array_handling}"}
        return replace(super().describe(component, worker), details=details)

    def tables(self) -> dict[LabelledTable, LabelledArray]:
        tables = super().tables()
        model = self.request.case.components[self.target.name].bispectrum
        if isinstance(model, LabelledTable) and self.user_table is not None:
            tables[model] = self.user_table
        return tables

    def _evaluator(self, *, check_symmetry: bool) -> "BlockEvaluator":
        from wavefield.engines.bicoherence.blocks import BlockEvaluator

        return BlockEvaluator(
            tiling=self.tiling,
            triads=self.target.triads(check_symmetry=check_symmetry),
            power=self.target.power.modes,
            dtype=self.bicoherence_dtype,
            row_weights=self.target.triad_weights,
        )

    def ready(
        self, tasks: Tasks, worker: Worker, held: Location, identity: Identity, *, replaces: bool
    ) -> Self:
        from wavefield.engines.bicoherence.recursion import CouplingCollector, find_pure_power

        engine = self._with_table_staged(tasks, worker, held, identity)
        if not (replaces and engine.target.needs_recursion):
            return engine
        # The recursion may refuse the bispectrum, so it runs before the old store is removed.
        coupling = Coupling.empty(engine.target.lattice)
        find_pure_power(
            tasks,
            engine.target.name,
            engine._evaluator(check_symmetry=True),
            known_rows=coupling.known_pure,
            pass_seconds=engine.evaluating_seconds,
            collector=CouplingCollector(coupling),
        )
        return replace(engine, known_coupling=coupling)

    def _with_table_staged(
        self, tasks: Tasks, worker: Worker, location: Location, identity: Identity
    ) -> Self:
        """Copy a user's table of the bispectrum into the store, where every worker can read it."""
        target = self.target
        table = self.user_table
        if table is None or not isinstance(target, UserTarget):
            return self
        checksum = identity["components"][target.name]["bispectrum"]["table"]
        copy = staged_array(location, table_folder(checksum), table)
        drop_damaged(tasks, target.name, [copy], f"{target.name}: table's checksums")
        if not copy.is_whole:
            copy_table(tasks, worker, f"{target.name}: table", table, copy)
        user_triads = target.user_triads.reading_from(copy)
        return replace(self, target=replace(target, user_triads=user_triads))

    def stages(self, tasks: Tasks, worker: Worker, output: Output) -> None:
        batch_size = self.batch_size(worker)
        all_batches = [batch for run in output.missing for batch in batches(run, batch_size)]
        pure: Handle
        if output.store is None:
            pure = self.pure_power(tasks)
            head_start = _HeadStart()
        else:
            first_batch = all_batches[0] if all_batches else None
            pure, head_start = self._write_pure_power(tasks, output.store, first_batch)
        source = self._block_source(tasks, output, pure)
        if all_batches:
            synthesizer = self._synthesizer(tasks, output, pure)
            self._make_fields(
                tasks,
                output,
                all_batches,
                batch_size=batch_size,
                source=source,
                synthesizer=synthesizer,
                head_start=head_start,
            )

    # Stage 1: the pure power.

    def pure_power(self, tasks: Tasks) -> Handle:
        """Return Vp in (m/s)², where there is no store to keep it in."""
        from wavefield.engines.bicoherence.recursion import find_pure_power

        if not self.target.needs_recursion:
            return tasks.broadcast(self.target.pure)
        result = find_pure_power(
            tasks,
            self.target.name,
            self._evaluator(check_symmetry=True),
            known_rows=np.empty((0, self.target.lattice.width)),
            pass_seconds=self.evaluating_seconds,
        )
        return result.pure

    def _write_pure_power(
        self, tasks: Tasks, store: Store, first_batch: range | None
    ) -> tuple[np.ndarray, _HeadStart]:
        """Write the spectra and the targets. Return Vp, and what was reduced on the way."""
        target = self.target
        coupling = self.write_spectra(tasks, store, self.known_coupling)
        head_start = _HeadStart()
        if not coupling.is_finished:
            if coupling.rows % self.tiling.chunks[0]:
                # The checkpoint ends inside a slab, so it was made with another tiling.
                coupling = Coupling.empty(target.lattice)
            head_start = self._finish_recursion(tasks, store, coupling, first_batch)
        if target.needs_recursion:
            moment = coupling.sums.third_moment(target.variance)
            store.attributes(target.name).update(
                target_skewness=moment.real, target_asymmetry=moment.imag
            )
            store.write_metadata()
        return coupling.pure, head_start

    def _finish_recursion(
        self, tasks: Tasks, store: Store, coupling: Coupling, first_batch: range | None
    ) -> _HeadStart:
        """Complete `coupling`. The same pass writes the blocks, or else reduces the first batch."""
        from wavefield.engines.bicoherence.recursion import CouplingCollector, find_pure_power
        from wavefield.engines.bicoherence.reduction import draw_batch

        name = self.target.name
        pass_seconds = self.evaluating_seconds
        array = None
        batch = None
        stored = store.bicoherence(name)
        if stored is not None and self.stores_array:
            array, _ = stored
            pass_seconds *= 2
        elif first_batch is not None:
            phases = self.request.randomness.select(name, first_batch)
            shape = self.target.lattice.shape
            batch = tasks.submit(draw_batch, phases, first_batch, shape, self.request.dtype)
            pass_seconds += self.reducing_seconds(len(first_batch))
        first_slab = coupling.rows // self.tiling.chunks[0]
        result = find_pure_power(
            tasks,
            name,
            self._evaluator(check_symmetry=True),
            known_rows=coupling.known_pure.copy(),
            pass_seconds=pass_seconds,
            collector=CouplingCollector(coupling, save=partial(write_coupling, store, name)),
            array=array,
            batch=batch,
        )
        return _HeadStart(pieces=result.pieces, first_slab=first_slab)

    # Stage 2: the source of the blocks.

    def evaluated(self, tasks: Tasks, pure: Handle) -> Handle:
        """Return the `EvaluatedBlocks` for this pure power."""
        from wavefield.engines.bicoherence.blocks import EvaluatedBlocks

        evaluator = self._evaluator(check_symmetry=False)
        return tasks.submit(EvaluatedBlocks.from_pure_power, evaluator, pure)

    def _block_source(self, tasks: Tasks, output: Output, pure: Handle) -> Handle:
        """Return the source from which the reduction takes its blocks."""
        return self.evaluated(tasks, pure) if output.missing else None

    # Stage 3: the fields.

    def _synthesizer(self, tasks: Tasks, output: Output, pure: Handle) -> Handle:
        from wavefield.engines.line.realizations import synthesizer_of

        return tasks.submit(
            synthesizer_of,
            self.target.lattice,
            self.request.dtype,
            self.grid_for_tasks(output, "pure_power", pure),
            self.grid_for_tasks(output, "power", self.target.power.modes),
        )

    def _make_fields(
        self,
        tasks: Tasks,
        output: Output,
        all_batches: list[range],
        *,
        batch_size: int,
        source: Handle,
        synthesizer: Handle,
        head_start: _HeadStart,
    ) -> None:
        """Reduce and transform each batch. Progress is counted in realizations."""
        from wavefield.engines.bicoherence.reduction import reduce_slabs

        name = self.target.name
        all_slabs = self.tiling.slabs
        task_count = self.tasks_per_pass(batch_size, passes=len(all_batches), threads=tasks.threads)
        synthesis_seconds = self.synthesis_seconds()
        # The fraction of a realization's time that its reduction takes.
        reducing = 1 / (1 + batch_size * synthesis_seconds / self.pass_seconds(batch_size))

        def work_of(batch: range, slabs: range) -> float:
            # The pairs below a slab grow with the square of its number.
            return len(batch) * reducing * (slabs.stop**2 - slabs.start**2) / all_slabs**2

        def submit_batch(batch: range) -> Group:
            slabs_left = range(head_start.first_slab if head_start.pieces else all_slabs)
            pieces = list(head_start.pieces)
            # They serve the first batch alone, and workers hold them until the handles are dropped.
            head_start.pieces.clear()
            phases = self.request.randomness.select(name, batch)
            group: Group = []
            for slabs in self.tiling.bands(slabs_left, task_count):
                piece = tasks.submit(reduce_slabs, source, slabs, phases, batch, self.request.dtype)
                pieces.append(piece)
                group.append((piece, work_of(batch, slabs)))
            for realizations in batches(batch, self.realizations_per_task(synthesis_seconds)):
                fields = self.submit_fields(output, realizations, synthesizer, *pieces)
                group.append((fields, len(realizations) * (1 - reducing)))
            return group

        total: float = sum(len(batch) for batch in all_batches)
        if head_start.pieces:
            total -= work_of(all_batches[0], range(head_start.first_slab, all_slabs))
        groups: Iterator[Group] = map(submit_batch, all_batches)
        tasks.stage(f"{name}: fields", total, groups, width=task_count)


@dataclass(frozen=True)
class Stored(Streamed):
    """The engine that writes the 4-D array to the store once, or reads it from another store.

    A lazy field has no store, so there this engine streams.
    """

    name = "stored"
    reason = "the 4-D array fits the disk with room to spare"
    array_handling = "stored without its zeros"
    stores_array = True
    reuses = True

    @classmethod
    def offer(cls, request: Request, component: str) -> Self | None:
        engine = super().offer(request, component)
        if engine is None:
            return None
        stores = [store for store in (request.reuse_store, request.resumed) if store is not None]
        has_array = any(store.bicoherence(component) for store in stores)
        if request.engine != "auto" or has_array or engine.target.needs_recursion:
            return engine
        return None

    def check(self, identity: Identity) -> None:
        """Also refuse to reuse an array that is another case's, or is not complete."""
        super().check(identity)
        name = self.target.name
        other_store = self.request.reuse_store
        existing = None if other_store is None else other_store.bicoherence(name)
        if other_store is None or existing is None:
            return
        theirs = bicoherence_identity(other_store.identity, name)
        ours = bicoherence_identity(identity, name)
        changes = list(differences(theirs, ours))
        if changes:
            refuse_to_reuse(other_store, changes)
        if self.power_differs(other_store):
            refuse_to_reuse(other_store, ["the spectrum has other values"])
        array, tiling = existing
        if not read_coupling(other_store, name).is_finished or missing_blocks(array, tiling):
            raise InputError(
                f"the bicoherence of {name} in {other_store.location} is not complete. "
                "Run the command that made that store again."
            )

    def ready(
        self, tasks: Tasks, worker: Worker, held: Location, identity: Identity, *, replaces: bool
    ) -> Self:
        if self.request.reuse_store is not None and self.is_reused:
            coupling = read_coupling(self.request.reuse_store, self.target.name)
            return replace(self, known_coupling=coupling)
        return super().ready(tasks, worker, held, identity, replaces=replaces)

    def lay_out(self, layout: StoreLayout, identity: Identity) -> None:
        super().lay_out(layout, identity)
        if not self.is_reused:
            name = self.target.name
            array_fingerprint = fingerprint(bicoherence_identity(identity, name))
            layout.add_bicoherence(name, self.tiling, self.bicoherence_dtype, array_fingerprint)

    def _block_source(self, tasks: Tasks, output: Output, pure: Handle) -> Handle:
        from wavefield.engines.bicoherence.blocks import StoredBlocks

        store = self.request.reuse_store if self.is_reused else output.store
        stored = None if store is None else store.bicoherence(self.target.name)
        if stored is None:
            return super()._block_source(tasks, output, pure)
        array, tiling = stored
        if not self.is_reused:
            self._write_missing_blocks(tasks, array, tiling, pure)
        return StoredBlocks(array=array, tiling=tiling)

    def _write_missing_blocks(
        self, tasks: Tasks, array: ChunkedArray, tiling: Tiling, pure: Handle
    ) -> None:
        """Complete the stored array. Vp is known, so the tasks may run in any order."""
        from wavefield.engines.bicoherence.blocks import write_blocks

        missing = missing_blocks(array, tiling)
        if not missing:
            return
        source = self.evaluated(tasks, pure)
        # Writing a block takes about as long as evaluating it.
        block_seconds = 2 * self.evaluating_seconds / tiling.count()
        per_task = int(np.clip(protocol.TASK_SECONDS / block_seconds, 1, _MOST_BLOCKS_PER_TASK))
        index_lists = (missing[i : i + per_task] for i in range(0, len(missing), per_task))
        title = f"{self.target.name}: bicoherence"
        tasks.map(title, write_blocks, index_lists, source, array, total=len(missing), work=len)
