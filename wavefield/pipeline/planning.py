"""What a run would do, and whether it can, before any heavy work."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path

from wavefield.case.load import as_case
from wavefield.case.model_choice import LabelledTable
from wavefield.case.schema import Case, Component
from wavefield.case.summary import Summary
from wavefield.cluster.requirements import START_SECONDS, USABLE_FRACTION, parse_memory
from wavefield.display import Section, Tabular
from wavefield.engines.line.engine import lattice_plan
from wavefield.engines.line.power import lattice_of
from wavefield.engines.protocol import ComponentPlan, Cost, Engine, Worker
from wavefield.notes import Note
from wavefield.pipeline import plan_tables
from wavefield.pipeline.choice import (
    EngineName,
    choose,
    disk_problem,
    request_of,
    requirements_of,
    review,
)
from wavefield.store.location import Location
from wavefield.units import duration, size

# The time that a run without a cluster takes to load its libraries and kernels.
_LOADING_SECONDS = 1.5


@dataclass(frozen=True)
class Plan(Tabular):
    """What a run would make and need on this machine. It prints as tables.

    `wavefield plan --json` has the same fields.

    Attributes
    ----------
    realizations : int
        The number of realizations.
    workers : int
        The number of worker processes. It is 1 with `in_process`.
    memory_limit : int
        Each worker's limit, in bytes.
    disk_bytes : int
        The size of the store at its largest.
    free_bytes : int or None
        The free disk where the store would be. None for object storage.
    client_bytes : int
        The memory that the calling process needs for the run's arrays.
    worker_bytes : int
        A worker's peak memory, as an upper bound.
    seconds : float
        The time that the run takes at the benchmarks' rates, in s.
    components : dict of str to ComponentPlan
        The targets, engine and costs of u, v and w. The Notes list their fields.
    warnings : tuple of str
        Losses of accuracy, likely mistakes in the case, and assumed values. None stops a run.
    problems : tuple of str
        What would stop the run: too little disk or memory, or a table that does not exist.
    summary : Summary
        The wind, to check against the design basis. It has `mean_speed` in m/s at `height` in m;
        `duration` and `time_step` in s; `band`, the lowest and highest frequency in Hz; the number
        of `nodes` and their `extent` in m; and a structure's `heading` in degrees and its `speeds`
        in m/s at the lowest and highest z. The direction is in degrees: the `flow_angles` at those
        two heights, the key `upflow`, as `upflows` the least and the greatest upflow where a
        profile has them, and as `turn` the least and the greatest angle that a history adds. Its
        `components` have `std` in m/s and `intensity` over all frequencies, `resolved_std` and
        `resolved_intensity` in the field, and the spectrum's `length_scale` in m. A table's length
        scale is that of the Kaimal spectrum with the same median frequency. A field is None if the
        case does not state it.
    notes : tuple of Note
        The warnings with their kinds, the values that were measured or assumed, and how the files
        were read.
    models : dict
        For each component, its models in words, by their keys in the case. A Gaussian component's
        "bispectrum" is None.
    in_process : bool
        Whether the work is so small that the calling process does it, and starts no workers.

    Notes
    -----
    Each of `components` has these fields. One is None where it does not apply, or is not known
    before the run.

    variance, skewness, asymmetry
        The targets, with the variance in (m/s)². For your own bispectrum, the last two come from
        the run.
    kurtosis
        The ensemble's, where the bispectrum is `banded` or sets a `kurtosis`, and for a Gaussian
        component with `intermittency`.
    increment_lags, increment_kurtosis
        With `intermittency`: a few lags in s, and the kurtosis of the change in speed over each,
        to about 5 %. It is that of the bursts alone, and a bispectrum or a `kurtosis` adds to it.
    resolved_share
        The fraction of the model's variance that the field's frequencies hold, before any scaling
        to `resolved_std`.
    wavenumber_loss
        The fraction of the variance that the key `wavenumbers` cuts off.
    coherence_error
        The most by which the field's coherence differs from the model's. On a line, it bounds only
        the error from the negative terms of the coherence's Fourier transform along the line,
        and that from any bursts.
    node_coherence_error, points_for_nodes
        On a line, the largest error in coherence between neighbouring nodes, and the `points` that
        bring it within 0.02.
    lowest, highest
        A structure's `point`, `z` in m, `mean_speed` in m/s, `intensity` and `resolved_intensity`
        at each end.
    frequencies, wavenumbers, omega, kappa
        The numbers of frequencies and of wavenumbers, and their values in rad/s and rad/m. Your
        own table must lie on `omega` and `kappa`.
    ring, pairs
        The number of points on the periodic line that the span is a part of, and the number of
        pairs of waves that the bispectrum can couple.
    coupled_share, reach
        For `quadratic`: the share of each wave's variance that is coupled, and the largest
        hypot(skewness, asymmetry) that the grid allows. Above four million waves they are left to
        the run. With a `kurtosis`, the share is the largest at any frequency.
    knots, passes, coherence_error_parts
        For a structure or a plane: the number of frequencies at which the coherence is factorized,
        the number of corrections for the coupled part's coherence, and the error by its causes.
        A line has those causes too if one of them is "bursts".
    engine, reason, details
        The engine, why it was chosen, and remarks such as how a large domain is cut.
    array_bytes
        The size of the whole 4-D bicoherence, zeros included.
    disk_bytes
        The component's part of the store at its largest. For a bispectrum table, an upper bound.
    task_bytes, worker_bytes
        Upper bounds on the memory of one task and of one worker.
    seconds
        The component's part of the time, in s.
    """

    realizations: int
    workers: int
    memory_limit: int
    disk_bytes: int
    free_bytes: int | None
    client_bytes: int
    worker_bytes: int
    seconds: float
    components: dict[str, ComponentPlan]
    warnings: tuple[str, ...]
    problems: tuple[str, ...]
    summary: Summary
    notes: tuple[Note, ...] = ()
    models: plan_tables.ModelNames = field(default_factory=dict)
    in_process: bool = False

    def _sections(self) -> list[Section]:
        messages = [f"warning: {note}" for note in self.notes if note.kind == "warning"]
        messages += [f"error: {problem}" for problem in self.problems]
        tables = plan_sections(self)
        return [*tables, Section(remarks=messages)] if messages else tables


def plan_sections(plan: Plan, *, verbose: bool = False) -> list[Section]:
    """Return a plan's tables, without its warnings and problems. `verbose` adds the method."""
    sections = [
        plan_tables.wind_section(plan.summary),
        plan_tables.models_section(plan.models),
        plan_tables.turbulence_section(plan.summary, plan.components, plan.models),
        plan_tables.input_section(plan.notes, plan.components),
    ]
    if verbose:
        sections += [plan_tables.method_section(*item) for item in plan.components.items()]
    if plan.disk_bytes:
        sections.append(_cost_section(plan))
    return [section for section in sections if section.rows]


