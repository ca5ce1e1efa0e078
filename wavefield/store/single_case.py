"""Joining a sweep's load cases into one Dataset, and taking one out again as its own store.

Attributes cannot vary along a dimension, so `open_sweep` drops those that differ between its cases.
It gives each case the address of its store instead, and from there they come back.
"""

import json
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from wavefield.errors import InputError
from wavefield.store.direction_labels import DIRECTION_ATTRIBUTES
from wavefield.store.opening import open_store

# The dimension of a sweep's Dataset, and its coordinate that holds the stores' addresses.
CASE = "case"
STORE = "store"
# That coordinate's attribute, as JSON: each store's fingerprint when the sweep was opened.
FINGERPRINTS = "fields_fingerprints"
# A case may have these only because others of its sweep do.
_LENT_COORDINATES = ("mean_speed", *DIRECTION_ATTRIBUTES)


def joined_cases(
    cases: Sequence[xr.Dataset], *, dim: Hashable, join: Literal["outer", "exact"]
) -> xr.Dataset:
    """Join load cases along a new dimension, with only the attributes that they all share.

    xarray's own rules would give a case an attribute that only others have, such as a heading, or
    the first case's attributes where a coordinate's values happen to be equal.
    """
    joined = xr.concat(
        cases,
        dim=dim,
        data_vars="all",
        coords="different",
        compat="equals",
        join=join,
        combine_attrs="drop",
    )
    joined.attrs = _common([case.attrs for case in cases])
    for name, variable in joined.variables.items():
        variable.attrs = _common([case[name].attrs if name in case else {} for case in cases])
    return joined


def _common(attributes: Sequence[Mapping[Any, Any]]) -> dict[Any, Any]:
    return {
        key: value
        for key, value in attributes[0].items()
        if all(key in each and np.array_equal(each[key], value) for each in attributes)
    }


def as_single_case(dataset: xr.Dataset) -> xr.Dataset:
    """Give one case of a sweep its store's attributes. Any other Dataset is returned as it is."""
    if STORE not in dataset.coords or FINGERPRINTS not in dataset[STORE].attrs:
        return dataset
    count = dataset[STORE].size
    if count != 1:
        raise InputError(
            f"this Dataset holds {count} load cases, and each has targets of its own. Choose one "
            'with sel(case=...), or go through all with groupby("case").map(...).'
        )
    single = dataset.squeeze(dataset[STORE].dims)
    address = single[STORE].item()
    own = open_store(address)
    fingerprints = json.loads(single[STORE].attrs[FINGERPRINTS])
    if own.attrs["fields_fingerprint"] != fingerprints[address]:
        raise InputError(f"{address} has been replaced since its sweep was opened. Open it again.")

    of_the_sweep = [
        name
        for name, coordinate in single.coords.items()
        if name not in own.variables and (coordinate.ndim == 0 or name in _LENT_COORDINATES)
    ]
    single = single.drop_vars(of_the_sweep).copy()
    single.attrs = own.attrs | single.attrs
    single.encoding = {"source": own.encoding["source"]}
    for name, variable in single.variables.items():
        if name in own.variables:
            variable.attrs = own[name].attrs | variable.attrs
    return single
