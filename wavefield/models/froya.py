"""The Frøya model of wind over the sea: its spectrum and its coherence.

Its profile is in `profile_laws`. The formulas hold in m, s and Hz only, since their constants have
units. They are stated by U₀, the one-hour mean speed at 10 m above the sea.

The constants are those of two independent programs: TurbSim's `API` model in `OpenFAST/openfast`,
and `rules/dnv/c205.py` of `Krande/paradoc`. The printed standards have not been compared.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from wavefield.errors import InputError
from wavefield.models.coherence import Coherence
from wavefield.models.geometry import Separation
from wavefield.models.profile_laws import FROYA_HEIGHT, froya_speed_at_10
from wavefield.models.similarity import _Similarity
from wavefield.models.wind import Wind

# The spectrum's n, which sets how sharply it bends.
_BEND = 0.468
_FALL = 5 / (3 * _BEND)
# The area under 1 / (1 + x^n)^(5 / (3 n)), which is a beta function.
_AREA = math.gamma(1 / _BEND) * math.gamma(_FALL - 1 / _BEND) / (_BEND * math.gamma(_FALL))


def speed_at_10(wind: Wind) -> float:
    """Return U₀ in m/s, by the profile of the case that `wind` belongs to."""
    wind = wind.case_wind
    if wind.profile_name == "log" and not wind.has_terrain:
        # The wind has no profile, which is allowed where all points lie at its one height.
        return froya_speed_at_10(wind.elevation(), wind.mean_speed)
    return wind.speed_at(FROYA_HEIGHT)


def _density_at_zero(speed: float, z: float) -> float:
    """Return the standard's one-sided S(0) in (m/s)²/Hz, for U₀ in m/s and a height in m."""
    return 320 * (speed / 10) ** 2 * (z / FROYA_HEIGHT) ** 0.45


def _bend_time(speed: float, z: float) -> float:
    """Return the time in s that turns f into the standard's reduced frequency."""
    return 172 * (z / FROYA_HEIGHT) ** (2 / 3) * (speed / 10) ** -0.75


def _standard_variance(speed: float, z: float) -> float:
    """Return the area under the standard's spectrum, in (m/s)²."""
    if z <= 0:
        raise InputError(
            "the froya spectrum has no value at sea level. Leave the point out, or give "
            "roughness_length in [wind], whose minimum height then holds."
        )
    return _AREA * _density_at_zero(speed, z) / _bend_time(speed, z)


@dataclass(frozen=True, kw_only=True)
class Froya(_Similarity):
    """The Frøya (NPD) spectrum of wind over the sea, for u.

    `S = 320 (U₀ / 10)² (z / 10)^0.45 / (1 + x^0.468)^(5 / (3 × 0.468))`, with
    `x = 172 f (z / 10)^(2/3) (U₀ / 10)^-0.75`. U₀ is the one-hour mean speed at 10 m, by the wind's
    profile. Where the wind has neither a profile nor a terrain, as on a line, U₀ follows from the
    Frøya profile. σ falls with height as `z^-0.108`. It is the spectrum of ISO 19901-1,
    NORSOK N-003, DNV-RP-C205 and API RP 2A.

    Parameters
    ----------
    std : float, optional
        The standard deviation σ over all frequencies at the wind's `height`, in m/s. It scales the
        spectrum at every height. By default `σ = 1.03 (U₀ / 10)^1.375 (z / 10)^-0.108`.
    turbulence_intensity : float, optional
        σ / U at the wind's `height` as a fraction, in place of `std`.

    Examples
    --------
    >>> from wavefield.models import Froya, Wind
    >>> wind = Wind(mean_speed=30.0, height=10.0, profile="froya")
    >>> [round(Froya().variance_at(z, wind, "u") ** 0.5, 2) for z in (10.0, 100.0)]
    [4.65, 3.63]
    """

    name: ClassVar[str] = "froya"
    components: ClassVar[str] = "u"

    @property
    def uses_terrain(self) -> bool:
        return False

    def variance_at(self, z: float, wind: Wind, component: str) -> float:
        speed = speed_at_10(wind)
        ratio = _standard_variance(speed, z) / _standard_variance(speed, wind.elevation())
        return ratio * self.variance(wind, component)

    def _default_std(self, wind: Wind, component: str) -> float:
        return math.sqrt(_standard_variance(speed_at_10(wind), wind.elevation()))

    def _time_scale(self, wind: Wind, component: str) -> float:
        # The integral time scale, S(0) / (4 σ²), so that `length` is the integral length scale.
        return _bend_time(speed_at_10(wind), wind.elevation()) / (4 * _AREA)

    def _shape(self, n: np.ndarray, component: str) -> np.ndarray:
        return 4 / (1 + (4 * _AREA * n) ** _BEND) ** _FALL


