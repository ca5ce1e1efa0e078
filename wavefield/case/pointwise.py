"""Checks of the keys that a simulation point by point needs, and of those that it cannot use.

Structures and planes are simulated point by point. So is a line that asks for something which a
sum over wavenumbers cannot give: see `Case.is_pointwise`. Any other line is a plain line.
"""

import dataclasses
from collections.abc import Mapping
from typing import Protocol

from wavefield.case.case_notes import read_with_notes
from wavefield.case.domain import NO_POINTS, Domain
from wavefield.case.key_checks import build, within
from wavefield.case.model_choice import choose
from wavefield.case.point_bispectrum import PointBispectrum
from wavefield.case.readers.history_tables import history_of
from wavefield.case.readers.profile_tables import profile_of
from wavefield.case.structure import check_count
from wavefield.errors import InputError
from wavefield.models.bispectra import Bispectrum
from wavefield.models.direction import tabulated_angles
from wavefield.models.intermittency import Intermittency
from wavefield.models.spectrum import Spectrum
from wavefield.models.superseded import SupersededWind
from wavefield.models.uw import UW, UW_MODELS
from wavefield.models.wind import Wind


class _ComponentModels(Protocol):
    """The part of `schema.Component` that is checked here. `schema` imports this module."""

    @property
    def spectrum(self) -> object: ...

    @property
    def wave_spectrum(self) -> object: ...

    @property
    def bispectrum(self) -> object: ...

    def scaled_std(self, wind: Wind | None) -> float | None: ...


def wind_of(given: object) -> Wind:
    """Return a checked wind, with its tables read and its `uw` model chosen.

    Parameters
    ----------
    given : Wind or dict
        The dict has the keys of `[wind]`.
    """
    if isinstance(given, Mapping) and given.get("mean_speed") is None:
        given = {key: value for key, value in given.items() if key != "mean_speed"}
    wind_class = SupersededWind if isinstance(given, SupersededWind) else Wind
    wind = build(wind_class, given, check_values=True)
    with within("profile"):
        profile = read_with_notes(profile_of, wind.profile)
    with within("uw"):
        uw = choose(wind.uw, UW_MODELS, UW)
    with within("history"):
        history = read_with_notes(history_of, wind.history)
    with within("intermittency"):
        intermittency = _intermittency_of(wind.intermittency)
    wind = dataclasses.replace(
        wind, profile=profile, uw=uw, history=history, intermittency=intermittency
    )
    if wind.veer is not None and tabulated_angles(wind) is not None:
        raise InputError(
            "veer and the flow angles of the profile's table set the same thing; keep one of them."
        )
    return wind


def _intermittency_of(given: object) -> Intermittency | None:
    if given is None:
        return None
    if not isinstance(given, Mapping | Intermittency):
        raise InputError(
            f"should be a table such as {{ mu = 0.5, length_scale = 300.0 }}, not {given!r:.60}."
        )
    return build(Intermittency, given, check_values=True)


def check_line(domain: Domain, wind: Wind | None, *, is_pointwise: bool) -> None:
    """Refuse the keys that would have no effect on a line, whichever way it is simulated."""
    # A standard's profile belongs to its models, which may take the speed at 10 m from it.
    allowed_profiles = (None, "froya", "asce7")
    if wind and (wind.profile not in allowed_profiles or wind.shear_exponent is not None):
        raise InputError(
            "wind: a line lies at one height, so profile and shear_exponent would have no effect. "
            "Remove them, or give the nodes as structure in [domain]."
        )
    if wind and wind.veer is not None:
        raise InputError(
            "wind: a line lies at one height, so veer would have no effect. Remove it, or give the "
            "nodes as structure in [domain]."
        )
    with within("domain"):
        if is_pointwise:
            _check_pointwise_line(domain)
        else:
            _check_plain_line(domain)


