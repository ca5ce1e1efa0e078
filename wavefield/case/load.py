"""Loading a case from its TOML file, and applying a run's `realizations`, `seed` and `order`."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from wavefield.case.component import needs_points
from wavefield.case.key_checks import build, within
from wavefield.case.schema import Case
from wavefield.case.toml_reading import read_toml
from wavefield.errors import InputError

# The keys whose text is a path, and those whose lists may hold paths.
_PATH_KEYS = ("function", "table", "nodes", "structure", "history", "file")
_LIST_KEYS = ("records", "file")


def load_case(path: str | os.PathLike[str]) -> Case:
    """Read and check a case file. This runs the function files that it names.

    Parameters
    ----------
    path : path
        A TOML file. Paths in it are relative to its folder.

    Returns
    -------
    Case

    Raises
    ------
    InputError
        If the file, or a file that it names, cannot be used.

    Examples
    --------
    >>> import pathlib
    >>> import wavefield
    >>> text = '''
    ... domain = { points = 1, duration = 600.0, time_step = 0.5 }
    ... wind = { mean_speed = 30.0, height = 40.0, roughness_length = 0.05 }
    ... components.u.spectrum = { model = "kaimal" }
    ... '''
    >>> _ = pathlib.Path("mast.toml").write_text(text)
    >>> wavefield.load_case("mast.toml").wind.mean_speed
    30.0
    """
    path = Path(path)
    keys = read_case_keys(path)
    with within(str(path)):
        return build(Case, keys)


def read_case_keys(path: Path) -> dict[str, Any]:
    """Return the keys of a case file, unchecked, with its paths taken from its folder."""
    keys = read_toml(path)
    with within(str(path)):
        return with_full_paths("", keys, path.absolute().parent)


def with_full_paths(key: str, value: Any, folder: Path) -> Any:
    """Return a key's value with each path in it taken from the case file's folder."""
    if isinstance(value, dict):
        return {name: with_full_paths(name, item, folder) for name, item in value.items()}
    if key in _LIST_KEYS and isinstance(value, list):
        return [with_full_paths(key, item, folder) for item in value]
    if key in _PATH_KEYS and isinstance(value, str) and "://" not in value:
        if "\0" in value:
            raise InputError(f"{key} = {value!r:.60}: should be a path.")
        # Path.expanduser fails on a name such as Excel's "~$deck.xlsx".
        return str(folder / os.path.expanduser(value))  # noqa: PTH111
    return value


def as_case(
    case: Case | str | os.PathLike[str],
    realizations: int | None = None,
    seed: int | None = None,
    order: int = 3,
) -> Case:
    """Return a case with a run's options laid over it.

    Parameters
    ----------
    case : Case or path
    realizations, seed : int, optional
        In place of those of the case's ensemble.
    order : {2, 3}
        2 gives the case's Gaussian counterpart.

    Returns
    -------
    Case
    """
    if not isinstance(case, Case | str | os.PathLike):
        raise InputError(f"a case is a Case or the path of a case file, not {case!r:.60}.")
    if not isinstance(case, Case):
        case = load_case(case)
    if order not in (2, 3):
        raise InputError(f"order = {order!r}: should be 2 (Gaussian) or 3.")
    ensemble = case.ensemble
    if realizations is not None:
        ensemble = replace(ensemble, realizations=realizations)
    if seed is not None:
        ensemble = replace(ensemble, seed=seed)
    case = replace(case, ensemble=ensemble)
    return _gaussian_counterpart(case) if order == 2 else case


def _gaussian_counterpart(case: Case) -> Case:
    """Return the case without its bispectra and its bursts, and with the same random numbers."""
    components = {name: replace(each, bispectrum=None) for name, each in case.components.items()}
    wind = case.wind
    if wind and wind.intermittency:
        wind = replace(wind, intermittency=None)
    has_point_model = any(needs_points(each) for each in case.components.values())
    if has_point_model and case.domain.is_line and wind and wind.heading is None:
        # Naming the default heading keeps the line point by point, and so keeps its noise.
        wind = replace(wind, heading=90.0)
    return replace(case, wind=wind, components=components)
