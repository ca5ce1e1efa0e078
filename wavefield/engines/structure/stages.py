"""The tasks of a run, stage by stage: the spectra, the factors, the records and the fields.

A stage whose arrays a store already holds is skipped. Lazy fields have no store, so their factors
are results of tasks, and their targets are not written.
"""

import logging

from wavefield.engines.protocol import Handle, Output, Tasks, Worker, as_list
from wavefield.engines.structure.conditional_statistics import write_records
from wavefield.engines.structure.conditioner import conditioner_of
from wavefield.engines.structure.description import warnings_at_clipping
from wavefield.engines.structure.run_setup import PointwiseSetup
from wavefield.engines.structure.stored_targets import check_targets, write_targets
from wavefield.engines.structure.target import PointwiseTarget, SolvedTarget
from wavefield.store import paths
from wavefield.store.catalog import Store
from wavefield.store.point_targets import incomplete_targets, same_spectra
from wavefield.store.record_arrays import record_arrays

log = logging.getLogger("wavefield")


def solve_target(target: PointwiseTarget) -> SolvedTarget:
    """Evaluate the models at every level. No seed changes the result."""
    return target.solve()


def _title(setup: PointwiseSetup, stage: str) -> str:
    return f"{', '.join(setup.target.names)}: {stage}"


def check_models(setup: PointwiseSetup, tasks: Tasks) -> None:
    """Evaluate the models wherever a run will, so that a bad one raises before a store is lost."""
    solved = tasks.submit(solve_target, setup.target)
    pairs = setup.unique_index[setup.selection.pairs]
    tasks.settle(as_list, tasks.submit(check_targets, solved, pairs))
    if setup.target.has_coherence_function:
        setup.mixing.check_coherence(tasks, _title(setup, "checking the coherence"), solved)


def run_stages(setup: PointwiseSetup, tasks: Tasks, worker: Worker, output: Output) -> None:
    """Submit the tasks that complete the stored arrays, and make the missing realizations."""
    store = output.store
    solved = tasks.submit(solve_target, setup.target)
    if store is None:
        factors: Handle = setup.mixing.factors_in_memory(tasks, solved)
    else:
        _store_targets(setup, tasks, store, solved)
        factors = _store_factors(setup, tasks, store, solved)
    conditioner = None
    if setup.series:
        conditioner = tasks.submit(
            conditioner_of,
            solved,
            setup.series,
            setup.scheme.knots,
            setup.mixing.whole(tasks, factors),
            setup.request.dtype,
            setup.mixing.sensor_columns,
        )
        if store is not None:
            _store_records(setup, tasks, store, solved, conditioner)
    _make_fields(setup, tasks, worker, output, solved, factors, conditioner)


def _store_targets(setup: PointwiseSetup, tasks: Tasks, store: Store, solved: Handle) -> None:
    incomplete = {}
    originals = {}
    for component, name in enumerate(setup.target.names):
        if arrays := incomplete_targets(store, name):
            incomplete[component] = arrays
            originals[component] = same_spectra(store, setup.request.reuse_store, name)
    tasks.map(
        _title(setup, "spectra"),
        write_targets,
        list(incomplete),
        solved,
        setup.unique_index,
        setup.selection,
        incomplete,
        originals,
    )


def _store_factors(setup: PointwiseSetup, tasks: Tasks, store: Store, solved: Handle) -> Handle:
    """Write the factors that are missing, and the true error in coherence. Return the factors."""
    if not setup.scheme.knots.rows:
        return ()
    holder = setup.factor_store or store
    setup.mixing.write_factors(tasks, _title(setup, "factors"), solved, holder)
    factors = setup.mixing.stored_factors(holder)
    clipping = float(factors.clipping.read_all().max())
    for name in setup.target.names:
        store.attributes(paths.spectra(name)).update(setup.error_attributes(clipping))
    warnings = warnings_at_clipping(setup, clipping)
    # The plan has warned already if its estimate called for that. The estimate is slow to make.
    if warnings and not warnings_at_clipping(setup, setup.estimated_clipping):
        store.attributes(paths.spectra(setup.first_name))["warnings"] = warnings
        for warning in warnings:
            log.warning(warning)
    return factors


def _store_records(
    setup: PointwiseSetup, tasks: Tasks, store: Store, solved: Handle, conditioner: Handle
) -> None:
    incomplete = {}
    for component, name in enumerate(setup.target.names):
        arrays = record_arrays(store, name)
        if not all(array.is_whole for array in arrays.values()):
            incomplete[component] = arrays
    tasks.map(
        _title(setup, "records"),
        write_records,
        list(incomplete),
        solved,
        conditioner,
        setup.unique_index,
        incomplete,
    )


def _make_fields(
    setup: PointwiseSetup,
    tasks: Tasks,
    worker: Worker,
    output: Output,
    solved: Handle,
    factors: Handle,
    conditioner: Handle,
) -> None:
    # Imported here, so that planning never waits for the compiler.
    from wavefield.engines.structure.realizations import BatchSettings

    if not output.missing:
        return
    request = setup.request
    settings = BatchSettings(
        knots=setup.scheme.knots,
        unique_index=setup.unique_index,
        chunks=setup.chunks,
        seed=request.randomness.seed,
        dtype=request.dtype,
        as_coefficients=request.as_coefficients,
    )
    setup.mixing.make_fields(
        tasks,
        worker,
        output,
        settings=settings,
        solved=solved,
        factors=factors,
        conditioner=conditioner,
    )
