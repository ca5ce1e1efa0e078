"""The report's first page: one sheet that can be attached to a design note."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from wavefield.analysis.accessor import Accessor
from wavefield.case.summary import Turbulence
from wavefield.display import counted
from wavefield.models.direction import (
    FLOW_ANGLE,
    FLOW_ANGLE_HISTORY,
    STEADY_KEYS,
    UPFLOW,
    stated_labels,
)
from wavefield.models.history import HISTORY
from wavefield.notes import Note
from wavefield.reports.case_words import CaseWords, dotted_keys
from wavefield.reports.check_table import VERDICT_STYLES, sensitivity_sentence
from wavefield.reports.overview import store_summary
from wavefield.reports.page import Html, element, joined, table
from wavefield.reports.peaks import with_error
from wavefield.reports.sampling import Sample
from wavefield.reports.storm_figures import fixed_percentage
from wavefield.reports.wind_picture import wind_picture
from wavefield.store.catalog import Store
from wavefield.store.points import FieldReader, read_points
from wavefield.verification import result
from wavefield.verification.result import Verification
from wavefield.verification.sources import IS_DATASET_COPY

_DIRECTIONS = {"u": "along the wind", "v": "across the wind", "w": "vertical"}
_PROFILES = {
    "log": "logarithmic",
    "power": "power law",
    "uniform": "uniform",
    "froya": "Frøya",
    "asce7": "mean hourly, of ASCE 7",
}
_TERRAIN_KEYS = (
    "terrain_category",
    "roughness_length",
    "friction_velocity",
    "basic_speed",
    "asce_edition",
    "exposure",
    "basic_gust_speed",
)
_SCALING_KEYS = ("resolved_std", "resolved_intensity")
_FINGERPRINT_CHARACTERS = 12


def first_page(
    store: Store,
    verification: Verification,
    notes: Sequence[Note],
    samples: Mapping[str, Sample],
) -> Html:
    """Return the first page. A damaged store has no `samples`, and so no statistics or picture."""
    words = CaseWords.marked_by(notes)
    parts = [
        element("p", _provenance(store), kind="note"),
        _verdict(verification, notes),
        element("h2", "The wind"),
        table(
            (element("strong", label, kind="whole"), text) for label, text in _site(store, words)
        ),
        element("h2", "The models"),
        _model_table(store, words),
        *_measured_values(store, notes),
    ]
    if samples:
        name = store.components[0]
        parts += [*_statistics(samples), wind_picture(store, name, samples[name])]
    else:
        parts.append(element("p", "There are no figures, since the fields are not whole."))
    return element("div", *parts, kind="first-page")


def _provenance(store: Store) -> str:
    """Say what is needed to make the same wind again."""
    attributes = store.attributes()
    if attributes["phases"] == "seed":
        source = f"seed {store.case['ensemble']['seed']}"
    else:
        source = "the user's own phases"
    fingerprint = attributes["fields_fingerprint"][:_FINGERPRINT_CHARACTERS]
    text = (
        f"{counted(store.realizations, 'realization')} of the wind, made by wavefield "
        f"{attributes['wavefield_version']} from {source}. Fingerprint {fingerprint}."
    )
    if attributes.get(IS_DATASET_COPY):
        text += " The values are those of a Dataset, which may have been selected or edited since."
    return text


def _verdict(verification: Verification, notes: Sequence[Note]) -> Html:
    """Return the verdict in one box with every doubt, so that neither is read alone."""
    doubts = [note for note in notes if note.is_doubt]
    parts = [element("p", element("strong", result.headline(verification)))]
    if doubts:
        parts.append(element("ul", *_doubt_items(doubts)))
    parts += [element("p", reason) for reason in verification.reasons]

    scope = ["The checks compare the wind with the case, not the case with the site."]
    # Any other verdict has its reasons, which say more.
    if verification.passed and (sensitivity := sensitivity_sentence(verification)):
        scope.append(sensitivity)
    if verification.unchecked:
        scope.append("What they leave out is listed under “The checks”.")
    parts.append(element("p", " ".join(scope), kind="note"))

    style = VERDICT_STYLES[verification.verdict]
    if doubts and verification.passed:
        style = "unsure"
    return element("div", *parts, kind=style)


def _doubt_items(doubts: Sequence[Note]) -> Iterator[Html]:
    """Yield the warnings, and then the assumed values. Those with one reason share an item."""
    subjects_by_reason: dict[str, list[str]] = {}
    for note in doubts:
        if note.kind == "warning":
            yield element("li", element("strong", "Warning: "), note.statement)
            continue
        subjects = subjects_by_reason.setdefault(note.text, [])
        if note.key is not None:
            subjects.append(note.key if note.value is None else f"{note.key} = {note.value:.6g}")
    for reason, subjects in subjects_by_reason.items():
        statement = f"{', '.join(subjects)}: {reason}" if subjects else reason
        yield element("li", element("strong", "Assumed: "), statement)


def _site(store: Store, words: CaseWords) -> Iterator[tuple[str, object]]:
    """Yield a label and a text for each row of the table of the site and the domain."""
    wind = store.case.get("wind")
    if wind is None:
        yield "Mean speed", "not stated"
    else:
        yield "Mean speed", _mean_speed(store, words)
        terrain = {key: wind[key] for key in _TERRAIN_KEYS if key in wind}
        if terrain:
            yield "Terrain", joined(words.parameters("wind", terrain), ", ")
        if "x" not in store.array(store.components[0]).dims:
            yield "Profile", _profile(store, words)
        if stated_labels(store.case):
            yield "Direction", _direction(store, words)
        if "uw" in wind:
            yield "u with w", words.model("wind.uw", wind["uw"])
        if "intermittency" in wind:
            bursts = words.parameters("wind.intermittency", wind["intermittency"])
            yield "Gusts in bursts", joined(bursts, ", ")
    yield "Points", _points(store)
    yield "Time", _time(store)
    if sensors := store.case.get("records"):
        yield (
            "Records",
            f"the wind passes through measurements at {counted(len(sensors), 'sensor')}",
        )


def _mean_speed(store: Store, words: CaseWords) -> Html:
    wind = store.case["wind"]
    steady_speed = words.quantity("wind.mean_speed", wind["mean_speed"])
    pieces: list[object] = [steady_speed]
    if HISTORY in store.nodes:
        speeds = store.array(HISTORY).read_all()
        changing = f"changes in time, between {speeds.min():.4g} and {speeds.max():.4g} m/s"
        pieces = [changing, words.mark("wind.history")]
    if "height" in wind:
        pieces += [" at a height of ", words.quantity("wind.height", wind["height"])]
    if "heading" in wind:
        heading = f", towards {wind['heading']:g}° from +x, anticlockwise from above"
        pieces += [heading, words.mark("wind.heading")]
    if HISTORY in store.nodes:
        pieces += [". The gusts grow in proportion; the values below hold at ", steady_speed]
    return joined(pieces)


def _direction(store: Store, words: CaseWords) -> Html:
    """Return the keys of the direction, and the ranges of the flow angles that follow from them."""
    wind = store.case["wind"]
    phrases: list[object] = []
    phrases += words.parameters("wind", {key: wind[key] for key in STEADY_KEYS if key in wind})
    if FLOW_ANGLE in store.nodes:
        angles = store.array(FLOW_ANGLE).read_all()
        if angles.min() < angles.max() or angles[0] != wind.get("flow_angle", 0):
            phrases.append(f"flow angles of {angles.min():.4g}° to {angles.max():.4g}° by height")
    if UPFLOW in store.nodes:
        upflows = store.array(UPFLOW).read_all()
        if (upflows != wind.get("upflow", 0)).any():
            phrases.append(f"upflows of {upflows.min():.4g}° to {upflows.max():.4g}° by height")
    if FLOW_ANGLE_HISTORY in store.nodes:
        added = store.array(FLOW_ANGLE_HISTORY).read_all()
        turn = f"the history adds {added.min():.4g}° to {added.max():.4g}° to the flow angle"
        phrases.append(joined([turn, words.mark("wind.history.flow_angle")]))
    convention = (
        "A flow angle is anticlockwise from above, and veer is clockwise. u, v and w lie in each "
        "point's own wind frame"
    )
    return joined([joined(phrases, ", "), convention], ". " if phrases else "")


def _profile(store: Store, words: CaseWords) -> Html:
    """Return the law of the mean speed against height, and the speeds at the extreme heights."""
    wind = store.case["wind"]
    profile = wind.get("profile", "power" if "shear_exponent" in wind else "log")
    if isinstance(profile, dict):
        phrases = [words.model("wind.profile", profile)]
    else:
        phrases = [joined([_PROFILES.get(profile, profile), words.mark("wind.profile")])]
    if "shear_exponent" in wind:
        phrases += words.parameters("wind", {"shear_exponent": wind["shear_exponent"]})
    points = read_points(store)
    ends = dict.fromkeys([points.z.argmin(), points.z.argmax()])
    speeds = [f"{points.mean_speed[end]:.4g} m/s at z = {points.z[end]:.4g} m" for end in ends]
    return joined([joined(phrases, ", "), " to ".join(speeds)], "; ")


def _points(store: Store) -> str:
    """Return the geometry, the number of points and their extent."""
    field = store.array(store.components[0])
    count = FieldReader.of(store, store.components[0]).points
    if "x" in field.dims:
        x = store.array("x").read_all()
        noun = "node" if "nodes" in store.case["domain"] else "point"
        if count == 1:
            return f"1 {noun}, at {_extent('x', x)}"
        return f"a line of {counted(count, noun)}, {_extent('x', x)}"
    points = read_points(store)
    if "node" in field.dims:
        extents = [_extent(axis, getattr(points, axis)) for axis in "xyz"]
        return f"a structure of {counted(count, 'node')}, {', '.join(extents)}"
    across, up = field.shape[1:-1]
    in_plane = across * up
    text = (
        f"a plane of {across} × {up} points across the wind, "
        f"{_extent('y', points.y[:in_plane])}, {_extent('z', points.z[:in_plane])}"
    )
    if count > in_plane:
        text += f", and {counted(count - in_plane, 'tower point')}"
    return text


def _extent(axis: str, values: np.ndarray) -> str:
    if values.min() == values.max():
        return f"{axis} = {values.min():.7g} m"
    return f"{axis} = {values.min():.7g} to {values.max():.7g} m"


def _time(store: Store) -> str:
    domain = store.case["domain"]
    duration = domain["duration"]
    return (
        f"{duration:g} s in steps of {domain['time_step']:g} s, which holds the frequencies from "
        f"{1 / duration:.3g} to {store.rows / duration:.3g} Hz"
    )


def _model_table(store: Store, words: CaseWords) -> Html:
    """Return each component's spectrum, coherence and bispectrum, by name and with parameters."""
    summary = store_summary(store)
    components = store.case["components"]
    has_coherence = any("coherence" in keys for keys in components.values())
    header = [Html(), _explained("Spectrum", "variance by frequency")]
    if has_coherence:
        header.append(_explained("Coherence", "likeness of two points"))
    header.append(_explained("Bispectrum", "skewness by frequency"))

    rows = []
    for name, keys in components.items():
        prefix = f"components.{name}"
        turbulence = summary.components[name] if summary else None
        direction = element("div", _DIRECTIONS[name], kind="note whole")
        row: list[object] = [joined([element("strong", name), direction])]
        row.append(_spectrum(prefix, keys, turbulence, words))
        if "coherence" in keys:
            row.append(words.model(f"{prefix}.coherence", keys["coherence"]))
        elif has_coherence:
            row.append("that of the spectrum" if "wave_spectrum" in keys else "not needed")
        if "bispectrum" in keys:
            row.append(words.model(f"{prefix}.bispectrum", keys["bispectrum"]))
        else:
            row.append("none: Gaussian")
        rows.append(row)
    return table(rows, header)


