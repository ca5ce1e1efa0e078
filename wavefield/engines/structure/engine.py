"""The engine for cases that are simulated point by point, as the pipeline sees it."""

import math
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

from wavefield.case import identity as identities
from wavefield.case.key_checks import within
from wavefield.engines.protocol import (
    WORKER_BYTES,
    ComponentPlan,
    Cost,
    Engine,
    Identity,
    Output,
    Request,
    TargetMoments,
    Tasks,
    Worker,
)
from wavefield.engines.reuse import refuse_to_resume, refuse_to_reuse
from wavefield.engines.structure import function_bispectrum
from wavefield.engines.structure.conditional_statistics import lay_out_records
from wavefield.engines.structure.costs import PREPARATION_BYTES_PER_STEP
from wavefield.engines.structure.description import (
    coherence_warnings,
    component_plan,
    plan_warnings,
)
from wavefield.engines.structure.run_setup import PointwiseSetup
from wavefield.engines.structure.stages import check_models, run_stages
from wavefield.engines.structure.stored_targets import lay_out_targets
from wavefield.errors import InputError
from wavefield.store.layout import StoreLayout
from wavefield.store.location import Location
from wavefield.store.staged_blocks import component_folder
from wavefield.units import size

__all__ = ["Pointwise", "coherence_warnings"]


