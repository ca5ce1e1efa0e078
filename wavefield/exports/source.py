"""The wind that is to be exported, from a store or from a user's Dataset."""

import contextlib
import json
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from wavefield.analysis.source import NoTargets, target_store
from wavefield.case.stored_case import superseded_warnings
from wavefield.errors import InputError
from wavefield.exports.datasets import case_of, in_store_layout
from wavefield.models.direction import DIRECTION_LABELS, stated_labels
from wavefield.notes import Note, distinct
from wavefield.solver_files.mean_wind import with_mean_speeds
from wavefield.store.catalog import Store, read_store
from wavefield.store.opening import open_group
from wavefield.store.single_case import as_single_case
from wavefield.store.status import written_realizations

_KEPT_ATTRIBUTES = ("Conventions", "case", "wavefield_version", "heading")


@dataclass(frozen=True, kw_only=True)
class ExportSource:
    """The chosen realizations, and what is known of the case that made them.

    Attributes
    ----------
    fields : xarray.Dataset
        Lazy, over (realization, points, time), with the attributes that a file is to have. All
        values and coordinates that are written come from here.
    case : dict
        The resolved case, as plain data.
    notes : list of Note
    find_targets : callable
        Returns the store that holds the case's targets, or raises `NoTargets`.
    has_store : bool
        Whether the fields were opened from a store, so that reading a block of them is cheap.
    is_dataset : bool
        Whether the user gave a Dataset, whose values may have been changed.
    is_on_disk : bool
        Whether `fields` reads straight from files, so that it can be sent to workers.
    stated_includes_mean : bool or None
        A Dataset's own attribute `includes_mean`, if it has one.
    fill_copy : callable, optional
        Computes the values, if `fields` reads from a scratch copy that is still empty.
    """

    fields: xr.Dataset
    case: dict[str, Any]
    notes: list[Note]
    find_targets: Callable[[], Store]
    has_store: bool
    is_dataset: bool
    is_on_disk: bool
    stated_includes_mean: bool | None = None
    fill_copy: Callable[[], object] | None = None

    @property
    def noun(self) -> str:
        """What a message calls the source."""
        return "Dataset" if self.is_dataset else "store"

    @property
    def realizations(self) -> list[int]:
        """The realizations' numbers, which in a selection are not their indices."""
        return self.fields["realization"].values.tolist()

    @property
    def doubts(self) -> list[Note]:
        """The warnings and the assumed values."""
        return [note for note in self.notes if note.is_doubt]

    @property
    def includes_mean(self) -> bool:
        """Whether u is the total speed, and not the fluctuation."""
        return bool(self.stated_includes_mean)

    @property
    def has_history(self) -> bool:
        """Whether the mean speed changes with time."""
        return "history" in self.case.get("wind", {})

    @property
    def has_direction(self) -> bool:
        """Whether the points' wind frames have angles beyond the heading, even angles of zero."""
        has_label = not set(DIRECTION_LABELS).isdisjoint(self.fields.coords)
        return has_label or bool(stated_labels(self.case))

    @property
    def unfilled_bytes(self) -> int:
        """The room on disk that a scratch copy is still to take."""
        return 0 if self.fill_copy is None else self.fields.nbytes

    def target_variance(self, component: str) -> float:
        """Return a component's target variance in (m/s)², at the point nearest the hub."""
        attributes = self.fields[component].attrs
        if "target_variance" not in attributes:
            raise InputError(
                f"{component} lacks the attribute target_variance, which scale and HAWC2 need. A "
                "solver's file has none. For wind from a store, copy its attributes back, as in "
                f"changed.{component}.attrs = wind.{component}.attrs."
            )
        return attributes["target_variance"]


def open_source(given: object, realizations: int | Iterable[int] | None) -> ExportSource:
    """Return the chosen realizations of a store's path or a Dataset. No field is read."""
    if isinstance(given, xr.Dataset):
        return _from_dataset(with_mean_speeds(as_single_case(given)), realizations)
    if isinstance(given, str | os.PathLike):
        return _from_store(read_store(given), realizations)
    if isinstance(given, xr.DataArray):
        fix = 'A DataArray lacks the case. Select a component as wind[["u"]], with two brackets.'
    else:
        fix = "Give what wavefield.run, open_store or fields returns."
    raise InputError(
        f"export takes a store's path or an xarray Dataset, not a {type(given).__name__}. {fix}"
    )


def _from_store(store: Store, asked: int | Iterable[int] | None) -> ExportSource:
    available = range(store.realizations)
    numbers = _chosen(asked, available, f"this store's are numbered 0 to {available[-1]}")
    _check_written(store, numbers)
    # Without dask, a block costs no memory but its own.
    fields = open_group(store, with_dask=False).isel(realization=numbers)
    fields.attrs = _file_attributes(fields, store.case, store.notes, includes_mean=False)
    return ExportSource(
        fields=fields,
        case=store.case,
        notes=store.notes,
        find_targets=lambda: store,
        has_store=True,
        is_dataset=False,
        is_on_disk=True,
    )


