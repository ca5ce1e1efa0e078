"""What `ds.wavefield.plot` computes for a structure or a plane, and for named pairs of points."""

import dask
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wavefield.analysis import distribution, expectations, spectra
from wavefield.analysis.figures import points
from wavefield.analysis.figures.comparison import Comparison, computed
from wavefield.analysis.figures.line_plots import MOST_TIMES
from wavefield.analysis.figures.points import Profile
from wavefield.analysis.pairs import Pairs, spread
from wavefield.analysis.selection import Selection
from wavefield.case.points import TOWER
from wavefield.errors import InputError

_HEIGHTS = 3
_SNAPSHOTS = 3


def by_height(selection: Selection) -> dict[str, xr.Dataset]:
    """Return the dataset at the highest, a middle and the lowest point, by their labels."""
    heights = selection.heights
    datasets = {}
    for point in spread(heights, _HEIGHTS)[::-1]:
        label = selection.point_names[point]
        if "name" in selection.field.coords:
            label += f", z = {heights[point]:.4g} m"
        datasets[label] = selection.dataset.isel(selection.index_of(point))
    return datasets


def snapshot(selection: Selection) -> Figure:
    """Draw the first realization on the structure, or at three times on the plane."""
    dataset = selection.dataset
    field = selection.field[0]
    if list(selection.point_dims) == ["node"]:
        return points.structure(field[:, 0].compute(), dataset.attrs.get("heading"))
    if list(selection.point_dims) != ["y", "z"] or min(field.shape[:2]) < 2:
        raise InputError("a snapshot needs a structure's nodes or a grid. Use plot.slices().")
    times = np.unique(np.arange(_SNAPSHOTS) * selection.steps // _SNAPSHOTS)
    tower = None
    tower_name = selection.name + TOWER
    if "tower_z" in dataset.dims and tower_name in dataset:
        tower = Selection.of(dataset, tower_name, steady=False).field[0, :, times].compute()
    return points.plane(field[..., times].compute(), tower)


def time_series(selection: Selection) -> Figure:
    """Draw the first realization at the highest, a middle and the lowest point."""
    series = {}
    for label, dataset in by_height(selection).items():
        field = Selection.of(dataset, selection.name, steady=False).field
        (series[label],) = computed(field[0, :MOST_TIMES])
    return points.time_series(series)


def spectra_by_height(selection: Selection, ax: Axes | None) -> Figure:
    """Draw the spectrum at the highest, a middle and the lowest point."""
    comparisons = {
        label: Comparison.of_spectrum(Selection.of(dataset, selection.name))
        for label, dataset in by_height(selection).items()
    }
    return points.spectra(comparisons, ax)


def pair_coherence(pairs: Pairs, ax: Axes | None) -> Figure:
    """Draw the complex coherence of some pairs."""
    selection = pairs.selection
    first_point = selection.index_of(pairs.ends[0, 0])
    one_point = selection.dataset.isel(first_point, missing_dims="ignore")
    estimate, power = computed(
        spectra.pair_coherence(pairs), spectra.spectrum(Selection.of(one_point, selection.name))
    )
    target = expectations.pair_coherence(pairs) if selection.has_targets else None
    return points.coherences(Comparison(estimate, target), power, ax)


def _flattened(results: list[xr.Dataset]) -> dict[str, np.ndarray]:
    """Compute moments and any others, and return each at every point, with σ as "std"."""
    datasets = dask.compute(*results)
    values = {str(key): each.values.ravel() for found in datasets for key, each in found.items()}
    values["std"] = np.sqrt(values["variance"])
    return values


def profiles(selection: Selection) -> Figure:
    """Draw each point's moments against its height, and for w its correlation with u."""
    if selection.is_line:
        raise InputError("a line lies at one height. Profiles need a structure or a plane.")
    name = selection.name
    labels = {"std": f"σ of {name} (m/s)", "skewness": "skewness", "asymmetry": "asymmetry"}
    estimates = [distribution.moments(selection)]
    targets = [expectations.moments(selection)] if selection.has_targets else []
    if name == "w" and "u" in selection.dataset:
        labels["uw_correlation"] = "u-w correlation"
        u = Selection.of(selection.dataset, "u")
        estimates.append(distribution.uw_correlation(u, selection))
        if selection.has_targets:
            targets.append(expectations.uw_correlation(selection))
    found = _flattened(estimates)
    found["std_error"] = found["variance_error"] / (2 * found["std"])
    wanted = _flattened(targets) if targets else {}
    panels = {}
    speed = selection.mean_speed
    if name.startswith("u") and speed is not None:
        speeds = speed.values.ravel()
        profile = Profile(estimate=speeds) if selection.is_from_file else Profile(target=speeds)
        panels["mean speed (m/s)"] = profile
    for key, label in labels.items():
        error = found[f"{key}_error"]
        panels[label] = Profile(estimate=found[key], error=error, target=wanted.get(key))
    return points.profiles(selection.heights, panels)