def _cost_section(plan: Plan) -> Section:
    disk = size(plan.disk_bytes)
    if plan.free_bytes is not None:
        disk += f" of {size(plan.free_bytes)} free"
    workers = "one worker" if plan.workers == 1 else f"each of {plan.workers} workers"
    if plan.in_process:
        workers = "one process, with no cluster"
    rows = [
        ("realizations", f"{plan.realizations:,}"),
        ("disk", disk),
        ("memory", f"up to {size(plan.worker_bytes)} for {workers}"),
        ("time", f"about {duration(plan.seconds)}"),
    ]
    advice = [
        part.details["quicker"] for part in plan.components.values() if "quicker" in part.details
    ]
    if advice:
        rows.append(("quicker", advice[0]))
    return Section(title="run", rows=rows)


def plan(
    case: Case | str | os.PathLike[str],
    store: str | os.PathLike[str] = ".",
    *,
    realizations: int | None = None,
    order: int = 3,
    engine: EngineName = "auto",
    workers: int | None = None,
    memory_limit: int | str | None = None,
) -> Plan:
    """Work out what `run` would do with the same arguments, without doing it.

    Parameters
    ----------
    case : Case or path
        The case, or its TOML file.
    store : path or URL, optional
        Where the store would be, which decides the free disk. Nothing is written there.
    realizations : int, optional
        The number of realizations, in place of the case's own.
    order : {3, 2}, optional
        2 leaves out the bispectrum and any bursts, for the field's Gaussian counterpart.
    engine : {"auto", "stored", "streamed", "convolution"}, optional
        How a bispectrum on a line is computed. See `run`.
    workers : int, optional
        The number of worker processes. By default one for each core, as far as the memory and
        the work go, and none for a few seconds' work.
    memory_limit : int or str, optional
        Each worker's memory, in bytes or as "2GB". By default, an equal part of the free memory.

    Returns
    -------
    Plan
        The wind, its targets, the warnings, and the disk, memory and time. Too little disk or
        memory raises nothing, and is listed in `problems`. A component whose table does not exist
        yet has only its frequencies and wavenumbers, on which to write that table.

    Raises
    ------
    InputError
        If the case or an argument cannot be used.

    Examples
    --------
    >>> import wavefield
    >>> u = {
    ...     "spectrum": {"model": "kaimal"},
    ...     "coherence": {"model": "davenport", "decay": 10.0},
    ...     "bispectrum": {"model": "quadratic", "skewness": 0.3},
    ... }
    >>> case = wavefield.Case(
    ...     domain={"length": 200.0, "points": 21, "duration": 600.0, "time_step": 0.5},
    ...     wind={"mean_speed": 30.0, "height": 40.0, "roughness_length": 0.05},
    ...     components={"u": u},
    ...     ensemble={"realizations": 8, "seed": 1},
    ... )
    >>> plan = wavefield.plan(case)
    >>> plan.components["u"].skewness
    0.3
    >>> plan.problems
    ()
    >>> print(plan)  # doctest: +ELLIPSIS
    wind
      mean speed   30 m/s (108 km/h) at a height of 40 m
    ...
    """
    case = as_case(case, realizations, None, order)
    limit = parse_memory(memory_limit)
    free = Location.of(store).free_bytes()

    components = {}
    problems = []
    for name, component in case.components.items():
        for path in _missing_tables(component):
            components[name] = lattice_plan(lattice_of(case, name))
            problems.append(
                f"the table {path} does not exist. Write it on the plan's omega and kappa."
            )
    complete_names = [name for name in case.components if name not in components]
    engines = choose(request_of(case, engine), free, complete_names)

    requirements = requirements_of(engines)
    is_left_open = workers is None and limit is None
    in_process = is_left_open and requirements.limit_in_process() is not None
    if in_process:
        workers = 1
    workers, limit = requirements.local_size(workers, limit) if engines else (1, 0)
    worker = Worker(memory=USABLE_FRACTION * limit)
    costs = [chosen.cost(worker, workers) for chosen in engines]
    for chosen, cost in zip(engines, costs, strict=True):
        components |= _component_plans(chosen, cost, worker, workers, asked_for=engine)
    if engines:
        shortages = [disk_problem(costs, free), requirements.local_problem(workers, limit)]
        problems += [shortage for shortage in shortages if shortage]

    summary, notes = review(case, engines)
    start_seconds = _LOADING_SECONDS if in_process else START_SECONDS
    return Plan(
        realizations=case.ensemble.realizations,
        workers=workers,
        memory_limit=limit,
        disk_bytes=sum(cost.disk for cost in costs),
        free_bytes=free,
        client_bytes=sum(cost.client for cost in costs),
        worker_bytes=max((cost.worker for cost in costs), default=0),
        seconds=start_seconds + sum(cost.seconds for cost in costs),
        components=dict(sorted(components.items())),
        warnings=tuple(str(note) for note in notes if note.is_doubt),
        problems=tuple(problems),
        summary=summary,
        notes=tuple(notes),
        models=dict(sorted(plan_tables.model_names(case).items())),
        in_process=in_process,
    )


def _missing_tables(component: Component) -> list[str]:
    """Return the local paths of a component's labelled tables that do not exist yet."""
    missing = []
    for model in (component.wave_spectrum, component.bispectrum):
        if isinstance(model, LabelledTable) and isinstance(model.table, str):
            is_url = "://" in model.table
            if not is_url and not Path(model.table).exists():
                missing.append(model.table)
    return missing


def _component_plans(
    engine: Engine, cost: Cost, worker: Worker, workers: int, asked_for: str
) -> dict[str, ComponentPlan]:
    """Return the plan of each component that an engine makes. They divide its disk and time."""
    count = len(engine.moments)
    return {
        name: replace(
            engine.describe(name, worker, workers),
            variance=moments.variance,
            skewness=None if moments.third is None else moments.third.real,
            asymmetry=None if moments.third is None else moments.third.imag,
            resolved_share=moments.resolved_share,
            engine=engine.name,
            reason="it was asked for" if engine.name == asked_for else engine.reason,
            disk_bytes=cost.disk // count,
            task_bytes=cost.task,
            worker_bytes=cost.worker,
            seconds=cost.seconds / count,
        )
        for name, moments in engine.moments.items()
    }
