"""The mean wind: its keys, and the checks that they agree.

`Wind` has its methods for the terrain from `wind_terrain`, and for the profile from `wind_profile`.
"""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

import numpy as np
from annotated_types import Ge, Gt, Le, Lt

from wavefield.errors import InputError, suggest
from wavefield.models.field_marks import CHECKED_BY_READER, UNLISTED
from wavefield.models.history import History
from wavefield.models.intermittency import Intermittency
from wavefield.models.numbers import Amplitude, Positive, Speed
from wavefield.models.profile import TabulatedProfile
from wavefield.models.terrain import TERRAIN as TERRAIN
from wavefield.models.user_function import UserFunction
from wavefield.models.wind_profile import WindProfile
from wavefield.models.wind_terrain import VON_KARMAN_CONSTANT as VON_KARMAN_CONSTANT

# The keys that the digest of a user's function holds even where they are None.
_DIGESTED_KEYS = (
    *("mean_speed", "height", "roughness_length", "terrain_category", "friction_velocity"),
    *("basic_speed", "heading", "profile", "shear_exponent", "uw", "history"),
)


def at_most_one(model: object, *keys: str) -> None:
    """Refuse a model that is given several `keys`, where each would fix the same quantity."""
    given = [key for key in keys if getattr(model, key) is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} set the same thing; keep one of them.")


class UW:
    """A coherence of u with w at one point. The built-in models are in `wavefield.models.uw`.

    Attributes
    ----------
    name : str
        The model's name in a case file.
    correlation : float or None
        If given, the coherence is scaled at each point so that the field has this correlation.
    """

    name: ClassVar[str]
    correlation: float | None

    def coherence(
        self, omega: np.ndarray, local: "Wind", wind: "Wind", spectra: np.ndarray
    ) -> np.ndarray:
        """Return the coherence of u with w, before any scaling to `correlation`.

        Parameters
        ----------
        omega : ndarray
            In rad/s.
        local, wind : Wind
            The mean wind at the point, and the case's wind.
        spectra : ndarray
            `sqrt(S_u S_w)` at the point, two-sided in (m/s)²/(rad/s).

        Returns
        -------
        ndarray
            ρ, with the shape of `omega`.
        """
        raise NotImplementedError