def _check_plain_line(domain: Domain) -> None:
    if domain.points is None:
        raise InputError(NO_POINTS)
    if domain.coherence_tolerance is not None:
        raise InputError(
            "coherence_tolerance would have no effect, since this line is summed over "
            "wavenumbers. Remove it."
        )


def _check_pointwise_line(domain: Domain) -> None:
    if domain.periodic or domain.wavenumbers is not None:
        raise InputError(
            "this line is simulated point by point, where periodic and wavenumbers have no "
            "meaning. Remove them."
        )
    check_count(domain.stored_points, "This line is simulated point by point: take fewer.")


def check_pointwise(
    domain: Domain, wind: Wind | None, components: Mapping[str, _ComponentModels]
) -> Wind:
    """Refuse what a simulation point by point lacks, or cannot use. Return the case's wind."""
    if wind is None:
        has_function = any(isinstance(c.bispectrum, PointBispectrum) for c in components.values())
        subject = "a bispectrum B(omega1, omega2)" if has_function else "this case"
        raise InputError(f"{subject} needs the mean wind. Add [wind] with a mean_speed.")
    with within("wind"):
        if not domain.is_line:
            _check_height_and_heading(domain, wind)
        if wind.uw is not None and not {"u", "w"} <= set(components):
            raise InputError("uw correlates u with w. Add both components, or remove it.")
    for name, component in components.items():
        with within(f"components.{name}"):
            _check_no_wavenumbers(component)
            _check_tabulated_std(name, component, wind)
    return wind


def _check_height_and_heading(domain: Domain, wind: Wind) -> None:
    """Refuse a wind that does not say where it stands to a structure or a plane."""
    if wind.height is None:
        raise InputError("the key 'height' is missing. Add the height at which mean_speed holds.")
    if domain.structure is not None and wind.heading is None:
        raise InputError(
            "the key 'heading' is missing. Add where the wind blows to, in degrees from +x "
            "towards +y: 90 blows across a deck that lies along x."
        )
    if domain.plane is not None and (wind.heading or 0) % 360:
        raise InputError(
            "the wind blows along +x through a plane. Remove heading. For a yawed wind, give "
            "flow_angle."
        )


def _check_no_wavenumbers(component: _ComponentModels) -> None:
    """Refuse the models that are functions of the wavenumber along a line."""
    if component.wave_spectrum is not None:
        raise InputError(
            "a wave_spectrum belongs to a plain line, and this case is simulated point by point. "
            "Give spectrum and coherence."
        )
    model = component.bispectrum
    if model is not None and not (isinstance(model, Bispectrum) and model.at_points):
        raise InputError(
            "bispectrum: a 4-D bispectrum belongs to a plain line, without structure, plane, uw, "
            "heading, records, banded, kurtosis or a B(omega1, omega2). Use "
            '{ model = "quadratic", skewness = ... }, or a function for one point, with its '
            "arguments named B(omega1, omega2) or B(omega1, omega2, height, mean_speed)."
        )


def _check_tabulated_std(name: str, component: _ComponentModels, wind: Wind) -> None:
    """Refuse a profile table's standard deviation where it could not take effect."""
    if getattr(wind.profile, f"std_{name}", None) is None:
        return
    if component.scaled_std(wind) or getattr(component.spectrum, "std_ratio", None):
        raise InputError(
            f"the profile's table gives {name}'s standard deviation, and so does resolved_std, "
            "resolved_intensity or std_ratio. Keep one."
        )
    if not isinstance(component.spectrum, Spectrum):
        raise InputError(
            f"the profile's table gives {name}'s standard deviation, which cannot rescale a "
            "function. Remove that column, and write the function as S(omega, height, mean_speed)."
        )


def uses_friction(domain: Domain, wind: Wind) -> bool:
    """Say whether the friction velocity decides the profile, or the co-spectrum of u with w."""
    decides_profile = not domain.is_line and wind.profile_name == "log"
    decides_uw = isinstance(wind.uw, UW) and wind.uw.correlation is None
    return decides_profile or decides_uw
