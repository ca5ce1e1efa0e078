"""The mean wind of a TurbSim input, with its direction, by the rules of TurbSim in OpenFAST 5."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from wavefield.case.readers.turbsim.grid import grid_heights
from wavefield.case.readers.turbsim.input_file import Settings
from wavefield.case.readers.turbsim.model import Model
from wavefield.case.readers.turbsim.output import Keys, SideFiles
from wavefield.case.readers.turbsim.surface_layer import log_correction, stability
from wavefield.case.readers.turbsim.user_files import Profiles, TimeSeries, read_profiles
from wavefield.models.profile_laws import FROYA_HEIGHT
from wavefield.models.spectra import REFERENCE_SPEEDS
from wavefield.models.wind import Wind

# In m/s. A smaller mean velocity counts as none.
_NEGLIGIBLE_SPEED = 1e-3


@dataclass(frozen=True, kw_only=True)
class MeanWind:
    """An input's mean wind.

    Parameters
    ----------
    kind : str
        The `WindProfileType`.
    z, speeds : ndarray
        Every height at which the case needs the wind, rising and in m, and the speeds in m/s.
    keys : dict
        Those of `[wind]`. They lack `profile` where no formula of ours gives the speeds.
    columns : dict of ndarray
        Further columns of the profile's table over `z`, by their headers.
    profiles : Profiles or None
        The `ProfileFile`, if it gives the speeds.
    """

    kind: str
    z: np.ndarray
    speeds: np.ndarray
    keys: Keys
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    profiles: Profiles | None = None

    @property
    def at_hub(self) -> Wind:
        """The speed and the height of the hub."""
        return Wind(mean_speed=self.keys["mean_speed"], height=self.keys["height"])

    def speed_at(self, height: float) -> float:
        """Return the speed in m/s at one of the heights `z`."""
        return float(np.interp(height, self.z, self.speeds))

    def case_keys(self, files: SideFiles) -> Keys:
        """Return the keys of `[wind]`, and add any table of the profile to `files`."""
        if "profile" in self.keys:
            return self.keys
        table = files.add("profile", {"z": self.z, "mean_speed": self.speeds} | self.columns)
        return self.keys | {"profile": {"table": table}}


def mean_wind(given: Settings, model: Model, plane: Keys) -> MeanWind:
    """Return the mean wind on a plane."""
    wind = _speeds(given, model, plane)
    upflow = given.number("VFlowAng", 0.0)
    if abs(upflow) > 45:
        raise given.refusal("VFlowAng", "should be from -45 to 45 degrees.")
    angles = {
        "flow_angle": math.remainder(given.number("HFlowAng", 0.0), 360),
        "upflow": upflow + wind.keys.get("upflow", 0.0),
    }
    return replace(wind, keys=wind.keys | {key: angle for key, angle in angles.items() if angle})


def reference_wind(given: Settings, model: Model, wind: MeanWind) -> tuple[float, float]:
    """Return `RefHt` in m, and the speed in m/s that TurbSim takes as `URef`."""
    if wind.profiles is not None:
        height = given.positive("RefHt")
        return height, float(np.interp(height, wind.profiles.heights, wind.profiles.speeds))
    if wind.kind == "TS" and model.series is not None:
        height = given.positive("RefHt")
        return height, float(
            _between_points(np.array([height]), model.series.z, model.series.speeds)[0]
        )
    return _stated_reference(given, model)


def _stated_reference(given: Settings, model: Model) -> tuple[float, float]:
    series = model.series
    if series is not None and not given.word("URef", ""):
        return float(series.z[series.reference]), float(series.speeds[series.reference])
    return given.positive("RefHt"), given.positive("URef")


def _profile_kind(given: Settings, model: Model) -> str:
    # The versions that had Clockwise also had another default.
    usual = "IEC" if "Clockwise" in given.found else "PL"
    kind = given.word("WindProfileType", model.own_profile or usual)
    if kind not in ("PL", "LOG", "IEC", "USR", "TS", "API"):
        raise given.refusal(
            "WindProfileType",
            "should be PL, LOG, IEC, USR, TS or API. JET and H2L belong to models that are not "
            "carried over.",
        )
    if kind == "TS" and model.series is None:
        raise given.refusal("WindProfileType", "it needs the time series of the model TIMESR.")
    if model.name == "USRVKM" and kind != "USR":
        raise given.refusal(
            "WindProfileType", "USRVKM needs USR, without which TurbSim reads no ProfileFile."
        )
    return kind


def _needed_heights(given: Settings, model: Model, plane: Keys) -> np.ndarray:
    """Return the heights in m of the grid, the hub and any other place whose speed is used."""
    hub = given.positive("HubHt")
    others = [hub]
    if model.series is not None:
        others += model.series.z.tolist()
    if model.name == "API":
        others.append(FROYA_HEIGHT)
    return np.unique(np.append(grid_heights(plane, hub), others).round(7))


def _speeds(given: Settings, model: Model, plane: Keys) -> MeanWind:
    """Return the mean wind without the input's two flow angles."""
    hub = given.positive("HubHt")
    z = _needed_heights(given, model, plane)
    kind = _profile_kind(given, model)
    if model.is_storm:
        return _storm_wind(given, model, kind, z, hub)
    if kind == "USR":
        return _user_profile(given, model, z, hub)
    if kind == "TS":
        assert model.series is not None
        return _series_profile(given, model.series, z, hub)
    height, speed = _stated_reference(given, model)
    if kind == "PL":
        exponent = _exponent(given, model)
        return _power_law(kind, z, speed * (hub / height) ** exponent, hub, exponent)
    if kind == "LOG":
        return _log_profile(given, model, z, height, speed)
    if kind == "API":
        return _api_profile(given, z, height, speed)
    return _iec_profile(given, model, z, min(plane["width"], plane["height"]) / 2)


