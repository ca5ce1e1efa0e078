"""Drawing the statistics of a line or of one point, each estimate beside any target."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from wavefield.analysis.figures.canvas import (
    ESTIMATE,
    FREQUENCY,
    GAUSSIAN,
    MESH_CELLS,
    TARGET,
    canvas,
    curve_colours,
    figure_legend,
    legend,
    logarithmic,
    one_panel,
    side_legend,
    signed_colours,
    title,
)
from wavefield.analysis.figures.comparison import Comparison

# Takes a two-sided density per rad/s to the one-sided density per Hz that design codes give.
ONE_SIDED_IN_HERTZ = 4 * math.pi
# Power below this fraction of the greatest is round-off.
_ROUND_OFF = 1e-11
# The most decades that the colours of a wave spectrum cover.
_DECADES = 7
# The most markers on one curve.
_MARKERS = 28
_DASHED_TARGET: dict[str, Any] = {"color": TARGET, "lw": 1, "ls": "--"}


def rows_with_power(spectrum: xr.DataArray) -> slice:
    """Return the frequencies up to the last that holds more than round-off."""
    power = spectrum.sum([dim for dim in spectrum.dims if dim != "omega"]).to_numpy()
    return slice(int(np.flatnonzero(power >= _ROUND_OFF * power.max())[-1]) + 1)


def band_means(values: np.ndarray) -> np.ndarray:
    """Average over geometric bands of frequency, so that markers do not crowd."""
    edges = np.unique(np.geomspace(1, len(values) + 1, _MARKERS + 1).round().astype(int)) - 1
    return np.add.reduceat(values, edges[:-1]) / np.diff(edges)


def distribution(name: str, ensemble: xr.Dataset, gaussian: xr.Dataset) -> Figure:
    """Draw the histogram of the component `name` beside the Gaussian's."""
    figure, axes = canvas(1, 3, 3.1, sharex=True)
    linear, tails, cumulative = axes[0]

    def draw(histogram: xr.Dataset, label: str, **style: Any) -> None:
        density = histogram["pdf"]
        linear.plot(histogram["velocity"], density, label=label, **style)
        tails.semilogy(histogram["velocity"], density.where(density > 0), **style)
        cumulative.plot(histogram["edge"], histogram["cdf"], **style)

    draw(ensemble, "ensemble", color=ESTIMATE)
    draw(gaussian, "Gaussian", **_DASHED_TARGET)
    pdf = ensemble["pdf"].to_numpy()
    floor = max(1e-5 * pdf.max(), pdf[pdf > 0].min(initial=pdf.max()))
    visible = ensemble["velocity"].to_numpy()[(pdf >= floor) | (gaussian["pdf"].data >= floor)]
    density_label = "probability density (s/m)"
    linear.set(ylabel=density_label, ylim=(0, None), xlim=1.05 * visible[[0, -1]])
    tails.set(ylabel=density_label, ylim=(floor, 2 * pdf.max()))
    cumulative.set(ylabel="cumulative probability", ylim=(-0.02, 1.02))
    for ax, heading in zip(axes[0], ("PDF", "its tails", "CDF"), strict=True):
        ax.set_xlabel(f"{name} (m/s)")
        title(ax, heading)
    figure_legend(figure, linear, columns=3)
    return figure


def increments(ensemble: xr.Dataset, target: xr.Dataset | None) -> Figure:
    """Draw the moments of increments against the lag, with two standard errors."""
    figure, axes = canvas(1, 3, 3.1, sharex=True)
    ensemble = ensemble.sortby("lag")
    for ax, key in zip(axes[0], ("variance", "skewness", "kurtosis"), strict=True):
        bars = 2 * ensemble[f"{key}_error"].fillna(0)
        style: dict[str, Any] = {"fmt": "o", "ms": 3.5, "lw": 1, "color": ESTIMATE}
        ax.errorbar(ensemble["lag"], ensemble[key], bars, label="ensemble", **style)
        if target is not None:
            wanted = target[key].sortby("lag")
            ax.plot(wanted["lag"], wanted, label="target", marker="_", **_DASHED_TARGET)
        ax.set_xlabel("lag (s)")
        title(ax, f"{key} of increments")
        logarithmic(ax)
    variance_ax, skewness_ax, kurtosis_ax = axes[0]
    variance_ax.set(ylabel="m²/s²")
    logarithmic(variance_ax, "y")
    skewness_ax.axhline(0, color=GAUSSIAN, lw=1, ls=":")
    kurtosis_ax.axhline(3, color=GAUSSIAN, lw=1, ls=":", label="Gaussian")
    figure_legend(figure, kurtosis_ax, columns=3)
    return figure


