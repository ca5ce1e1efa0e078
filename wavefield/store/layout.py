"""The layout of a store: its arrays with their dimensions, chunks, coordinates and attributes."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from wavefield.case.points import TOWER, Points
from wavefield.case.schema import Case
from wavefield.models.history import HISTORY
from wavefield.srm.bands import band_edges, slice_columns
from wavefield.srm.lattice import Lattice
from wavefield.srm.wave.tiling import Tiling, even_part
from wavefield.store import paths
from wavefield.store.chunks import Blosc, ChunkedArray
from wavefield.store.direction_labels import DIRECTION_ATTRIBUTES, direction_labels
from wavefield.store.location import Location

FIELD_CHUNK_BYTES = 2**20
# A time series is cut only if it is longer than this many chunks.
_LONGEST_SERIES_CHUNKS = 4
# The points are cut into at least this many chunks, so that reading one point reads few others.
_FEWEST_POINT_CHUNKS = 8
# A chunk is computed whole, so it may not stand for more modes or realizations than these.
_MOST_MODES_IN_CHUNK = 2**23
_MOST_REALIZATIONS_IN_CHUNK = 256
_GRID_CHUNK_BYTES = 8 * 2**20
_TARGET_COLUMNS = 4096
_LABEL_CHUNK = 2**16
# Only the runs of zeros compress, and without a shuffle LZ4 passes over the rest at full speed.
BICOHERENCE_BLOSC = Blosc("lz4", 1, "noshuffle")
ROUNDED_BLOSC = Blosc("lz4", 1, "bitshuffle")

_DIRECTIONS = {"u": "along-wind", "v": "cross-wind", "w": "vertical"}
# The attributes of each array, by the last part of its path.
LABELS: dict[str, dict[str, str]] = {
    "realization": {"long_name": "realization", "standard_name": "realization", "units": "1"},
    "x": {"long_name": "position along the span", "units": "m", "axis": "X"},
    "y": {"long_name": "horizontal position", "units": "m"},
    "z": {"long_name": "height above the ground", "units": "m", "positive": "up"},
    "tower_z": {"long_name": "height of a tower point", "units": "m", "positive": "up"},
    "along": {"long_name": "position along the wind", "units": "m"},
    "across": {"long_name": "position across the wind", "units": "m"},
    "mean_speed": {"long_name": "mean wind speed", "units": "m s-1"},
    "tower_mean_speed": {"long_name": "mean wind speed at a tower point", "units": "m s-1"},
    HISTORY: {"long_name": "mean wind speed at the wind's height", "units": "m s-1"},
    **DIRECTION_ATTRIBUTES,
    "record": {"long_name": "measured fluctuation, over any U(t) / U", "units": "m s-1"},
    "watched": {"long_name": "index of the point", "units": "1"},
    "expected": {"long_name": "mean given the records, over any U(t) / U", "units": "m s-1"},
    "pure_spread": {"long_name": "variance of p given the records", "units": "m2 s-2"},
    "coupled_spread": {"long_name": "variance of q given the records", "units": "m2 s-2"},
    "name": {"long_name": "node name"},
    "level": {"long_name": "height at which a spectrum holds", "units": "m"},
    "ring": {"long_name": "columns on the ring across the wind", "units": "1"},
    # Not "seconds", which xarray would turn into a timedelta.
    "time": {"long_name": "time", "units": "s"},
    "omega": {"long_name": "angular frequency", "units": "rad s-1"},
    "kappa": {"long_name": "wavenumber", "units": "rad m-1"},
    "omega1": {"long_name": "angular frequency of the first parent", "units": "rad s-1"},
    "omega2": {"long_name": "angular frequency of the second parent", "units": "rad s-1"},
    "kappa1": {"long_name": "wavenumber of the first parent", "units": "rad m-1"},
    "kappa2": {"long_name": "wavenumber of the second parent", "units": "rad m-1"},
    "row_edge": {"long_name": "first row m of each band, then M + 1", "units": "1"},
    "power": {"long_name": "two-sided power spectral density", "units": "m3 s-1 rad-2"},
    "pure_power": {"long_name": "two-sided density of uncoupled power", "units": "m3 s-1 rad-2"},
    "gain": {"long_name": "modulus of the quadratic gain", "units": "s m-1"},
    "bicoherence": {"long_name": "partial bicoherence b exp(i beta)", "units": "1"},
    "coefficients": {"long_name": "Fourier coefficient", "units": "m s-1"},
    "bispectrum": {"long_name": "bispectrum summed over two bands", "units": "m3 s-3"},
    "slices": {"long_name": "bispectrum at two wavenumbers, summed over bands", "units": "m3 s-3"},
    "variance": {"long_name": "variance", "units": "m2 s-2"},
    "skewness": {"long_name": "skewness", "units": "1"},
    "asymmetry": {"long_name": "skewness of the Hilbert transform in time", "units": "1"},
    "uw_correlation": {"long_name": "correlation coefficient of u and w", "units": "1"},
    "bispectrum_point": {"long_name": "index of the point", "units": "1"},
    "first": {"long_name": "index of a pair's first point", "units": "1"},
    "second": {"long_name": "index of a pair's second point", "units": "1"},
    "coherence": {"long_name": "complex coherence, second point with first", "units": "1"},
    "neighbour_first": {"long_name": "index of the first of two neighbours", "units": "1"},
    "neighbour_second": {"long_name": "index of the second of two neighbours", "units": "1"},
    "neighbour_row": {"long_name": "row m at which neighbours' coherence is kept", "units": "1"},
    "neighbour_coherence": {"long_name": "coherence of neighbours, without delay", "units": "1"},
    "knot": {"long_name": "row m at which the coherence is factorized", "units": "1"},
    "factor": {"long_name": "Cholesky factor of the pure part's coherence", "units": "1"},
    "clipping": {"long_name": "largest change in coherence by clipping", "units": "1"},
    **{
        name + part: {"long_name": f"{direction} velocity fluctuation", "units": "m s-1"}
        for name, direction in _DIRECTIONS.items()
        for part in ("", TOWER)
    },
}


def field_chunks(points: int, steps: int, itemsize: int, modes: int) -> tuple[int, int, int]:
    """Return chunks over (realization, x, time) that suit a time series and a whole realization.

    They do not depend on the ensemble's size, so that a store can grow.

    Parameters
    ----------
    points, steps : int
        The numbers of points and of time steps in a realization.
    itemsize : int
        The bytes of one value.
    modes : int
        The number of values that are computed for one realization.
    """
    most_steps = max(1, _LONGEST_SERIES_CHUNKS * FIELD_CHUNK_BYTES // itemsize)
    chunk_steps = even_part(steps, most_steps)
    series_bytes = chunk_steps * itemsize

    all_points_bytes = points * series_bytes
    parts_for_size = math.ceil(all_points_bytes / FIELD_CHUNK_BYTES)
    # A realization that is smaller than a chunk gets fewer parts, so that none is tiny.
    parts_for_reading = min(
        _FEWEST_POINT_CHUNKS, _FEWEST_POINT_CHUNKS * all_points_bytes // FIELD_CHUNK_BYTES
    )
    parts = min(max(parts_for_size, parts_for_reading, 1), points)
    chunk_points = math.ceil(points / parts)

    most_realizations = min(
        FIELD_CHUNK_BYTES // (chunk_points * series_bytes),
        _MOST_MODES_IN_CHUNK // modes,
        _MOST_REALIZATIONS_IN_CHUNK,
    )
    return _power_of_two_up_to(max(1, most_realizations)), chunk_points, chunk_steps


def _power_of_two_up_to(limit: int) -> int:
    return 1 << (limit.bit_length() - 1)


def point_chunks(shape: tuple[int, ...], itemsize: int, work: int) -> tuple[int, ...]:
    """Return `field_chunks` for realizations of the shape (point, time) or (y, z, time).

    `work` is the number of values that are computed for one realization.
    """
    *point_sizes, steps = shape
    chunks = field_chunks(math.prod(point_sizes), steps, itemsize, work)
    if len(point_sizes) == 1:
        return chunks
    # A plane is cut along y first. A vertical column is cut only if it would fill over two chunks.
    chunk_realizations, chunk_points, chunk_steps = chunks
    heights = point_sizes[1]
    chunk_y = max(1, chunk_points // heights)
    chunk_z = even_part(heights, 2 * chunk_points)
    return chunk_realizations, chunk_y, chunk_z, chunk_steps


def point_labels(points: Points) -> dict[str, tuple[str, np.ndarray, dict[str, Any]]]:
    """Return the dimension, values and attributes of the fields' spatial coordinates."""
    attributes: dict[str, Any] = dict(LABELS)
    if "x" not in points.dims:
        # Only on a line is x a position along the span. Elsewhere it is horizontal, as y is.
        attributes["x"] = LABELS["y"]
    return {
        key: (dim, values, attributes[key]) for key, (dim, values) in points.coordinates().items()
    }


