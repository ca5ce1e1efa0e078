"""A store's metadata: finding it, reading it and writing it.

As in Zarr, a node here is a group or an array. A label is a coordinate of any group, such as
`time` or `spectra/u/omega`: unlike a result, it is known before the run.
"""

import hashlib
import json
import os
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from wavefield.case.points import TOWER
from wavefield.case.stored_case import superseded_warnings
from wavefield.errors import InputError
from wavefield.models.direction import DIRECTION_LABELS
from wavefield.models.history import HISTORY
from wavefield.notes import Note, distinct
from wavefield.srm.lattice import Lattice, highest_row
from wavefield.srm.wave.tiling import Tiling
from wavefield.store import paths
from wavefield.store.chunks import ChunkedArray, DamagedChunk, unseal
from wavefield.store.layout import StoreLayout
from wavefield.store.location import CLAIM_FOLDER, PARTIAL, Location

ROOT = paths.ROOT_METADATA
STAGING = paths.STAGING
# The key of an opened Dataset's `encoding` that has the name of each field's dask array.
DASK_NAMES = "wavefield_dask_names"
# What a run may have made before its first metadata.
_RUN_FOLDERS = (CLAIM_FOLDER, paths.STAGING)
_FORMAT_1 = {"realization", "x", "name", "time", "u", "v", "w", "spectra", "targets", "bicoherence"}
_TOWER = {"tower_z", "tower_mean_speed", *(name + TOWER for name in "uvw")}
_FORMAT_2 = _FORMAT_1 | _TOWER | {"y", "z", "mean_speed", "points", "factors", "records", HISTORY}
_FORMAT_3 = _FORMAT_2 | set(DIRECTION_LABELS)
# The names in a store's root that are wavefield's, by format. Any others are a user's.
_ROOT_MEMBERS = {1: _FORMAT_1, 2: _FORMAT_2, 3: _FORMAT_3}


class StoredBicoherence(NamedTuple):
    """A component's 4-D array, and the tiling that says which of its chunks exist."""

    array: ChunkedArray
    tiling: Tiling


