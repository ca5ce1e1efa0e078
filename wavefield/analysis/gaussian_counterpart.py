"""The Gaussian counterpart of a selection: the same realizations, made without the bispectrum.

It has the same spectra and the same random numbers, so it shows what the skewness alone does.
There are three ways to it:

- Lazy fields keep their case, which is simulated again at order 2.
- A store of points records its case, which is rebuilt and simulated at order 2.
- A store of a wave keeps the power of every mode, which needs only the seed's phases.
"""

from dataclasses import dataclass, replace

import dask
import dask.array as da
import numpy as np
import xarray as xr

from wavefield.analysis.line_target import LineTargetReader
from wavefield.analysis.selection import Selection, modulation
from wavefield.analysis.source import lazy_source
from wavefield.case.load import as_case
from wavefield.case.schema import Case
from wavefield.case.stored_case import stored_case
from wavefield.case.user_functions import UserFunction
from wavefield.engines.convolution.engine import Gaussian
from wavefield.engines.structure.engine import Pointwise
from wavefield.errors import InputError
from wavefield.models.history import HISTORY
from wavefield.pipeline.lazy import fields, fields_of
from wavefield.pipeline.lazy_source import LazySource
from wavefield.srm.lattice import strips
from wavefield.srm.wave.phases import SeededPhases
from wavefield.srm.wave.synthesis import at_positions, time_series
from wavefield.store.catalog import Store

_TASK_BYTES = 16 * 2**20
# Each task draws the whole lattice, so a realization is cut along x only above this size.
_REALIZATION_BYTES = 64 * 2**20
_FROM_THE_CASE = "Use wavefield.fields(case, order=2), or run the case with --order 2."


class NoCounterpart(InputError):
    """A store does not keep enough to make the Gaussian counterpart of its fields."""


def _needs_coordinate(key: str) -> InputError:
    return InputError(f"the Gaussian counterpart needs the coordinate {key}. Do not drop it.")


def _relabelled(key: str) -> InputError:
    return InputError(
        f"these values of {key} are not the store's. Relabel {key} after second_order()."
    )


# By simulating the case again


def _same_selection(whole: xr.DataArray, selected: xr.DataArray) -> da.Array:
    """Return the realizations, points and times of `whole` that `selected` has, by their labels."""
    indexers: dict[str, int | list[int]] = {}
    for dim in map(str, whole.dims):
        # Names also tell apart the nodes that lie at one place.
        key = "name" if dim == "node" else dim
        if key not in selected.coords:
            raise _needs_coordinate(key)
        index_of = {label: i for i, label in enumerate(whole[key].values.tolist())}
        labels = selected[key].values.ravel().tolist()
        if not all(label in index_of for label in labels):
            raise _relabelled(key)
        indices = [index_of[label] for label in labels]
        if dim not in selected.dims:
            indexers[dim] = indices[0]
        elif indices != list(range(whole.sizes[dim])):
            indexers[dim] = indices
    return whole.variable.isel(indexers).data


def _from_lazy_source(selection: Selection, source: LazySource) -> da.Array:
    source.checked_engines()
    case = as_case(source.request.case, order=2)
    gaussian = fields_of(replace(source.request, case=case, engine="auto"))
    if selection.name not in gaussian:
        raise InputError(f"the case has no component {selection.name!r}.")
    return _same_selection(gaussian[selection.name], selection.field)


def _steady_gaussian_case(store: Store) -> Case:
    """Rebuild the case of a store of points, without its bispectra and its history."""
    recorded = store.case
    if recorded.get("records"):
        raise NoCounterpart(
            "these fields pass through measured records, whose samples the store does not keep. "
            + _FROM_THE_CASE
        )
    recorded["wind"].pop("history", None)
    recorded["wind"].pop("intermittency", None)
    for component in recorded["components"].values():
        component.pop("bispectrum", None)
    case = stored_case(recorded)
    assert case.wind is not None
    models: list[object] = [case.wind.uw]
    for component in case.components.values():
        models += [component.spectrum, component.coherence]
    if any(isinstance(model, UserFunction) for model in models):
        raise NoCounterpart(
            "a spectrum or a coherence of this case is your own function, which the store does "
            f"not keep. {_FROM_THE_CASE}"
        )
    if not case.is_pointwise:
        # Only its bispectrum had this line simulated point by point. A heading keeps it so.
        case = replace(case, wind=replace(case.wind, heading=store.attributes()["heading"]))
    return case


