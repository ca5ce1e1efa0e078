"""`wavefield.verify`: one pass over a store, and its verdict."""

import contextlib
import dataclasses
import itertools
import math
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from wavefield.case.nodes import MOST_POINTS
from wavefield.cluster.connection import Cluster
from wavefield.cluster.inline import Progress
from wavefield.engines.protocol import Tasks
from wavefield.errors import InputError
from wavefield.store import paths
from wavefield.store.catalog import Store
from wavefield.store.chunks import DamagedChunk
from wavefield.store.ring_factors import expected_chunks
from wavefield.verification import reasons
from wavefield.verification.accumulator import Accumulator, accumulate_checksums
from wavefield.verification.independence import independence_checks
from wavefield.verification.judge import judge
from wavefield.verification.labels import label_checks
from wavefield.verification.limits import FALSE_ALARM_RATE, INDEPENDENCE_FRACTION
from wavefield.verification.result import Check, Verdict, Verification, count_check
from wavefield.verification.signatures import Signatures
from wavefield.verification.sources import as_store
from wavefield.verification.suites.choice import suite_type
from wavefield.verification.suites.protocol import CheckSuite, Labels
from wavefield.verification.tasks import check_array, check_chunks, measure_fields, workers_for

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client


def verify(
    store: "str | os.PathLike[str] | xr.Dataset",
    *,
    client: "Client | None" = None,
    workers: int | None = None,
    memory_limit: int | str | None = None,
    progress: Progress | None = None,
) -> Verification:
    """Check that simulated fields are intact, and that they have their target's statistics.

    Parameters
    ----------
    store : path, URL or xarray.Dataset
        A store, or a Dataset from `run`, `open_store`, `xarray.open_zarr` or `fields`. A Dataset
        is judged by its own values, so one that has been scaled or edited fails. It may be a
        selection of realizations, but needs all points, times and components. Unless a store
        holds the same values, it is copied to the temporary folder (TMPDIR) for the while.
    client : distributed.Client, optional
        By default the current one. Without one, a large store gets a local cluster.
    workers : int, optional
        Start a local cluster of this many workers.
    memory_limit : int or str, optional
        The memory of each such worker, in bytes or as a text such as "2GB".
    progress : callable, optional
        Called as `progress(stage, done, total)`.

    Returns
    -------
    Verification
        Its `verdict` is "pass", "fail" or "inconclusive". Print it for the table.

    Raises
    ------
    InputError
        If there is no such store, or the Dataset has no targets or is a selection that cannot be
        judged. A damaged store raises nothing: it fails.

    Examples
    --------
    >>> import wavefield
    >>> case = wavefield.Case(
    ...     domain={"points": 1, "duration": 64.0, "time_step": 0.5},
    ...     wind={"mean_speed": 20.0, "height": 10.0, "roughness_length": 0.05},
    ...     components={"u": {"spectrum": {"model": "kaimal"}}},
    ...     ensemble={"realizations": 50, "seed": 1},
    ... )
    >>> fields = wavefield.fields(case)
    >>> wavefield.verify(fields).verdict
    'pass'

    Gusts that are a tenth too strong fail:

    >>> wavefield.verify(fields.assign(u=1.1 * fields.u)).verdict
    'fail'
    """
    cluster = Cluster(client, workers, memory_limit)
    with as_store(store) as source, workers_for(source, cluster, progress) as tasks:
        if isinstance(store, str | os.PathLike):
            return _verify_store(source, tasks, path=os.fspath(store))
        result = _verify_store(source, tasks, path=None)
    without_targets = [
        f"The variable {name} has no target, and is not checked."
        for name in store.data_vars
        if name not in source.nodes
    ]
    return dataclasses.replace(result, unchecked=result.unchecked + without_targets)


