"""A plan's parts as tables, for a terminal or a notebook.

The tables hold what an engineer decides on. Only `method_section` uses the terms of the method.
"""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from wavefield.case.model_choice import LabelledTable
from wavefield.case.schema import Case
from wavefield.case.summary import Summary
from wavefield.case.user_functions import UserFunction
from wavefield.display import Section
from wavefield.engines.bursts import COHERENCE_PART
from wavefield.engines.protocol import ComponentPlan
from wavefield.models.intermittency import Intermittency
from wavefield.notes import Note
from wavefield.units import size

# For each component, its models in words by their keys in the case. None marks a Gaussian
# component's bispectrum.
ModelNames = dict[str, dict[str, str | None]]

_MODEL_TITLES = {
    "spectrum": "spectrum",
    "coherence": "coherence",
    "wave_spectrum": "spectrum in space and time",
    "uw": "correlation",
    "bispectrum": "bispectrum",
    "intermittency": "bursts",
}
# The keys of a component's `details` that a plan shows outside its method.
_SHOWN_ELSEWHERE = ("bispectrum", "records", "quicker")
_FROM_THE_RUN = "from the run"
# A part of the error in coherence that is smaller than this is rounding.
_ROUNDING = 1e-7


def model_names(case: Case) -> ModelNames:
    """Return each component's models in words."""
    names: ModelNames = {}
    for name, component in case.components.items():
        models = {
            "spectrum": component.spectrum,
            "coherence": component.coherence,
            "wave_spectrum": component.wave_spectrum,
            "uw": case.wind.uw if case.wind and name in ("u", "w") else None,
            "bispectrum": component.bispectrum,
            "intermittency": case.wind.intermittency if case.wind else None,
        }
        names[name] = {key: _in_words(model) for key, model in models.items() if model is not None}
        names[name].setdefault("bispectrum", None)
    return names


def _in_words(model: Any) -> str:
    """Return a model's name and the single values among its keys, as ``davenport (decay 10)``."""
    if isinstance(model, UserFunction):
        return f"your function {model.label}"
    if isinstance(model, LabelledTable):
        return "your labelled table"
    keys = []
    for field in dataclasses.fields(model) if dataclasses.is_dataclass(model) else ():
        value = getattr(model, field.name)
        if isinstance(value, str | bool):
            keys.append(f"{field.name} {value}")
        # NaN, like None, marks a key that is not set.
        elif isinstance(value, int | float) and not math.isnan(value):
            keys.append(f"{field.name} {value:.4g}")
    name = getattr(model, "name", type(model).__name__)
    if isinstance(model, Intermittency):
        return ", ".join(keys)
    return f"{name} ({', '.join(keys)})" if keys else name


def wind_section(summary: Summary) -> Section:
    """Return the mean wind, the frequencies and the nodes. The turbulence has its own table."""
    return Section(title="wind", rows=list(dataclasses.replace(summary, components={}).lines()))


def models_section(models: ModelNames) -> Section:
    """Return one row for each model, with the components that have it."""
    rows = []
    for key, title in _MODEL_TITLES.items():
        components_by_model: dict[str, list[str]] = {}
        for name, own in models.items():
            if key in own:
                components_by_model.setdefault(own[key] or "none: Gaussian", []).append(name)
        for model, names in components_by_model.items():
            rows.append((f"{title} of {', '.join(names)}", model))
    return Section(title="models", rows=rows)


def turbulence_section(
    summary: Summary, components: Mapping[str, ComponentPlan], models: ModelNames
) -> Section:
    """Return the statistics that the field is to have, with one column for each component."""
    columns = [
        _size_cells(summary, name, part) | _shape_cells(part, models.get(name, {}))
        for name, part in components.items()
    ]
    rows = []
    for label in columns[0]:
        cells = [column.get(label, "") for column in columns]
        if any(cells):
            rows.append((label, *(cell or "-" for cell in cells)))
    title = "turbulence"
    if summary.speeds and summary.height:
        title += f" at a height of {summary.height:g} m"
    return Section(
        title=title,
        header=("", *components),
        rows=rows,
        remarks=list(_turbulence_remarks(list(components.values()))),
    )


def _cell(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)


def _size_cells(summary: Summary, name: str, part: ComponentPlan) -> dict[str, str]:
    """Return the cells on how strong a component is, by their rows' labels."""
    turbulence = summary.components[name]
    # With a history, the wind's table says that each σ is that at the peak.
    scale = 1.0
    if summary.history and summary.mean_speed:
        scale = summary.history[1] / summary.mean_speed

    def std_cell(std: float | None) -> str:
        return "" if std is None else f"{scale * std:.3g} m/s"

    def intensity_at(end: Mapping[str, Any] | None) -> str:
        has_heights = summary.speeds is not None and len(summary.speeds) > 1
        return f"{end['resolved_intensity']:.1%}" if end and has_heights else ""

    length = turbulence.length_scale
    return {
        "std (σ) of the model": std_cell(turbulence.std),
        "std (σ) in the field": std_cell(turbulence.resolved_std),
        "intensity of the model": _cell(turbulence.intensity, ".1%"),
        "intensity in the field": _cell(turbulence.resolved_intensity, ".1%"),
        "  at the lowest node": intensity_at(part.lowest),
        "  at the highest node": intensity_at(part.highest),
        "variance within the frequencies": _cell(part.resolved_share, ".1%"),
        "variance cut off by `wavenumbers`": _cell(part.wavenumber_loss or None, ".2%"),
        "length scale": f"{float(f'{length:.3g}'):g} m" if length else "",
    }


