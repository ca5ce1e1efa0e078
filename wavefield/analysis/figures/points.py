"""Drawing structures and planes: where their points lie, and statistics that differ among them."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wavefield.analysis.figures.canvas import (
    ESTIMATE,
    FREQUENCY,
    HEIGHT,
    TARGET,
    TIME,
    canvas,
    curve_colours,
    figure_legend,
    legend,
    logarithmic,
    one_panel,
    plane_aspect,
    side_legend,
    signed_colours,
    title,
)
from wavefield.analysis.figures.comparison import Comparison
from wavefield.analysis.figures.statistics import ONE_SIDED_IN_HERTZ, band_means, rows_with_power

_LONGEST_NAME = 48
_MARKER_EDGE = "#57606a"


def _plain_text(name: object) -> str:
    """Keep a node's name from being read as a formula, or from crowding out the axes."""
    text = " ".join(str(name).split())
    if len(text) > _LONGEST_NAME:
        text = text[: _LONGEST_NAME - 1] + "…"
    # The space is there because a legend hides a label that starts with an underscore.
    return " " + text.replace("$", r"\$")


def _wind_arrow(ax: Axes, x: np.ndarray, y: np.ndarray, heading: float) -> None:
    """Draw an arrow that blows towards the middle of the points, at a heading in degrees."""
    length = max(np.ptp(x) / 6, np.ptp(y) / 2, 1.0)
    angle = math.radians(heading)
    arrow = length * np.array([math.cos(angle), math.sin(angle)])
    middle = np.array([x.min() + x.max(), y.min() + y.max()]) / 2
    tail = middle - 1.15 * arrow
    head = middle - 0.15 * arrow
    style = {"color": ESTIMATE, "width": 1.5, "headwidth": 9}
    ax.annotate("", tuple(head), tuple(tail), arrowprops=style)
    # A line under the arrow gives it a legend, and keeps it within the axes.
    label = f"wind, heading {heading:g}°"
    ax.plot([tail[0], head[0]], [tail[1], head[1]], color=ESTIMATE, lw=1, label=label)
    legend(ax, loc="upper left")


def structure(snapshot: xr.DataArray, heading: float | None) -> Figure:
    """Draw values over `node` from the side and from above, with the wind's arrow."""
    figure, axes = canvas(2, 1, 5.6)
    side, top = axes[:, 0]
    style = signed_colours(float(abs(snapshot).max())) | {
        "c": snapshot,
        "s": np.clip(6000 / snapshot.size, 5, 40),
        "edgecolors": _MARKER_EDGE,
        "linewidths": 0.3,
    }
    longer_axis = max("xy", key=lambda key: np.ptp(snapshot[key].values))
    dots = side.scatter(snapshot[longer_axis], snapshot["z"], **style)
    side.axhline(0, color=TARGET, lw=0.8)
    side.set(xlabel=f"{longer_axis} (m)", ylabel=HEIGHT)
    title(side, f"from the side, at t = {float(snapshot['time']):g} s")
    top.scatter(snapshot["x"], snapshot["y"], **style)
    top.set(xlabel="x (m)", ylabel="y (m)")
    top.set_aspect("equal", adjustable="datalim")
    title(top, "from above")
    if heading is not None:
        _wind_arrow(top, snapshot["x"].values, snapshot["y"].values, heading)
    figure.colorbar(dots, ax=axes, label=f"{snapshot.name} (m/s)", aspect=30, pad=0.015)
    return figure


def plane(snapshots: xr.DataArray, tower: xr.DataArray | None) -> Figure:
    """Draw values over (y, z, time) at each time, with the tower's over (tower_z, time)."""
    height = 3.4 if tower is None else 4.4
    figure, axes = canvas(1, snapshots.sizes["time"], height, sharey=True)
    colours = signed_colours(float(abs(snapshots).max()))
    markers = colours | {"edgecolors": _MARKER_EDGE, "linewidths": 0.4, "s": 22}
    for i, ax in enumerate(axes[0]):
        image = ax.pcolormesh(snapshots["y"], snapshots["z"], snapshots[..., i].T, **colours)
        if tower is not None:
            ax.scatter(np.zeros(len(tower)), tower["tower_z"], c=tower[:, i], **markers)
        ax.set(xlabel="y (m)", aspect=plane_aspect(snapshots["y"].values, snapshots["z"].values))
        title(ax, f"t = {float(snapshots['time'][i]):g} s")
    axes[0, 0].set_ylabel(HEIGHT)
    figure.colorbar(image, ax=axes, label=f"{snapshots.name} (m/s)", shrink=0.7, pad=0.015)
    return figure


