"""Reading a one-point spectrum from a user's table of frequency and density."""

import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wavefield.case.key_checks import build, check_keys, checked, key_names
from wavefield.case.readers.turbsim.user_spectra import with_turbsim_settings
from wavefield.errors import InputError, suggest
from wavefield.models.by_height import TabulatedByHeight
from wavefield.models.tabulated import CONVENTIONS, REDUCED, TabulatedSpectrum
from wavefield.tables.layout import find_columns
from wavefield.tables.table import Table, read_table
from wavefield.tables.units import split_unit

# The headers of the columns, the best first.
_ANGULAR = ("omega", "ω", "angular frequency")
_FREQUENCY = ("frequency", "freq", "f", "f/u", *_ANGULAR)
_DENSITY = ("density", "spectral density", "psd", "spectrum", "s", "s(f)", "s(omega)", "s/u")
_BY_HEIGHT_CONVENTION = "one-sided-hz"

# Spellings without brackets, spaces or signs of a power, and the unit of frequency that each
# implies. A radian is often left out, so m²/s implies neither.
_FREQUENCY_UNITS: dict[str, str | None] = {
    **dict.fromkeys(["hz", "hertz", "1/s", "s-1"], "Hz"),
    **dict.fromkeys(["rad/s", "rads-1", "rad/sec"], "rad/s"),
    **dict.fromkeys(["1/m", "m-1"], "1/m"),
}
_DENSITY_UNITS: dict[str, str | None] = {
    **dict.fromkeys(["m/s2/hz", "m2/s2/hz", "m2/s2hz", "m2s-2/hz", "m2s-2hz-1"], "Hz"),
    **dict.fromkeys(["m/s2/rad/s", "m2/s2/rad/s", "m2/s/rad"], "rad/s"),
    **dict.fromkeys(["m2/srad", "m2/rads", "m2s-1rad-1"], "rad/s"),
    **dict.fromkeys(["m2/s", "m2s-1"], None),
    "m": "1/m",
}


@dataclass(frozen=True, kw_only=True)
class SpectrumTableKeys:
    """A one-point spectrum from a table of frequency and density.

    Neighbouring rows are joined by a power law, or by a straight line where one holds a zero.

    Parameters
    ----------
    table : path
        A table with a column `frequency`, `freq`, `f` or `omega`, and a column of densities.
        TurbSim's file of user-defined spectra will do.
    convention : str
        `"one-sided-hz"` or `"two-sided-hz"`: Hz against (m/s)²/Hz. `"one-sided-rad/s"` or
        `"two-sided-rad/s"`: rad/s against (m/s)²/(rad/s). The variance is the area of a one-sided
        table, and twice the area of a two-sided one. `"one-sided-f/U"` follows the mean speed:
        f / U in 1/m against S(f) / U in m, and the variance is the area times U².
    column : str, optional
        The header of the densities. By default `density`, `PSD`, `spectrum` or `S(f)`.
    outside : {"refuse", "zero"}
        Where the grid has frequencies beyond the table's, `"refuse"` stops the command, and
        `"zero"` gives them no variance.
    heights : sequence of float, optional
        Rising heights in m, for a table with a spectrum at each, as the model `table-by-height`
        has them. It needs `columns`, and the convention `"one-sided-hz"`.
    columns : sequence of str, optional
        In place of `column`, the header of the densities at each of `heights`.
    """

    table: str | os.PathLike[str]
    convention: str
    column: str | None = None
    outside: str = "refuse"
    heights: Sequence[float] | None = None
    columns: Sequence[str] | None = None


def read_spectrum(given: Mapping[str, Any]) -> TabulatedSpectrum | TabulatedByHeight:
    """Return the spectrum that `{ table = "file.csv", convention = ... }` names."""
    check_keys(given, key_names(SpectrumTableKeys))
    if "convention" not in given:
        raise InputError(f"state the table's convention. {suggest('', CONVENTIONS)}")
    keys = build(SpectrumTableKeys, given)
    convention = checked(TabulatedSpectrum, "convention", keys.convention)
    outside = checked(TabulatedSpectrum, "outside", keys.outside)
    if not isinstance(keys.table, str | os.PathLike) or not isinstance(keys.column, str | None):
        raise InputError('table and column should be text, as in table = "site.csv".')
    if keys.heights is not None or keys.columns is not None:
        return _read_by_height(keys)
    density_key = keys.column or "density"
    if density_key == "frequency":
        raise InputError("column should name the densities, not the frequencies.")

    table = _spectrum_table(keys.table, density_key, keys.column)
    _check_units(table, density_key, convention)
    table, scale = with_turbsim_settings(table, table.columns[density_key], convention)
    frequencies = table.numbers("frequency", None)
    densities = scale * table.numbers(density_key, None)
    _refuse_negative(table, "frequency", frequencies)
    _refuse_negative(table, density_key, densities)
    if frequencies.size < 2 or not densities.any():
        raise InputError(f"{table.name} needs two rows or more, and a density above zero.")
    direction = _direction(table, frequencies)
    if keys.column:
        table.name_settings()
    else:
        table.name_ignored()
    return TabulatedSpectrum(
        frequencies=tuple(frequencies[::direction]),
        densities=tuple(densities[::direction]),
        convention=convention,
        outside=outside,
    )


