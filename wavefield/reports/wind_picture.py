"""The one picture on the report's first page: the total speed in time, and over the points."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from wavefield.analysis.figures.canvas import ESTIMATE, TARGET, TIME, canvas, plane_aspect, title
from wavefield.reports.page import Html, figure
from wavefield.reports.sampling import Sample
from wavefield.reports.total_speed import (
    PIXEL_COLUMNS,
    draw_series,
    has_mean,
    mean_speeds,
    speed_label,
)
from wavefield.store.catalog import Store
from wavefield.store.points import FieldReader, read_points

_HEIGHT_INCHES = 2.0
_COLOUR_MAP = "viridis"
_MOST_MAP_POINTS = 200
# Points count as lying on a line if they are this much narrower than they are long.
_THIN = 0.02


def wind_picture(store: Store, name: str, sample: Sample) -> Html:
    """Return the first realization of a component with its mean, and the caption."""
    subject = f"fluctuation {name}"
    if has_mean(store, name):
        subject = "total speed (the mean U plus the gusts u)"
    caption = f"The {subject} in the first realization, at {sample.point_name}"
    drawing = draw_wind(store, name, sample)
    if len(drawing.axes) > 1:
        caption += " (left) and across the points (right)"
    return figure(drawing, f"{caption}.")


def draw_wind(store: Store, name: str, sample: Sample) -> Figure:
    """Draw the time series at the sample's point, beside a view of all points if they differ."""
    positions = _positions(store, name)
    extents = {axis: float(np.ptp(values)) for axis, values in positions.items()}
    has_extent = max(extents.values()) > 0
    if not has_extent:
        panel_widths = [1]
    elif "y" in sample.whole[name].dims:
        # A plane is drawn to scale, and is about as wide as it is high.
        panel_widths = [5, 2]
    else:
        panel_widths = [1, 1]
    drawing, axes = canvas(1, len(panel_widths), _HEIGHT_INCHES, width_ratios=panel_widths)

    time = store.array("time").read_all()
    point = np.array([sample.point])
    mean = mean_speeds(store, name, point)[0]
    speed = mean + FieldReader.of(store, name).read([0], point)[0, 0]
    draw_series(axes[0, 0], time, speed, ESTIMATE, "first realization")
    axes[0, 0].plot(time, mean, color=TARGET, lw=1)
    axes[0, 0].set(xlabel=TIME, ylabel=speed_label(store, name))
    title(axes[0, 0], "at one point, with its mean in black")
    if not has_extent:
        return drawing

    longest, *others = sorted(extents, key=lambda axis: -extents[axis])
    if others and extents[others[0]] > _THIN * extents[longest]:
        # In alphabetical order, so that z points up.
        shown = {axis: positions[axis] for axis in sorted([longest, others[0]])}
        colours = _draw_snapshot(axes[0, 1], store, name, sample, shown, int(speed.argmax()))
    else:
        colours = _draw_map(axes[0, 1], store, name, sample, longest, positions[longest])
    drawing.colorbar(colours, label="m/s", aspect=14, pad=0.02)
    return drawing


def _positions(store: Store, name: str) -> dict[str, np.ndarray]:
    """Return the coordinates in m by their axes, for each point but a plane's tower's."""
    shape = store.array(name).shape
    if "x" in store.array(name).dims:
        return {"x": store.array("x").read_all()}
    count = math.prod(shape[1:-1])
    points = read_points(store)
    return {"x": points.x[:count], "y": points.y[:count], "z": points.z[:count]}


def _draw_map(
    axes: Axes, store: Store, name: str, sample: Sample, axis: str, position: np.ndarray
) -> ScalarMappable:
    """Draw the speed over time and position, for points that lie along one `axis`."""
    distinct = np.unique(position, return_index=True)[1]
    points = distinct[:: math.ceil(len(distinct) / _MOST_MAP_POINTS)]
    field = sample.whole[name][0]
    steps = slice(None, None, math.ceil(field.sizes["time"] / PIXEL_COLUMNS))
    fluctuation = field.isel(time=steps).to_numpy().reshape(len(position), -1)[points]
    speed = fluctuation + mean_speeds(store, name, points, steps)
    mesh = axes.pcolormesh(field["time"][steps], position[points], speed, cmap=_COLOUR_MAP)
    axes.set(xlabel=TIME, ylabel=f"{axis} (m)", ylim=position[points[[0, -1]]])
    title(axes, f"along {axis}")
    return mesh


def _draw_snapshot(
    axes: Axes,
    store: Store,
    name: str,
    sample: Sample,
    positions: dict[str, np.ndarray],
    step: int,
) -> ScalarMappable:
    """Draw the speed at one time `step`, over the two axes of `positions`."""
    snapshot = sample.whole[name].isel(realization=0, time=step)
    mean = mean_speeds(store, name, np.arange(snapshot.size), np.array([step]))
    speed = snapshot.to_numpy() + mean.reshape(snapshot.shape)
    across, up = positions
    colours: ScalarMappable
    if snapshot.dims == ("y", "z"):
        colours = axes.pcolormesh(snapshot["y"], snapshot["z"], speed.T, cmap=_COLOUR_MAP)
        axes.set_aspect(plane_aspect(snapshot["y"].values, snapshot["z"].values))
    else:
        area = np.clip(3000 / snapshot.size, 4, 36)
        colours = axes.scatter(positions[across], positions[up], area, speed, cmap=_COLOUR_MAP)
        axes.margins(0.08)
    axes.set(xlabel=f"{across} (m)", ylabel=f"{up} (m)")
    title(axes, f"at its peak, t = {float(snapshot['time']):g} s")
    return colours
