"""Translating a TurbSim input into a case file, by the rules of TurbSim in OpenFAST 5."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from wavefield.case.plane import MOST_HEIGHTS, Plane
from wavefield.case.readers.turbsim import site_spectra, time_series
from wavefield.case.readers.turbsim.coherence import coherence_keys
from wavefield.case.readers.turbsim.grid import frequencies_of, plane_keys, time_keys
from wavefield.case.readers.turbsim.iec_spectra import api_spectra, iec_spectra
from wavefield.case.readers.turbsim.input_file import Settings, as_number, read_settings
from wavefield.case.readers.turbsim.mean_wind import MeanWind, mean_wind, reference_wind
from wavefield.case.readers.turbsim.model import Model, read_model
from wavefield.case.readers.turbsim.output import Keys, SideFiles
from wavefield.case.toml_text import notes_toml, tables_toml, toml_comment, toml_value
from wavefield.errors import InputError
from wavefield.models.numbers import STEADY_STD
from wavefield.models.profile_laws import FROYA_HEIGHT
from wavefield.notes import Note

# The settings that ask for a file: those that `export` can write, and those that it cannot.
_SUFFIXES = {"WrADFF": ".bts", "WrBLFF": ".wnd", "WrHAWCFF": ".bin"}
_NO_SUCH_FILE = {
    "WrBHHTP": "file of hub statistics",
    "WrFHHTP": "file of hub statistics",
    "WrADHH": "hub-height file",
    "WrFMTFF": ".u, .v and .w text files, but .csv",
}
# The `export --scale` that does what each value of ScaleIEC asks for.
_SCALINGS = {0: None, 1: "hub", 2: "point"}
# The models whose spectra depend on the height, besides those that list their `heights`.
_BY_HEIGHT = ("smooth", "froya")
# Above this many points, a case is written with mixing = "wave".
_MANY_POINTS = 1500


@dataclass(frozen=True, kw_only=True)
class Imported:
    """The result of translating a TurbSim input.

    Parameters
    ----------
    text : str
        The case file.
    tables : dict of str
        The CSV files that the case names, by their names.
    sources : list of Path
        The files that the input names, and that were read.
    notes : list of Note
        The notes that `text` holds.
    suffixes : list of str
        Those of the wind files that the input asks for.
    scale : str or None
        The `--scale` that `export` needs to write those files as TurbSim would.
    """

    text: str
    tables: dict[str, str]
    sources: list[Path]
    notes: list[Note]
    suffixes: list[str]
    scale: str | None


@dataclass(frozen=True, kw_only=True)
class _Turbulence:
    """The `spectra` and `coherences` by component, any `uw` of the wind, and any `records`."""

    spectra: dict[str, Keys]
    coherences: dict[str, Keys]
    uw: Keys | None = None
    records: list[Keys] = field(default_factory=list)


def from_turbsim(
    path: str | os.PathLike[str], stem: str, skewness: float | None = None
) -> Imported:
    """Translate a TurbSim input.

    Parameters
    ----------
    path : path
    stem : str
        The case file's name without its suffix. The names of its tables begin with it.
    skewness : float, optional
        The skewness of u. By default the wind is Gaussian, as TurbSim's is.
    """
    given = read_settings(path)
    model = read_model(given)
    if skewness and model.is_steady:
        raise InputError(f"{given.path} asks for a wind without gusts. Leave out the skewness.")
    files = SideFiles(stem=stem)
    plane = plane_keys(given)
    wind = mean_wind(given, model, plane)
    domain = {"plane": plane} | time_keys(given, wind.at_hub.mean_speed, model.series)
    tables = {"domain": domain, "wind": wind.case_keys(files)}
    turbulence = _turbulence(given, model, domain, wind, files)
    _note_spectra_by_height(given, turbulence)
    if _suits_waves(Plane(**plane), wind, turbulence):
        tables["domain"] = domain | {"mixing": "wave"}
    if turbulence.uw:
        tables["wind"] = tables["wind"] | {"uw": turbulence.uw}
    for name, spectrum in turbulence.spectra.items():
        keys = {"spectrum": spectrum, "coherence": turbulence.coherences[name]}
        tables[f"components.{name}"] = keys
    if skewness:
        tables["components.u"]["bispectrum"] = {"model": "quadratic", "skewness": skewness}
    tables["ensemble"] = {"realizations": 1, "seed": _seed(given)}
    suffixes = [suffix for name, suffix in _SUFFIXES.items() if given.flag(name)]
    scaling = _scaling(given, model)
    _note_what_is_left_out(given, model)
    title = f"From the TurbSim input {Path(path).name}. Its seeds give other gusts here."
    return Imported(
        text=_case_text(title, _rounded(tables), turbulence.records, given.notes),
        tables=files.texts,
        sources=given.files,
        notes=given.notes,
        suffixes=suffixes or [".bts"],
        scale=scaling,
    )


def _turbulence(
    given: Settings, model: Model, domain: Keys, wind: MeanWind, files: SideFiles
) -> _Turbulence:
    if model.is_steady:
        return _no_turbulence(given)
    if model.series is not None:
        gusts = time_series.used_gusts(given, model.series, domain)
        return _Turbulence(
            spectra=time_series.series_spectra(given, model.series, gusts, domain, files),
            coherences={name: coherence_keys(given, model, name, wind.at_hub) for name in gusts},
            records=time_series.series_records(given, model.series, gusts, domain, wind, files),
        )
    coherences = {name: coherence_keys(given, model, name, wind.at_hub) for name in "uvw"}
    if model.standard is None:
        return _site_turbulence(given, model, domain, wind, coherences, files)
    if model.name == "API":
        _check_api_reference(given, model, wind)
        spectra = api_spectra(given, model.standard, wind.at_hub)
    else:
        spectra = iec_spectra(given, model.standard, wind.at_hub)
    return _Turbulence(spectra=spectra, coherences=coherences)


def _suits_waves(plane: Plane, wind: MeanWind, turbulence: _Turbulence) -> bool:
    """Say whether a plane is much quicker to mix as a wave, and can be mixed so."""
    is_coherent = any(keys["model"] != "none" for keys in turbulence.coherences.values())
    # A time series may have been measured between the grid's points.
    if plane.ny * plane.nz <= _MANY_POINTS or not is_coherent or turbulence.records:
        return False
    if plane.tower and plane.ny % 2 == 0:
        return False
    _, z, tower_z = plane.axes(wind.at_hub.height or 0.0)
    return len(z) + len(tower_z) <= MOST_HEIGHTS


def _no_turbulence(given: Settings) -> _Turbulence:
    given.note(
        "info",
        f"The wind is steady. A case needs a spectrum, so each has a σ of {STEADY_STD:g} m/s, "
        "which is too small to show in a solver's file.",
    )
    return _Turbulence(
        spectra={name: {"model": "iec", "std": STEADY_STD} for name in "uvw"},
        coherences={name: {"model": "none"} for name in "uvw"},
    )


def _site_turbulence(
    given: Settings,
    model: Model,
    domain: Keys,
    wind: MeanWind,
    coherences: dict[str, Keys],
    files: SideFiles,
) -> _Turbulence:
    """Return the turbulence of USRINP, USRVKM or SMOOTH."""
    frequencies = frequencies_of(domain)
    if model.name == "USRINP":
        spectra = site_spectra.user_spectra(given, frequencies, files)
    elif model.name == "USRVKM":
        spectra = site_spectra.von_karman_spectra(wind, frequencies)
    else:
        spectra = site_spectra.smooth_spectra(given, model, wind, frequencies)
    weight = site_spectra.u_in_w(given, model, wind, spectra, coherences)
    if weight is None:
        return _Turbulence(spectra=spectra.keys, coherences=coherences)
    w_spectrum = spectra.keys["w"] | {"u_in_w": weight}
    uw = {key: value for key, value in w_spectrum.items() if key != "friction_velocity"}
    return _Turbulence(spectra=spectra.keys | {"w": w_spectrum}, coherences=coherences, uw=uw)


def _check_api_reference(given: Settings, model: Model, wind: MeanWind) -> None:
    """Refuse an input whose URef is not the speed at 10 m, which Frøya's models take."""
    height, speed = reference_wind(given, model, wind)
    if height != FROYA_HEIGHT:
        raise given.refusal(
            "RefHt", f"the model API needs {FROYA_HEIGHT:g}, as it does in TurbSim."
        )
    if abs(wind.speed_at(FROYA_HEIGHT) - speed) > 1e-3:
        raise given.refusal(
            "WindProfileType",
            f"this profile has {wind.speed_at(FROYA_HEIGHT):.4g} m/s at RefHt, and not URef, which "
            "the model API takes. Write API, PL or LOG.",
        )