class _Decay(NamedTuple):
    """The standard's α, r, q and p for one direction."""

    factor: float
    frequency_exponent: float
    distance_exponent: float
    height_exponent: float

    def term(self, distance: np.ndarray, hertz: np.ndarray, height: np.ndarray) -> np.ndarray:
        """Return A in m/s, for a distance and a mean height in m."""
        of_pair = distance**self.distance_exponent * (FROYA_HEIGHT / height) ** self.height_exponent
        return self.factor * hertz**self.frequency_exponent * of_pair


_ALONG = _Decay(factor=2.9, frequency_exponent=0.92, distance_exponent=1, height_exponent=0.4)
_ACROSS = _Decay(factor=45, frequency_exponent=0.92, distance_exponent=1, height_exponent=0.4)
_UPWARD = _Decay(factor=13, frequency_exponent=0.85, distance_exponent=1.25, height_exponent=0.5)


def _geometric_mean_height(apart: Separation, wind: Wind) -> np.ndarray:
    """Return sqrt(z₁ z₂) in m, where a height below the terrain's z_min counts as z_min."""
    # `apart.height` is the mean of two such heights, but `apart.vertical` is the true distance.
    lower = np.maximum(apart.height - apart.vertical / 2, wind.minimum_height())
    lower = np.minimum(lower, apart.height)
    upper = 2 * apart.height - lower
    # In a uniform wind, nodes may stand on the sea.
    return np.sqrt(np.maximum(lower, 1e-3) * np.maximum(upper, 1e-3))


@dataclass(frozen=True, kw_only=True)
class FroyaCoherence(Coherence):
    """The Frøya (NPD) coherence of wind over the sea, for u.

    `γ = exp(-sqrt(A₁² + A₂² + A₃²) / U₀)`, for two points at the heights z₁ and z₂ that are Δξ
    apart along the wind, Δη across it and Δz in height. With `g = sqrt(z₁ z₂) / 10` and f in Hz,
    `A₁ = 2.9 f^0.92 Δξ g^-0.4`, `A₂ = 45 f^0.92 Δη g^-0.4` and `A₃ = 13 f^0.85 Δz^1.25 g^-0.5`.
    U₀ is the one-hour mean speed at 10 m, found as for the spectrum. It is the coherence of
    ISO 19901-1, NORSOK N-003, DNV-RP-C205 and API RP 2A.

    Parameters
    ----------
    squared : bool, optional
        By default the expression is the root-coherence γ, as TurbSim takes it. If your design basis
        defines its coherence as γ², write `true`. That halves the exponent, so gusts are wider.
        Without this key, the choice is marked as assumed.

    Examples
    --------
    At 0.05 Hz and 10 m across the wind:

    >>> import numpy as np
    >>> from wavefield.models import FroyaCoherence, Wind
    >>> wind = Wind(mean_speed=30.0, height=10.0)
    >>> FroyaCoherence().coherence(np.array([10.0]), np.array([0.1 * np.pi]), wind, "u").round(3)
    array([0.386])
    """

    name: ClassVar[str] = "froya"
    squared: bool | None = None

    def coherence(
        self, distance: np.ndarray, omega: np.ndarray, wind: Wind, component: str
    ) -> np.ndarray:
        across = _ACROSS.term(distance, omega / (2 * np.pi), np.array(wind.elevation()))
        return self._from_terms(across, wind, component)

    def between(
        self, apart: Separation, omega: np.ndarray, wind: Wind, component: str
    ) -> np.ndarray:
        hertz = omega / (2 * np.pi)
        height = _geometric_mean_height(apart, wind)
        along = _ALONG.term(apart.along, hertz, height)
        across = _ACROSS.term(apart.across, hertz, height)
        upward = _UPWARD.term(apart.vertical, hertz, height)
        return self._from_terms(np.sqrt(along**2 + across**2 + upward**2), wind, component)

    def _from_terms(self, combined: np.ndarray, wind: Wind, component: str) -> np.ndarray:
        """Return γ from sqrt(A₁² + A₂² + A₃²), in m/s."""
        if component != "u":
            raise InputError(
                f"the froya coherence is defined for u only; for {component}, use davenport."
            )
        power = 0.5 if self.squared else 1.0
        return np.exp(combined * (-power / speed_at_10(wind)))
