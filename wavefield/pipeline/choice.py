"""Choosing each component's engine, and gathering the engines' needs, targets and warnings."""

import math
from collections.abc import Iterable
from typing import Any, Literal

from wavefield.case.load import as_case
from wavefield.case.schema import Case
from wavefield.case.summary import Summary, summarize
from wavefield.case.warnings.design_winds import froya_assumptions
from wavefield.case.warnings.plausibility import plausibility_warnings
from wavefield.cluster.machine import available_memory
from wavefield.cluster.requirements import ResourceRequirements
from wavefield.engines.protocol import Cost, Engine, Request, Worker
from wavefield.engines.randomness import Randomness
from wavefield.engines.registry import ENGINES
from wavefield.errors import InputError, suggest
from wavefield.notes import Note, distinct
from wavefield.store.catalog import Store
from wavefield.units import size

EngineName = Literal["auto", "stored", "streamed", "convolution"] | str
# A worker with no memory to spare, for which each engine gives the cost of its most frugal form.
SMALLEST_WORKER = Worker(memory=0)
# The room for optional arrays in object storage, which has no size to go by.
_REMOTE_BYTES = 200 * 10**9


def request_of(
    case: Case,
    engine: str,
    phases: Any = None,
    resumed: Store | None = None,
    reuse_store: Store | None = None,
    names: Iterable[str] | None = None,
) -> Request:
    """Return what the engines are asked for.

    Parameters
    ----------
    case : Case
    engine : str
        An engine's name, or "auto".
    phases : array or dict of arrays, optional
        The user's own phases, in rad. They set the number of realizations.
    resumed : Store, optional
        The store that the run goes on with. It keeps all of its realizations.
    reuse_store : Store, optional
        Another store, whose bicoherence or factors may be reused.
    names : iterable of str, optional
        The components that the phases are for. By default, all.
    """
    # Only an engine that states its needs can be asked for by name.
    known = list(dict.fromkeys(["auto", *(each.name for each in ENGINES if each.needs)]))
    if engine not in known:
        raise InputError(f"unknown engine {engine!r}. {suggest(str(engine), known)}")
    randomness = Randomness.of(case.ensemble.seed, list(names or case.components), phases)
    realizations = randomness.count or case.ensemble.realizations
    if resumed:
        realizations = max(realizations, resumed.realizations)
    return Request(
        case=as_case(case, realizations),
        randomness=randomness,
        engine=engine,
        resumed=resumed,
        reuse_store=reuse_store,
        memory=available_memory(),
    )


def choose(request: Request, free: int | None, names: Iterable[str] | None = None) -> list[Engine]:
    """Return the engines that make the components of these `names`, or else all of them.

    `free` is the free disk in bytes, if it is known. Unless an engine is asked for by name, arrays
    that are optional may take half of what the fields leave of it.
    """
    field_bytes = len(request.case.components) * request.dtype.itemsize * math.prod(request.shape)
    spare_disk = _REMOTE_BYTES if free is None else max(0, free - field_bytes) / 2
    chosen: list[Engine] = []
    for name in request.case.components if names is None else names:
        # One engine may make u and w together.
        if not any(name in engine.moments for engine in chosen):
            engine, optional_disk = _first_that_fits(request, name, spare_disk)
            chosen.append(engine)
            spare_disk = max(0, spare_disk - optional_disk)
    return chosen


def _first_that_fits(request: Request, name: str, spare_disk: float) -> tuple[Engine, int]:
    """Return the engine for a component, and the bytes of disk that its optional arrays take."""
    candidates = _candidates(request, name)
    for candidate in candidates:
        engine = candidate.offer(request, name)
        if engine is None:
            continue
        optional_disk = engine.cost(SMALLEST_WORKER).optional
        if request.engine != "auto" or optional_disk <= spare_disk:
            return engine, optional_disk
    needs = next(candidate.needs for candidate in candidates if candidate.needs)
    raise InputError(
        f"components.{name}: the {request.engine} engine needs {needs}. "
        "Choose another, or leave the choice to auto."
    )


def _candidates(request: Request, name: str) -> list[type[Engine]]:
    """Return the kinds of engine to offer a component to, in order of preference."""
    suited = [each for each in ENGINES if each.pointwise == request.case.is_pointwise]
    if request.engine != "auto":
        if request.engine not in (each.name for each in suited):
            raise InputError(
                f"the {request.engine} engine is for a plain line, and this case is simulated "
                "point by point. Leave the choice to auto."
            )
        return [each for each in suited if each.name == request.engine or not each.needs]

    # A store goes on with the engine that it began with, unless another can reuse stored work.
    earlier_engine = None
    if request.resumed and name in request.resumed.components:
        earlier_engine = request.resumed.attributes(name)["engine"]
    can_reuse = request.reuse_store is not None and bool(request.reuse_store.can_be_reused(name))

    def preference(candidate: type[Engine]) -> tuple[bool, bool]:
        return can_reuse and candidate.reuses, candidate.name == earlier_engine

    # The sort keeps the registry's order among equals.
    return sorted(suited, key=preference, reverse=True)


def requirements_of(engines: list[Engine], *, runs: float = 1) -> ResourceRequirements:
    """Return the memory and the time that these engines need, one after another, `runs` times."""

    def peak_bytes(memory: float, threads: int) -> int:
        worker = Worker(memory=memory, threads=threads)
        return max((engine.cost(worker).worker for engine in engines), default=1)

    whole_machine = Worker(memory=available_memory())
    seconds = sum(engine.cost(whole_machine).seconds for engine in engines)
    return ResourceRequirements(peak=peak_bytes, core_seconds=runs * seconds)


def disk_problem(costs: list[Cost], free: int | None, written: int = 0) -> str | None:
    """Say by how much the `free` bytes fall short, if they do. Some may be `written` already."""
    need = sum(cost.disk for cost in costs) - written
    if free is None or need <= free:
        return None
    fix = "the streamed engine" if any(cost.optional for cost in costs) else "fewer realizations"
    return (
        f"the run is too large for the disk: it needs {size(need)}, {size(need - free)} more than "
        f"the {size(free)} that is free. Free some space, or choose {fix} or another disk."
    )


def review(case: Case, engines: list[Engine]) -> tuple[Summary, list[Note]]:
    """Return the summary of a case, and its notes followed by the warnings about it."""
    variances = {
        name: (moments.variance, moments.resolved_share)
        for engine in engines
        for name, moments in engine.moments.items()
    }
    summary = summarize(case, variances)
    warnings = list(plausibility_warnings(case, summary))
    for engine in engines:
        warnings += engine.accuracy_warnings()
    return summary, distinct(
        [*case.all_notes, *froya_assumptions(case), *(Note(text=text) for text in warnings)]
    )


def field_attributes(case: Case, engine: Engine, name: str) -> dict[str, float]:
    """Return the attributes in which a component's array states its targets and mean speed."""
    moments = engine.moments[name]
    attributes = {"target_variance": moments.variance}
    if moments.third is not None:
        attributes["target_skewness"] = moments.third.real
        attributes["target_asymmetry"] = moments.third.imag
    if kurtosis := getattr(case.components[name].bispectrum, "kurtosis", None):
        attributes["target_kurtosis"] = kurtosis
    if case.wind is not None:
        attributes["mean_speed"] = case.wind.mean_speed if name == "u" else 0.0
    return attributes