def _explained(term: str, meaning: str) -> Html:
    """Return a column's heading, with small print under it."""
    return joined([element("div", term, kind="whole"), element("div", meaning, kind="note plain")])


def _spectrum(
    prefix: str, keys: dict[str, Any], turbulence: Turbulence | None, words: CaseWords
) -> Html:
    """Return a component's spectrum, and under it what the spectrum gives at the wind's height."""
    role = "spectrum" if "spectrum" in keys else "wave_spectrum"
    scaling = {key: keys[key] for key in _SCALING_KEYS if key in keys}
    phrases = [words.model(f"{prefix}.{role}", keys[role]), *words.parameters(prefix, scaling)]
    model = joined(phrases, "; ")
    if turbulence is None:
        return model
    derived = []
    if turbulence.std:
        derived.append(f"whole σ {turbulence.std:.3g} m/s")
    if turbulence.intensity:
        derived.append(f"intensity {100 * turbulence.intensity:.1f} %")
    if turbulence.length_scale:
        rounded = float(f"{turbulence.length_scale:.3g}")
        derived.append(f"length scale {rounded:g} m")
    unbroken = (element("span", text, kind="whole") for text in derived)
    return joined([model, element("div", joined(unbroken, ", "), kind="note")])


def _measured_values(store: Store, notes: Sequence[Note]) -> Iterator[Html]:
    """Yield the measured values that are no key of the case, and so are not marked in a table."""
    case = store.case
    marked = {*dotted_keys(case["components"], "components")}
    marked.update(dotted_keys(case.get("wind", {}), "wind"))
    for note in notes:
        if note.kind == "measured" and note.key not in marked:
            yield element("p", element("strong", "Measured: "), note.statement, kind="note")