def _shape_cells(part: ComponentPlan, models: Mapping[str, str | None]) -> dict[str, str]:
    """Return the cells on a component's higher moments and its coherence, by their rows' labels."""
    if part.kurtosis is not None:
        kurtosis = f"{part.kurtosis:.3g}"
    elif models.get("bispectrum") is None:
        kurtosis = "3"
    else:
        kurtosis = "not set"
    increments = zip(part.increment_lags or (), part.increment_kurtosis or (), strict=True)
    of_bursts = (part.coherence_error_parts or {}).get(COHERENCE_PART, 0)
    return {
        "skewness": _third_moment_cell(part.skewness),
        "asymmetry": _third_moment_cell(part.asymmetry),
        "kurtosis": kurtosis,
        **{f"kurtosis of changes over {lag:.3g} s": f"{value:.2f}" for lag, value in increments},
        "error in coherence": _cell(part.coherence_error or None, ".2g"),
        "  of which from the bursts": _cell(of_bursts if of_bursts > _ROUNDING else None, ".2g"),
        "error in coherence, node to next": _cell(part.node_coherence_error, ".2g"),
    }


def _third_moment_cell(value: float | None) -> str:
    # Adding zero turns -0.0 into 0.0.
    return _FROM_THE_RUN if value is None else f"{round(value, 12) + 0:.3g}"


def _turbulence_remarks(parts: Sequence[ComponentPlan]) -> Iterator[str]:
    """Yield the sentences that explain the table of turbulence."""
    if any(part.resolved_share is not None for part in parts):
        yield "  The field holds only the frequencies above, so only part of the model's variance."
    if any("variance" in part.details for part in parts):
        yield "  The variance is estimated from a sample of the frequencies. The run sums them all."
    if any(part.increment_lags for part in parts):
        yield "  The kurtosis of changes in speed is that of the bursts alone. Gaussian wind has 3."
    if any(part.coherence_error or part.node_coherence_error is not None for part in parts):
        yield "  The error is the most by which the field's coherence (0 to 1) is off the model's."
    if any("clipping" in part.details for part in parts):
        yield "  That error is estimated on a sample. The run finds it for all nodes."


def input_section(notes: Sequence[Note], components: Mapping[str, ComponentPlan]) -> Section:
    """Return the values that were assumed or measured, and how the user's input is used."""
    rows = [
        (str(note),)
        for kind in ("assumed", "measured", "info")
        for note in notes
        if note.kind == kind
    ]
    for name, part in components.items():
        if "bispectrum" in part.details:
            rows.append((f"bispectrum of {name}: {part.details['bispectrum']}",))
        if "records" in part.details:
            rows.append((f"{name} passes through {part.details['records']}",))
    return Section(title="input", rows=rows)


def method_section(name: str, part: ComponentPlan) -> Section:
    """Return how a component is computed, in the terms of the manual's pages on the method."""
    rows = _line_rows(part) if part.knots is None else _point_rows(part)
    if part.variance is None:
        return Section(title=f"method for {name}", rows=list(rows.items()))
    rows["targets"] = f"variance {part.variance:.7g} m²/s²"
    if part.skewness is not None and part.asymmetry is not None:
        asymmetry = round(part.asymmetry, 12) + 0
        rows["targets"] += f", skewness {part.skewness + 0:.5g}, asymmetry {asymmetry:.5g}"
    if part.kurtosis is not None:
        rows["kurtosis"] = f"{part.kurtosis:.3f} over the ensemble"
        if part.coupled_share is not None:
            rows["coupling"] = f"share {part.coupled_share:.3g} of a mode at most"
    elif part.coupled_share is not None:
        rows["coupling"] = (
            f"share {part.coupled_share:.3g} of each mode; the reach is {part.reach:.3g}"
        )
    rows["engine"] = f"{part.engine}: {part.reason}"
    if part.array_bytes:
        # An engine that does form it says so in its details.
        rows["4-D array"] = f"{size(part.array_bytes)}, never formed"
    rows |= {key: text for key, text in part.details.items() if key not in _SHOWN_ELSEWHERE}
    rows["task memory"] = size(part.task_bytes)
    return Section(title=f"method for {name}", rows=list(rows.items()))


def _line_rows(part: ComponentPlan) -> dict[str, str]:
    return {
        "lattice": f"{part.frequencies} × {part.wavenumbers} modes, ring of {part.ring}",
        "pairs": f"{part.pairs:,}",
    }


def _point_rows(part: ComponentPlan) -> dict[str, str]:
    rows = {}
    for label, end in (("lowest", part.lowest), ("highest", part.highest)):
        if end:
            rows[label] = f"{end['point']}: {end['mean_speed']:.4g} m/s"
            if end["intensity"]:
                rows[label] += f", the model's intensity {end['intensity']:.1%}"
    rows["knots"] = f"{part.knots} among {part.frequencies:,} frequencies; passes: {part.passes}"
    rows["coherence error"] = ", ".join(
        f"{cause} {error if error > _ROUNDING else 0:.1g}"
        for cause, error in (part.coherence_error_parts or {}).items()
    )
    return rows