def _note_spectra_by_height(given: Settings, turbulence: _Turbulence) -> None:
    names = [
        name
        for name, spectrum in turbulence.spectra.items()
        if ("heights" in spectrum or spectrum.get("model") in _BY_HEIGHT)
        and turbulence.coherences[name]["model"] != "none"
    ]
    if names:
        given.note(
            "info",
            f"Each height has its own spectrum of {', '.join(names)} here. TurbSim's files depart "
            "from it at low frequencies, since it mixes in those of other heights with the "
            "coherence.",
        )


def _seed(given: Settings) -> int:
    """Return one seed that holds the bits of both of TurbSim's."""
    first = given.whole("RandSeed1", -(2**31), 2**31 - 1) % 2**32
    # The second is either a seed too, or the name of a generator.
    if as_number(given.word("RandSeed2", "RANLUX")) is None:
        return first
    second = given.whole("RandSeed2", -(2**31), 2**31 - 1) % 2**31
    return first + 2**32 * second


def _scaling(given: Settings, model: Model) -> str | None:
    """Return the `export --scale` that does what ScaleIEC asks for."""
    if model.is_steady or model.name not in ("IECKAI", "IECVKM"):
        return None
    value = given.whole("ScaleIEC", least=0, most=2, default=0)
    scaling = _SCALINGS[value]
    if scaling:
        given.note(
            "warning",
            f"ScaleIEC = {value}: the store's wind is not scaled. Give `export --scale {scaling}` "
            "for files that are.",
        )
    return scaling