def history_labels(case: Case) -> dict[str, tuple[str, np.ndarray, dict[str, Any]]]:
    """Return the dimension, values and attributes of U(t), if the case has one."""
    wind = case.wind
    if wind is None or wind.history is None:
        return {}
    attributes = LABELS[HISTORY] | {"reference_speed": wind.mean_speed}
    return {HISTORY: ("time", wind.history.at(case.domain.time), attributes)}


def grid_rows(lattice: Lattice) -> int:
    """Return the rows in a chunk of the spectra."""
    return even_part(lattice.rows, max(1, _GRID_CHUNK_BYTES // (8 * lattice.width)))


def bicoherence_labels(tiling: Tiling) -> dict[str, np.ndarray]:
    """Return the coordinates of the 4-D array, in the order of its axes."""
    omega = tiling.lattice.omega
    kappa = tiling.lattice.kappa
    return {"omega": omega, "kappa": kappa, "omega1": omega[: tiling.shape[2]], "kappa1": kappa}


@dataclass
class StoreLayout:
    """A store's metadata under construction, with the values of its coordinates.

    `nodes` holds the zarr.json of each group and array, by its path. Nothing is written until
    `catalog.lay_out` is given the layout.
    """

    location: Location
    nodes: dict[str, dict[str, Any]] = field(default_factory=dict)
    coordinates: list[tuple[ChunkedArray, np.ndarray]] = field(default_factory=list)

    def group(self, path: str, **attributes: Any) -> None:
        """Add a group and the groups above it, or add attributes to a group that is there."""
        if "/" in path:
            self.group(path.rpartition("/")[0])
        blank = {"zarr_format": 3, "node_type": "group", "attributes": {}}
        self.nodes.setdefault(path, blank)["attributes"].update(attributes)

    def array(self, array: ChunkedArray, **attributes: Any) -> None:
        """Add an array. The last part of its path must be a key of `LABELS`."""
        name = array.path.rpartition("/")[2]
        self.nodes[array.path] = array.metadata(LABELS[name] | attributes)

    def coordinate(self, path: str, values: np.ndarray, dim: str | None = None) -> None:
        """Add a coordinate, along the dimension of its own name unless `dim` is given."""
        array = ChunkedArray(
            location=self.location,
            path=path,
            dims=(dim or path.split("/")[-1],),
            shape=values.shape,
            chunks=(min(len(values), _LABEL_CHUNK) or 1,),
            dtype=values.dtype,
        )
        self.array(array)
        self.coordinates.append((array, values))

    def labels_along(self, dims: tuple[str, ...]) -> dict[str, str]:
        """Return the attribute that ties an array in the root to its other coordinates."""
        names = []
        for array, _ in self.coordinates:
            is_in_root = "/" not in array.path
            # xarray finds a coordinate that has its dimension's name without being told.
            is_dimension = array.path in dims
            if is_in_root and array.dims[0] in dims and not is_dimension:
                names.append(array.path)
        return {"coordinates": " ".join(names)} if names else {}

    def add_positions(
        self, realizations: int, x: np.ndarray, names: tuple[str, ...] | None, time: np.ndarray
    ) -> None:
        """Add the coordinates of a line that is simulated as a wave: x in m, and time in s."""
        self.coordinate("x", x)
        if names is not None:
            self.coordinate("name", np.array(names), "x")
        self._add_ensemble(realizations, time)

    def add_points(self, realizations: int, points: Points, time: np.ndarray) -> None:
        """Add the coordinates of a case that is simulated point by point."""
        for key, (dim, values, attributes) in point_labels(points).items():
            self.coordinate(key, values, dim)
            # For the readers that have no type for text.
            listed = {"names": list(values)} if key == "name" else {}
            self.nodes[key]["attributes"] = attributes | listed
        self.group("", heading=points.heading)
        self.group(paths.POINTS)
        for key in paths.POINT_ARRAYS:
            self.coordinate(paths.points(key), getattr(points, key), "point")
        self._add_ensemble(realizations, time)

    def add_history(self, case: Case) -> None:
        """Add the coordinate U(t), if the case has a history."""
        for key, (dim, values, attributes) in history_labels(case).items():
            self.coordinate(key, values, dim)
            self.nodes[key]["attributes"] = attributes

    def add_direction(self, case: Case) -> None:
        """Add the coordinates of the wind's direction, if the case states one."""
        for key, (dim, values) in direction_labels(case).items():
            self.coordinate(key, values, dim)

    def _add_ensemble(self, realizations: int, time: np.ndarray) -> None:
        self.coordinate("time", time)
        # Its chunks are filled to the end, so they stay true when the ensemble grows.
        array = ChunkedArray(
            location=self.location,
            path="realization",
            dims=("realization",),
            shape=(realizations,),
            chunks=(_LABEL_CHUNK,),
            dtype=np.dtype(np.int64),
            fill=0,
            blosc=Blosc(cname="zstd", clevel=1, shuffle="shuffle"),
        )
        self.array(array)
        self.coordinates.append((array, np.arange(array.grid[0] * _LABEL_CHUNK)))

    def add_spectra(
        self, name: str, lattice: Lattice, *, with_gain: bool, **attributes: Any
    ) -> None:
        """Add the spectra of a component on a line: its power, its pure power and any gain."""
        group = paths.spectra(name)
        self.group(group, lattice=asdict(lattice), **attributes)
        self.coordinate(f"{group}/omega", lattice.omega)
        self.coordinate(f"{group}/kappa", lattice.kappa)
        keys = ["power", "pure_power", "gain"] if with_gain else ["power", "pure_power"]
        for key in keys:
            array = ChunkedArray(
                location=self.location,
                path=paths.spectra(name, key),
                dims=("omega", "kappa"),
                shape=lattice.shape,
                chunks=(grid_rows(lattice), lattice.width),
                dtype=np.dtype(float),
            )
            if lattice.ring == 1 and key != "gain":
                # One point has no wavenumbers, so its densities are per unit of frequency alone.
                self.array(array, units="m2 s-1 rad-1")
            else:
                self.array(array)

    def add_targets(self, name: str, lattice: Lattice) -> None:
        """Add the target bispectrum of a line in bands: whole, and at some pairs of wavenumbers."""
        group = paths.targets(name)
        edges = band_edges(lattice.rows)
        self.group(group)
        self.coordinate(f"{group}/row_edge", edges)
        self.coordinate(f"{group}/kappa", lattice.kappa)
        columns = np.array(slice_columns(lattice))
        # The geometric mean of each band's first and last frequency.
        centres = lattice.d_omega * np.sqrt(edges[:-1] * (edges[1:] - 1.0))
        for parent in (1, 2):
            wavenumbers = lattice.d_kappa * columns[:, parent - 1]
            self.coordinate(f"{group}/omega{parent}", centres)
            self.coordinate(f"{group}/kappa{parent}", wavenumbers, "slice")
        bands = len(edges) - 1

        def complex_array(key: str, sizes: dict[str, int]) -> ChunkedArray:
            shape = tuple(sizes.values())
            return ChunkedArray(
                location=self.location,
                path=paths.targets(name, key),
                dims=tuple(sizes),
                shape=shape,
                chunks=(*shape[:2], even_part(shape[2], _TARGET_COLUMNS)),
                dtype=np.dtype(complex),
            )

        parents = {"omega1": bands, "omega2": bands}
        self.array(complex_array("bispectrum", parents | {"kappa": lattice.width}))
        slices = complex_array("slices", {"slice": len(columns)} | parents)
        self.array(slices, coordinates="kappa1 kappa2")

    def add_bicoherence(self, name: str, tiling: Tiling, dtype: np.dtype, fingerprint: str) -> None:
        """Add the 4-D array. Its chunks that hold no pair of parents are never written."""
        group = paths.bicoherence(name)
        labels = bicoherence_labels(tiling)
        self.group(group, fingerprint=fingerprint)
        for key, values in labels.items():
            self.coordinate(f"{group}/{key}", values)
        array = ChunkedArray(
            location=self.location,
            path=paths.bicoherence(name, "bicoherence"),
            dims=tuple(labels),
            shape=tiling.shape,
            chunks=tiling.chunks,
            dtype=dtype,
            fill=0.0,
            blosc=BICOHERENCE_BLOSC,
        )
        self.array(array)
