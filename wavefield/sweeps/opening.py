"""`wavefield.open_sweep`: the stores of a sweep as one lazy Dataset."""

import json
import os
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from wavefield.case.changes import UNSET
from wavefield.display import listed
from wavefield.errors import InputError, suggest
from wavefield.store.direction_labels import DIRECTION_ATTRIBUTES
from wavefield.store.opening import open_store
from wavefield.store.single_case import CASE, FINGERPRINTS, STORE, joined_cases
from wavefield.sweeps.folder import SweepFolder
from wavefield.sweeps.summary import LoadCaseStatus, summarize


def open_sweep(folder: str | os.PathLike[str], cases: Iterable[str] | None = None) -> xr.Dataset:
    """Open the stores of a sweep as one lazy Dataset, with the dimension `case`.

    Parameters
    ----------
    folder : path or URL
        The folder that `sweep` wrote.
    cases : list of str, optional
        The names of the load cases to open. By default, all. A warning names any that are left
        out because they have no complete store.

    Returns
    -------
    xarray.Dataset
        The fields in m/s, with `case` before a store's dimensions. `case` holds the rows' names,
        and each column of the table is a coordinate along it, as in ``ds["wind.heading"]``.
        `mean_speed` is each case's own. One case, selected with ``sel(case=...)``, has the
        estimators and targets of its store, and can be verified and exported.
    """
    statuses = _chosen(summarize(SweepFolder.of(folder)).cases, cases)
    stored = [status for status in statuses if status.store is not None]
    if not stored:
        raise InputError(
            f"{folder} has no complete store. Finish the sweep, and leave out --no-stores."
        )
    _warn_of_doubts(folder, statuses)
    datasets = [_with_mean_speed(open_store(str(status.store))) for status in stored]
    datasets = _with_same_angles(datasets)
    _check_alike(datasets, stored)
    joined = joined_cases(datasets, dim=CASE, join="outer")
    # No one store lies behind it. A selected case is known by its coordinate `store`.
    joined.encoding = {}
    joined["time"].encoding.pop("source", None)
    fingerprints = {
        status.store: dataset.attrs["fields_fingerprint"]
        for status, dataset in zip(stored, datasets, strict=True)
    }
    addresses = np.array([status.store for status in stored], object)
    columns = _columns(stored, datasets)
    return joined.assign_coords(
        {
            CASE: np.array([status.name for status in stored], object),
            STORE: (CASE, addresses, {FINGERPRINTS: json.dumps(fingerprints)}),
            **{key: (CASE, values) for key, values in columns.items()},
        }
    )


def _chosen(statuses: list[LoadCaseStatus], names: Iterable[str] | None) -> list[LoadCaseStatus]:
    if names is None:
        return statuses
    by_name = {status.name: status for status in statuses}
    wanted = [names] if isinstance(names, str) else list(names)
    for name in wanted:
        if name not in by_name:
            raise InputError(f"the sweep has no {name!r}. {suggest(str(name), list(by_name)[:50])}")
    return [by_name[name] for name in wanted]


def _warn_of_doubts(folder: object, statuses: Sequence[LoadCaseStatus]) -> None:
    absent = [status.name for status in statuses if status.store is None]
    if absent:
        text = f"{folder}: left out, for lack of a complete store: {listed(absent)}."
        warnings.warn(text, stacklevel=3)
    failed = [status.name for status in statuses if status.verdict == "fail"]
    if failed:
        warnings.warn(f"{folder}: these failed their checks: {listed(failed)}.", stacklevel=3)


def _with_mean_speed(dataset: xr.Dataset) -> xr.Dataset:
    """Give a plain line the coordinate that other stores have, since attributes cannot vary."""
    speed = json.loads(dataset.attrs["case"]).get("wind", {}).get("mean_speed")
    if "mean_speed" in dataset.coords or speed is None:
        return dataset
    return dataset.assign_coords(mean_speed=xr.Variable((), speed, {"units": "m s-1"}))


def _with_same_angles(datasets: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """Give each case the angles of the wind that any other has. An absent angle is zero."""
    zeros = {
        name: xr.zeros_like(dataset[name].variable)
        for dataset in datasets
        for name in DIRECTION_ATTRIBUTES
        if name in dataset.coords
    }
    return [
        dataset.assign_coords(
            {
                name: zero
                for name, zero in zeros.items()
                # A case on another grid is refused later, with the grid's name.
                if name not in dataset.coords and zero.sizes.items() <= dataset.sizes.items()
            }
        )
        for dataset in datasets
    ]


def _check_alike(datasets: Sequence[xr.Dataset], statuses: Sequence[LoadCaseStatus]) -> None:
    """Refuse stores that would have to be padded or aligned, but for their realizations."""
    first = datasets[0]
    for dataset, status in zip(datasets, statuses, strict=True):
        labels = [dim for dim in first.dims if dim != "realization"]
        if "name" in first.coords:
            labels.append("name")
        differing = [
            str(label)
            for label in labels
            if not (label in dataset.variables or label in dataset.dims)
            or not np.array_equal(dataset[label], first[label])
        ]
        if set(dataset.variables) != set(first.variables):
            differing = sorted(map(str, set(dataset.variables) ^ set(first.variables)))
        if differing:
            raise InputError(
                f"{statuses[0].name!r} and {status.name!r} differ in {', '.join(differing)}, so "
                "one Dataset cannot hold both. Choose some with cases=[...], or open each store."
            )
    counts = {dataset.sizes["realization"] for dataset in datasets}
    if len(counts) > 1:
        text = f"the load cases have {min(counts)} to {max(counts)} realizations. The rest are NaN."
        warnings.warn(text, stacklevel=3)


def _columns(
    statuses: Sequence[LoadCaseStatus], datasets: Sequence[xr.Dataset]
) -> dict[str, np.ndarray]:
    """Return each column of the tables but the names. An empty cell has the case's own value."""
    keys = dict.fromkeys(key for status in statuses for key in status.values if key != "name")
    columns = {}
    for key in keys:
        values = []
        for status, dataset in zip(statuses, datasets, strict=True):
            value = status.values.get(key)
            if value is None or value == UNSET:
                value = _value_in(json.loads(dataset.attrs["case"]), key)
            values.append(value)
        columns[key] = _as_array(values)
    return columns


def _value_in(case: Any, key: str) -> Any:
    """Return the value of a dotted key in a store's case, or None if it has none."""
    if key == "realizations":
        key = "ensemble.realizations"
    for name in key.split("."):
        case = case.get(name) if isinstance(case, dict) else None
    return case


def _as_array(values: list[Any]) -> np.ndarray:
    """Return numbers as numbers, with NaN for none, and anything else as text."""
    if all(value is None or isinstance(value, int | float) for value in values):
        return np.array([np.nan if value is None else value for value in values])
    texts = [value if isinstance(value, str) else json.dumps(value) for value in values]
    return np.array(["" if text == "null" else text for text in texts], object)
