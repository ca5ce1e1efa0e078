"""The report's figures of a storm: the changing mean, and each measured record in the ensemble."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from wavefield.analysis.figures.canvas import ESTIMATE, TARGET, TIME, canvas, title
from wavefield.display import counted
from wavefield.models.direction import FLOW_ANGLE_HISTORY
from wavefield.models.history import HISTORY
from wavefield.reports.page import Html, element, figure
from wavefield.reports.sampling import Sample, distances_from, has_records, name_of_point
from wavefield.reports.total_speed import (
    as_plain_text,
    draw_band,
    draw_series,
    has_mean,
    mean_speeds,
    speed_label,
)
from wavefield.store import paths
from wavefield.store.catalog import Store
from wavefield.store.points import FieldReader

_MOST_SENSORS = 24
_POINTS_PER_SENSOR = 3
_FEWEST_REALIZATIONS = 20
_MOST_REALIZATIONS = 200
_MOST_VALUES = 2**24
_CLOSE_UP_STEPS = 200


def history_section(store: Store, name: str, sample: Sample) -> Iterator[Html]:
    """Yield the section on a mean speed that changes, drawn with component `name`, if it does."""
    if HISTORY not in store.nodes:
        return
    reference_speed = store.attributes(HISTORY)["reference_speed"]
    yield element("h2", "The changing mean")
    yield element(
        "p",
        "The mean speed U(t) follows the case's history. The wind is simulated at the steady speed "
        f"U = {reference_speed:.4g} m/s, and its mean and its gusts at every point are then "
        "multiplied by U(t) / U. The statistics in this report are those of the gusts divided by "
        "that factor again.",
    )
    time = store.array("time").read_all()
    point = np.array([sample.point])
    ensemble = _total_speeds(store, name, point)[:, 0]
    drawing, axes = canvas(1, 1, 2.8)
    panel = axes[0, 0]
    draw_band(panel, time, ensemble, ESTIMATE)
    draw_series(panel, time, ensemble[0], ESTIMATE, "first realization")
    # The mean is that of u, even where the case has only v or w.
    mean = mean_speeds(store, "u", point)[0]
    panel.plot(time, mean, color=TARGET, lw=1.2, label="mean speed U(t)")
    panel.set(xlabel=TIME, ylabel=speed_label(store, name))
    drawing.legend(loc="outside upper right", ncols=3, frameon=False, fontsize=9)
    subject = "The total speed" if has_mean(store, name) else f"The mean speed and {name}"
    yield figure(
        drawing,
        f"{subject} at {sample.point_name}. The shading holds the middle 90 % of "
        f"{counted(len(ensemble), 'realization')}. Check the time and the height of the peak. The "
        "shading should widen as the mean rises.",
    )
    if FLOW_ANGLE_HISTORY in store.nodes:
        yield _turn_figure(store, time)


def _turn_figure(store: Store, time: np.ndarray) -> Html:
    drawing, axes = canvas(1, 1, 2.0)
    panel = axes[0, 0]
    panel.plot(time, store.array(FLOW_ANGLE_HISTORY).read_all(), color=TARGET, lw=1.2)
    panel.set(xlabel=TIME, ylabel="added flow angle (°)")
    panel.margins(x=0)
    return figure(
        drawing,
        "The angle that the history adds to every point's flow angle, anticlockwise from above. u, "
        "v and w turn with it, while the coherence and the delay stay those of the heading. Check "
        "the sense of the turn: a compass reading rises where this angle falls.",
    )


def fixed_percentage(sample: Sample) -> str:
    """Return how much of the variance the records fix at a sample's point, as "12 %"."""
    assert sample.fixed_fraction is not None
    if sample.fixed_fraction < 0.01:
        return "under 1 %"
    return f"{100 * sample.fixed_fraction:.0f} %"