def _note_what_is_left_out(given: Settings, model: Model) -> None:
    """Account for every setting that the case does not hold. This must come last."""
    for key, kind in _NO_SUCH_FILE.items():
        if given.flag(key):
            given.note("info", f"{key} is not carried over: there is no {kind}.")
    if model.name == "SMOOTH" and given.number("RICH_NO") > -0.05 and given.flag("WrACT"):
        given.used |= {"CTEventPath", "CTEventFile", "Randomize", "DistScl"}
        given.used |= {"CTLy", "CTLz", "CTStartTime"}
        given.note(
            "warning",
            "WrACT and its settings are not carried over: there is no .cts file of coherent "
            "structures to add to the wind.",
        )
    if given.flag("Clockwise") and given.flag("WrBLFF"):
        given.note(
            "warning",
            "Clockwise is not carried over: y always rises in a .wnd, as its .sum tells "
            "InflowWind.",
        )
    unused = given.unused()
    if unused:
        given.note("info", f"No effect on this wind, nor in TurbSim: {', '.join(unused)}.")


def _rounded(value: Any) -> Any:
    """Return a value without the round-off of its arithmetic."""
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    return float(f"{value:.12g}") if isinstance(value, float) else value


def _case_text(title: str, tables: dict[str, Keys], records: list[Keys], notes: list[Note]) -> str:
    """Return the case file."""
    text = f"{toml_comment(title)}\n{tables_toml(tables)}"
    for record in records:
        text += "\n[[records]]\n"
        text += "".join(f"{key} = {toml_value(value)}\n" for key, value in record.items())
    return text + notes_toml(notes)
