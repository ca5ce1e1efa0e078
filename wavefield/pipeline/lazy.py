"""The fields, their Fourier coefficients and the 4-D bicoherence as lazy xarray objects.

Nothing here writes fields to a store: dask computes the part that is asked for.
"""

import os
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import Delayed

from wavefield.case.load import as_case
from wavefield.case.schema import Case
from wavefield.engines.bicoherence.blocks import EvaluatedBlocks, StoredBlocks
from wavefield.engines.bicoherence.engine import Streamed
from wavefield.engines.protocol import Request, Worker
from wavefield.errors import InputError, suggest
from wavefield.pipeline.choice import EngineName, choose, field_attributes, request_of
from wavefield.pipeline.graph import Graph, lazy_arrays
from wavefield.pipeline.lazy_source import LAZY_SOURCE, LazySource
from wavefield.srm.wave.tiling import Index, Tiling
from wavefield.store import paths
from wavefield.store.catalog import read_store
from wavefield.store.layout import LABELS, bicoherence_labels, point_labels

CaseLike = Case | str | os.PathLike[str]


def fields(
    case: CaseLike,
    *,
    realizations: int | None = None,
    seed: int | None = None,
    order: int = 3,
    engine: EngineName = "auto",
    phases: Any = None,
) -> xr.Dataset:
    """Return the fields that `run` would store, lazily, with no store and no cluster.

    The Dataset has the coordinates and the root attributes of a store of the same case, and it
    has its targets: ``ds.wavefield.target`` works on it and on any selection of it. They are
    worked out in this process when first asked for, and kept in a temporary folder.

    Parameters
    ----------
    case : Case or path
        The case, or its file.
    realizations, seed : int, optional
        In place of the case's own.
    order : {3, 2}
        2 leaves out the bispectrum and any bursts, and keeps the phases: Gaussian fields.
    engine : {"auto", "stored", "streamed", "convolution"}
        With no store to keep the 4-D bicoherence in, the stored engine streams it.
    phases : array or dict of arrays by component, optional
        Phases in rad over (realization, omega, kappa), in place of the seed's.

    Returns
    -------
    xarray.Dataset
        Each component in m/s over (realization, x, time), with node in place of x for a
        structure, and y and z for a plane. A case with a labelled table of more than 64 MiB lacks
        the attributes ``case``, ``identity`` and the fingerprints, which need all of the table.

    Examples
    --------
    >>> import wavefield
    >>> case = wavefield.Case(
    ...     domain={"length": 100.0, "points": 5, "duration": 64.0, "time_step": 0.5},
    ...     wind={"mean_speed": 30.0, "height": 50.0, "roughness_length": 0.05},
    ...     components={
    ...         "u": {
    ...             "spectrum": {"model": "kaimal"},
    ...             "coherence": {"model": "davenport", "decay": 10.0},
    ...             "bispectrum": {"model": "quadratic", "skewness": 0.3},
    ...         }
    ...     },
    ... )
    >>> wind = wavefield.fields(case, realizations=4)
    >>> wind.u.shape
    (4, 5, 128)
    >>> round(float(wind.wavefield.target.moments().skewness), 3)
    0.3
    """
    return fields_of(request_of(as_case(case, realizations, seed, order), engine, phases))


def fields_of(request: Request) -> xr.Dataset:
    """Return the lazy fields of a request."""
    engines = []
    variables = {}
    for offered in choose(request, free=0):
        graph = Graph()
        engine = offered.with_exact_moments(graph)
        engines.append(engine)
        arrays = lazy_arrays(request, engine, graph, request.dtype, request.shape[-1:])
        for name in engine.moments:
            attributes = LABELS[name] | field_attributes(request.case, engine, name)
            attributes["engine"] = engine.name
            for path, dims in request.arrays(name).items():
                variables[path] = xr.Variable(list(dims), arrays[path], attributes)
    source = LazySource.of(request, engines)
    dataset = source.empty_dataset().assign(dict(sorted(variables.items())))
    if "name" in dataset.coords:
        dataset = dataset.set_xindex("name")
    dataset.encoding[LAZY_SOURCE] = source
    return dataset


def _component_request(case: Case, component: str, engine: str, phases: Any = None) -> Request:
    """Return the request of which only one component is to be made."""
    if component not in case.components:
        fix = suggest(component, case.components)
        raise InputError(f"the case has no component {component!r}. {fix}")
    return request_of(case, engine, phases, names=[component])


def _labels(axes: dict[str, np.ndarray]) -> dict[str, Any]:
    return {dim: (dim, values, LABELS[dim]) for dim, values in axes.items()}


def _labelled(name: str, data: da.Array, axes: dict[str, np.ndarray]) -> xr.DataArray:
    return xr.DataArray(data, coords=_labels(axes), dims=list(axes), name=name, attrs=LABELS[name])


