"""`wavefield.loads` and `wavefield.summarize_loads`: lazy wind loads on a structure's members."""

import json
import os
from collections.abc import Sequence

import xarray as xr

from wavefield.case.key_checks import within
from wavefield.errors import InputError
from wavefield.loading.blocks import block_statistics, load_blocks, load_dataset
from wavefield.loading.members import MembersFile, MembersLike, read_members
from wavefield.loading.setup import load_setup
from wavefield.loading.summary import LoadSummary, load_summary
from wavefield.notes import Note
from wavefield.store.opening import open_store
from wavefield.store.single_case import CASE, FINGERPRINTS, STORE, as_single_case, joined_cases

WindLike = xr.Dataset | str | os.PathLike[str]


def loads(wind: WindLike, members: MembersLike, *, ramp: float | None = None) -> xr.Dataset:
    """Return the wind's forces and moments at the nodes of a structure at rest, lazily.

    The loads are those of quasi-steady strip theory, and include the mean. Aerodynamic damping and
    the other self-excited forces are not included: they belong in the structural model.

    Parameters
    ----------
    wind : xarray.Dataset, path or URL
        The wind on a line or a structure: a store, or what `run`, `open_store`, `fields` or
        `open_sweep` returns, or any selection of that. The members are laid over all of the case's
        nodes, so a node has the same load in every selection that holds it.
    members : path or dict
        A members file, or a dict with its keys.
    ramp : float, optional
        The time in s over which the loads rise from zero, as half a cosine, from the first time on.

    Returns
    -------
    xarray.Dataset
        `fx`, `fy` and `fz` in N, and `mx`, `my` and `mz` in N m, along the node table's axes and
        over (realization, node, time). A sweep keeps its dimension `case`. Select nodes with
        ``.sel(name=...)``; `x`, `y` and `z` are their positions in m along the same axes. The
        attribute `notes` holds the warnings and assumed values, as JSON.

    Examples
    --------
    >>> import wavefield
    >>> gusts = {"spectrum": {"model": "n400"}, "coherence": {"model": "davenport"}}
    >>> case = wavefield.Case(
    ...     domain={"length": 100.0, "points": 5, "duration": 64.0, "time_step": 0.5},
    ...     wind={"mean_speed": 30.0, "height": 50.0, "roughness_length": 0.05},
    ...     components={"u": gusts},
    ... )
    >>> pipe = {"nodes": "*", "diameter": 0.5, "drag": 1.0}
    >>> wind = wavefield.fields(case, realizations=4)
    >>> loads = wavefield.loads(wind, {"air_density": 1.25, "members": [pipe]})
    >>> loads.fy.shape
    (4, 5, 128)
    >>> round(float(loads.fy.sum("node").mean()) / 1000)
    29
    """
    members_file = read_members(members)
    dataset = _as_dataset(wind)
    if STORE in dataset.coords and FINGERPRINTS in dataset[STORE].attrs:
        return _loads_of_sweep(dataset, members_file, ramp).set_xindex("name")
    return _loads_of_case(dataset, members_file, ramp).set_xindex("name")


def summarize_loads(wind: WindLike, members: MembersLike) -> LoadSummary:
    """Return what to check in the loads: their means, the angles of attack, and their limits.

    This reads all of the wind. `wavefield loads` prints the same tables.

    Parameters
    ----------
    wind : xarray.Dataset, path or URL
        As for `loads`. Of a sweep, select one case.
    members : path or dict
        A members file, or a dict with its keys.

    Returns
    -------
    LoadSummary
        It prints as tables.
    """
    members_file = read_members(members)
    setup = load_setup(as_single_case(_as_dataset(wind)), members_file)
    statistics = block_statistics(load_blocks(setup), len(members_file.members))
    return load_summary(setup, statistics.compute())


def _as_dataset(wind: object) -> xr.Dataset:
    if isinstance(wind, xr.Dataset):
        return wind
    if isinstance(wind, str | os.PathLike):
        return open_store(wind)
    raise InputError(
        f"the wind should be a store's path or an xarray Dataset, not a {type(wind).__name__}. "
        'Select a component as wind[["u"]], with two brackets.'
    )


def _loads_of_case(wind: xr.Dataset, members: MembersFile, ramp: float | None) -> xr.Dataset:
    setup = load_setup(wind, members, ramp=ramp)
    return load_dataset(setup, load_blocks(setup))


def _loads_of_sweep(sweep: xr.Dataset, members: MembersFile, ramp: float | None) -> xr.Dataset:
    """Return the loads of each case of a sweep, or of one selected case, with its labels."""
    case_dims = sweep[STORE].dims
    # The wind's own coordinates, such as a line's mean speed, may lie along the cases too.
    labels = {key: each.variable for key, each in sweep.coords.items() if each.dims == case_dims}
    if not case_dims:
        single = as_single_case(sweep)
        labels = {key: label for key, label in labels.items() if key not in single.coords}
        return _loads_of_case(single, members, ramp).assign_coords(labels)
    if len(case_dims) > 1 or not sweep[STORE].size:
        raise InputError(
            "the sweep should have one or more cases, along one dimension. Find the loads first, "
            "and unstack those."
        )
    (dim,) = case_dims
    names = sweep[CASE if CASE in sweep.coords else STORE].values.tolist()
    by_case = []
    for index, name in enumerate(names):
        with within(f"load case {name!r}"):
            by_case.append(_loads_of_case(as_single_case(sweep.isel({dim: index})), members, ramp))
    joined = joined_cases(by_case, dim=dim, join="exact")
    labels = {key: label for key, label in labels.items() if key not in joined.coords}
    return joined.assign_coords(labels).assign_attrs(notes=_joined_notes(names, by_case))


def _joined_notes(names: Sequence[str], by_case: Sequence[xr.Dataset]) -> str:
    """Return each note once, as JSON. One that not every case has names the cases that have it."""
    names_by_note: dict[Note, list[str]] = {}
    for name, case_loads in zip(names, by_case, strict=True):
        for keys in json.loads(case_loads.attrs["notes"]):
            names_by_note.setdefault(Note(**keys), []).append(name)
    joined = []
    for note, own_names in names_by_note.items():
        keys = note.to_dict()
        if len(own_names) < len(names):
            keys["text"] = f"in {', '.join(own_names)}: {note.text}"
        joined.append(keys)
    return json.dumps(joined)
