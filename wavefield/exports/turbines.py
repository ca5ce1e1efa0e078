"""The user's table of a wind farm's turbines."""

import os
from dataclasses import dataclass

import numpy as np

from wavefield import notes
from wavefield.errors import InputError
from wavefield.tables.table import read_table

_REQUIRED = {"x": ["x", "WT_X"], "y": ["y", "WT_Y"], "diameter": ["diameter", "rotor_diameter"]}
_OPTIONAL = {"hub_height": ["hub_height"], "file": ["file", "WT_FASTInFile"]}
# In m. FAST.Farm holds positions in single precision, which resolves 8 mm there.
_FARTHEST = 1e5


@dataclass(frozen=True, kw_only=True)
class Turbine:
    """One turbine, which stands at z = 0.

    Attributes
    ----------
    x, y : float
        Its tower's place in m: downwind of the plane, and to the left of the plane's middle.
    diameter, hub_height : float
        Of its rotor, in m.
    file : str
        The name of its input for OpenFAST.
    where : str
        Its row of the table, to begin a message with.
    """

    x: float
    y: float
    diameter: float
    hub_height: float
    file: str
    where: str


def read_turbines(path: object, wind_height: float) -> list[Turbine]:
    """Read a table of turbines. One that states no hub heights has them at `wind_height`, in m."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"turbines is the path of a table, not a {type(path).__name__}.")
    table = read_table(path, _REQUIRED, _OPTIONAL)
    table.name_ignored()
    keys = [key for key in table.columns if key != "file"]
    table.refuse_mixed_units(keys, "m")
    lengths = {key: table.numbers(key, "m") for key in keys}
    count = len(lengths["x"])
    if "hub_height" not in lengths:
        notes.assume(f"{table.name} has no hub_height, so the hubs are at z = {wind_height:g} m.")
        lengths["hub_height"] = np.full(count, wind_height)
    files = [f"WT{number}.fst" for number in range(1, count + 1)]
    if "file" in table.columns:
        files = table.texts("file")
    places = [f"x = {x:g}, y = {y:g}" for x, y in zip(lengths["x"], lengths["y"], strict=True)]
    table.refuse_repeats(places, "the place", "Move or delete one of the two turbines")
    turbines = [
        Turbine(
            x=float(lengths["x"][index]),
            y=float(lengths["y"][index]),
            diameter=float(lengths["diameter"][index]),
            hub_height=float(lengths["hub_height"][index]),
            file=files[index],
            where=table.where(index),
        )
        for index in range(count)
    ]
    for turbine in turbines:
        _check(turbine)
    return turbines


def _check(turbine: Turbine) -> None:
    if max(abs(turbine.x), abs(turbine.y)) > _FARTHEST:
        raise InputError(
            f"{turbine.where}: the turbine is over {_FARTHEST / 1000:g} km from the origin. Give x "
            "downwind and y to the left, in m from the middle of the plane, and not on a map."
        )
    if not 0 < turbine.diameter < 2 * turbine.hub_height:
        raise InputError(
            f"{turbine.where}: a rotor needs a diameter above 0 that clears the ground, and this "
            f"one has {turbine.diameter:g} m on a hub at {turbine.hub_height:g} m. Correct either."
        )
    if '"' in turbine.file or not turbine.file.isprintable():
        raise InputError(
            f"{turbine.where}: FAST.Farm cannot read a file's name that holds a quote or a line "
            "break. Choose another name."
        )
