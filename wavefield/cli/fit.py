"""`wavefield fit`: a case file fitted to anemometer records."""

import glob
import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from wavefield.cli.options import AsJson
from wavefield.cli.output import print_json
from wavefield.cli.progress import shown_progress
from wavefield.display import as_text
from wavefield.errors import InputError
from wavefield.notes import assume
from wavefield.outputs import check_output, write_text

# Records smaller than this are read before a progress bar could be seen.
_QUIET_BYTES = 20_000_000


def fit(
    records: Annotated[
        list[Path],
        typer.Argument(
            metavar="RECORD...",
            help="Text, .xlsx, NetCDF or .mat files, also in .zip, .gz or .ghg.",
        ),
    ],
    *,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="CASE", help="The case file to write.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write an HTML page: record and simulation.")
    ] = None,
    as_json: AsJson = False,
    verbose: Annotated[
        bool,
        typer.Option("--verbose", help="Also set the record beside the case, scale by scale."),
    ] = False,
    rate: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="The sampling rate. By default, from the time stamps."),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=NAME,...",
            help="The columns of time, u, v, w, speed or direction, by name or number: "
            "one for each sensor. Repeat it for each role. unit=km/h states the speeds' unit.",
        ),
    ] = None,
    positions: Annotated[
        str | None,
        typer.Option(metavar="X,X,...", help="Where each sensor stands along their line, in m."),
    ] = None,
    height: Annotated[
        float | None,
        typer.Option(
            metavar="M", help="The sensors' height. For a mast, the height of the case's wind."
        ),
    ] = None,
    heights: Annotated[
        str | None,
        typer.Option(metavar="Z,Z,...", help="The height of each sensor on a mast, in m."),
    ] = None,
    mean_speed: Annotated[
        float | None,
        typer.Option(metavar="M/S", help="The mean speed, for a record of fluctuations only."),
    ] = None,
    spectrum: Annotated[
        str, typer.Option(metavar="NAME", help="table, or a model such as kaimal or von-karman.")
    ] = "table",
    bispectrum: Annotated[
        str | None,
        typer.Option(
            metavar="banded|quadratic",
            help="Write this model, with the kurtosis and uw. banded is nearer to measured wind.",
        ),
    ] = None,
    intermittency: Annotated[
        bool, typer.Option("--intermittency", help="Fit the bursts that small gusts come in.")
    ] = False,
    period: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="The averaging time. By default, up to an hour."),
    ] = None,
    min_speed: Annotated[
        float | None, typer.Option(metavar="M/S", help="Leave out periods with less wind.")
    ] = None,
    despike: Annotated[bool, typer.Option("--despike", help="Interpolate over spikes.")] = False,
    detrend: Annotated[
        bool, typer.Option("--detrend", help="Take a straight line from each period.")
    ] = False,
    history: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="Take the running mean over this time as a storm's mean speed."
        ),
    ] = None,
    through_records: Annotated[
        bool, typer.Option("--records", help="Make the case's wind pass through these records.")
    ] = False,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Where --history and --records start: in seconds, or a date and time.",
        ),
    ] = None,
    structure: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Write the case for these nodes.")
    ] = None,
    nodes: Annotated[
        str | None, typer.Option(metavar="NAME,...", help="Each sensor's node in that table.")
    ] = None,
    heading: Annotated[
        float | None,
        typer.Option(
            metavar="DEGREES", help="Where the wind blows to, from the table's +x towards +y."
        ),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace existing files.")] = False,
) -> None:
    """Fit a case to anemometer records."""
    paths = [path for record in records for path in _expand(record)]
    inputs = [*paths, structure] if structure else paths
    _check_outputs([path for path in (output, report) if path], inputs, overwrite=overwrite)
    columns = _columns(column or [])
    sensor_positions = _lengths("positions", positions)
    sensor_heights = _lengths("heights", heights)

    from wavefield.fitting import fitting
    from wavefield.fitting.result import assumed_values, details, summary

    is_long = sum(path.stat().st_size for path in paths if path.is_file()) > _QUIET_BYTES
    with shown_progress() as show:
        if is_long:
            show("reading", 0, 1)
        found = fitting.fit(
            paths,
            rate=rate,
            columns=columns,
            positions=sensor_positions,
            height=height,
            heights=sensor_heights,
            bispectrum=bispectrum,
            mean_speed=mean_speed,
            spectrum=spectrum,
            period=period,
            min_speed=min_speed,
            despike=despike,
            detrend=detrend,
            history=history,
            through_records=through_records,
            start=start,
            structure=structure,
            nodes=None if nodes is None else [name.strip() for name in nodes.split(",")],
            heading=heading,
            intermittency=intermittency,
            progress=(lambda done: show("reading", done, 1)) if is_long else None,
        )
    texts = {output: _relative(found.toml, inputs, output)} if output else {}
    if report:
        texts[report] = found.report()
    for path, text in texts.items():
        write_text(path, text, overwrite=overwrite)
    log = logging.getLogger("wavefield")
    for note in found.notes:
        log.info(note)
    if as_json:
        print_json(found.to_dict())
    else:
        print(as_text([summary(found), *details(found)] if verbose else [summary(found)]))
    for warning in found.warnings:
        log.warning(warning)
    for sentence in assumed_values(found):
        assume(sentence)
    for path in texts:
        log.info(f"wrote {path}")
    if not output:
        log.info("No case was written. Add -o site.toml for one.")


def _relative(text: str, inputs: Sequence[Path], output: Path) -> str:
    """Name the files from the case's folder, so that they can be moved together."""
    from wavefield.case.toml_text import toml_value

    for path in inputs:
        near = os.path.relpath(path.parent.resolve() / path.name, output.parent.resolve())
        text = text.replace(toml_value(os.path.abspath(path)), toml_value(near))  # noqa: PTH100
    return text


def _expand(record: Path) -> list[Path]:
    """Expand a pattern, which Windows leaves to the program."""
    matches = [] if record.exists() else sorted(glob.glob(str(record)))  # noqa: PTH207
    return [Path(match) for match in matches] or [record]


def _check_outputs(outputs: Sequence[Path], records: Sequence[Path], *, overwrite: bool) -> None:
    """Refuse now what would fail after a long read."""
    taken = {os.path.realpath(record) for record in records}
    for path in outputs:
        if os.path.realpath(path) in taken:
            raise InputError(f"{path} is already a record or an output. Choose another name.")
        taken.add(os.path.realpath(path))
        check_output(path, overwrite=overwrite)


def _columns(choices: Sequence[str]) -> dict[str, list[str]]:
    columns: dict[str, list[str]] = {}
    for choice in choices:
        role, _, names = choice.partition("=")
        if not names.strip() or "=" in names:
            raise InputError(f"--column {choice}: write one role in each, as in --column u=Ux.")
        columns.setdefault(role.strip().lower(), []).extend(map(str.strip, names.split(",")))
    return columns


def _lengths(flag: str, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--{flag} {text}: write numbers in m, as in 0,12.5,25.") from None
