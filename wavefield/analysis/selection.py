"""The class `Selection`: one component of a Dataset, with its points, times and targets."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from wavefield.analysis.labels import frequency_labels, position_in_words
from wavefield.analysis.line_target import LineTargetReader
from wavefield.analysis.point_target import PointTargetReader
from wavefield.analysis.source import NoTargets, lazy_source, no_targets, target_store
from wavefield.analysis.target_reader import MOMENT_NAMES, TargetReader
from wavefield.case.points import TOWER
from wavefield.errors import InputError, suggest
from wavefield.models.history import HISTORY
from wavefield.solver_files.mean_wind import FILE_FORMAT, about_its_mean, is_file_total
from wavefield.srm.bands import band_edges

LINE_DIMS = ("realization", "x", "time")
# The dimensions of a structure, a plane and its tower. Each point along them has statistics of
# its own, so results keep them, whereas they are averaged over the x of a line.
POINT_DIMS = ("node", "y", "z", "tower_z")


def modulation(field: xr.DataArray) -> np.ndarray:
    """Return U(t) / U at the times of a field that has a history."""
    speeds = field[HISTORY]
    if "reference_speed" not in speeds.attrs:
        raise InputError(f"{HISTORY} has lost its attribute reference_speed. Keep its attributes.")
    return (speeds.to_numpy() / speeds.attrs["reference_speed"]).astype(field.dtype)


def _even_step(values: np.ndarray) -> float | None:
    """Return the step of values that rise evenly, or None for any others."""
    steps = np.diff(values)
    if len(steps) and steps.min() > 0 and np.ptp(steps) <= 1e-6 * steps.mean():
        return float(steps.mean())
    return None


def _component_field(dataset: xr.Dataset, component: str | None) -> xr.DataArray:
    """Return a component, by default the first of u, v and w, or else the first variable."""
    names = [str(name) for name in dataset.data_vars]
    if not names:
        raise InputError("the dataset has no fields. Open a store with wavefield.open_store.")
    if component is None:
        return dataset[next((name for name in "uvw" if name in names), names[0])]
    if not isinstance(component, str):
        raise InputError('the first argument is a component, such as "u". Name the others.')
    if component not in names:
        raise InputError(f"the dataset has no {component!r}. {suggest(component, names)}")
    return dataset[component]


def _standard_dims(field: xr.DataArray) -> tuple[str, ...]:
    """Return the dimensions that the estimators expect of a field, or refuse the field."""
    point_dims = [dim for dim in POINT_DIMS if dim in field.dims]
    has_mean_wind = "mean_speed" in field.coords or is_file_total(field)
    is_one_point = ("z" in field.coords and has_mean_wind) or "tower_z" in field.coords
    is_line = "x" in field.dims or not (point_dims or is_one_point)
    dims = LINE_DIMS if is_line else ("realization", *point_dims, "time")
    if not set(field.dims) <= set(dims) or "time" not in field.coords or not field.size:
        raise InputError(
            f"{field.name} has the sizes {dict(field.sizes)}. It should have values over "
            "realization, x and time, with coordinates in m and s. A structure has node in "
            "place of x, and a plane y and z."
        )
    if field["time"].dtype.kind not in "fiu":
        raise InputError("time should be plain seconds, as in a store.")
    return dims


@dataclass(frozen=True)
class Selection:
    """One component of a dataset.

    Parameters
    ----------
    dataset : xarray.Dataset
        All that the user selected, which knows where its targets are.
    field : xarray.DataArray
        The component over (realization, x, time). A structure or a plane has its `point_dims`
        in place of x, or nothing there if one point is selected.
    """

    dataset: xr.Dataset
    field: xr.DataArray

    @classmethod
    def of(cls, dataset: xr.Dataset, component: str | None, *, steady: bool = True) -> "Selection":
        """Select a component. If `steady`, a field that has a history is divided by U(t) / U.

        The total speed of a solver's file loses its mean, and so becomes what a store holds.
        """
        field = _component_field(dataset, component)
        dims = _standard_dims(field)
        if is_file_total(field):
            field = about_its_mean(dataset, field)
        for dim in dims:
            if dim not in field.dims:
                field = field.expand_dims(dim)
        # `xarray.open_zarr` leaves `name` lazy, in chunks that are not the field's.
        loaded = {key: each.variable.compute() for key, each in field.coords.items() if each.chunks}
        field = field.assign_coords(loaded).transpose(*dims)
        if steady and HISTORY in field.coords:
            field = field.copy(deep=False, data=field.data / modulation(field)).drop_vars(HISTORY)
        return cls(dataset, field)

    @property
    def name(self) -> str:
        """The variable's name, such as "u" or "u_tower"."""
        return str(self.field.name)

    @property
    def is_from_file(self) -> bool:
        """Whether the wind was opened from a solver's file, which states no targets."""
        return FILE_FORMAT in self.dataset.attrs or is_file_total(self.field)

    @cached_property
    def measured_variance(self) -> float:
        """The variance of all the selected values together, in (m/s)²."""
        return float(self.field.var(dtype=float))

    # The selected points

    @property
    def is_line(self) -> bool:
        return "x" in self.field.dims

    @property
    def is_tower(self) -> bool:
        """Whether these are the tower points below a plane."""
        return self.name.endswith(TOWER)

    @property
    def point_dims(self) -> dict[str, int]:
        """The dimensions of a structure or a plane, with their sizes. A line has none."""
        return {dim: self.field.sizes[dim] for dim in POINT_DIMS if dim in self.field.dims}

    @property
    def position_coordinates(self) -> list[str]:
        """The coordinates that give a point's position."""
        if self.is_line:
            return ["x"]
        if self.is_tower:
            return ["tower_z"]
        return [key for key in "xyz" if key in self.field.coords]

    def at_points(self, key: str) -> np.ndarray:
        """Return a coordinate at each selected point, flattened in C order."""
        if key not in self.field.coords:
            raise InputError(f"this needs the coordinate {key}. Do not drop it.")
        sizes = {dim: self.field.sizes[dim] for dim in self.field.dims[1:-1]}
        return self.field[key].variable.set_dims(sizes).values.ravel()

    @property
    def positions(self) -> np.ndarray:
        """The `position_coordinates` in m, over (point, coordinate)."""
        return np.column_stack([self.at_points(key) for key in self.position_coordinates])

    @property
    def heights(self) -> np.ndarray:
        """The height of each point in m."""
        return self.at_points("tower_z" if self.is_tower else "z")

    @cached_property
    def point_names(self) -> list[str]:
        """The name of each point, or else its position in words."""
        if "name" in self.field.coords:
            return [str(name) for name in self.at_points("name")]
        keys = self.position_coordinates
        return [position_in_words(**dict(zip(keys, at, strict=True))) for at in self.positions]

    def index_of(self, point: int) -> dict[str, int]:
        """Return what `isel` takes to select one of the points, counted in C order."""
        index = np.unravel_index(point, self.field.shape[1:-1])
        return {str(dim): int(i) for dim, i in zip(self.field.dims[1:-1], index, strict=True)}

    def by_point(self, values: ArrayLike, *dims: str, pooled: str | None = None) -> xr.DataArray:
        """Return values as a DataArray over the `point_dims` and then over `dims`.

        `pooled` names a dimension of the points that the values were averaged over, and so lack.
        """
        if self.is_line:
            return xr.DataArray(values, dims=dims)
        points = self.field[0, ..., 0].drop_vars(["realization", "time"], errors="ignore")
        coords = {key: each for key, each in points.coords.items() if pooled not in each.dims}
        kept = [dim for dim in self.point_dims if dim != pooled]
        return xr.DataArray(values, coords, [*kept, *dims])

    @property
    def mean_speed(self) -> xr.DataArray | None:
        """The mean speed in m/s of each point, or of a line, if it is known and not zero."""
        if self.is_line:
            speed = self.field.attrs.get("mean_speed")
            return xr.DataArray(speed) if speed else None
        key = "tower_mean_speed" if self.is_tower else "mean_speed"
        if key not in self.field.coords:
            return None
        return self.by_point(self.at_points(key).reshape(tuple(self.point_dims.values())))

    # The points of a line

    @property
    def x(self) -> np.ndarray:
        """The positions along a line, in m."""
        if not self.is_line:
            raise InputError(
                "wavenumbers belong to a line. On a structure or a plane, use coherence() or "
                "correlation()."
            )
        if "x" not in self.field.coords and self.field.sizes["x"] > 1:
            raise InputError("x has no coordinate. Give the positions in m, with assign_coords.")
        return self.field["x"].to_numpy().astype(float)

    @property
    def is_even(self) -> bool:
        """Whether a line's points are evenly spaced, in any order."""
        return _even_step(np.sort(self.x)) is not None

    @property
    def spacing(self) -> float:
        """The distance in m between a line's points, which must be even."""
        step = _even_step(np.sort(self.x))
        if step is None:
            raise InputError(
                "wavenumbers need two or more evenly spaced points. On other nodes, use "
                "coherence(), or bispectrum(separation=...)."
            )
        return step

    @property
    def kappa(self) -> np.ndarray:
        """The wavenumbers in rad/m of a DFT over a line's points, in rising order."""
        return 2 * math.pi * np.fft.fftshift(np.fft.fftfreq(len(self.x), self.spacing))

    # The selected times

    @property
    def steps(self) -> int:
        return self.field.sizes["time"]

    @property
    def has_even_times(self) -> bool:
        """Whether there are three or more times that rise evenly, as Fourier transforms need."""
        return self.steps >= 3 and _even_step(self.field["time"].to_numpy()) is not None

    def check_even_times(self) -> None:
        if not self.has_even_times:
            raise InputError("this needs three or more times that rise evenly. Select a slice.")

    @property
    def time_step(self) -> float:
        """In s."""
        self.check_even_times()
        return float(np.diff(self.field["time"].to_numpy()).mean())

    @property
    def rows(self) -> int:
        """The number of frequencies between zero and Nyquist's."""
        return (self.steps - 1) // 2

    @property
    def d_omega(self) -> float:
        """The step between the frequencies, in rad/s."""
        return 2 * math.pi / (self.steps * self.time_step)

    @property
    def frequencies(self) -> dict[str, xr.Variable]:
        """The coordinates of a result over `omega`."""
        return frequency_labels(self.d_omega * np.arange(1, self.rows + 1))

    def _covers(self, steps: int, duration: float) -> bool:
        """Say whether the times are all those of a realization of so many steps and seconds."""
        step = _even_step(self.field["time"].to_numpy()) or 0
        return self.steps == steps and math.isclose(steps * step, duration)

    # The targets

    def _open_reader(self) -> TargetReader:
        store = target_store(self.dataset)
        component = self.name.removesuffix(TOWER)
        if component not in store.components:
            fix = suggest(self.name, store.components)
            raise no_targets(f"{store.location} has no {self.name!r}. {fix}")
        # A variable that was assigned from another dataset brings its own attributes along.
        ours = self.field.attrs
        theirs = store.attributes(component)
        for key in (f"target_{moment}" for moment in MOMENT_NAMES):
            if key in ours and key in theirs and not np.isclose(ours[key], theirs[key], 1e-5):
                raise no_targets(f"{self.name} has another {key} than this dataset's case gives.")
        if store.is_pointwise:
            return PointTargetReader(store, component)
        return LineTargetReader(store, component)

    @cached_property
    def reader(self) -> TargetReader:
        """The reader of the component's targets. It raises `NoTargets` if there are none."""
        return self._open_reader()

    @cached_property
    def has_targets(self) -> bool:
        try:
            return self.reader is not None
        except NoTargets:
            return False

    @cached_property
    def store_points(self) -> np.ndarray:
        """Each selected point's index among the store's points. A plain line has none."""
        assert isinstance(self.reader, PointTargetReader)
        index = self.reader.index(at_tower=self.is_tower)
        keys = zip(*(self.at_points(key).tolist() for key in index.coordinates), strict=True)
        numbers = [index.numbers.get(key) for key in keys]
        if None in numbers:
            raise InputError("these points are not the store's. Select them with sel or isel.")
        return np.array(numbers).reshape(self.field.shape[1:-1])

    @property
    def target_points(self) -> np.ndarray:
        """The points to ask the reader for, over the `point_dims`. One stands for a whole line."""
        if self.is_line or not isinstance(self.reader, PointTargetReader):
            return np.zeros(tuple(self.point_dims.values()), int)
        return self.store_points

    @property
    def time_indices(self) -> np.ndarray:
        """The index of each selected time among the store's times."""
        lattice = self.reader.lattice
        indices = self.field["time"].to_numpy() * lattice.steps / lattice.duration
        if np.abs(indices - np.rint(indices)).max() > 1e-6:
            raise InputError("these times are not the store's. Select them with sel or isel.")
        return np.rint(indices).astype(int) % lattice.steps

    @property
    def has_all_times(self) -> bool:
        """Whether the store's realizations are selected over their whole duration."""
        return self._covers(self.reader.lattice.steps, self.reader.lattice.duration)

    @cached_property
    def edges(self) -> np.ndarray:
        """The first row m of each band of the bispectrum, then the row after the last.

        With all times selected, they are the bands of the target.
        """
        try:
            source = lazy_source(self.dataset)
        except NoTargets:
            source = None
        if source is not None:
            # Known from the case, so that an estimate need not wait for the targets.
            domain = source.request.case.domain
            has_all_times = self._covers(domain.steps, domain.duration)
            return band_edges(domain.rows if has_all_times else self.rows)
        if self.has_targets and self.has_all_times:
            return self.reader.edges
        return band_edges(self.rows)
