"""A case's models and keys in words, with their units.

Everything here reads the case as a store keeps it: plain data, with the keys of a case file. A
model or a key that is not listed below is shown under its own name.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from wavefield.display import counted
from wavefield.notes import Note
from wavefield.reports.page import Html, element, joined

# The title of each built-in model, by the key that holds it and then by its name in a case file.
_MODEL_TITLES = {
    "spectrum": {
        "kaimal": "Kaimal",
        "von-karman": "von Kármán",
        "iec-von-karman": "von Kármán, as in IEC 61400-1",
        "davenport": "Davenport",
        "eurocode": "EN 1991-1-4, Annex B",
        "n400": "Handbook N400",
        "froya": "Frøya",
        "asce7": "ASCE 7",
        "iec": "Kaimal, as in IEC 61400-1",
    },
    "coherence": {
        "davenport": "Davenport",
        "iec": "IEC 61400-1",
        "froya": "Frøya",
        "none": "Independent points",
    },
    "bispectrum": {"quadratic": "Quadratic", "vandanapu-shields": "Vandanapu and Shields"},
    "uw": {"solari-piccardo": "Solari and Piccardo", "kaimal": "Kaimal"},
}
# The keys whose words are not just their name with spaces.
_KEY_WORDS = {
    "std": "σ",
    "mu": "μ",
    "std_ratio": "ratio to u's σ",
    "resolved_std": "scaled to σ",
    "resolved_intensity": "scaled to intensity",
    "turbulence_intensity": "intensity",
    "turbulence_class": "class",
    "extreme_turbulence": "extreme turbulence, class",
    "vertical_decay": "decay upward",
    "along_decay": "decay along the wind",
    "basic_speed": "basic wind velocity",
    "basic_gust_speed": "basic wind speed (3 s gust)",
    "asce_edition": "ASCE",
}
_KEYS_BY_UNIT = {
    "m": (
        *("length", "width", "height", "heights", "bottom", "ground"),
        *("x", "y", "z", "position", "roughness_length", "length_scale"),
    ),
    "1/m": ("offset", "edges"),
    "degrees": ("heading", "flow_angle", "flow_angles", "upflow", "upflows"),
    "degrees/m": ("veer",),
    "s": ("duration", "time_step", "lag"),
    "m/s": (
        *("mean_speed", "basic_speed", "peak_speed", "friction_velocity", "speeds"),
        *("basic_gust_speed", "std", "resolved_std", "std_u", "std_v", "std_w"),
    ),
    "Hz": ("cutoff_frequency", "frequency", "rate"),
}
_UNITS = {key: unit for unit, keys in _KEYS_BY_UNIT.items() for key in keys}
_FRACTIONS = ("turbulence_intensity", "resolved_intensity")
# These keys identify a model or say how its table is read. They are not among its parameters.
_IDENTITY_KEYS = ("model", "function", "table", "sha256", "digest", "convention", "outside")


def with_unit(text: str, key: str) -> str:
    """Return the text of a key's value, followed by the key's unit if it has one."""
    return f"{text} {_UNITS[key]}" if key in _UNITS else text


def dotted_keys(keys: Mapping[str, Any], prefix: str) -> Iterator[str]:
    """Yield the dotted name of every key in a part of a case, as "wind.uw.correlation"."""
    for key, value in keys.items():
        yield f"{prefix}.{key}"
        if isinstance(value, dict):
            yield from dotted_keys(value, f"{prefix}.{key}")


def _model_title(role: str, keys: Mapping[str, Any]) -> str:
    """Return a model's name in words. `role` is the key that holds it, such as "spectrum"."""
    if "function" in keys:
        return f"The user's function {keys['function']}"
    if "table" in keys:
        return f"The user's table ({keys['table']})"
    if "frequencies" in keys:
        return f"Table at {len(keys['frequencies']):,} frequencies"
    if "heights" in keys:
        return f"Table at {counted(len(keys['heights']), 'height')}"
    if "edges" in keys:
        return f"Banded table, {counted(len(keys['edges']) - 1, 'band')}"
    name = keys.get("model", "The user's model")
    return str(_MODEL_TITLES.get(role, {}).get(name, name))


def _number_text(value: float, standard_error: float | None) -> str:
    """Return a number, or "number ± error" with both rounded to two digits of the error."""
    if not standard_error or not 0 < standard_error < math.inf:
        return f"{value:.5g}"
    decimals = max(0, 1 - math.floor(math.log10(standard_error)))
    return f"{value:.{decimals}f} ± {standard_error:.{decimals}f}"


@dataclass(frozen=True)
class CaseWords:
    """Puts parts of a case in words, and marks each value that was measured or assumed.

    `origins` holds the notes that say so, by their dotted case keys.
    """

    origins: Mapping[str, Note]

    @classmethod
    def marked_by(cls, notes: Iterable[Note]) -> "CaseWords":
        """Return the words for a case that has these notes."""
        origins = {}
        # A key may be partly measured and partly assumed. The doubt goes last, and so is shown.
        for note in sorted(notes, key=lambda note: note.is_doubt):
            if note.key is not None and note.kind in ("measured", "assumed"):
                origins[note.key] = note
        return cls(origins)

    def mark(self, dotted_key: str) -> Html:
        """Return " (measured)", " (assumed)" or nothing, to follow a key's value."""
        note = self.origins.get(dotted_key)
        if note is None:
            return Html()
        kind = "unsure" if note.is_doubt else None
        return joined([" ", element("span", f"({note.kind})", kind=kind)])

    def quantity(self, dotted_key: str, value: Any, *, after: str = "") -> Html:
        """Return a key's value with any error, its unit and its mark, `after` some words."""
        key = dotted_key.rpartition(".")[2]
        note = self.origins.get(dotted_key)
        error = note.error if note else None
        if isinstance(value, bool) or not isinstance(value, int | float):
            text = str(value)
        elif key in _FRACTIONS:
            text = _number_text(100 * value, 100 * error if error else None) + " %"
        else:
            text = with_unit(_number_text(value, error), key)
        return joined([element("span", after, text, kind="whole"), self.mark(dotted_key)])

    def parameters(self, prefix: str, keys: Mapping[str, Any]) -> list[Html]:
        """Return each single value among `keys` in words, as "length scale 150 m"."""
        phrases = []
        for key, value in keys.items():
            if key in _IDENTITY_KEYS or isinstance(value, list | dict):
                continue
            words = _KEY_WORDS.get(key, key.replace("_", " "))
            phrases.append(self.quantity(f"{prefix}.{key}", value, after=f"{words} "))
        return phrases

    def model(self, dotted_key: str, keys: Mapping[str, Any]) -> Html:
        """Return a model's name, followed by its parameters."""
        role = dotted_key.rpartition(".")[2]
        title = joined([element("strong", _model_title(role, keys)), self.mark(dotted_key)])
        parameters = self.parameters(dotted_key, keys)
        if not parameters:
            return title
        return joined([title, joined(parameters, ", ")], ": ")