def _tabulated(kind: str, z: np.ndarray, speeds: np.ndarray, hub: float) -> MeanWind:
    keys = {"mean_speed": float(np.interp(hub, z, speeds)), "height": hub}
    return MeanWind(kind=kind, z=z, speeds=speeds, keys=keys)


def _power_law(kind: str, z: np.ndarray, hub_speed: float, hub: float, exponent: float) -> MeanWind:
    keys: Keys = {"mean_speed": hub_speed, "height": hub}
    # A steeper law than `shear_exponent` allows becomes a table.
    if not exponent:
        keys["profile"] = "uniform"
    elif abs(exponent) <= 1:
        keys |= {"profile": "power", "shear_exponent": exponent}
    return MeanWind(kind=kind, z=z, speeds=hub_speed * (z / hub) ** exponent, keys=keys)


def _exponent(given: Settings, model: Model) -> float:
    """Return the exponent of the power law."""
    exponent = given.number("PLExp", model.default_exponent)
    if abs(exponent) > 2:
        raise given.refusal("PLExp", "should be from -2 to 2.")
    if abs(exponent) > 1:
        given.note("warning", f"PLExp = {exponent:g} is far from the usual 0.1 to 0.4. Check it.")
    return exponent


def _storm_wind(given: Settings, model: Model, kind: str, z: np.ndarray, hub: float) -> MeanWind:
    """Return the wind of an extreme wind model, whose speed follows from the turbine's class."""
    standard = model.standard
    assert standard is not None
    speed = REFERENCE_SPEEDS[standard.turbine_class] * (0.8 if standard.wind_type == "EWM1" else 1)
    if kind == "USR":
        given.note(
            "warning",
            f"WindProfileType = USR with {standard.wind_type}: as in TurbSim, the wind is "
            f"{speed:g} m/s at every height, whatever the speeds in ProfileFile and PLExp say. "
            "For the standard's power law, write PL.",
        )
        uniform = _tabulated(kind, z, np.full(len(z), speed), hub)
        profiles = read_profiles(given, with_turbulence=False)
        if profiles.angles.any():
            return replace(uniform, columns=_user_angles(profiles, z))
        return _power_law(kind, z, speed, hub, 0.0)
    if kind == "API":
        raise given.refusal("WindProfileType", f"{standard.wind_type} has a power law. Write PL.")
    given.used |= {"RefHt", "URef"}
    given.note(
        "info",
        f"RefHt, URef and WindProfileType: as in TurbSim, {standard.wind_type} sets the hub's "
        f"speed, {speed:g} m/s, and a power law.",
    )
    return _power_law(kind, z, speed, hub, _exponent(given, model))


def _logarithmic(
    given: Settings, z: np.ndarray, height: float, speed: float, roughness: float
) -> np.ndarray:
    """Return the logarithmic law at `z` in m, through `speed` in m/s at `height` in m."""
    lowest = min(height, z.min())
    if roughness >= lowest:
        raise given.refusal(
            "Z0" if "Z0" in given.found else "GridHeight",
            f"the logarithmic profile gives no wind at {lowest:g} m. Raise RefHt and the grid's "
            f"lowest point above {roughness:.3g} m, or use the profile PL.",
        )
    return speed * np.log(z / roughness) / math.log(height / roughness)


def _log_profile(
    given: Settings, model: Model, z: np.ndarray, height: float, speed: float
) -> MeanWind:
    hub = given.positive("HubHt")
    correction = log_correction(stability(given, model))
    # One correction for all heights acts as another roughness length.
    roughness = given.positive("Z0", model.default_roughness) * math.exp(correction)
    wind = _tabulated("LOG", z, _logarithmic(given, z, height, speed, roughness), hub)
    terrain = Wind(mean_speed=speed, height=hub, roughness_length=roughness)
    # Below the terrain's minimum height our logarithmic profile is constant, unlike TurbSim's.
    if correction or z[0] < terrain.minimum_height():
        return wind
    return replace(wind, keys=wind.keys | {"profile": "log", "roughness_length": roughness})


def _api_profile(given: Settings, z: np.ndarray, height: float, speed: float) -> MeanWind:
    speeds = speed * (1 + 0.0573 * math.sqrt(1 + 0.15 * speed) * np.log(z / height))
    if speeds[0] <= 0:
        raise given.refusal(
            "GridHeight", f"the API's profile gives no wind at {z[0]:g} m. Lower it."
        )
    wind = _tabulated("API", z, speeds, given.positive("HubHt"))
    # TurbSim applies the law about any RefHt, but it is Frøya's only about 10 m.
    if height != FROYA_HEIGHT:
        return wind
    return replace(wind, keys=wind.keys | {"profile": "froya"})