@dataclass(frozen=True)
class Pointwise(Engine):
    """Makes one component, or u with w. `Engine` says what each method is for."""

    setup: PointwiseSetup

    name = "structure"
    needs: ClassVar[str | None] = None
    reuses = True
    pointwise = True

    @classmethod
    def offer(cls, request: Request, component: str) -> Self:
        if request.randomness.given is not None:
            raise InputError(
                "phases belong to a plain line. This case is simulated point by point, from "
                "Gaussian noise: leave them out, and choose a seed."
            )
        steps = request.case.domain.steps
        needed = PREPARATION_BYTES_PER_STEP * steps
        if needed > request.memory:
            raise InputError(
                f"the case is too large for this machine's memory: its {steps:,} time "
                f"steps need {size(needed)} to prepare. Lower duration, or raise time_step."
            )
        setup = PointwiseSetup.of(request, component)
        target = setup.target
        for name, function in target.bispectrum_functions.items():
            with within(f"components.{name}: bispectrum"):
                levels = target.unique_points.level_count
                function_bispectrum.check_size(function, target.rows, levels)
        return cls(setup)

    @property
    def reason(self) -> str:
        together = ", u and w together" if len(self.setup.target.names) > 1 else ""
        method = f"the points are mixed{together}, then coupled each by itself"
        if self.setup.request.case.domain.is_line:
            return f"this line is simulated point by point: {method}"
        return method

    @cached_property
    def moments(self) -> dict[str, TargetMoments]:
        """The moments of each component at the point nearest to the wind's height."""
        reference = self.setup.at_reference
        moments = {}
        for name, coupling in zip(reference.target.names, reference.couplings, strict=True):
            variance = 2 * float(coupling.power.sum())
            whole_variance = reference.target.spectrum(name, 0).whole_variance
            moments[name] = TargetMoments(
                variance=variance,
                third=complex(coupling.moments()[0]),
                resolved_share=variance / whole_variance if whole_variance else None,
            )
        return moments

    @property
    def chunks(self) -> tuple[int, ...]:
        return self.setup.chunks

    def cost(self, worker: Worker, workers: int = 1) -> Cost:
        setup = self.setup
        costs = setup.costs
        case = setup.request.case
        # A chunk is computed whole, even where the ensemble ends within it.
        chunk_count = math.ceil(case.ensemble.realizations / self.chunks[0])
        realizations = self.chunks[0] * chunk_count

        field_bytes = setup.request.field_bytes(self.chunks)
        tower_bytes = realizations * case.points.tower * case.domain.steps * costs.itemsize
        disk = len(setup.target.names) * (field_bytes + tower_bytes + costs.stored_spectra_bytes)
        disk += costs.staged_bytes(worker, realizations, workers)
        seconds = costs.fields_seconds(worker, realizations, workers)
        seconds += costs.function_seconds
        if setup.factor_store is None:
            disk += costs.factor_bytes
            seconds += costs.factor_seconds / workers
        task_bytes = costs.task_bytes(worker, realizations, workers)
        return Cost(
            disk=disk,
            task=task_bytes,
            worker=WORKER_BYTES + costs.spectra_bytes + worker.threads * task_bytes,
            seconds=seconds,
            client=PREPARATION_BYTES_PER_STEP * case.domain.steps,
        )

    def describe(self, component: str, worker: Worker, workers: int = 1) -> ComponentPlan:
        plan = component_plan(self.setup, component, worker, workers)
        target = self.setup.target
        if target.bursts is None:
            return plan
        power = self.setup.at_reference.couplings[target.names.index(component)].power[0]
        is_gaussian = target.case.components[component].bispectrum is None
        return replace(plan, **target.bursts.plan_fields(power, is_gaussian=is_gaussian))

    def accuracy_warnings(self) -> list[str]:
        return plan_warnings(self.setup)

    def check(self, identity: Identity) -> None:
        resumed = self.setup.request.resumed
        if resumed is not None:
            for name, moments in self.moments.items():
                if not math.isclose(resumed.attributes(name)["target_variance"], moments.variance):
                    refuse_to_resume(resumed, [f"the spectrum of {name} has other values"])
        other = self.setup.factor_store
        if other is None:
            return
        theirs = self._factor_identity(other.identity)
        differences = list(identities.differences(theirs, self._factor_identity(identity)))
        if differences:
            refuse_to_reuse(other, differences, "set of factors")
        if self.setup.mixing.stored_factors(other).missing_batches():
            raise InputError(
                f"{other.location} lacks some of its factors. Run its command again first."
            )

    def _factor_identity(self, identity: Identity) -> Identity:
        """Return all that decides the factors: neither the seed nor another component's models."""
        names = self.setup.target.names
        reduced: Identity = identity | {
            "components": {name: identity["components"].get(name) for name in names},
            "ensemble": {"dtype": identity["ensemble"]["dtype"]},
            "wind": identities.steady_wind(identity),
        }
        # Bursts change the pure power only through a bispectrum, and their decay never does.
        bursts = reduced["wind"].pop("intermittency", None)
        if bursts and any("bispectrum" in (each or ()) for each in reduced["components"].values()):
            reduced["wind"]["intermittency"] = {key: bursts[key] for key in ("mu", "length_scale")}
        # Of the records, only the positions that add to the case's points matter.
        sensors = reduced.pop("records", ())
        positions = {tuple(sensor["position"]) for sensor in sensors if "position" in sensor}
        if positions:
            reduced["records"] = [list(position) for position in sorted(positions)]
        return reduced

    def ready(
        self, tasks: Tasks, worker: Worker, held: Location, identity: Identity, *, replaces: bool
    ) -> Self:
        if replaces:
            check_models(self.setup, tasks)
        if self.setup.request.resumed is None:
            # The blocks of an earlier run may have been mixed with other knots.
            held.remove(component_folder(identities.fingerprint(identity), self.setup.first_name))
        return self

    def lay_out(self, layout: StoreLayout, identity: Identity) -> None:
        setup = self.setup
        for component, name in enumerate(setup.target.names):
            attributes = self._spectra_attributes(component)
            lay_out_targets(layout, setup.target, name, setup.selection, attributes)
        if setup.series:
            lay_out_records(layout, setup.target, setup.series)
        if setup.scheme.knots.rows and setup.factor_store is None:
            fingerprint = identities.fingerprint(self._factor_identity(identity))
            setup.mixing.lay_out_factors(layout, fingerprint)

    def _spectra_attributes(self, component: int) -> dict[str, Any]:
        """Return what `spectra/NAME` says of the coupling, the coherence and the knots."""
        setup = self.setup
        attributes: dict[str, Any] = setup.at_reference.couplings[component].facts(0)
        attributes |= setup.error_attributes(setup.estimated_clipping)
        if resolved_share := self.moments[setup.target.names[component]].resolved_share:
            attributes["resolved_share"] = resolved_share
        attributes["scheme"] = asdict(setup.scheme)
        return attributes

    def stages(self, tasks: Tasks, worker: Worker, output: Output) -> None:
        run_stages(self.setup, tasks, worker, output)