@dataclass(frozen=True)
class Store:
    """A store's location, and the metadata of each group and array by path. The root's is ""."""

    location: Location
    nodes: dict[str, dict[str, Any]]

    def attributes(self, path: str = "") -> dict[str, Any]:
        return self.nodes[path]["attributes"]

    def array(self, path: str) -> ChunkedArray:
        return ChunkedArray.from_metadata(self.location, path, self.nodes[path])

    @property
    def arrays(self) -> list[ChunkedArray]:
        """All of the store's arrays."""
        return [self.array(path) for path, node in self.nodes.items() if "shape" in node]

    @property
    def is_pointwise(self) -> bool:
        """Whether it holds a structure, a plane, or a line made point by point."""
        return paths.POINTS in self.nodes

    def fields_of(self, name: str) -> list[str]:
        """Return the paths of a component's fields: its own, then any at a plane's tower."""
        return [path for path in (name, name + TOWER) if path in self.nodes]

    @property
    def fields(self) -> list[str]:
        """The paths of all components' fields."""
        return [path for name in self.components for path in self.fields_of(name)]

    @property
    def is_marked_complete(self) -> bool:
        """Whether its last run ended. Any chunk that such a store lacks has been lost."""
        return self.attributes()["status"] == "complete"

    @property
    def labels(self) -> list[str]:
        """The paths of the coordinates in all groups, which a run writes before anything else."""
        results = {path for name in self.components for path in self.arrays_of(name)}
        return [
            path for path, node in self.nodes.items() if "shape" in node and path not in results
        ]

    @property
    def field_labels(self) -> list[str]:
        """The paths of the coordinates in the root and in `points/`."""
        return [path for path in self.labels if path.rpartition("/")[0] in ("", paths.POINTS)]

    @property
    def label_digests(self) -> dict[str, str]:
        """The `label_digest` of each of `field_labels` as the run wrote it, if it kept them."""
        return json.loads(self.attributes().get("label_digests", "{}"))

    def lost_labels(self) -> list[str]:
        """Return the keys of the coordinates' chunks that are missing or fail their checksum."""
        arrays = map(self.array, self.labels)
        keys = [array.key(index) for array in arrays for index in array.indices()]
        # There are some dozens, and in object storage each takes a round trip.
        with ThreadPoolExecutor(1 if self.location.is_local else 16) as pool:
            contents = pool.map(self.location.read, keys)
            return [key for key, data in zip(keys, contents, strict=True) if unseal(data) is None]

    def can_be_reused(self, name: str) -> bool:
        """Say whether it keeps a bicoherence or factors, which another seed can use.

        A bicoherence is reused only where the stored power equals the new case's, so the loss of
        that power raises DamagedChunk.
        """
        if self.bicoherence(name) and self.is_marked_complete:
            power = self.array(paths.spectra(name, "power"))
            lost = [power.key(index) for index in power.indices() if not power.is_sound(index)]
            if lost:
                raise DamagedChunk.at(self.location, lost)
        return bool(self.bicoherence(name)) or paths.factors(name) in self.nodes

    @property
    def components(self) -> list[str]:
        return [name for name in "uvw" if name in self.nodes]

    @property
    def case(self) -> dict[str, Any]:
        """The resolved case, as plain data. Reading it runs nothing."""
        return json.loads(self.attributes()["case"])

    @property
    def notes(self) -> list[Note]:
        """The warnings of its case and its run, and which values were measured or assumed."""
        notes = [Note(text=text) for text in superseded_warnings(self.case)]
        notes += [Note(**keys) for keys in json.loads(self.attributes().get("notes", "[]"))]
        # The run finds these once it has its factors, and has fitted the field to its records.
        groups = [*map(paths.spectra, self.components), paths.RECORDS]
        for group in (*groups, *map(paths.records, self.components)):
            if group in self.nodes:
                notes += [Note(text=text) for text in self.attributes(group).get("warnings", ())]
        return distinct(notes)

    @property
    def identity(self) -> dict[str, Any]:
        """What the fields' fingerprint covers."""
        return json.loads(self.attributes()["identity"])

    @property
    def realizations(self) -> int:
        return int(self.nodes["realization"]["shape"][0])

    @property
    def rows(self) -> int:
        """The number of frequencies."""
        domain = self.case["domain"]
        (steps,) = self.nodes["time"]["shape"]
        return highest_row(steps, domain["duration"], domain.get("cutoff_frequency"))

    @property
    def multidimensional_paths(self) -> list[str]:
        """The paths of all arrays but the labels."""
        return [path for path, node in self.nodes.items() if len(node.get("shape", ())) > 1]

    def arrays_of(self, name: str) -> list[str]:
        """Return the paths of a component's fields and of all that is kept for it, but labels."""
        found = []
        for path, node in self.nodes.items():
            # The component's name is the first part of a field's path, and the second of others.
            is_of_component = not {name, name + TOWER}.isdisjoint(path.split("/")[:2])
            if is_of_component and _is_result(path, node.get("dimension_names", [])):
                found.append(path)
        return found

    def modulation(self) -> np.ndarray | None:
        """Return U(t) / U at each time step, by which the fields are scaled, if they are."""
        if HISTORY not in self.nodes:
            return None
        return self.array(HISTORY).read_all() / self.attributes(HISTORY)["reference_speed"]

    def has_records(self, component: str) -> bool:
        """Say whether a component is conditional on measured records."""
        return paths.records(component) in self.nodes

    def sensors(self, component: str) -> list[dict[str, Any]]:
        """Return each sensor's `label`, `position`, measured `rows` and stored `points`."""
        if not self.has_records(component):
            return []
        return self.attributes(paths.records(component))["sensors"]

    def lattice(self, name: str) -> Lattice:
        return Lattice(**self.attributes(paths.spectra(name))["lattice"])

    def bicoherence(self, name: str) -> StoredBicoherence | None:
        """Return a component's 4-D array and its tiling, if the store keeps one."""
        path = paths.bicoherence(name, "bicoherence")
        if path not in self.nodes:
            return None
        array = self.array(path)
        rows, columns, parent_rows, parent_columns = array.chunks
        tiling = Tiling(self.lattice(name), (rows, columns, parent_rows, parent_columns))
        return StoredBicoherence(array=array, tiling=tiling)

    def write_metadata(self) -> None:
        """Write every zarr.json. The root's goes last, since readers rely on that one alone."""
        for path in sorted(self.nodes, reverse=True):
            self._write_node(path)

    def _write_node(self, path: str) -> None:
        node = self.nodes[path]
        prefix = f"{path}/" if path else ""
        if node["node_type"] == "group":
            below = {
                key.removeprefix(prefix): _with_members(value, {})
                for key, value in self.nodes.items()
                if key.startswith(prefix) and key != path
            }
            node = _with_members(node, below)
        # Python indents slowly, and a group's document repeats those of all the arrays below it.
        indent = None if node["node_type"] == "group" else 1
        text = json.dumps(node, indent=indent, allow_nan=False)
        self.location.write(prefix + ROOT, text.encode(), durable=not path)


def _is_result(path: str, dims: list[str]) -> bool:
    """Say whether an array is computed by a run, and is not a label."""
    return len(dims) > 1 or dims == ["point"] or path.endswith(("/clipping", "/ring"))


