"""The class `Case`, which joins the domain, the wind, the components and the ensemble.

Each part checks itself. This module checks that the parts suit each other.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from wavefield.case.case_notes import keep_notes, reading_notes, still_holds, written_notes
from wavefield.case.component import COMPONENTS, Component, has_std_ratio, needs_points
from wavefield.case.domain import Domain
from wavefield.case.ensemble import Ensemble
from wavefield.case.key_checks import build, check_keys, set_field, within
from wavefield.case.plane_mixing import check_mixing, mixes_as_wave
from wavefield.case.points import Points, points_of
from wavefield.case.pointwise import check_line, check_pointwise, uses_friction, wind_of
from wavefield.case.readers.history_tables import check_cover
from wavefield.case.relative_std import tied_to_u
from wavefield.case.sensors import Sensor, check_direction, check_lengths, sensor_positions
from wavefield.errors import InputError
from wavefield.models.bispectra import VandanapuShields
from wavefield.models.coherences import Coherence, NoCoherence
from wavefield.models.field_marks import UNLISTED
from wavefield.models.spectrum import Spectrum
from wavefield.models.wind import Wind
from wavefield.notes import Note, collected, distinct

_COHERENCE_EXAMPLE = 'coherence = { model = "davenport", decay = 10.0 }'


@dataclass(frozen=True, init=False)
class Case:
    """Everything that decides a simulated field.

    Every part may be given as its class, or as a dict with the keys of the case file. A built case
    holds the classes, with all its tables read.

    Parameters
    ----------
    domain : Domain or dict
        Where and when the field is simulated.
    components : dict of Component or dict
        The models of any of "u", "v" and "w".
    wind : Wind or dict, optional
        The mean wind. The built-in spectra and coherences need it.
    ensemble : Ensemble or dict, optional
        By default one realization, with seed 0.
    records : list of dict, optional
        Measured series that the field passes through, with the keys of `[[records]]`.
    notes : list of dict, optional
        Warnings, and which values were measured or assumed, with the keys of `[[notes]]`. They go
        into the plan, the store and the report, and change no number.

    Raises
    ------
    InputError
        If a key is unknown or missing, or a value cannot be used.

    Examples
    --------
    >>> import wavefield
    >>> case = wavefield.Case(
    ...     domain={"length": 100.0, "points": 11, "duration": 60.0, "time_step": 0.5},
    ...     wind={"mean_speed": 30.0, "height": 40.0, "terrain_category": "II"},
    ...     components={
    ...         "u": {
    ...             "spectrum": {"model": "eurocode"},
    ...             "coherence": {"model": "davenport", "decay": 10.0},
    ...             "bispectrum": {"model": "quadratic", "skewness": 0.3},
    ...         }
    ...     },
    ... )
    >>> case.domain.steps
    120
    >>> case.components["u"].bispectrum.skewness
    0.3
    """

    domain: Domain
    components: Mapping[str, Component]
    wind: Wind | None = None
    ensemble: Ensemble = Ensemble()  # noqa: RUF009
    records: tuple[Sensor, ...] | None = None
    notes: tuple[Note, ...] | None = field(default=None, compare=False, metadata=UNLISTED)

    def __init__(
        self,
        *,
        domain: Domain | Mapping[str, Any],
        components: Mapping[str, Component | Mapping[str, Any]],
        wind: Wind | Mapping[str, Any] | None = None,
        ensemble: Ensemble | Mapping[str, Any] | None = None,
        records: Sequence[Sensor | Mapping[str, Any]] | None = None,
        notes: Sequence[Note | Mapping[str, Any]] | None = None,
    ) -> None:
        set_field(self, "notes", written_notes(notes))
        with within("domain"):
            set_field(self, "domain", build(Domain, domain))
        with within("wind"):
            set_field(self, "wind", None if wind is None else wind_of(wind))
        with within("ensemble"):
            set_field(self, "ensemble", build(Ensemble, {} if ensemble is None else ensemble))
        set_field(self, "components", _build_components(components, self.domain, self.wind))
        self._check_friction_velocity_is_used()
        if not isinstance(records, list | tuple | None):
            raise InputError("records: should be a list. Head each with [[records]].")
        # Having records decides `is_pointwise`. They are read last, since that is slow.
        set_field(self, "records", records or None)
        check_cover(self.wind.history if self.wind else None, self.domain)
        self._check_geometry()
        if records:
            set_field(self, "records", self._sensors_of(records))
            with within("records"):
                self._check_sensors()

    def _check_friction_velocity_is_used(self) -> None:
        """Refuse a friction velocity without effect: its author meant it to set the turbulence."""
        if self.wind is None or not self.wind.friction_velocity:
            return
        spectra = [component.spectrum for component in self.components.values()]
        sets_spectrum = any(isinstance(each, Spectrum) and each.uses_terrain for each in spectra)
        if not (sets_spectrum or uses_friction(self.domain, self.wind)):
            raise InputError(
                "wind: friction_velocity would have no effect, since each spectrum has a level "
                "of its own. Remove one or the other."
            )

    def _check_geometry(self) -> None:
        """Refuse keys that do not suit the geometry, and points that get no wind."""
        if self.domain.is_line:
            check_line(self.domain, self.wind, is_pointwise=self.is_pointwise)
        if self.is_pointwise:
            wind = check_pointwise(self.domain, self.wind, self.components)
            points = points_of(self.domain, wind)
            with within("domain"):
                check_mixing(self.domain, points)

    def _sensors_of(self, records: Sequence[Sensor | Mapping[str, Any]]) -> tuple[Sensor, ...]:
        """Return the sensors among `records`, and then those in the files that the rest name."""
        sensors = [each for each in records if isinstance(each, Sensor)]
        unread = [each for each in records if not isinstance(each, Sensor)]
        if not unread:
            return tuple(sensors)
        # Imported here, so that a case without records does not wait for pandas.
        from wavefield.case.readers.records.measured_sensors import read_sensors

        assert self.wind is not None
        with collected() as notes:
            reading = read_sensors(unread, self.domain, self.wind, self.points, self.components)
            newly_read = list(reading)
        for sensor in newly_read:
            keep_notes(sensor, notes)
        return (*sensors, *newly_read)

    def _check_sensors(self) -> None:
        assert self.wind is not None
        check_lengths(self.records or (), self.domain)
        check_direction(self.records or (), self.wind)
        points = self.simulated_points
        check_mixing(self.domain, points)
        are_apart = np.ptp([points.x, points.y, points.z], axis=1).any()
        if are_apart and not all(component.coherence for component in self.components.values()):
            raise InputError(
                "a sensor stands away from the case's point, so each component needs a "
                f"coherence, as in {_COHERENCE_EXAMPLE}."
            )

    @property
    def all_notes(self) -> list[Note]:
        """The `notes` that still hold, and those made while the case's files were read."""
        parts: list[object] = [self.domain.nodes, self.domain.structure, *(self.records or ())]
        if self.wind is not None:
            parts += [self.wind.profile, self.wind.history]
        parts += [component.spectrum for component in self.components.values()]
        notes = [note for note in self.notes or () if still_holds(note, self)]
        for part in parts:
            notes += reading_notes(part)
        return distinct(notes)

    @property
    def is_pointwise(self) -> bool:
        """Whether the field is simulated point by point, and not summed over wavenumbers."""
        if not self.domain.is_line or self.records is not None:
            return True
        if self.wind is not None and (self.wind.uw is not None or self.wind.heading is not None):
            return True
        components = self.components.values()
        # A sum over wavenumbers cannot make nodes between its grid points independent.
        is_incoherent = any(isinstance(each.coherence, NoCoherence) for each in components)
        if is_incoherent and self.domain.nodes is not None:
            return True
        return any(needs_points(each) for each in components)

    @property
    def mixes_as_wave(self) -> bool:
        """Whether the field is a plane that is made as a wave across the wind."""
        return self.domain.plane is not None and mixes_as_wave(self.domain, self.points)

    @cached_property
    def points(self) -> Points:
        """The points at which the field is stored, for a case that `is_pointwise`."""
        assert self.wind is not None
        return points_of(self.domain, self.wind)

    @cached_property
    def simulated_points(self) -> Points:
        """The `points`, and after them the place of each sensor."""
        if not self.records:
            return self.points
        assert self.wind is not None
        return points_of(self.domain, self.wind, sensor_positions(self.records, self.points))

    @cached_property
    def modulation(self) -> np.ndarray | None:
        """The factor U(t) / `mean_speed` at each time step, or None without a `history`."""
        if self.wind is None or self.wind.history is None:
            return None
        return self.wind.history.at(self.domain.time) / self.wind.mean_speed