def record_figures(store: Store, name: str, sample: Sample) -> Iterator[Html]:
    """Yield the subsection that draws each of a component's records, if it has any."""
    if not has_records(store, name):
        return
    sensors = store.attributes(paths.records(name))["sensors"]
    if sensors:
        cause = (
            f"A record is a measured time series. Every realization of {name} follows its records"
        )
    else:
        cause = (
            f"A record is a measured time series. {name} has none, but u and w are correlated, so "
            f"{name} partly follows the other's records"
        )
    yield element("h3", "Through the records")
    yield element(
        "p",
        f"{cause} near the sensors, and does not have the case's statistics there. So the "
        "statistics further down are taken as far from the sensors as the points allow. At "
        f"{sample.point_name}, {sample.sensor_distance:.4g} m from the nearest sensor, the records "
        f"fix {fixed_percentage(sample)} of the variance. That part is the same in every "
        "realization, and need not match the target.",
    )
    if not sensors:
        return
    if len(sensors) > _MOST_SENSORS:
        yield element("p", f"The first {_MOST_SENSORS} of {len(sensors)} records are drawn.")
    records = store.array(paths.records(name, "record")).read_all()
    for sensor, record in zip(sensors[:_MOST_SENSORS], records, strict=False):
        yield _record_figure(store, name, sensor, record)


def _total_speeds(store: Store, name: str, points: np.ndarray) -> np.ndarray:
    """Return a component plus its mean in m/s, over (realization, point, time)."""
    steps = store.array(name).shape[-1]
    affordable = max(_FEWEST_REALIZATIONS, _MOST_VALUES // (_POINTS_PER_SENSOR * steps))
    count = min(store.realizations, _MOST_REALIZATIONS, affordable)
    fluctuations = FieldReader.of(store, name).read(range(count), points)
    return fluctuations + mean_speeds(store, name, points)


def _record_figure(store: Store, name: str, sensor: dict[str, Any], record: np.ndarray) -> Html:
    """Return one sensor's record, over the ensemble at the points nearest to that sensor."""
    distances = distances_from(store, sensor["position"])
    nearest = np.argsort(distances, kind="stable")[:_POINTS_PER_SENSOR]
    titles = []
    for point in nearest:
        where = f"{distances[point]:.3g} m away" if distances[point] else "at the sensor"
        titles.append(f"{name_of_point(store, name, point)}, {where}")

    modulation = store.modulation()
    # The store keeps a record's fluctuations, divided by any U(t) / U.
    fluctuation = record if modulation is None else record * modulation
    ensemble = _total_speeds(store, name, nearest)
    drawing = _draw_record(
        time=store.array("time").read_all(),
        records=fluctuation + mean_speeds(store, name, nearest),
        ensemble=ensemble,
        titles=titles,
        axis_label="U + u (m/s)" if has_mean(store, name) else f"{name} (m/s)",
    )

    highest_frequency = sensor["rows"] / store.lattice(name).duration
    caption = (
        f"The fluctuations of {sensor['source']}, measured at {sensor['label']}, up to "
        f"{highest_frequency:.3g} Hz."
    )
    if has_mean(store, name):
        caption += " Each panel adds its point's mean speed, and so shows the total speed."
    caption += (
        " The band runs from the 5th to the 95th percentile of "
        f"{counted(len(ensemble), 'realization')}. It should close on the record at the sensor, "
        "and widen with distance."
    )
    return figure(drawing, caption)


def _draw_record(
    *,
    time: np.ndarray,
    records: np.ndarray,
    ensemble: np.ndarray,
    titles: list[str],
    axis_label: str,
) -> Figure:
    """Draw `records` over (point, time) on `ensemble` over (realization, point, time).

    Each point has a row of two panels: the whole duration, and a close-up of the record's peak.
    """
    height = 0.9 + 1.45 * len(titles)
    drawing, axes = canvas(len(titles), 2, height, sharex="col", sharey=True, width_ratios=(3, 2))
    latest_start = max(0, len(time) - _CLOSE_UP_STEPS)
    start = np.clip(records[0].argmax() - _CLOSE_UP_STEPS // 2, 0, latest_start)
    windows = (slice(None), slice(start, start + _CLOSE_UP_STEPS))
    for point, panels in enumerate(axes):
        for panel, window in zip(panels, windows, strict=True):
            draw_band(panel, time[window], ensemble[:, point, window], ESTIMATE)
            draw_series(panel, time[window], records[point, window], TARGET, "record")
        panels[0].set_ylabel(axis_label)
        title(panels[0], as_plain_text(titles[point]))
    title(axes[0, 1], "around the record's peak")
    for panel in axes[-1]:
        panel.set_xlabel(TIME)
    handles, labels = axes[0, 0].get_legend_handles_labels()
    drawing.legend(handles, labels, loc="outside upper right", ncols=2, frameon=False, fontsize=9)
    return drawing