def _ratio_panel(ax: Axes, hertz: np.ndarray, ratio: np.ndarray) -> None:
    """Draw the ratio of a spectrum to its target."""
    ax.plot(hertz, ratio, color=ESTIMATE, lw=0.6, alpha=0.45, label="each frequency")
    ax.plot(band_means(hertz), band_means(ratio), "o", color=ESTIMATE, ms=3.5, label="in bands")
    ax.axhline(1, **_DASHED_TARGET)
    margin = max(0.05, 1.3 * np.nanmax(np.abs(ratio - 1)))
    ax.set(xlabel=FREQUENCY, ylabel="ensemble / target", ylim=(max(0, 1 - margin), 1 + margin))
    logarithmic(ax)
    legend(ax)


def spectrum(comparison: Comparison, ax: Axes | None) -> Figure:
    """Draw the one-sided spectrum in Hz. A new figure also shows its ratio to any target."""
    ratio_ax = None
    if ax is None and comparison.target is not None:
        figure, axes = canvas(1, 2, 3.2)
        main_ax, ratio_ax = axes[0]
    else:
        figure, main_ax = one_panel(ax, 3.2)
    rows = rows_with_power(comparison.reference)
    hertz = comparison.estimate["frequency"].to_numpy()[rows]
    estimate = ONE_SIDED_IN_HERTZ * comparison.estimate.to_numpy()[rows]
    main_ax.plot(hertz, estimate, color=ESTIMATE, lw=2, label="ensemble")
    if comparison.target is not None:
        target = ONE_SIDED_IN_HERTZ * comparison.target.to_numpy()[rows]
        target[target < _ROUND_OFF * target.max()] = np.nan
        main_ax.plot(hertz, target, label="target", **_DASHED_TARGET)
        if ratio_ax is not None:
            _ratio_panel(ratio_ax, hertz, estimate / target)
    main_ax.set(xlabel=FREQUENCY, ylabel="one-sided spectrum (m²/s²/Hz)", yscale="log")
    logarithmic(main_ax)
    legend(main_ax)
    return figure


def wave_spectra(panels: Mapping[str, xr.DataArray]) -> Figure:
    """Draw densities over (omega, kappa) under their titles, all in the first one's colours."""
    figure, axes = canvas(1, len(panels), 3.5, sharey=True)
    first = next(iter(panels.values()))
    rows = rows_with_power(first)
    highest = float(first.max())
    lowest = max(float(first.isel(omega=rows).min()), highest * 10.0**-_DECADES)
    norm = LogNorm(min(lowest, highest / 10), highest)
    for ax, (heading, density) in zip(axes[0], panels.items(), strict=True):
        shown = density.isel(omega=rows)
        rows_in_cell = math.ceil(shown.sizes["omega"] / MESH_CELLS)
        cells = shown.coarsen(omega=rows_in_cell, boundary="pad").reduce(np.nanmean)
        cells = cells.clip(min=norm.vmin)
        image = ax.pcolormesh(cells["kappa"], cells["omega"], cells, norm=norm, rasterized=True)
        ax.set_xlabel("wavenumber κ (rad/m)")
        title(ax, heading)
    axes[0, 0].set_ylabel("angular frequency ω (rad/s)")
    figure.colorbar(image, ax=axes, label="two-sided density (m³/s/rad²)", pad=0.015)
    return figure


def coherence(comparison: Comparison, power: xr.DataArray, ax: Axes | None) -> Figure:
    """Draw a co-coherence over (separation, omega), as far as the spectrum `power` has power."""
    figure, ax = one_panel(ax, 3.4)
    estimate, target = comparison
    rows = rows_with_power(power)
    hertz = estimate["frequency"].to_numpy()[rows]
    separations = estimate["separation"].to_numpy()
    for i, colour in enumerate(curve_colours(len(separations))):
        dots = band_means(estimate.to_numpy()[i, rows])
        label = f"{separations[i]:.4g} m apart"
        ax.plot(band_means(hertz), dots, "o", ms=4, color=colour, label=label)
        if target is not None:
            ax.plot(hertz, target[i, rows], color=colour, lw=1)
    if target is not None:
        ax.plot([], [], color=TARGET, lw=1, label="target")
    ax.set(xlabel=FREQUENCY, ylabel="co-coherence")
    logarithmic(ax)
    side_legend(figure, ax)
    return figure


