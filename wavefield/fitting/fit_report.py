"""The page that sets a record beside a simulation of the case fitted to it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.special
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wavefield.fitting.bispectrum import BispectrumComparison
from wavefield.fitting.coherence import DecayFit
from wavefield.fitting.mean_wind import ProfileFit
from wavefield.fitting.period_statistics import PDF_EDGES
from wavefield.fitting.result import Curves, Estimates, bursts_remark, details, summary, value_notes
from wavefield.reports.page import Html, element, figure, page, table

_RECORD, _CASE = "#1c2128", "#d1590a"
_STYLES: tuple[dict[str, Any], ...] = (
    {"color": _RECORD, "label": "record", "marker": ".", "linestyle": "", "zorder": 3},
    {"color": _CASE, "label": "simulation"},
)


def report_page(fit: Estimates) -> str:
    """Return the whole HTML page."""
    parts = [element("p", warning, kind="unsure") for warning in fit.warnings]
    marks = value_notes(fit)
    parts += [element("p", note, kind="unsure") for note in marks if note.kind == "assumed"]
    for section in [summary(fit), *details(fit)]:
        if section.title:
            parts.append(element("h3", section.title.capitalize()))
        parts.append(table(section.rows, section.header))
        parts += [element("p", remark, kind="note") for remark in section.remarks]
    if fit._profile:
        drawing = Figure((9, 3), layout="constrained")
        _draw_profile(drawing.subplots(), fit._profile)
        parts.append(
            figure(drawing, "Profile. Each sensor's mean speed, with two standard errors.")
        )
    for name, part in fit.components.items():
        parts += [element("h2", f"Component {name}"), *_figures(name, part._curves, fit)]
    parts += [
        element("h2", "The record"),
        element("ul", *(element("li", note) for note in fit.notes)),
        element("h2", "The case"),
        element("ul", *(element("li", note) for note in marks)),
        element("details", element("summary", "Case file"), element("pre", fit.toml)),
    ]
    return page("Measured wind and its fitted case", parts)


def _figures(name: str, curves: Curves, fit: Estimates) -> Iterator[Html]:
    rate = fit.rate
    drawing, axes = _pair(2.6, same_scales=True)
    for axis, history, title, colour in zip(
        axes, curves.histories, ("Record", "Simulation"), (_RECORD, _CASE), strict=True
    ):
        axis.plot(np.arange(len(history)) / rate, history, color=colour, linewidth=0.4)
        axis.set(title=title, xlabel="time (s)")
    axes[0].set_ylabel(f"{name} (m/s)")
    yield figure(
        drawing,
        "Time series. The first sensor in the record's longest period, and one realization. They "
        "share their statistics, not their gusts.",
    )

    drawing, axes = _pair(3.2)
    _draw_spectra(axes[0], curves)
    _draw_densities(axes[1], curves, name)
    yield figure(
        drawing,
        "Spectrum and probability density. The spectrum is one-sided, in bands, with two standard "
        "errors. The density is on a logarithmic scale, to show the tails.",
    )

    drawing, axes = _pair(3.2)
    _draw_increments(axes, curves, rate)
    record, case = (each.kurtosis[0] for each in curves.scales)
    yield figure(
        drawing,
        f"Increments. These are {name}(t + lag) - {name}(t), with two standard errors. Over the "
        f"shortest lag, their kurtosis is {record:.1f} in the record and {case:.1f} in the "
        f"simulation. {bursts_remark(fit)}",
    )

    drawing, axes = _pair(3.2)
    _draw_tails(axes[0], curves, name)
    _draw_peaks(axes[1], curves, rate)
    yield figure(
        drawing,
        "Tails and peak factors. The fraction of the time beyond each value, and the mean highest "
        "and lowest value within a window. σ is each period's own. The record has few long "
        "windows, so its peaks there are uncertain.",
    )

    drawing, axes = _pair(4.0, same_scales=True)
    _draw_bicoherence(drawing, axes, curves.bispectrum)
    yield figure(
        drawing,
        "Bicoherence. Each cell is a pair of octaves, coupled to their sum. A dot marks the "
        "record's cells above the 5 % significance level; the others may be chance, and are "
        "faded. The case's values are exact.",
    )

    for direction, decay in curves.decays.items():
        drawing = Figure((9, 3), layout="constrained")
        _draw_coherence(drawing.subplots(), decay)
        kind = "" if direction == "across" else f", {direction}"
        caption = f"Co-coherence{kind}. Pairs of sensors a distance ξ apart, pooled in bins."
        yield figure(drawing, caption)


def _pair(height: float, *, same_scales: bool = False) -> tuple[Figure, list[Axes]]:
    drawing = Figure((9, height), layout="constrained")
    return drawing, list(drawing.subplots(1, 2, sharex=same_scales, sharey=same_scales))


def _draw_spectra(axis: Axes, curves: Curves) -> None:
    record, case = curves.spectra
    spread = np.exp(2 / np.sqrt(record.modes))
    bars = record.densities * np.array([1 - 1 / spread, spread - 1])
    axis.errorbar(
        record.frequencies, record.densities, bars, fmt=".", color=_RECORD, label="record"
    )
    axis.plot(case.frequencies, case.densities, color=_CASE, label="case")
    axis.set(xscale="log", yscale="log", xlabel="frequency (Hz)", ylabel="S ((m/s)²/Hz)")
    axis.legend(frameon=False)


def _draw_densities(axis: Axes, curves: Curves, name: str) -> None:
    centres = (PDF_EDGES[:-1] + PDF_EDGES[1:]) / 2
    record, case = (np.where(density > 0, density, np.nan) for density in curves.densities)
    axis.plot(centres, record, ".", color=_RECORD, label="record", zorder=3)
    axis.plot(centres, case, color=_CASE, label="simulation")
    axis.plot(centres, np.exp(-(centres**2) / 2) / np.sqrt(2 * np.pi), ":k", label="Gaussian")
    reach = np.abs(centres[np.isfinite(record) | np.isfinite(case)]).max() + 0.5
    axis.set(yscale="log", xlim=(-reach, reach), ylim=(min(np.nanmin(record), 1e-3) / 3, None))
    axis.set(xlabel=f"{name} / σ", ylabel="probability density")
    axis.legend(frameon=False, loc="lower center")


def _draw_increments(axes: list[Axes], curves: Curves, rate: float) -> None:
    for axis, key, gaussian in zip(axes, ("skewness", "kurtosis"), (0, 3), strict=True):
        for found, style in zip(curves.scales, _STYLES, strict=True):
            bars = 2 * getattr(found, f"{key}_errors")
            axis.errorbar(found.lags / rate, getattr(found, key), bars, **style)
        axis.axhline(gaussian, color="k", linestyle=":", label="Gaussian")
        axis.set(xscale="log", xlabel="lag (s)", ylabel=f"{key} of increments")
    axes[1].legend(frameon=False)


def _draw_tails(axis: Axes, curves: Curves, name: str) -> None:
    for density, style in zip(curves.densities, _STYLES, strict=True):
        shares = density * np.diff(PDF_EDGES)
        below = np.append(0, shares.cumsum())
        above = np.append(shares[::-1].cumsum()[::-1], 0)
        beyond = np.where(PDF_EDGES < 0, below, above)
        axis.plot(PDF_EDGES[beyond > 0], beyond[beyond > 0], **style)
    axis.set(yscale="log", xlabel=f"{name} / σ", ylabel="share of time beyond")
    axis.set(xlim=axis.get_xlim(), ylim=axis.get_ylim())
    axis.plot(PDF_EDGES, scipy.special.ndtr(-np.abs(PDF_EDGES)), ":k", label="Gaussian")
    axis.legend(frameon=False, loc="lower center")


def _draw_peaks(axis: Axes, curves: Curves, rate: float) -> None:
    for found, style in zip(curves.scales, _STYLES, strict=True):
        axis.plot(found.windows[2:] / rate, found.peaks[:, 2:].T, **style)
    axis.set(xscale="log", xlabel="window (s)", ylabel="peak factor")


def _draw_profile(axis: Axes, profile: ProfileFit) -> None:
    order = np.argsort(profile.heights)
    axis.errorbar(profile.speeds, profile.heights, xerr=2 * profile.errors, **_STYLES[0])
    axis.plot(profile.fitted[order], profile.heights[order], color=_CASE, label="case")
    axis.set(xlabel="mean speed (m/s)", ylabel="height (m)")
    axis.legend(frameon=False)


def _draw_bicoherence(drawing: Figure, axes: list[Axes], bispectrum: BispectrumComparison) -> None:
    edges = bispectrum.edges
    pairs = bispectrum.pairs
    significant = pairs & (np.abs(bispectrum.record) > bispectrum.level)
    record = np.abs(bispectrum.record) / bispectrum.scale
    case = np.abs(bispectrum.model) / bispectrum.model_scale
    # Chance is largest where modes are few, and must not set the colours.
    top = max(record[significant].max(initial=0.05), case[pairs].max())
    for axis, values, title in zip(axes, (record, case), ("Record", "Case"), strict=True):
        shown = np.ma.masked_where(~pairs, values)
        mesh = axis.pcolormesh(edges, edges, shown, vmin=0, vmax=top, cmap="Blues")
        axis.set(xscale="log", yscale="log", title=title, xlabel="higher frequency (Hz)")
    axes[0].collections[0].set_alpha(np.where(significant, 1, 0.2).tolist())
    axes[0].set_ylabel("lower frequency (Hz)")
    centres = np.sqrt(edges[:-1] * edges[1:])
    lower, higher = np.nonzero(significant)
    axes[0].plot(centres[higher], centres[lower], "o", color=_CASE, markersize=4)
    drawing.colorbar(mesh, ax=axes, label="bicoherence", extend="max")


def _draw_coherence(axis: Axes, decay: DecayFit) -> None:
    value = decay.estimate.value
    reduced = np.geomspace(decay.reduced.min(), decay.reduced.max(), 200)
    axis.plot(decay.reduced, decay.coherence, ".", color=_RECORD, label="record", zorder=3)
    axis.plot(reduced, np.exp(-value * reduced), color=_CASE, label=f"fit: decay {value:.3g}")
    axis.set(xscale="log", xlabel="f ξ / U", ylabel="co-coherence")
    axis.legend(frameon=False)