def _statistics(samples: Mapping[str, Sample]) -> Iterator[Html]:
    """Yield the table of each component's moments, target and simulated, and its explanation."""
    yield element("h2", "Target and simulated statistics")
    header = [Html()]
    for statistic in ("σ (m/s)", "Skewness", "Kurtosis"):
        header += [_explained(statistic, "target"), _explained("\N{NO-BREAK SPACE}", "simulated")]
    header.append(_explained("Where", ""))
    yield table((_moment_row(name, sample) for name, sample in samples.items()), header)

    realizations = min(sample.typical.sizes["realization"] for sample in samples.values())
    if realizations == 1:
        reliability = "The simulated values are from one realization, and may stray far by chance."
    else:
        reliability = (
            f"Simulated values are from {realizations:,} realizations, ± one standard error."
        )
    sentences = [
        reliability,
        "σ is the standard deviation of the frequencies that the wind holds; the whole σ counts "
        "all, at the mean speed's height. Skewness above 0 means that gusts reach further than "
        "lulls, and kurtosis above 3 that extremes are more common than in a Gaussian wind.",
    ]
    fixed = [
        f"{fixed_percentage(sample)} of the variance of {name}"
        for name, sample in samples.items()
        if sample.fixed_fraction is not None
    ]
    if fixed:
        sentences.append(
            "The values are taken at the point farthest from the sensors, where the records fix "
            f"{' and '.join(fixed)}. That part need not match the target."
        )
    yield element("p", " ".join(sentences), kind="note")


def _moment_row(name: str, sample: Sample) -> list[object]:
    estimators = Accessor(sample.typical)
    simulated = {str(k): float(v) for k, v in estimators.moments(name).compute().items()}
    target = {str(k): float(v) for k, v in estimators.target.moments(name).items()}
    std = simulated["variance"] ** 0.5
    std_error = simulated["variance_error"] / (2 * std) if std else np.nan
    place = sample.typical_name
    if sample.sensor_distance is not None:
        place += f", {sample.sensor_distance:.4g} m from a sensor"
    return [
        element("strong", name),
        f"{target['variance'] ** 0.5:.3f}",
        with_error(std, std_error, 3),
        f"{target['skewness']:z.2f}",
        with_error(simulated["skewness"], simulated["skewness_error"], 2),
        f"{target['kurtosis']:.2f}" if "kurtosis" in target else "not set",
        with_error(simulated["kurtosis"], simulated["kurtosis_error"], 2),
        element("span", place, kind="note"),
    ]