def _band_map(ax: Axes, edges: np.ndarray, values: np.ndarray, **style: Any) -> QuadMesh:
    """Draw values over both parents' bands, whose `edges` are in Hz."""
    image = ax.pcolormesh(edges, edges, values.T, **style)
    ax.set(xlabel="f₁ (Hz)", ylabel="f₂ (Hz)")
    logarithmic(ax, "xy")
    return image


def _bispectrum_row(
    axes: np.ndarray,
    panels: Mapping[str, np.ndarray],
    edges: np.ndarray,
    *,
    part: Callable[[np.ndarray], np.ndarray],
    part_name: str,
    moment_name: str,
) -> QuadMesh:
    """Draw the real or imaginary part: a map for each panel, and in the last axes their sums."""
    *map_axes, sums_ax = axes
    limit = max(np.abs(np.nan_to_num(values)).max() for values in panels.values()) or 1.0
    centres = np.sqrt(edges[1:] * edges[:-1])
    styles = {"target": _DASHED_TARGET, "ensemble": {"color": ESTIMATE, "marker": "o", "ls": ""}}
    for ax, (name, complex_values) in zip(map_axes, panels.items(), strict=True):
        # The imaginary part of a NaN is zero, which would fill the blank bands.
        values = np.where(np.isnan(complex_values), np.nan, part(complex_values))
        image = _band_map(ax, edges, values, **signed_colours(limit))
        title(ax, f"{name}, {part_name} part")
        sums_ax.plot(centres, np.nansum(values, axis=1), ms=4, label=name, **styles[name])
    sums_ax.set(xlabel="f₁ (Hz)", ylabel=f"part of the {moment_name}")
    title(sums_ax, "summed over f₂")
    logarithmic(sums_ax)
    return image


def bispectrum(comparison: Comparison, edges: np.ndarray, variance: float) -> Figure:
    """Draw each band's part of the skewness and of the asymmetry. The `edges` are in Hz."""
    panels = {name: 6 * sums.to_numpy() / variance**1.5 for name, sums in comparison.panels.items()}
    widths = [*(1 for _ in panels), 1.25]
    figure, axes = canvas(2, len(widths), 5.4, width_ratios=widths)
    _bispectrum_row(axes[0], panels, edges, part=np.real, part_name="real", moment_name="skewness")
    image = _bispectrum_row(
        axes[1], panels, edges, part=np.imag, part_name="imaginary", moment_name="asymmetry"
    )
    axes[1, -1].sharey(axes[0, -1])
    axes[0, -1].autoscale()
    legend(axes[0, -1])
    figure.colorbar(
        image,
        ax=axes[:, :-1],
        location="bottom",
        aspect=45,
        label="6 ΣB / σ³ in each band",
        ticks=MaxNLocator(5, symmetric=True),
    )
    return figure


def bicoherence(comparison: Comparison, edges: np.ndarray) -> Figure:
    """Draw the bicoherence in bands, whose `edges` are in Hz."""
    panels = comparison.panels
    figure, axes = canvas(1, len(panels), 3.6)
    highest = max(float(values.fillna(0).max()) for values in panels.values()) or 1.0
    for ax, (name, values) in zip(axes[0], panels.items(), strict=True):
        image = _band_map(ax, edges, values.to_numpy(), vmin=0, vmax=highest)
        title(ax, name)
    figure.colorbar(image, ax=axes, label="bicoherence", pad=0.015)
    return figure


def coupled_share(share: xr.DataArray, ax: Axes | None) -> Figure:
    """Draw the coupled share of each frequency's power, in percent."""
    figure, ax = one_panel(ax, 2.4)
    percent = 100 * share
    ax.plot(share["frequency"], percent, color=TARGET)
    top = max(1.0, 1.2 * float(percent.max()))
    ax.set(xlabel=FREQUENCY, ylabel="coupled power (%)", ylim=(0, top))
    logarithmic(ax)
    return figure
