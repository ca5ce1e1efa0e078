"""Finding the store that holds a Dataset's targets, wherever the Dataset came from."""

import xarray as xr

from wavefield.errors import InputError
from wavefield.pipeline.lazy_source import LAZY_SOURCE, LazySource
from wavefield.solver_files.mean_wind import FILE_FORMAT
from wavefield.store.catalog import Store, read_store


class NoTargets(InputError):
    """A Dataset has no targets, so it can be measured but not compared."""


def no_targets(reason: str) -> NoTargets:
    """Return the error for a Dataset without targets. `reason` ends its sentence."""
    return NoTargets(f"this needs the store that holds the targets, but {reason}")


def lazy_source(dataset: xr.Dataset) -> LazySource | None:
    """Return the case behind a Dataset from `wavefield.fields`, or None for any other Dataset.

    Raises `NoTargets` if the Dataset has lost its case, or its attributes name another.
    """
    source = dataset.encoding.get(LAZY_SOURCE)
    if isinstance(source, str):
        raise no_targets(source)
    if source is not None and source.fingerprint != dataset.attrs.get("fields_fingerprint"):
        raise no_targets(
            "this dataset's attributes are not those that wavefield.fields gave it. Select from "
            "what that returns with sel or isel."
        )
    return source


def target_store(dataset: xr.Dataset) -> Store:
    """Return the store that holds the targets of a Dataset.

    Parameters
    ----------
    dataset : xarray.Dataset
        From `open_store`, `xarray.open_zarr`, `run` or `fields`, or any selection of one.

    Returns
    -------
    Store
        The Dataset's own store. For lazy fields it is a temporary store on this machine, written
        on first use, that has all but the fields' values: read those from the Dataset.

    Raises
    ------
    NoTargets
        If the Dataset has no such origin, or its store has been replaced or removed.
    """
    source = lazy_source(dataset)
    if source is not None:
        return source.store
    if FILE_FORMAT in dataset.attrs:
        raise no_targets("a solver's file states none. Use those of a case with the same wind.")
    path = dataset.encoding.get("source")
    if path is None or "fields_fingerprint" not in dataset.attrs:
        raise no_targets(
            "this dataset does not come straight from one. Select with sel or isel from what "
            "wavefield.run, wavefield.open_store or wavefield.fields returns."
        )
    try:
        store = read_store(path)
    except InputError as error:
        raise no_targets(str(error)) from None
    if store.attributes()["fields_fingerprint"] != dataset.attrs["fields_fingerprint"]:
        raise no_targets(f"{path} has been replaced since it was opened. Open it again.")
    return store