def _is_within(z: np.ndarray, height: float, radius: float) -> np.ndarray:
    return np.abs(z - height) <= radius + 1e-6


def _iec_profile(given: Settings, model: Model, z: np.ndarray, radius: float) -> MeanWind:
    """Return the power law within the rotor's `radius` in m, and the logarithmic law beyond."""
    hub = given.positive("HubHt")
    exponent = _exponent(given, model)

    def law(z: np.ndarray, height: float, speed: float) -> np.ndarray:
        speeds = speed * (z / height) ** exponent
        is_beyond = ~_is_within(z, height, radius)
        if is_beyond.any():
            roughness = given.positive("Z0", model.default_roughness)
            speeds[is_beyond] = _logarithmic(given, z[is_beyond], height, speed, roughness)
        return speeds

    # TurbSim goes from RefHt to the hub, and then builds the whole profile about the hub.
    height, speed = _stated_reference(given, model)
    hub_speed = float(law(np.array([hub]), height, speed)[0])
    is_power_law = _is_within(z, hub, radius).all()
    differs_from_pl = not (is_power_law and _is_within(np.array(hub), height, radius))
    if differs_from_pl and not given.word("WindProfileType", ""):
        given.note(
            "assumed",
            "WindProfileType = default: it is IEC here, as in the versions that have Clockwise. "
            "OpenFAST 5 would take PL.",
        )
    if is_power_law:
        return _power_law("IEC", z, hub_speed, hub, exponent)
    return _tabulated("IEC", z, law(z, hub, hub_speed), hub)


def _note_if_not_covered(given: Settings, name: str, heights: np.ndarray, z: np.ndarray) -> None:
    if z[0] < heights[0] - 1e-6 or z[-1] > heights[-1] + 1e-6:
        given.note(
            "assumed",
            f"{name} covers {heights[0]:g} to {heights[-1]:g} m, and the points lie at "
            f"{z[0]:.4g} to {z[-1]:.4g} m. As in TurbSim, the wind is constant beyond its ends.",
        )


def _unwrapped(angles: np.ndarray) -> np.ndarray:
    """Return angles in degrees that start within ±180, and go the short way to each next one."""
    return np.unwrap((angles + 180) % 360 - 180, period=360)


def _user_angles(profiles: Profiles, z: np.ndarray) -> dict[str, np.ndarray]:
    """Return the column of flow angles at `z` in m, if the ProfileFile has any."""
    if not profiles.angles.any():
        return {}
    return {"flow_angle": np.interp(z, profiles.heights, _unwrapped(profiles.angles))}


def _user_profile(given: Settings, model: Model, z: np.ndarray, hub: float) -> MeanWind:
    """Return the wind that the ProfileFile gives, with its σ if the model is USRVKM."""
    profiles = read_profiles(given, with_turbulence=model.name == "USRVKM")
    _note_if_not_covered(given, profiles.name, profiles.heights, z)
    wind = _tabulated("USR", z, np.interp(z, profiles.heights, profiles.speeds), hub)
    columns = _user_angles(profiles, z)
    if profiles.stds is not None:
        for name, stds in zip("uvw", profiles.stds, strict=True):
            columns[f"std_{name}"] = np.interp(z, profiles.heights, stds)
    return replace(wind, columns=columns, profiles=profiles)


def _between_points(z: np.ndarray, heights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Interpolate as TurbSim does between a time series' points, which may share a height."""
    result = np.interp(z, heights, values)
    # At a shared height the first point counts, but at the top the last.
    first = np.minimum(np.searchsorted(heights, z), len(heights) - 1)
    is_first = (heights[first] == z) & (z < heights[-1])
    result[is_first] = values[first[is_first]]
    result[z <= heights[0]] = values[0]
    return result


def _series_profile(given: Settings, series: TimeSeries, z: np.ndarray, hub: float) -> MeanWind:
    """Return the wind that the means of the time series give."""
    if series.speeds.min() < _NEGLIGIBLE_SPEED:
        raise given.refusal("UserFile", "a point has no mean wind. Write PL as WindProfileType.")
    _note_if_not_covered(given, series.name, series.z, z)
    wind = _tabulated("TS", z, _between_points(z, series.z, series.speeds), hub)
    flow_angles = _between_points(z, series.z, _unwrapped(series.flow_angles))
    upflows = _between_points(z, series.z, series.upflows)
    columns = {"flow_angle": flow_angles} if flow_angles.any() else {}
    keys = wind.keys
    # An upflow that is the same at all heights, to a file's precision, needs no column.
    if wind.speeds.max() * np.radians(np.ptp(upflows)) > _NEGLIGIBLE_SPEED / 10:
        columns["upflow"] = upflows
    elif hub_upflow := float(np.interp(hub, z, upflows)):
        keys = keys | {"upflow": hub_upflow}
    return replace(wind, keys=keys, columns=columns)