def coefficients(
    case: CaseLike,
    component: str = "u",
    *,
    realizations: int | None = None,
    seed: int | None = None,
    order: int = 3,
    engine: EngineName = "auto",
    phases: Any = None,
) -> xr.DataArray:
    """Return the Fourier coefficients c of u = 2 Re Σ c exp(i(κ x + ω t)), lazily.

    Parameters
    ----------
    case : Case or path
        The case, or its file.
    component : {"u", "v", "w"}
    realizations, seed : int, optional
        In place of the case's own.
    order : {3, 2}
        2 leaves out the bispectrum and any bursts, and keeps the phases.
    engine : {"auto", "stored", "streamed", "convolution"}
        With no store to keep the 4-D bicoherence in, the stored engine streams it.
    phases : array, optional
        Phases in rad over (realization, omega, kappa), in place of the seed's.

    Returns
    -------
    xarray.DataArray
        Complex, in m/s, over (realization, omega, kappa), with omega in rad/s and kappa in rad/m.
        A case that is simulated point by point has no κ: it has each point's c, delay included,
        with omega in place of time. They are those of the steady wind: a `history` scales the
        time series afterwards. They include any bursts, with which a plain line is refused if it
        has `nodes`, `wavenumbers` or over four million waves.

    Examples
    --------
    >>> import wavefield
    >>> case = wavefield.Case(
    ...     domain={"points": 1, "duration": 64.0, "time_step": 0.5},
    ...     wind={"mean_speed": 30.0, "height": 50.0, "roughness_length": 0.05},
    ...     components={"u": {"spectrum": {"model": "kaimal"}}},
    ... )
    >>> dict(wavefield.coefficients(case, realizations=2).sizes)
    {'realization': 2, 'omega': 63, 'kappa': 1}
    """
    case = as_case(case, realizations, seed, order)
    request = replace(_component_request(case, component, engine, phases), as_coefficients=True)
    graph = Graph()
    chosen = choose(request, free=0, names=[component])[0].with_exact_moments(graph)
    dtype = np.result_type(request.dtype, np.complex64)
    numbers = np.arange(request.shape[0])
    if not case.is_pointwise:
        lattice = chosen.describe(component, Worker(request.memory))
        sizes = (len(lattice.omega), len(lattice.kappa))
        data = lazy_arrays(request, chosen, graph, dtype, sizes)[component]
        axes = {"realization": numbers, "omega": lattice.omega, "kappa": lattice.kappa}
        return _labelled("coefficients", data, axes)
    omega = 2 * np.pi / case.domain.duration * np.arange(1, case.domain.rows + 1)
    data = lazy_arrays(request, chosen, graph, dtype, omega.shape)[component]
    dims = ["realization", *case.points.dims, "omega"]
    dataset = xr.Dataset(
        {"coefficients": (dims, data, LABELS["coefficients"])},
        coords=_labels({"realization": numbers, "omega": omega}) | point_labels(case.points),
    )
    if "name" in dataset.coords:
        dataset = dataset.set_xindex("name")
    return dataset["coefficients"]


def _bicoherence_chunk(
    source: EvaluatedBlocks | StoredBlocks, value_type: np.dtype, block_id: Index
) -> np.ndarray:
    """Return one chunk of the 4-D array. dask passes its index as `block_id`."""
    tiling = source.tiling
    axes = zip(block_id, tiling.chunks, tiling.shape, strict=True)
    chunk = np.zeros([min(step, size - index * step) for index, step, size in axes], value_type)
    has_triads = block_id in tiling.indices(block_id[0])
    if has_triads:
        for block, values in source.blocks([block_id]):
            region = tuple(map(slice, block.shape))
            chunk[region] = values[region]
    return chunk


def _bicoherence_array(source: Delayed, tiling: Tiling, dtype: np.dtype) -> xr.DataArray:
    data = da.map_blocks(
        _bicoherence_chunk,
        source,
        dtype,
        chunks=da.core.normalize_chunks(tiling.chunks, tiling.shape),
        dtype=dtype,
        meta=np.empty((0, 0, 0, 0), dtype),
    )
    return _labelled("bicoherence", data, bicoherence_labels(tiling))


def bicoherence(case: CaseLike, component: str = "u") -> xr.DataArray:
    """Return the 4-D partial bicoherence b exp(iβ) of a case, lazily.

    It says how strongly, and with what biphase β, each pair of parent waves drives their child:
    the wave at the sum of their frequencies and of their wavenumbers.

    Parameters
    ----------
    case : Case or path
        A line that is not simulated point by point.
    component : {"u", "v", "w"}
        One that has a bispectrum.

    Returns
    -------
    xarray.DataArray
        Dimensionless, over the child (omega, kappa) and its lower parent (omega1, kappa1), in
        rad/s and rad/m. It is zero where there is no pair.
    """
    request = _component_request(as_case(case), component, "auto")
    if request.case.is_pointwise:
        raise InputError(
            "a case that is simulated point by point has no 4-D bicoherence. Its store keeps the "
            f"bispectrum at some points, in {paths.targets(component)}."
        )
    engine = Streamed.offer(request, component)
    if engine is None:
        raise InputError(f"components.{component} has no bispectrum, so its bicoherence is zero.")
    graph = Graph()
    source = engine.evaluated(graph, engine.pure_power(graph))
    return _bicoherence_array(graph.delayed(source), engine.tiling, engine.bicoherence_dtype)


def open_bicoherence(store: str | os.PathLike[str], component: str = "u") -> xr.DataArray:
    """Open the 4-D bicoherence that the stored engine wrote, lazily.

    A lost chunk is an error here, whereas plain Zarr readers take it for zeros.

    Parameters
    ----------
    store : path or URL
    component : {"u", "v", "w"}

    Returns
    -------
    xarray.DataArray
        As `bicoherence` returns it: dimensionless, over the child (omega, kappa) and its lower
        parent (omega1, kappa1), in rad/s and rad/m.
    """
    kept = read_store(store).bicoherence(component)
    if kept is None:
        raise InputError(
            f"{store} keeps no bicoherence of {component}. The stored engine writes one."
        )
    array, tiling = kept
    graph = Graph()
    source = graph.broadcast(StoredBlocks(array, tiling))
    return _bicoherence_array(graph.delayed(source), tiling, array.dtype)
