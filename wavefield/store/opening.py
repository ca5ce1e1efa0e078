"""Opening a store as an xarray Dataset."""

import os
import warnings

import xarray as xr

from wavefield.case.stored_case import superseded_warnings
from wavefield.store.catalog import DASK_NAMES, Store, read_store
from wavefield.store.checksummed_reads import ChecksummedStore
from wavefield.store.chunks import DamagedChunk
from wavefield.store.status import absent_chunks


def open_group(store: Store, group: str | None = None, *, with_dask: bool = True) -> xr.Dataset:
    """Open one group of a store, lazily. Reading a lost or damaged chunk raises DamagedChunk.

    Without dask, a selection is read when its values are asked for, and costs no other memory.
    """
    dataset = xr.open_zarr(
        ChecksummedStore(store),
        group=group,
        consolidated=True,
        zarr_format=3,
        chunks={} if with_dask else None,
    )
    # Labels such as `name` have chunks of their own, and xarray refuses to work on a mixture.
    for label in dataset.coords.values():
        if label.name not in dataset.indexes:
            # To choose a scheduler itself, dask would import its cluster, which is slow.
            label.variable.load(scheduler="synchronous")
    dataset.encoding["source"] = store.location.url
    return dataset


def open_store(store: str | os.PathLike[str]) -> xr.Dataset:
    """Open the fields of a store, lazily. Opening never runs a case's code.

    Unlike `xarray.open_zarr`, this warns if the store is unfinished, refuses one that has lost a
    chunk, and lets named nodes be selected with `.sel(name=...)`.

    Parameters
    ----------
    store : path or URL
        What `run` wrote, on a disk or at an s3://, gs:// or az:// address.

    Returns
    -------
    xarray.Dataset
        `u`, `v` and `w` in m/s over (realization, x, time), with node in place of x for a
        structure, and y and z for a plane. What is not yet written is NaN.

    Raises
    ------
    InputError
        If there is no wavefield store there.
    RunError
        If a finished store has lost a chunk. A damaged chunk raises it when it is read.

    Examples
    --------
    >>> import wavefield
    >>> case = wavefield.Case(
    ...     domain={"points": 1, "duration": 64.0, "time_step": 0.5},
    ...     wind={"mean_speed": 20.0, "height": 10.0, "roughness_length": 0.05},
    ...     components={"u": {"spectrum": {"model": "kaimal"}}},
    ...     ensemble={"realizations": 4, "seed": 1},
    ... )
    >>> _ = wavefield.run(case, "wind.zarr")
    >>> dict(wavefield.open_store("wind.zarr").u.sizes)
    {'realization': 4, 'x': 1, 'time': 128}
    """
    metadata = read_store(store)
    if metadata.is_marked_complete:
        if lost := absent_chunks(metadata):
            raise DamagedChunk.at(metadata.location, lost, is_missing=True)
    else:
        message = f"{store} is unfinished: what is missing reads as NaN. See `wavefield status`."
        warnings.warn(message, stacklevel=2)
    for text in superseded_warnings(metadata.case):
        warnings.warn(f"{store}: {text}", stacklevel=2)
    dataset = open_group(metadata)
    if "name" in dataset.coords:
        dataset = dataset.set_xindex("name")
    dataset.encoding["source"] = metadata.location.url
    dataset.encoding[DASK_NAMES] = {path: dataset[path].data.name for path in metadata.fields}
    # Arithmetic drops a Dataset's encoding, but keeps that of its coordinates.
    dataset["time"].encoding["source"] = metadata.location.url
    return dataset