@dataclass(frozen=True)
class Wind(WindProfile):
    """The mean wind at the structure.

    Give at most one of `roughness_length`, `terrain_category` and `friction_velocity`. The others
    follow from `U = (u* / 0.4) ln(z / z₀)`. ASCE 7's `exposure` stands in place of all three.

    Parameters
    ----------
    mean_speed : float
        U at `height`, in m/s. Required, unless `basic_speed` or `basic_gust_speed` sets it.
    height : float, optional
        z in m, where `mean_speed`, `basic_speed` and a spectrum's `std` or `turbulence_intensity`
        apply. A structure, a plane and most spectra need it.
    roughness_length : float, optional
        z₀, in m.
    terrain_category : {"0", "I", "II", "III", "IV"}, optional
        `"0"`, `"I"`, `"II"`, `"III"` or `"IV"` of EN 1991-1-4. They set z₀ to 0.003, 0.01, 0.05,
        0.3 or 1 m, and the minimum height, below which the wind is constant, to 1, 1, 2, 5 or 10 m.
    friction_velocity : float, optional
        `u*`, in m/s.
    basic_speed : float, optional
        The basic wind velocity `v_b` of EN 1991-1-4 in m/s, in place of `mean_speed`. Then
        `U = 0.19 (z₀ / 0.05)^0.07 ln(z / z₀) v_b`, the code's value for flat terrain up to 200 m.
    heading : float, optional
        Where the wind blows to, in degrees from +x towards +y. Gusts travel that way at
        `mean_speed`. A structure needs it. Without it, the wind blows across a line or a plane.
    profile : {"log", "power", "uniform", "froya", "asce7"} or dict, optional
        The mean speed against height, on a structure or a plane: `"log"`, `"power"`, `"uniform"`,
        `"froya"`, `"asce7"` or `{ table = "mast.csv" }`. By default `"power"` if there is a
        `shear_exponent`, and otherwise `"log"`. Each passes through `mean_speed` at `height`.
        `"froya"` is the one-hour mean over the sea, `U₀ (1 + C ln(z / 10))` with
        `C = 0.0573 sqrt(1 + 0.15 U₀)`. `"asce7"` is the power law of the `exposure`.
    shear_exponent : float, optional
        α in `U(z) = mean_speed (z / height)^α`, from -1 to 1.
    uw : model or callable, optional
        The coherence of u with w at one point: a model, or a function
        `rho(omega, height, mean_speed)`. By default u and w are independent.
    history : path or dict, optional
        A mean speed U(t) at `height` that changes, as in a storm: the path of a table of time and
        speed, or the keys of `wind.history`. The mean and the fluctuations are multiplied by
        `U(t) / mean_speed`. By default the wind is steady.
    exposure : {"B", "C", "D"}, optional
        `"B"`, `"C"` or `"D"` of ASCE 7. It sets the constants of the `asce7` profile and spectrum,
        and a minimum height of 9.14, 4.57 or 2.13 m. It needs `asce_edition`.
    asce_edition : {"7-10", "7-16", "7-22"}, optional
        `"7-10"`, `"7-16"` or `"7-22"`. The last has other mean speeds than the first two.
    basic_gust_speed : float, optional
        The basic wind speed V of ASCE 7, in place of `mean_speed`: the 3 s gust at 10 m in
        exposure C, in m/s and not in mph. The mean hourly speed on flat terrain is then
        `U = b (z / 10)^α V`. For exposures B, C and D, ASCE 7-22 has b = 0.47, 0.66 and 0.78, and
        1 / α = 4.5, 6.4 and 8. The earlier editions have 0.45, 0.65 and 0.80, and 4, 6.5 and 9.
    flow_angle : float, optional
        The mean wind's angle in degrees from `heading`, or from +x on a plane, anticlockwise from
        above: TurbSim's `HFlowAng`. It turns the frame of u, v and w, and changes no gust.
    upflow : float, optional
        The mean wind's angle in degrees above the horizontal, which is a deck's mean angle of
        attack: TurbSim's `VFlowAng`. It tilts the frame of u, v and w, and changes no gust.
    veer : float, optional
        How the mean wind turns with height on a structure or a plane, in degrees for each metre,
        clockwise from above. It adds `-veer (z - height)` to the flow angle.
    intermittency : Intermittency or dict, optional
        Gusts that come in bursts, as in `{ mu = 0.5, length_scale = 300.0 }`: the keys of
        `wind.intermittency`. By default there are none.

    Notes
    -----
    `profile`, `uw`, `history` and `intermittency` are read when the wind becomes part of a `Case`,
    so use that case's `wind` to look at them.

    Examples
    --------
    >>> import wavefield
    >>> wind = wavefield.Wind(basic_speed=26.0, height=50.0, terrain_category="II")
    >>> round(wind.mean_speed, 1)
    34.1
    >>> round(wind.speed_at(10.0), 1)
    26.2
    """

    # NaN stands for "not given", so that the type of a built Wind's speed is a plain float.
    mean_speed: Speed = math.nan
    height: Positive | None = None
    roughness_length: Positive | None = None
    terrain_category: Literal["0", "I", "II", "III", "IV"] | None = None
    friction_velocity: Amplitude | None = None
    basic_speed: Speed | None = None
    heading: Annotated[float, Ge(-360), Le(360)] | None = None
    profile: Annotated[str | TabulatedProfile | None, CHECKED_BY_READER] = None
    shear_exponent: Annotated[float, Ge(-1), Le(1)] | None = None
    uw: Annotated[UW | UserFunction | None, CHECKED_BY_READER] = None
    history: Annotated[History | None, CHECKED_BY_READER] = None
    exposure: Literal["B", "C", "D"] | None = None
    asce_edition: Literal["7-10", "7-16", "7-22"] | None = None
    basic_gust_speed: Speed | None = None
    flow_angle: Annotated[float, Ge(-360), Le(360)] | None = None
    upflow: Annotated[float, Gt(-90), Lt(90)] | None = None
    veer: Annotated[float, Ge(-360), Le(360)] | None = None
    intermittency: Annotated[Intermittency | None, CHECKED_BY_READER] = None
    # The mean speed that followed from a basic speed. `dataclasses.replace` passes every field to
    # the copy, which knows by this one that the user did not give its `mean_speed`.
    _derived_speed: float | None = field(
        default=None, repr=False, compare=False, kw_only=True, metadata=UNLISTED
    )
    # Not a field: `local` sets it on the wind that it returns.
    _case_wind = None
    # The digest of a user's function that holds a Wind must not depend on where its methods stand.
    _digested_bases = (object,)

    if TYPE_CHECKING:
        # The constructor takes more forms than the fields hold once they are read.
        def __init__(
            self,
            mean_speed: float | None = math.nan,
            height: float | None = None,
            roughness_length: float | None = None,
            terrain_category: Literal["0", "I", "II", "III", "IV"] | None = None,
            friction_velocity: float | None = None,
            basic_speed: float | None = None,
            heading: float | None = None,
            profile: object = None,
            shear_exponent: float | None = None,
            uw: object = None,
            history: object = None,
            exposure: Literal["B", "C", "D"] | None = None,
            asce_edition: Literal["7-10", "7-16", "7-22"] | None = None,
            basic_gust_speed: float | None = None,
            flow_angle: float | None = None,
            upflow: float | None = None,
            veer: float | None = None,
            intermittency: object = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        self._check_terrain()
        self._set_mean_speed()
        self._check_profile()

    def __getstate__(self) -> dict[str, object]:
        # A user's function may hold a Wind. A new key that is not set must not change its digest.
        state = vars(self) | {"_derived_speed": None}
        return {
            key: each for key, each in state.items() if key in _DIGESTED_KEYS or each is not None
        }

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        if self._has_basic_speed:
            object.__setattr__(self, "_derived_speed", self.mean_speed)

    def _check_terrain(self) -> None:
        at_most_one(self, "roughness_length", "terrain_category", "friction_velocity", "exposure")
        if self.exposure or self.asce_edition or self.profile == "asce7":
            self.asce_exposure()
        category = self.terrain_category
        if category is not None and category not in TERRAIN:
            raise InputError(f"there is no terrain_category {category!r}. {suggest('', TERRAIN)}")
        if self.height and (self.roughness_length or category) and self.roughness() >= self.height:
            raise InputError("roughness_length must be below height; both are in m.")

    def _set_mean_speed(self) -> None:
        if self.mean_speed is None:
            object.__setattr__(self, "mean_speed", math.nan)
        at_most_one(self, "basic_speed", "basic_gust_speed")
        if self.basic_speed is not None:
            self._derive_mean_speed("basic_speed", self._eurocode_speed(self.basic_speed))
        elif self.basic_gust_speed is not None:
            self._derive_mean_speed("basic_gust_speed", self._asce_speed(self.basic_gust_speed))
        else:
            object.__setattr__(self, "_derived_speed", None)
        if math.isnan(self.mean_speed):
            basic_key = "basic_gust_speed" if self.exposure else "basic_speed"
            raise InputError(f"the key 'mean_speed' is missing. Add it, or {basic_key}.")
        if self.friction_velocity and self.friction_velocity >= self.mean_speed:
            raise InputError("friction_velocity must be below mean_speed; both are in m/s.")

    def local(self, height: float, mean_speed: float) -> "Wind":
        """Return the mean wind at another point over the same terrain.

        Parameters
        ----------
        height, mean_speed : float
            The point's height in m, and its mean speed in m/s.

        Returns
        -------
        Wind
        """
        if height == (self.height or 0) and mean_speed == self.mean_speed:
            return self
        roughness = self.roughness() if self.has_terrain else None
        # A model may take the height of a node that stands on the ground, in a uniform wind.
        local = Wind(mean_speed=mean_speed, height=max(height, 1e-3), roughness_length=roughness)
        object.__setattr__(local, "_case_wind", self.case_wind)
        return local

    @property
    def case_wind(self) -> "Wind":
        """The wind that has the profile and the exposure: this one, unless `local` made it."""
        return self._case_wind or self

    def _derive_mean_speed(self, key: str, speed: float) -> None:
        """Set `mean_speed` to the `speed` that `key` gives, and refuse one that disagrees."""
        is_given = not (math.isnan(self.mean_speed) or self.mean_speed == self._derived_speed)
        # A case that is read back from a store carries both, and they agree.
        if is_given and not math.isclose(self.mean_speed, speed):
            raise InputError(
                f"{key} gives a mean_speed of {speed:.4g} m/s, not {self.mean_speed:g}; "
                "keep one of them. In Python, set the other to None."
            )
        object.__setattr__(self, "mean_speed", speed)
        object.__setattr__(self, "_derived_speed", speed)


def iec_length_scale(wind: Wind, component: str) -> float:
    """Return the integral scale of IEC 61400-1, in m: 8.1, 2.7 or 0.66 times 0.7 min(z, 60)."""
    factor = {"u": 8.1, "v": 2.7, "w": 0.66}[component]
    return factor * 0.7 * min(wind.elevation(), 60)