def _from_point_store(selection: Selection) -> da.Array:
    reader = selection.reader
    case = _steady_gaussian_case(reader.store)
    gaussian = fields(case, realizations=reader.store.realizations)[selection.name]
    if not np.isclose(gaussian.attrs["target_variance"], reader.moments["variance"], rtol=1e-6):
        raise NoCounterpart(
            f"the case that the store records does not give its spectrum. {_FROM_THE_CASE}"
        )
    return _same_selection(gaussian, selection.field)


# From a wave's stored power


@dataclass(frozen=True, kw_only=True)
class _GaussianWave:
    """All that a task needs to make realizations at the selected `time_indices`."""

    reader: LineTargetReader
    phases: SeededPhases
    time_indices: np.ndarray
    dtype: np.dtype


def _wave_realizations(numbers: np.ndarray, x: np.ndarray, wave: _GaussianWave) -> np.ndarray:
    """Return some realizations at the positions x in m, over (realization, x, time)."""
    lattice = wave.reader.lattice
    complex_type = np.result_type(wave.dtype, np.complex64)
    amplitudes = np.empty((len(numbers), lattice.rows, len(x)), complex_type)
    for rows, power in wave.reader.blocks():
        modulus = np.sqrt(power).astype(wave.dtype)
        coefficients = np.empty((1, *power.shape), complex_type)
        for i, number in enumerate(numbers.tolist()):
            wave.phases.above(rows.start).fill(number, coefficients[0], modulus)
            amplitudes[i, rows] = at_positions(coefficients, lattice, x)[0]
    series = np.empty((len(numbers), len(x), len(wave.time_indices)), wave.dtype)
    for strip in strips(len(x), lattice.steps * len(numbers)):
        series[:, strip] = time_series(amplitudes[..., strip], lattice.steps)[
            ..., wave.time_indices
        ]
    return series


def _from_wave_store(selection: Selection) -> da.Array:
    store = selection.reader.store
    if store.attributes()["phases"] != "seed":
        raise NoCounterpart(
            "this store was made from your own phases, which it does not keep. For its Gaussian "
            "counterpart, give the same phases to wavefield.fields(case, order=2, phases=...)."
        )
    for key in ("realization", "x"):
        if key not in selection.field.coords:
            raise _needs_coordinate(key)
    if not np.isin(selection.x, store.array("x").read_all()).all():
        raise _relabelled("x")
    wave = _GaussianWave(
        # A new reader holds no arrays yet, so each task reads its own.
        reader=LineTargetReader(store, selection.name),
        phases=SeededPhases(store.case["ensemble"]["seed"], selection.name),
        time_indices=selection.time_indices,
        dtype=store.array(selection.name).dtype,
    )
    lattice = selection.reader.lattice
    series_bytes = lattice.steps * wave.dtype.itemsize
    realization_bytes = max(series_bytes * len(selection.x), 8 * lattice.modes)
    numbers = selection.field["realization"].to_numpy()
    return da.blockwise(
        _wave_realizations,
        "rxt",
        da.from_array(numbers, chunks=max(1, _TASK_BYTES // realization_bytes)),
        "r",
        da.from_array(selection.x, chunks=max(1, _REALIZATION_BYTES // series_bytes)),
        "x",
        dask.delayed(wave, traverse=False),
        None,
        new_axes={"t": selection.steps},
        meta=np.empty((0, 0, 0), wave.dtype),
    )


def _from_store(selection: Selection) -> da.Array:
    if isinstance(selection.reader, LineTargetReader):
        steady = _from_wave_store(selection)
    else:
        steady = _from_point_store(selection)
    if selection.reader.store.modulation() is None:
        return steady
    if HISTORY not in selection.field.coords:
        raise _needs_coordinate(HISTORY)
    return steady * modulation(selection.field)


def gaussian_counterpart(selection: Selection) -> xr.DataArray:
    """Return the counterpart of a selection that keeps any history, lazily, labelled as it is."""
    field = selection.field
    source = lazy_source(selection.dataset)
    data = _from_store(selection) if source is None else _from_lazy_source(selection, source)
    attributes = field.attrs | {"target_skewness": 0, "target_asymmetry": 0}
    attributes.pop("target_kurtosis", None)
    # Points are mixed by one engine, with or without a bispectrum.
    if attributes.get("engine") != Pointwise.name:
        attributes["engine"] = Gaussian.name
    return xr.DataArray(data, field.coords, field.dims, field.name, attributes)
