"""The text of a fitted case. What a user wrote goes into it only as a comment or a string."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from wavefield.case.toml_text import notes_toml, toml_value
from wavefield.fitting import usual_values
from wavefield.fitting.spectrum import rounded
from wavefield.notes import Note
from wavefield.records.record import Record

_MOST_POINTS = 65
_WIDTH = 96
_MARKS = {"measured": "measured", "assumed": "assumed", "info": "given"}
_UNITS = {
    "length": "m",
    "duration": "s",
    "time_step": "s",
    "mean_speed": "m/s; the turbulence below scales with it",
    "height": "m",
    "resolved_intensity": "std / mean_speed: the spectrum is scaled to this",
    "length_scale": "m",
    "roughness_length": "m",
    "heading": "where the wind blows to, in degrees from +x towards +y",
    "veer": "degrees for each metre, clockwise with height",
    "intermittency": "gusts in bursts; length_scale in m",
    "flow_angle": "degrees from the direction at the peak, anticlockwise from above",
    "edges": "f / U in 1/m",
    "convention": "f / U in 1/m, S(f) / U in m; the first and last rows are extrapolated",
}


def domain_keys(record: Record, steps: int) -> dict[str, Any]:
    """Return a domain that spans the sensors, as finely as they do, at the record's rate."""
    keys: dict[str, Any] = {"points": 1}
    positions = record.positions
    rate = record.rate
    if record.is_spatial:
        keys = {"structure": dict(zip("xyz", np.transpose(record.points).tolist(), strict=True))}
    elif len(positions) > 1:
        length = float(np.ptp(positions))
        closest = np.diff(np.sort(positions)).min()
        points = min(round(length / closest) + 1, max(_MOST_POINTS, len(positions)))
        keys = {"length": rounded(length, 12), "points": points}
    return keys | {"duration": rounded(steps / rate, 13), "time_step": rounded(1 / rate, 13)}


def case_text(
    keys: Mapping[str, Any],
    about: Iterable[str],
    notes: Sequence[Note],
    unused_uw: Mapping[str, Any] | None = None,
) -> str:
    """Return a case file.

    Parameters
    ----------
    keys : dict
        The keys of the case.
    about : iterable of str
        Comments for the top.
    notes : sequence of Note
        They stand at the end, and each value that they mark gets a comment.
    unused_uw : dict, optional
        The keys of a `uw` that the case leaves out, for a comment.
    """
    is_one_point = keys["domain"].get("points") == 1
    lines = [line for text in about for line in _comment(text)]
    if count := sum(note.kind == "warning" for note in notes):
        lines += _comment(f"Warnings: {count}. Read them under [[notes]], at the end.")
    has_lists = isinstance(keys["domain"].get("structure"), Mapping)
    lines += _section("domain", keys["domain"], notes, long=["structure"] if has_lists else [])
    if is_one_point:
        lines += _comment(
            "One sensor gives one point. For a span, put these two lines in place of points = 1, "
            "and uncomment each coherence below. Those decays are usual values, not measured ones."
        )
        lines += ["# length = 100.0", "# points = 21"]
    after = [f"# uw = {_value(unused_uw)}"] if unused_uw else []
    lines += _section("wind", keys["wind"], notes, long=["history"], after=after)
    for name, component in keys["components"].items():
        long = ["spectrum", "bispectrum"] if "edges" in component["bispectrum"] else ["spectrum"]
        coherence = {"model": "davenport", "decay": usual_values.DECAY[name]}
        after = [f"# coherence = {_value(coherence)}"] if is_one_point else []
        lines += _section(f"components.{name}", component, notes, long=long, after=after)
    for record in keys.get("records", ()):
        lines += _section("[records]", record, notes)
    lines += _section("ensemble", keys["ensemble"], notes)
    if is_one_point:
        notes = [*notes, *map(_usual_decay_note, keys["components"])]
    return "\n".join(lines) + "\n" + notes_toml(notes)


def _usual_decay_note(name: str) -> Note:
    """Return the mark of a commented-out decay. It holds only once the user takes that decay."""
    return Note(
        kind="assumed",
        text="One sensor gives no coherence, so a span that takes this decay has a usual value.",
        key=f"components.{name}.coherence.decay",
        value=usual_values.DECAY[name],
    )


def _section(
    title: str,
    keys: Mapping[str, Any],
    notes: Sequence[Note],
    *,
    long: Sequence[str] = (),
    after: Sequence[str] = (),
) -> list[str]:
    """Return a table's lines, those `after` them, and its `long` keys as tables of their own."""
    lines = ["", _with_comments(f"[{title}]", _marks(title, notes))]
    for key, value in keys.items():
        if key in long:
            continue
        comments = [_UNITS[key]] if key in _UNITS else []
        comments += _marks(f"{title}.{key}", notes)
        for field in value if isinstance(value, Mapping) else ():
            comments += [f"{field} {mark}" for mark in _marks(f"{title}.{key}.{field}", notes)]
        lines.append(_with_comments(f"{key} = {_value(value)}", comments))
    lines += after
    for key in long:
        if key in keys:
            lines += _section(f"{title}.{key}", keys[key], notes)
    return lines


def _marks(key: str, notes: Sequence[Note]) -> list[str]:
    """Return the words that say where the value of a dotted key came from."""
    kinds = {note.kind for note in notes if note.key == key}
    if kinds >= {"measured", "assumed"}:
        # One table holds both the skewness and the asymmetry.
        return ["partly measured, partly assumed: see [[notes]]"]
    marks = [
        _MARKS[note.kind] + ("" if note.error is None else f" +/- {note.error:.2g}")
        for note in notes
        if note.key == key and note.kind in _MARKS
    ]
    return list(dict.fromkeys(marks))


def _with_comments(line: str, comments: Sequence[str]) -> str:
    return f"{line}  # {'; '.join(comments)}" if comments else line


def _comment(text: str) -> list[str]:
    # ASCII, so that the file reads the same in any editor and locale.
    plain = text.replace("σ", "sigma").replace("°", " deg").replace("±", "+/-")
    plain = "".join(c if " " <= c <= "~" else "?" for c in plain)
    return textwrap.wrap(plain, _WIDTH, initial_indent="# ", subsequent_indent="# ")


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list) and isinstance(value[0], list):
        rows = (", ".join(f"{item: .4f}" for item in row) for row in value)
        return "[\n" + "".join(f"    [{row}],\n" for row in rows) + "]"
    if isinstance(value, list) and isinstance(value[0], str):
        return toml_value(value)
    if isinstance(value, list):
        items = textwrap.wrap(", ".join(map(_value, value)), _WIDTH - 4, break_on_hyphens=False)
        return "[\n    " + "\n    ".join(items) + ",\n]"
    return toml_value(value)
