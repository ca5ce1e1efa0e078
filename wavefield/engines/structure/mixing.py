"""What a way of mixing must do. `matrix_mixing.py` and `wave/mixing.py` are the two ways."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from wavefield.engines.protocol import FieldBlock, Handle, Output, Tasks, Worker, batches
from wavefield.engines.structure.costs import PointwiseCosts
from wavefield.engines.structure.knot_selection import MixingScheme
from wavefield.engines.structure.target import PointwiseTarget
from wavefield.srm.point.kriging import SensorColumns
from wavefield.store.catalog import Store
from wavefield.store.factors import StoredFactors
from wavefield.store.layout import StoreLayout
from wavefield.store.ring_factors import StoredRingFactors

if TYPE_CHECKING:
    from wavefield.engines.structure.realizations import BatchSettings


@dataclass(frozen=True)
class Mixing(ABC):
    """A way to give independent noise the coherence among a target's points.

    It stays in the calling process, and submits the tasks that do the work. `solved` is always the
    handle of the `SolvedTarget`. `factors` are a store's, or else the list of `factors_in_memory`.

    Parameters
    ----------
    target : PointwiseTarget
    scheme : MixingScheme
    chunks : tuple of int
        The chunk shape of the fields.
    dtype : dtype
        That of the fields, and of the factors.
    series_count : int
        The number of measured series that the field passes through.
    """

    target: PointwiseTarget
    scheme: MixingScheme
    chunks: tuple[int, ...]
    dtype: np.dtype
    series_count: int

    @property
    @abstractmethod
    def estimated_clipping(self) -> float:
        """The largest error in coherence that the factors will add, as far as a plan can tell."""

    @property
    @abstractmethod
    def costs(self) -> PointwiseCosts:
        """The memory, disk and time that the engine takes."""

    @abstractmethod
    def details(self, worker: Worker, workers: int, *, is_first: bool) -> dict[str, str]:
        """Return a plan's statements by their labels. The target's first component has them all."""

    @abstractmethod
    def lay_out_factors(self, layout: StoreLayout, fingerprint: str) -> None:
        """Add the group of factors to a layout."""

    @abstractmethod
    def stored_factors(self, store: Store) -> StoredFactors | StoredRingFactors:
        """Return the factors in a store, which may lack some of them."""

    @abstractmethod
    def check_coherence(self, tasks: Tasks, title: str, solved: Handle) -> None:
        """Evaluate the coherence wherever the factors need it, and discard it."""

    @abstractmethod
    def write_factors(self, tasks: Tasks, title: str, solved: Handle, store: Store) -> None:
        """Write the factors that a store lacks."""

    @abstractmethod
    def factors_in_memory(self, tasks: Tasks, solved: Handle) -> list[Handle]:
        """Submit a task for each knot's factor, for lazy fields, which have no store."""

    @abstractmethod
    def gathered(self, tasks: Tasks, factors: list[Handle]) -> Handle:
        """Join the factors in memory, so that a task can read them as it would a store's."""

    @property
    @abstractmethod
    def sensor_columns(self) -> SensorColumns:
        """The function that finds the coherence of every entry with the sensors."""

    @abstractmethod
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
        """Make the realizations that `output` lacks, of which there is at least one."""

    def whole(self, tasks: Tasks, factors: Handle) -> Handle:
        """Return all factors as one argument of a task."""
        return self.gathered(tasks, factors) if isinstance(factors, list) else factors

    def in_batches(
        self,
        tasks: Tasks,
        worker: Worker,
        output: Output,
        function: Callable[..., Iterator[FieldBlock]],
        *arguments: object,
    ) -> None:
        """Output `function(realizations, *arguments)` for batches of whole realizations."""
        count = sum(len(run) for run in output.missing)
        batch_size = self.costs.batch_size(worker, count, tasks.threads)
        tasks.map(
            f"{', '.join(self.target.names)}: fields",
            function,
            (batch for run in output.missing for batch in batches(run, batch_size)),
            *arguments,
            total=count,
            work=len,
            submit=output.submit,
        )