def time_series(series: Mapping[str, xr.DataArray]) -> Figure:
    """Draw each time series under the name of its point."""
    figure, axes = canvas(len(series), 1, 0.8 + 1.4 * len(series), sharex=True, sharey=True)
    for ax, (name, values) in zip(axes[:, 0], series.items(), strict=True):
        ax.plot(values["time"], values, color=ESTIMATE, lw=0.6)
        ax.set_ylabel(f"{values.name} (m/s)")
        ax.margins(x=0.01)
        title(ax, _plain_text(name))
    axes[-1, 0].set_xlabel(TIME)
    return figure


class Profile(NamedTuple):
    """A statistic at each point: its estimate, the standard error of that, and its target."""

    estimate: np.ndarray | None = None
    error: np.ndarray | None = None
    target: np.ndarray | None = None


def profiles(heights: np.ndarray, panels: Mapping[str, Profile]) -> Figure:
    """Draw each profile against the points' heights in m, over its label."""
    figure, axes = canvas(1, len(panels), 3.8, sharey=True)
    rising = np.argsort(heights, kind="stable")
    dots = {"fmt": "o", "ms": 2.5, "color": ESTIMATE, "elinewidth": 0.4, "alpha": 0.7}
    # At a single height, a line would not show.
    curve = {"color": TARGET, "lw": 1.2, "marker": "" if np.ptp(heights) else "D", "zorder": 3}
    for ax, (label, profile) in zip(axes[0], panels.items(), strict=True):
        if profile.estimate is not None:
            name = "ensemble ± standard error"
            ax.errorbar(profile.estimate, heights, xerr=profile.error, label=name, **dots)
        if profile.target is not None:
            ax.plot(profile.target[rising], heights[rising], label="target", **curve)
        ax.set_xlabel(label)
        ax.ticklabel_format(useOffset=False)
        ax.locator_params(axis="x", nbins=4)
    axes[0, 0].set_ylabel(HEIGHT)
    figure_legend(figure, axes[0, -1], columns=2)
    return figure


def spectra(comparisons: Mapping[str, Comparison], ax: Axes | None) -> Figure:
    """Draw f S(f) at each named point, on which a change with height shows."""
    figure, ax = one_panel(ax, 3.4)
    colours = curve_colours(len(comparisons))
    for (name, spectrum), colour in zip(comparisons.items(), colours, strict=True):
        rows = rows_with_power(spectrum.reference)
        hertz = spectrum.estimate["frequency"].values[rows]
        weight = ONE_SIDED_IN_HERTZ * hertz
        dots = band_means(weight * spectrum.estimate.values[rows])
        ax.plot(band_means(hertz), dots, "o", ms=4, color=colour, label=_plain_text(name))
        if spectrum.target is not None:
            ax.plot(hertz, weight * spectrum.target.values[rows], color=colour, lw=1)
    if any(spectrum.target is not None for spectrum in comparisons.values()):
        ax.plot([], [], color=TARGET, lw=1, label=" target")
    ax.set(xlabel=FREQUENCY, ylabel="f × one-sided spectrum (m²/s²)", ylim=(0, None))
    logarithmic(ax)
    side_legend(figure, ax)
    return figure


def _coherence_panel(
    ax: Axes, coherence: Comparison, rows: slice, part: Callable[[np.ndarray], np.ndarray]
) -> None:
    """Draw the real or imaginary part. A delay turns them fast, so targets are in bands too."""
    estimate, target = coherence
    hertz = band_means(estimate["frequency"].values[rows])
    for i, colour in enumerate(curve_colours(estimate.sizes["pair"])):
        label = " and".join(_plain_text(estimate[end].values[i]) for end in ("first", "second"))
        dots = band_means(part(estimate.values[i, rows]))
        ax.plot(hertz, dots, "o", ms=3.5, color=colour, label=label)
        if target is not None:
            ax.plot(hertz, band_means(part(target.values[i, rows])), color=colour, lw=1)
    if target is not None:
        ax.plot([], [], color=TARGET, lw=1, label=" target")
    ax.set_xlabel(FREQUENCY)
    logarithmic(ax)


def coherences(coherence: Comparison, power: xr.DataArray, ax: Axes | None) -> Figure:
    """Draw both parts of a coherence over (pair, omega), or its real part into the user's axes.

    It stops at the last frequency at which the spectrum `power` is more than round-off.
    """
    rows = rows_with_power(power)
    if ax is not None:
        figure, ax = one_panel(ax, 3.3)
        _coherence_panel(ax, coherence, rows, np.real)
        ax.set_ylabel("co-coherence")
        legend(ax)
        return figure
    figure, axes = canvas(1, 2, 3.3 + 0.11 * coherence.estimate.sizes["pair"], sharey=True)
    left, right = axes[0]
    _coherence_panel(left, coherence, rows, np.real)
    title(left, "co-coherence")
    _coherence_panel(right, coherence, rows, np.imag)
    title(right, "quad-coherence")
    figure_legend(figure, right, columns=2, place="lower center")
    return figure