def _build_components(given: object, domain: Domain, wind: Wind | None) -> dict[str, Component]:
    """Return the checked components, in the order u, v, w."""
    with within("components"):
        if not isinstance(given, Mapping) or not given:
            raise InputError("add at least one, such as [components.u].")
        check_keys(given, COMPONENTS)
    components: dict[str, Component] = {}
    for name in sorted(given):
        with within(f"components.{name}"):
            component = build(Component, given[name])
            _check_component(component, domain, wind)
        if has_std_ratio(component):
            assert wind is not None
            component = tied_to_u(name, component, components.get("u"), domain, wind)
        components[name] = component
    return components


def _check_component(component: Component, domain: Domain, wind: Wind | None) -> None:
    """Refuse a component whose models do not suit the domain, or lack a wind."""
    if domain.points != 1 and component.spectrum and not component.coherence:
        raise InputError(f"the key 'coherence' is missing. Add it, as in {_COHERENCE_EXAMPLE}.")
    needs_wind = (
        isinstance(component.spectrum, Spectrum)
        or isinstance(component.coherence, Coherence)
        or component.resolved_intensity
    )
    if needs_wind and wind is None:
        raise InputError("its models need the mean wind. Add [wind] with a mean_speed.")
    has_one_wavenumber = domain.points == 1 or domain.wavenumbers == 1
    if isinstance(component.bispectrum, VandanapuShields) and has_one_wavenumber:
        raise InputError(
            "bispectrum: vandanapu-shields vanishes at one point or one wavenumber. "
            'Use model = "quadratic".'
        )