def _with_members(node: dict[str, Any], members: dict[str, Any]) -> dict[str, Any]:
    # zarr-python finds a group's members only if they are listed together.
    members = dict(sorted(members.items()))
    consolidated = {"kind": "inline", "must_understand": False, "metadata": members}
    return node | {"consolidated_metadata": consolidated} if node["node_type"] == "group" else node


def label_digest(values: np.ndarray) -> str:
    """Return the SHA-256 of numbers as little-endian doubles, or of texts as a JSON list."""
    is_text = values.dtype.kind in "UO"
    data = json.dumps(values.tolist()).encode() if is_text else values.astype("<f8").tobytes()
    return hashlib.sha256(data).hexdigest()


def lay_out(layout: StoreLayout) -> Store:
    """Write a layout's metadata and coordinates, over the same ones if the store has them."""
    store = Store(layout.location, layout.nodes)
    wanted = store.field_labels
    digests = {
        array.path: label_digest(values[: array.shape[0]])
        for array, values in layout.coordinates
        if array.path in wanted
    }
    store.attributes()["label_digests"] = json.dumps(digests)
    if store.location.read(ROOT) is None:
        # First of all, so that a run killed at any later moment leaves a store that is ours.
        store._write_node("")
    for array, values in layout.coordinates:
        for (i,) in array.indices():
            array.write((i,), values[i * array.chunks[0] : (i + 1) * array.chunks[0]])
    store.write_metadata()
    return store


def find_store(location: Location) -> Store | None:
    """Return the wavefield store at a location, or None if there is none."""
    try:
        root = json.loads(location.read(ROOT) or b"")
        attributes = root["attributes"]
        version = attributes["format_version"]
        made_by = attributes["wavefield_version"]
        members = root.pop("consolidated_metadata")["metadata"]
    except (ValueError, KeyError, TypeError):
        return None
    except OSError as error:
        raise InputError(f"cannot read {location}: {error.strerror}.") from None
    if version not in tuple(_ROOT_MEMBERS):
        raise InputError(
            f"{location} has format {version}, from wavefield {made_by}. This wavefield reads "
            f"formats up to {max(_ROOT_MEMBERS)}: upgrade it."
        )
    own_names = _ROOT_MEMBERS[version]
    members = {path: node for path, node in members.items() if path.split("/")[0] in own_names}
    # xarray copies the attributes to whatever a user derives from the fields.
    return Store(location, {"": root} | members) if "spectra" in members else None


def read_store(store: str | os.PathLike[str], *, check_labels: bool = True) -> Store:
    """Return the wavefield store at a path or URL, or raise DamagedChunk for a lost coordinate.

    Only what reports on a store's damage has a reason to leave out `check_labels`.
    """
    location = Location.of(store)
    found = find_store(location)
    if found is None:
        if paths.SWEEP_STATES in (location.children() or ()):
            raise InputError(
                f"{store} is a sweep's folder, with a store for each load case. Give one of them, "
                f"as {str(store).rstrip('/')}/NAME.zarr. `wavefield status` lists their names and "
                "verdicts, and `wavefield.open_sweep` opens them together."
            )
        problem = (
            "does not exist, or is empty" if is_vacant(location) else "is not a wavefield store"
        )
        raise InputError(f"{store} {problem}. Give the store that `wavefield run` wrote.")
    if check_labels and (lost := found.lost_labels()):
        raise DamagedChunk.at(location, lost)
    return found


def is_vacant(location: Location) -> bool:
    """Say whether nothing stands at a location but what a run makes before its first metadata."""
    children = location.children()
    if children is None:
        return False
    rest = [name for name in children if not (name.startswith(ROOT) and name.endswith(PARTIAL))]
    if not rest:
        return True
    # Only a claim shows that folders of these names are ours.
    claims = location.sizes(CLAIM_FOLDER) if CLAIM_FOLDER in rest else None
    has_claim = claims is not None and all(name.startswith(ROOT) for name in claims)
    return has_claim and set(rest) <= set(_RUN_FOLDERS)


def clear(store: Store) -> None:
    """Remove a store's arrays, but not its root metadata or what a user has put beside it."""
    store.location.check_removal()
    store.attributes()["status"] = "unfinished"
    store._write_node("")
    for name in sorted(_ROOT_MEMBERS[store.attributes()["format_version"]]):
        store.location.remove(name)


def remove_partial_files(location: Location) -> None:
    """Remove the partial files that killed writers left, but none of a user's."""
    if location.is_local:
        for key in location.sizes():
            if re.search(rf"\.[0-9a-f]{{32}}\{PARTIAL}$", key) and not key.startswith(CLAIM_FOLDER):
                location.remove(key)
