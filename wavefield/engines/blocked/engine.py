"""The Gaussian and convolution engines for large lattices, on which workers work in blocks.

First the workers write the power V, the pure power Vp and the gain g (`spectra`), and the target
bispectrum (`band_targets`). Then, if one realization fits a worker and there are enough of them to
keep all workers busy, each is made whole, as `engines.convolution` does.

Otherwise a realization takes four passes (`realizations`). A 2-D convolution needs whole rows for
its transform along wavenumber κ and whole columns for that along frequency ω, so the passes
alternate between blocks of rows and blocks of columns:

1. By rows: draw the phasors z, form the pure part p = sqrt(Vp) z, and transform it along κ.
2. By columns: convolve each column with itself along ω.
3. By rows: transform back along κ, which gives each mode's sum over its parents. Form the
   coefficients c = p + conj(g) × that sum. Sum each row over κ, which gives the complex amplitude
   of its frequency at each position.
4. By columns, which are positions here: an inverse FFT along ω gives the time series, and these
   are written to the store.

A Gaussian wave has c = p, and skips the first two passes. Each pass leaves its result in the
store's `staging/` folder for the next, so a run that is stopped goes on from its last block.
`sharing` says when a pass has a task for each block, and when one task makes all four passes.

The modules with compiled kernels are imported late, so that planning never waits for them.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from wavefield.case.identity import fingerprint
from wavefield.engines.blocked import block_sizes
from wavefield.engines.blocked.block_sizes import BAND_PAIRS, BlockSizes
from wavefield.engines.blocked.graph import GraphWorkspace
from wavefield.engines.blocked.sharing import Sharing
from wavefield.engines.blocked.staging import StagingWorkspace
from wavefield.engines.blocked.target import LargeTarget, large_target
from wavefield.engines.convolution.engine import (
    Convolution,
    Gaussian,
    SynthesisNeeds,
    convolution_needs,
)
from wavefield.engines.line.power import shortest_lattice
from wavefield.engines.protocol import (
    WORKER_BYTES,
    ComponentPlan,
    Cost,
    Handle,
    Identity,
    Output,
    Request,
    Tasks,
    Worker,
)
from wavefield.engines.reuse import refuse_to_resume
from wavefield.errors import InputError
from wavefield.models.bispectra import Quadratic
from wavefield.srm.lattice import Lattice
from wavefield.store import paths
from wavefield.store.catalog import Store
from wavefield.store.layout import StoreLayout, grid_rows
from wavefield.store.location import Location
from wavefield.store.staged_blocks import component_folder
from wavefield.units import size

if TYPE_CHECKING:
    from wavefield.engines.blocked.spectra import BlockedSpectra

# Beyond this the client would hold a quarter of a gigabyte, and keep the workers waiting.
LARGE_MODES = 2**22
# A lattice with fewer columns is hardly more than its frequencies, which every process holds.
NARROWEST = 64
# A lazy graph has a task for each overlap of a row block with a column block, so it has few blocks.
_LAZY_BLOCKS = 8


@dataclass(frozen=True)
class BlockedGaussian(Gaussian):
    """The engine for a Gaussian wave on a large lattice.

    `staging_folder` is the folder in the store for its temporary arrays. `ready` sets it.
    """

    target: LargeTarget
    staging_folder: str = ""

    # The type of the bispectrum of the components that this engine takes.
    bispectrum_type: ClassVar[type] = type(None)
    # Core-seconds for each mode on the machine in docs/explanation/performance.md: to prepare a
    # spectrum that is even in wavenumber, and to pass one float32 realization between tasks.
    preparing_seconds: ClassVar[float] = 60e-9
    exchanging_seconds: ClassVar[float] = 20e-9

    @classmethod
    def offer(cls, request: Request, component: str) -> Self | None:
        lattice = shortest_lattice(request.case.domain)
        bispectrum = request.case.components[component].bispectrum
        is_large = lattice.modes > LARGE_MODES and lattice.width >= NARROWEST
        if not is_large or not isinstance(bispectrum, cls.bispectrum_type):
            return None
        needed = _client_bytes(lattice, is_coupled=bispectrum is not None)
        if needed > request.memory:
            raise InputError(
                f"components.{component}: the case is too large for this machine's memory: even in "
                f"blocks, its lattice of {lattice.rows:,} × {lattice.width:,} modes needs "
                f"{size(needed)} here, {size(needed - request.memory)} more than is free. Lower "
                "points or duration, or raise time_step."
            )
        return cls(request=request, target=large_target(request.case, component))

    # How the work is cut.

    @cached_property
    def _chunk_rows(self) -> int:
        """The rows in a chunk of the stored spectra."""
        resumed = self.request.resumed
        path = paths.spectra(self.target.name, "power")
        if resumed is not None and path in resumed.nodes:
            return resumed.array(path).chunks[0]
        return grid_rows(self.target.lattice)

    def _block_sizes(self, worker: Worker, threads: int, realizations: int = 1) -> BlockSizes:
        """Cut finely enough to keep the threads busy on so many realizations, and no finer."""
        blocks_each = 2 * threads // max(1, realizations)
        # A power of two, so that a run is cut the same way when a few workers come or go.
        rounded_up = 1 << (blocks_each - 1).bit_length()
        return BlockSizes.for_worker(
            self.target.lattice,
            worker,
            chunk_rows=self._chunk_rows,
            wanted_blocks=max(block_sizes.FEWEST_BLOCKS, rounded_up),
        )

    def _why_in_blocks(self, worker: Worker, threads: int, realizations: int) -> str | None:
        """Say why so many realizations are made in blocks, or return None if each is made whole."""
        whole_bytes = super().cost(worker).worker
        if whole_bytes > worker.memory:
            return f"a whole one would take {size(whole_bytes)} of a worker"
        if realizations < threads:
            return "there are fewer of them than workers"
        return None

    def _sharing(self, sizes: BlockSizes, spare_disk: float = math.inf) -> Sharing:
        """Return how workers share realizations, whose blocks may take `spare_disk` bytes."""
        per_chunk = self.chunks[0]
        # A user's own phases may lie where only the calling process can read them.
        is_seeded = self.request.randomness.given is None
        return Sharing(
            passes=4 if self.target.is_coupled else 2,
            blocks=per_chunk * math.ceil(self.target.lattice.rows / sizes.rows),
            seconds=per_chunk * self._realization_seconds(in_blocks=True),
            most_alone=spare_disk / self._passes_disk(per_chunk) if is_seeded else 0,
        )

    # What the work costs.

    @property
    def synthesis_needs(self) -> SynthesisNeeds:
        if not self.target.is_coupled:
            return super().synthesis_needs
        # Only the solution says whether float32 will do, so assume that it will not.
        return convolution_needs(doubles_precision=self.request.dtype.itemsize == 4)

    @property
    def _is_even(self) -> bool:
        """Whether the spectrum is sure to be even in wavenumber, which halves the preparation."""
        return self.request.case.components[self.target.name].wave_spectrum is None

    def _solving_disk(self) -> float:
        """Return the temporary bytes at the peak of the preparation, before there are fields."""
        if not self.target.is_coupled:
            return 0
        # The transform of V and two sums over parents, or else the products of one band.
        grids = 1.75 if self._is_even else 3.5
        return 8 * self.target.lattice.modes * grids

    @property
    def _realization_bytes(self) -> int:
        """The disk that one realization's fields take."""
        return self.request.field_bytes(self.chunks) // self.computed_realizations

    def _passes_disk(self, batch_size: int) -> int:
        """Return the bytes by which the last batch's passes exceed the finished store."""
        lattice = self.target.lattice
        itemsize = self.request.dtype.itemsize
        amplitudes = 2 * itemsize * lattice.rows * self.request.shape[1]
        convolution = 3 * itemsize * lattice.modes if self.target.is_coupled else 0
        # A realization's convolution is deleted before its fields are written.
        excess = max(amplitudes, convolution - self._realization_bytes)
        return min(self.computed_realizations, batch_size) * excess

    def _realization_seconds(self, *, in_blocks: bool) -> float:
        """Return the time that one core takes for a realization."""
        seconds = self.synthesis_seconds(self.synthesis_needs.mode_seconds / 2)
        if not in_blocks:
            return seconds
        modes = self.target.lattice.modes
        return seconds + self.exchanging_seconds * modes * self.request.dtype.itemsize / 4

    def cost(self, worker: Worker, workers: int = 1) -> Cost:
        modes = self.target.lattice.modes
        count = self.computed_realizations
        threads = workers * worker.threads
        sizes = self._block_sizes(worker, threads, count)
        whole = super().cost(worker, workers)

        without_fields = whole.disk - self.request.field_bytes(self.chunks)
        disk = max(whole.disk, without_fields + self._solving_disk())
        task_bytes = sizes.task_bytes
        worker_bytes = WORKER_BYTES + worker.threads * task_bytes
        in_blocks = self._why_in_blocks(worker, threads, count) is not None
        realization_seconds = self._realization_seconds(in_blocks=in_blocks)
        if in_blocks:
            groups = self._sharing(sizes).at_once(count // self.chunks[0], threads)
            disk = max(disk, whole.disk + self._passes_disk(groups * self.chunks[0]))
        else:
            task_bytes = max(task_bytes, whole.task)
            worker_bytes = max(worker_bytes, whole.worker)
        preparation_seconds = self.preparing_seconds * modes * (1 if self._is_even else 2)
        return Cost(
            disk=round(disk),
            task=task_bytes,
            worker=worker_bytes,
            seconds=(preparation_seconds + count * realization_seconds) / threads,
            client=_client_bytes(self.target.lattice, is_coupled=self.target.is_coupled),
        )

    def describe(self, component: str, worker: Worker, workers: int = 1) -> ComponentPlan:
        threads = workers * worker.threads
        block_rows = self._block_sizes(worker, threads).rows
        why = self._why_in_blocks(worker, threads, self.computed_realizations)
        details = {
            "blocks": f"workers prepare the lattice, {block_rows:,} frequencies at a time",
            "realizations": f"in blocks, since {why}" if why else "whole, since one fits a worker",
        }
        if not self.target.is_exact:
            details["variance"] = (
                "estimated from a sample of the frequencies; the run sums them all"
            )
        return replace(super().describe(component, worker, workers), details=details)

    # The steps of a run, in their order.

    def check(self, identity: Identity) -> None:
        """Do nothing. The checks need the grids, so `ready` has the workers make them."""

    def with_exact_moments(self, tasks: Tasks) -> Self:
        if self.target.is_exact:
            return self
        return replace(self, target=large_target(self.request.case, self.target.name, tasks))

    def ready(
        self, tasks: Tasks, worker: Worker, held: Location, identity: Identity, *, replaces: bool
    ) -> Self:
        name = self.target.name
        resumed = self.request.resumed
        folder = component_folder(fingerprint(identity), name)
        workspace = StagingWorkspace(tasks=tasks, component=name, location=held, folder=folder)
        spectra = self._spectra(workspace, self._block_sizes(worker, tasks.threads))
        if resumed is None:
            held.remove(folder)
        elif spectra.power_differs(tasks, resumed):
            refuse_to_resume(resumed, [f"the spectrum of {name} has other values"])
        if replaces and self.target.is_coupled:
            # Solve before the old store is removed, since the target may be out of reach.
            _ = spectra.share
        return replace(self, staging_folder=folder)

    def lay_out(self, layout: StoreLayout, identity: Identity) -> None:
        super().lay_out(layout, identity)
        group = paths.spectra(self.target.name)
        if self.target.is_coupled:
            layout.group(group, biphase=self.target.biphase)
        share = self._stored_share(self.request.resumed)
        if share:
            layout.group(group, coupled_share=share)

    def stages(self, tasks: Tasks, worker: Worker, output: Output) -> None:
        if output.store is None:
            self._add_to_graph(tasks, worker, output)
        else:
            self._write(tasks, worker, output, output.store)

    def _stored_share(self, store: Store | None) -> float | None:
        if store is None:
            return None
        return store.attributes(paths.spectra(self.target.name)).get("coupled_share")

    def _spectra(
        self,
        workspace: StagingWorkspace | GraphWorkspace,
        sizes: BlockSizes,
        store: Store | None = None,
    ) -> "BlockedSpectra":
        from wavefield.engines.blocked.spectra import BlockedSpectra

        return BlockedSpectra(
            case=self.request.case,
            target=self.target,
            sizes=sizes,
            workspace=workspace,
            stored_share=self._stored_share(store),
        )

    def _add_to_graph(self, tasks: Tasks, worker: Worker, output: Output) -> None:
        from wavefield.engines.blocked.ensemble import add_to_graph
        from wavefield.engines.blocked.realizations import BlockedRealizations

        sizes = BlockSizes.for_worker(
            self.target.lattice, worker, chunk_rows=self._chunk_rows, wanted_blocks=_LAZY_BLOCKS
        )
        spectra = self._spectra(GraphWorkspace(tasks), sizes)
        recipes = BlockedRealizations.of(self.request, spectra, self.chunks)
        add_to_graph(recipes, spectra.workspace, output)

    def _write(self, tasks: Tasks, worker: Worker, output: Output, store: Store) -> None:
        """Write the spectra, the targets and the fields, as far as the store lacks them."""
        from wavefield.engines.blocked.ensemble import write_realizations
        from wavefield.engines.blocked.realizations import BlockedRealizations

        workspace = StagingWorkspace(
            tasks=tasks,
            component=self.target.name,
            location=store.location,
            folder=self.staging_folder,
            store=store,
        )
        spectra = self._spectra(workspace, self._block_sizes(worker, tasks.threads), store)
        self._write_spectra_and_targets(spectra, workspace, store)
        count = sum(len(run) for run in output.missing)
        if count and self._why_in_blocks(worker, tasks.threads, count):
            # Many realizations keep the workers busy with fewer blocks than the spectra needed.
            sizes = self._block_sizes(worker, tasks.threads, count)
            spectra = self._spectra(workspace, sizes, store)
            recipes = BlockedRealizations.of(self.request, spectra, self.chunks)
            sharing = self._sharing(sizes, self._spare_disk(store, count))
            recipes = recipes.from_stored_spectra()
            write_realizations(recipes, workspace, output, sharing, for_workers=recipes)
            return
        if count:
            synthesizer = self._synthesizer_from_store(tasks, spectra, store)
            self.write_whole_realizations(tasks, output, synthesizer)
        workspace.wait_for_removals()

    def _spare_disk(self, store: Store, realizations: int) -> float:
        """Return the bytes that will be free once so many more realizations are written."""
        free = store.location.free_bytes()
        if free is None:
            return math.inf
        return free - realizations * self._realization_bytes

    def _write_spectra_and_targets(
        self, spectra: "BlockedSpectra", workspace: StagingWorkspace, store: Store
    ) -> None:
        from wavefield.engines.blocked.band_targets import TARGETS_FOLDER, write_band_targets
        from wavefield.engines.blocked.spectra import SOLVING_FOLDER

        grids = [spectra.power, spectra.pure]
        if self.target.is_coupled:
            store.attributes(paths.spectra(self.target.name))["coupled_share"] = spectra.share
            store.write_metadata()
            grids.append(spectra.gain)
        workspace.make([grid.whole for grid in grids])
        workspace.start_removing(SOLVING_FOLDER)
        write_band_targets(spectra, workspace, store)
        workspace.start_removing(TARGETS_FOLDER)

    def _synthesizer_from_store(
        self, tasks: Tasks, spectra: "BlockedSpectra", store: Store
    ) -> Handle:
        """Submit the task that loads the `Synthesizer` of whole realizations."""
        from wavefield.engines.line.realizations import synthesizer_of, with_gain

        dtype = self.request.dtype
        pure = self.stored_grid(store, "pure_power")
        gaussian = tasks.submit(synthesizer_of, self.target.lattice, dtype, pure)
        if not self.target.is_coupled:
            return gaussian
        gain = self.stored_grid(store, "gain")
        gain_dtype = np.dtype(float) if spectra.needs_float64 else dtype
        return tasks.submit(with_gain, gaussian, gain, gain_dtype, self.target.biphase)


class BlockedConvolution(BlockedGaussian):
    """The engine for the quadratic bispectrum on a large lattice."""

    name = Convolution.name
    needs = Convolution.needs
    reason = Convolution.reason
    bispectrum_type = Quadratic
    preparing_seconds = 800e-9
    exchanging_seconds = 80e-9


def _client_bytes(lattice: Lattice, *, is_coupled: bool) -> int:
    """Return what the calling process holds: the coordinates, and the target's band sums."""
    coordinates = 12 * lattice.steps + 6 * lattice.width
    band_sums = BAND_PAIRS * lattice.width if is_coupled else 0
    return 8 * (coordinates + band_sums)