def _from_dataset(dataset: xr.Dataset, asked: int | Iterable[int] | None) -> ExportSource:
    case = case_of(dataset)
    has_store = _has_store(dataset)
    fields = in_store_layout(dataset, case)
    available = _realization_numbers(fields)
    if asked is not None:
        listing = np.array2string(np.array(available), separator=", ", threshold=8)
        numbers = _chosen(asked, set(available), f"this Dataset holds {listing}")
        fields = fields.sel(realization=numbers)
    notes = _notes_of(dataset, case, has_store=has_store)
    includes_mean = _stated_includes_mean(dataset)
    fields.attrs = _file_attributes(fields, case, notes, includes_mean=bool(includes_mean))
    return ExportSource(
        fields=fields,
        case=case,
        notes=notes,
        find_targets=partial(target_store, dataset),
        has_store=has_store,
        is_dataset=True,
        is_on_disk=False,
        stated_includes_mean=includes_mean,
    )


def _notes_of(dataset: xr.Dataset, case: dict[str, Any], *, has_store: bool) -> list[Note]:
    """Return the notes that a store of the Dataset's case has."""
    notes = [Note(text=text) for text in superseded_warnings(case)]
    notes += [Note(**keys) for keys in json.loads(dataset.attrs.get("notes", "[]"))]
    # The warnings about measured records are kept with the targets, and not in the attributes.
    if has_store or "records" in case:
        with contextlib.suppress(NoTargets):
            notes += target_store(dataset).notes
    return distinct(notes)


def _has_store(dataset: xr.Dataset) -> bool:
    """Say whether a Dataset's own store is still there. Refuse to read from its replacement."""
    location = dataset.encoding.get("source")
    fingerprint = dataset.attrs.get("fields_fingerprint")
    if location is None or fingerprint is None:
        return False
    try:
        store = read_store(location)
    except InputError:
        return False
    if store.attributes()["fields_fingerprint"] == fingerprint:
        return True
    if not all(field.variable._in_memory for field in dataset.values()):
        # The new store's values would be written under the old store's case.
        raise InputError(f"{location} has been replaced since it was opened. Open it again.")
    return False


def _stated_includes_mean(dataset: xr.Dataset) -> bool | None:
    stated = dataset.attrs.get("includes_mean")
    if stated is None:
        return None
    if np.ndim(stated) or stated not in (0, 1):
        raise InputError(f"the attribute includes_mean is {stated!r}. Make it 0 or 1.")
    return bool(stated)


def _realization_numbers(fields: xr.Dataset) -> list[int]:
    """Return a Dataset's numbers of realizations, if each can name a file."""
    numbers = fields["realization"].values
    are_whole = numbers.dtype.kind in "iu" and 0 <= numbers.min() <= numbers.max() < 2**31
    if not are_whole or len(np.unique(numbers)) < len(numbers):
        raise InputError(
            "the realizations need distinct whole numbers from 0 up. Number them, as with "
            f"assign_coords(realization=range({len(numbers)}))."
        )
    return numbers.tolist()


def _chosen(
    asked: int | Iterable[int] | None, available: range | set[int], available_in_words: str
) -> list[int]:
    """Return the realizations to write, in rising order, if all of them are available."""
    if asked is None:
        return sorted(available)
    numbers = set()
    for number in asked if isinstance(asked, Iterable) else [asked]:
        is_whole = isinstance(number, Integral) and not isinstance(number, bool)
        if not is_whole or int(number) not in available:
            raise InputError(f"there is no realization {number!r}: {available_in_words}.")
        numbers.add(int(number))
    if not numbers:
        raise InputError("no realization is chosen. Name one or more.")
    return sorted(numbers)


def _check_written(store: Store, numbers: list[int]) -> None:
    """Refuse realizations that an unfinished run has not written yet."""
    for component in store.components:
        missing = set(numbers).difference(written_realizations(store, component))
        if missing:
            others = f", nor are {len(missing) - 1} more" if len(missing) > 1 else ""
            raise InputError(
                f"realization {min(missing)} of {component} is not yet written{others}. Finish the "
                "run, or choose written ones with --realization; see `wavefield status`."
            )


def _file_attributes(
    fields: xr.Dataset, case: dict[str, Any], notes: list[Note], *, includes_mean: bool
) -> dict[str, Any]:
    """Return the attributes that a NetCDF or MATLAB file is to have."""
    attributes = {key: fields.attrs[key] for key in _KEPT_ATTRIBUTES if key in fields.attrs}
    if not _is_in_order(fields):
        # The CF conventions want ordered coordinates. Older stores claim them whatever the order.
        attributes.pop("Conventions", None)
    attributes["includes_mean"] = int(includes_mean)
    if notes:
        attributes["notes"] = json.dumps([note.to_dict() for note in notes])
    mean_speed = case.get("wind", {}).get("mean_speed")
    if mean_speed is not None:
        attributes["mean_speed"] = mean_speed
    return attributes


def _is_in_order(fields: xr.Dataset) -> bool:
    """Say whether each dimension's coordinate rises, or for a tower falls, as a plane's do."""
    for dim in fields.dims:
        steps = np.diff(fields[dim].values)
        if not (steps < 0 if dim == "tower_z" else steps > 0).all():
            return False
    return True
