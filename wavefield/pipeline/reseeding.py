"""Making a store's case again with another seed, in the memory of one process.

Laying out a store and its targets costs several times as much as one realization of a rotor plane.
A sweep that wants only a solver's file of each seed makes one store, and the other seeds here.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wavefield.case.schema import Case
from wavefield.cluster.inline import Inline
from wavefield.engines.protocol import Engine, FieldBlock, Request, Worker
from wavefield.engines.structure.engine import Pointwise
from wavefield.engines.structure.stages import solve_target
from wavefield.engines.structure.target import SolvedTarget
from wavefield.engines.structure.wave.costs import WaveCosts
from wavefield.pipeline.choice import choose, request_of
from wavefield.pipeline.writing import modulated
from wavefield.srm.point.mixing import Panel
from wavefield.store.catalog import Store
from wavefield.store.chunks import rounded
from wavefield.store.factors import StoredFactors

# The part of a worker's memory that the factors of all three components may take.
KEPT_SHARE = 0.25


@dataclass(frozen=True)
class _Kept:
    """What no seed changes: the solved spectra by their components, and the factors by path."""

    solved: dict[tuple[str, ...], SolvedTarget] = field(default_factory=dict)
    factors: dict[str, list[list[Panel]]] = field(default_factory=dict)


@functools.lru_cache(maxsize=1)
def _kept_for(twin_url: str, fingerprint: str) -> _Kept:
    """Return what this process keeps for a twin's next seed, and drop any other twin's."""
    return _Kept()


def forget_twins() -> None:
    """Free the memory that this process keeps for the next seed."""
    _kept_for.cache_clear()


class _SolvingOnce(Inline):
    """Runs an engine's tasks in this process, but solves each spectrum for one seed only."""

    def __init__(self, kept: _Kept) -> None:
        super().__init__()
        self._solved = kept.solved

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if function is not solve_target:
            return function(*arguments)
        (target,) = arguments
        if target.names not in self._solved:
            self._solved[target.names] = solve_target(target)
        return replace(self._solved[target.names], target=target)


@dataclass(frozen=True, kw_only=True)
class _FirstRealization:
    """An `engines.protocol.Output` that keeps realization 0 in `arrays`, as a store would hold it.

    Its `store` is complete, so an engine reads the factors there, and has nothing to write.
    """

    request: Request
    store: Store
    missing: list[range]
    arrays: dict[str, np.ndarray]
    kept: _Kept
    worker: Worker

    def _in_memory(self, argument: object) -> object:
        """Return a task's argument, or if that is stored factors which fit, a copy in memory."""
        most_bytes = KEPT_SHARE * self.worker.memory / 3
        if not isinstance(argument, StoredFactors) or argument.panel_bytes > most_bytes:
            return argument
        path = argument.factor.path
        if path not in self.kept.factors:
            self.kept.factors[path] = argument.in_memory()
        return self.kept.factors[path]

    def submit(
        self,
        function: Callable[..., Iterator[FieldBlock]],
        realizations: range,
        *arguments: object,
        part: slice | None = None,
    ) -> None:
        case = self.request.case
        arguments = tuple(map(self._in_memory, arguments))
        for block in modulated(case.modulation, function, realizations, *arguments):
            if block.realization == 0:
                values = rounded(block.values[0], case.ensemble.keep_bits)
                positions = slice(block.position, block.position + len(values))
                self.arrays[block.component][0, positions] = values


def can_reseed(engine: Engine, worker: Worker) -> bool:
    """Say whether an engine makes a realization whole. One in blocks needs a store of its own."""
    if not isinstance(engine, Pointwise):
        return False
    costs = engine.setup.costs
    return not (isinstance(costs, WaveCosts) and costs.why_in_blocks(worker, 1, threads=1))


def first_realization(case: Case, twin: Store, worker: Worker) -> dict[str, np.ndarray]:
    """Return the very numbers that a run of one realization would store, by each array's path.

    Parameters
    ----------
    case : Case
        One for whose engines `can_reseed` is true.
    twin : Store
        A complete store of the same case with another seed, which holds its own factors.
    worker : Worker
        The size of the worker that this runs on.

    Returns
    -------
    dict of ndarray
        In m/s, over (realization, points, time).
    """
    request = request_of(case, "auto", reuse_store=twin)
    arrays = {
        path: np.empty((1, *twin.array(path).shape[1:]), request.dtype) for path in twin.fields
    }
    kept = _kept_for(twin.location.url, twin.attributes()["fields_fingerprint"])
    for engine in choose(request, free=0):
        # A run makes a whole chunk in one batch, and BLAS rounds a smaller batch differently.
        missing = [range(engine.chunks[0])]
        output = _FirstRealization(
            request=request, store=twin, missing=missing, arrays=arrays, kept=kept, worker=worker
        )
        engine.stages(_SolvingOnce(kept), worker, output)
    return arrays
