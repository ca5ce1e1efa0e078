"""Going from a load case's seed straight to a solver's files, in one task and with no store.

A load case's *twin* is a finished store of the same case with another seed. It has the factors, the
coordinates, the targets and the notes that the load case's own store would have.
"""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from wavefield.case.schema import Case
from wavefield.engines.protocol import Worker
from wavefield.exports.exporting import export_other_seed
from wavefield.exports.formats import Exported
from wavefield.exports.options import ExportOptions
from wavefield.exports.source import ExportSource, open_source
from wavefield.pipeline.reseeding import KEPT_SHARE, can_reseed, first_realization
from wavefield.store.location import Location
from wavefield.sweeps.checking import LoadCase
from wavefield.sweeps.options import SweepOptions

# A larger realization goes through a store, which is made by many tasks and can be resumed.
_MOST_BYTES = 400 * 10**6
# The task holds the realization, and at most as much again while it writes the files.
_COPIES = 2


def needs_no_store(load_case: LoadCase, options: SweepOptions, worker: Worker) -> bool:
    """Say whether the load cases of this one's variant can be written from a twin."""
    if options.keep_stores or options.verify:
        return False
    if not all(map(options.is_for_solver, options.exports)):
        return False
    if not all(can_reseed(engine, worker) for engine in load_case.engines):
        return False
    # Several realizations share the cost of their store.
    if load_case.case.ensemble.realizations > 1 or load_case.field_bytes > _MOST_BYTES:
        return False
    for_engines = max(engine.cost(worker).worker for engine in load_case.engines)
    for_values = worker.threads * _COPIES * load_case.field_bytes
    return for_engines + for_values <= (1 - KEPT_SHARE) * worker.memory


@dataclass(frozen=True, kw_only=True)
class Twin:
    """A twin as the `source` of an export, and the size of the `worker` that makes other seeds."""

    source: ExportSource
    worker: Worker

    @classmethod
    def of(cls, store: Location, worker: Worker) -> "Twin":
        return cls(source=open_source(store.url, realizations=0), worker=worker)

    def export(self, case: Case, path: Path, options: ExportOptions) -> Exported:
        """Write the files of `case`, which differs from the twin's only in its seed."""
        simulate = partial(first_realization, case, self.source.find_targets(), self.worker)
        return export_other_seed(self.source, simulate, path, options)