def _verify_store(store: Store, tasks: Tasks, *, path: str | None) -> Verification:
    """Run all checks. `path` is the store as the user named it, or None for a Dataset."""
    labels = _sound_labels(store)
    checks, unchecked = label_checks(store, labels)
    already_read = set(labels)
    rate = (1 - INDEPENDENCE_FRACTION) * FALSE_ALARM_RATE / len(store.components)
    # A million points would have tens of millions of checks.
    lists_all = not store.is_pointwise or store.array(f"{paths.POINTS}/z").shape[0] <= MOST_POINTS
    signatures: dict[str, Signatures] = {}
    resolution = {}
    needed = 0
    for component in store.components:
        checks += _large_array_checks(store, component, tasks)
        suite = _suite(store, component, labels)
        total = _read_fields(store, component, suite, tasks)
        checks.append(_chunk_check(component, "sound field chunks", total))
        if suite is not None:
            already_read.update(suite.arrays_read)
            judgement = judge(component, suite.checks, total, rate, lists_all=lists_all)
            checks += judgement.checks
            unchecked += suite.checks.unchecked
            needed = max(needed, judgement.realizations_needed)
            if judgement.resolution:
                resolution[component] = judgement.resolution
        # A large plane's suite takes hundreds of MB, so only one is held at a time.
        del suite
        signatures[component] = total.signatures
        numbers = labels.get("realization", np.arange(store.realizations))
        compared, not_compared = independence_checks(store, component, signatures, numbers)
        checks += compared
        unchecked += not_compared

    small_arrays = _check_small_arrays(store, already_read)
    checks[:0] = [_finished_check(store), _chunk_check("", "sound chunks of targets", small_arrays)]
    verdict = _verdict(checks, needed)
    explanation = reasons.reasons_for_failure(store, checks)
    if verdict == "inconclusive":
        is_dataset = path is None
        explanation.append(
            reasons.reason_for_more_realizations(store, needed, is_dataset=is_dataset)
        )
    return Verification(
        store=path or "Dataset",
        verdict=verdict,
        reasons=explanation + reasons.caveats(store),
        realizations=store.realizations,
        false_alarm_rate=FALSE_ALARM_RATE,
        resolution=resolution,
        checks=checks,
        warnings=[str(note) for note in store.notes if note.is_doubt],
        unchecked=unchecked,
    )


def _verdict(checks: list[Check], realizations_needed: int) -> Verdict:
    if any(check.verdict == "fail" for check in checks):
        return "fail"
    return "inconclusive" if realizations_needed else "pass"


def _sound_labels(store: Store) -> Labels:
    """Return those coordinates of the fields and the points whose chunks are sound."""
    labels = {}
    for path in store.field_labels:
        with contextlib.suppress(DamagedChunk):
            labels[path] = store.array(path).read_all()
    return labels


def _suite(store: Store, component: str, labels: Labels) -> CheckSuite | None:
    """Return a component's suite, if its targets can be read.

    Where they cannot, the store is damaged or unfinished, and other checks say so.
    """
    with contextlib.suppress(DamagedChunk, InputError), np.errstate(all="ignore"):
        return suite_type(store, component).build(store, component, labels)
    return None


def _finished_check(store: Store) -> Check:
    has_targets = all("target_skewness" in store.attributes(name) for name in store.components)
    is_finished = store.is_marked_complete and has_targets
    return count_check("", "finished runs", kind="finished", total=1, bad=0 if is_finished else 1)


def _chunk_check(component: str, name: str, total: Accumulator) -> Check:
    where = f"missing or damaged: {total.first_bad_chunk}" if total.bad_chunks else ""
    if total.bad_chunks > 1:
        where += f" and {total.bad_chunks - 1:,} more"
    return count_check(
        component, name, kind="chunks", total=total.chunks, bad=total.bad_chunks, where=where
    )


def _check_small_arrays(store: Store, already_read: set[str]) -> Accumulator:
    """Check the chunks of the targets and the coordinates in this process, reading none twice."""
    large = set(store.fields)
    for component in store.components:
        large.add(paths.bicoherence(component, "bicoherence"))
        large.add(paths.factors(component, "factor"))
    total = Accumulator()
    for array in store.arrays:
        if array.path in already_read:
            total.chunks += math.prod(array.grid)
        elif array.path not in large:
            total.add(accumulate_checksums(array.indices(), array))
    return total


def _large_array_checks(store: Store, component: str, tasks: Tasks) -> Iterator[Check]:
    """Check the chunks of any bicoherence and any factors of the coherence."""
    bicoherence = store.bicoherence(component)
    if bicoherence is not None:
        array, tiling = bicoherence
        indices = itertools.chain.from_iterable(map(tiling.indices, range(tiling.slabs)))
        total = check_chunks(tasks, f"{component}: bicoherence", array, indices, tiling.count())
        yield _chunk_check(component, "sound bicoherence chunks", total)
    factors = paths.factors(component, "factor")
    if factors in store.nodes:
        array = store.array(factors)
        chunks = expected_chunks(store, component, array)
        total = check_chunks(tasks, f"{component}: factors", array, chunks, len(chunks))
        yield _chunk_check(component, "sound factor chunks", total)


def _read_fields(
    store: Store, component: str, suite: CheckSuite | None, tasks: Tasks
) -> Accumulator:
    """Check the chunks of a component's fields and, if it has a suite, measure them."""
    fields, *towers = map(store.array, store.fields_of(component))
    if suite is None:
        total = check_array(tasks, f"{component}: fields", fields)
    else:
        total = measure_fields(tasks, suite, fields)
    for tower in towers:
        total.add(check_array(tasks, f"{component}: tower", tower))
    return total