def _height_columns(keys: SpectrumTableKeys) -> list[str]:
    """Return the headers of a table by height, and refuse the keys that do not go with one."""
    columns = keys.columns
    are_texts = isinstance(columns, list | tuple) and all(isinstance(each, str) for each in columns)
    if not (are_texts and columns and keys.heights is not None) or keys.column is not None:
        raise InputError(
            'heights and columns go together, as in heights = [10, 40], columns = ["u10", "u40"], '
            "and without column."
        )
    if keys.convention != _BY_HEIGHT_CONVENTION or keys.outside != "refuse":
        raise InputError(
            f'a table with heights needs convention = "{_BY_HEIGHT_CONVENTION}", and takes no '
            "outside. Convert it, and extend it over the grid's frequencies."
        )
    if "frequency" in columns or len(set(columns)) < len(columns):
        raise InputError("columns should name each column of densities once.")
    return list(columns)


def _read_by_height(keys: SpectrumTableKeys) -> TabulatedByHeight:
    columns = _height_columns(keys)
    heights = checked(TabulatedByHeight, "heights", keys.heights)
    if len(heights) != len(columns):
        raise InputError("heights and columns must be equally many.")
    table = read_table(keys.table, {"frequency": _FREQUENCY} | {name: (name,) for name in columns})
    frequencies = table.numbers("frequency", None)
    _refuse_negative(table, "frequency", frequencies)
    direction = _direction(table, frequencies)
    densities = []
    for name in columns:
        _check_units(table, name, keys.convention)
        values = table.numbers(name, None)
        _refuse_negative(table, name, values)
        if values.size < 2 or not values.any():
            raise InputError(f"{table.name} needs two rows or more, and a '{name}' above zero.")
        densities.append(tuple(values[::direction].tolist()))
    table.name_settings()
    return TabulatedByHeight(
        heights=heights,
        frequencies=tuple(frequencies[::direction].tolist()),
        densities=tuple(densities),
    )


def _refuse_negative(table: Table, key: str, values: np.ndarray) -> None:
    if values.min() < 0:
        raise InputError(
            f"{table.where(int(np.argmax(values < 0)))}: '{table.columns[key].header}' is "
            "negative. Give positive frequencies only, and densities rather than logarithms."
        )


def _direction(table: Table, frequencies: np.ndarray) -> int:
    """Return 1 if the frequencies rise, and -1 if they fall.

    Any other order is refused, since sorting would hide a mistyped frequency.
    """
    table.refuse_repeats(frequencies.tolist(), "the frequency", "Delete one")
    direction = 1 if frequencies[-1] > frequencies[0] else -1
    out_of_order = np.flatnonzero(direction * np.diff(frequencies) < 0)
    if out_of_order.size:
        row = out_of_order[0] + 1
        raise InputError(
            f"{table.where(row)}: the frequency {frequencies[row]:g} is out of order after "
            f"{frequencies[row - 1]:g}. Correct it, or sort the rows."
        )
    return direction


def _spectrum_table(path: str | os.PathLike[str], density_key: str, column: str | None) -> Table:
    """Return the table with its two columns chosen, or say which columns could be the density."""
    density_headers = (column,) if column else _DENSITY
    try:
        return read_table(path, {"frequency": _FREQUENCY, density_key: density_headers})
    except InputError:
        table = read_table(path, {"frequency": _FREQUENCY})
        frequency = table.columns["frequency"]
        others = [each for each in table.header if each != frequency and each.header]
        names = [split_unit(each.header)[0] for each in others if table.has_numbers(each)]
        if not names or find_columns(others, density_headers):
            raise
    if column:
        raise InputError(f"{table.name} has no column '{column}'. {suggest(column, names)}")
    choices = " or ".join(f'column = "{name}"' for name in names[:12])
    raise InputError(f"{table.name}: say which column holds the densities. Add {choices}.")


def _check_units(table: Table, density_key: str, convention: str) -> None:
    """Refuse a header that contradicts the stated convention."""
    frequency_unit = CONVENTIONS[convention].unit
    density_unit = "m" if convention == REDUCED else f"(m/s)^2 per {frequency_unit}"
    for key, known_units, wanted in (
        ("frequency", _FREQUENCY_UNITS, frequency_unit),
        (density_key, _DENSITY_UNITS, density_unit),
    ):
        column = table.columns[key]
        spelling = _plain_spelling(column.unit)
        if spelling and spelling not in known_units:
            raise InputError(
                f"{table.name}: column '{column.header}' is in '{column.unit}'. "
                f"Give it in {wanted}."
            )
        implied = known_units.get(spelling)
        if column.name.replace("_", " ") in _ANGULAR and spelling not in ("hz", "hertz"):
            implied = "rad/s"
        if column.name in ("f/u", "s/u"):
            implied = "1/m"
        if implied not in (None, frequency_unit):
            raise InputError(
                f"{table.name}: column '{column.header}' speaks of {implied}, but convention = "
                f'"{convention}" of {frequency_unit}. Correct the one that is wrong.'
            )


def _plain_spelling(unit: str) -> str:
    """Return a unit in lower case, without brackets, spaces or signs of a power."""
    text = unicodedata.normalize("NFKC", unit).lower().replace("−", "-")
    return re.sub(r"[\s()^*·.{}]", "", text.replace(" per ", "/"))
