"""The files of a record: the columns of each, and which files hold the same sensors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from wavefield.display import listed
from wavefield.errors import InputError
from wavefield.records.channels import Channels, Choice, find_channels
from wavefield.records.log import Log
from wavefield.records.source import NoWindError, RecordSource


@dataclass(frozen=True)
class RecordFile:
    """One file, sheet or array of a record, and the columns that hold its time and its wind."""

    source: RecordSource
    channels: Channels

    def describe(self) -> str:
        """Return the file's name and its columns, for a message."""
        return f"{self.source.name} ({self.channels.describe()})"


def recognize_files(sources: Sequence[RecordSource], choice: Choice, log: Log) -> list[RecordFile]:
    """Find each source's columns. A sheet or a member without wind is named and passed over."""
    files: list[RecordFile] = []
    first_errors: dict[str, NoWindError] = {}
    for source in sources:
        try:
            files.append(RecordFile(source, find_channels(source, choice, log)))
        except NoWindError as error:
            first_errors.setdefault(source.archive, error)
            log.warn(f"Not read, as no wind was found in it: {source.name}.")
    for archive, first_error in first_errors.items():
        if not archive or all(file.source.archive != archive for file in files):
            raise first_error
    if members := [file.source.name for file in files if file.source.archive]:
        log.note(f"Read {len(members):,} sheet(s) or member(s): {listed(members)}.")
    for file in files:
        log.note(f"Columns: {file.channels.describe()}.")
    return files


def group_by_logger(files: list[RecordFile], sensor_count: int | None) -> list[list[RecordFile]]:
    """Group the files that hold the same sensors at different times.

    All files are one logger's, unless the user's places give a `sensor_count` that one file does
    not reach. They are then grouped by their sensors' labels, by folder, or one to a logger:
    whichever first gives that count.
    """
    first = files[0]
    sensors_in_file = len(first.channels.sensors)
    for file in files:
        has_same_components = file.channels.components == first.channels.components
        if not has_same_components or len(file.channels.sensors) != sensors_in_file:
            raise InputError(
                f"{file.describe()} does not match {first.describe()}. Choose with --column."
            )
    if sensor_count in (None, sensors_in_file) or len(files) == 1:
        return [_with_sensors_in_one_order(files)]
    groupings: list[Callable[[RecordFile], object]] = [
        lambda file: tuple(file.channels.sensors),
        lambda file: Path(file.source.name).parent,
        id,
    ]
    for logger_of in groupings:
        loggers: dict[object, list[RecordFile]] = {}
        for file in files:
            loggers.setdefault(logger_of(file), []).append(file)
        if len(loggers) * sensors_in_file == sensor_count:
            return [_with_sensors_in_one_order(own) for own in loggers.values()]
    raise InputError(
        f"--positions has {sensor_count} values for {len(files)} files of {sensors_in_file} "
        "sensor(s). Give each sensor one file, or one folder of files, in the order of the "
        "positions."
    )


def _with_sensors_in_one_order(files: list[RecordFile]) -> list[RecordFile]:
    """Return one logger's files, each with its sensors in the order that the first has."""
    first = files[0]
    ordered = []
    for file in files:
        if set(file.channels.sensors) != set(first.channels.sensors):
            raise InputError(
                f"{file.describe()} has other sensors than {first.describe()}. Give --positions "
                "for all of them."
            )
        if _stated_places(file.source) != _stated_places(first.source):
            raise InputError(f"{file.source.name} has other positions than {first.source.name}.")
        sensors = {label: file.channels.sensors[label] for label in first.channels.sensors}
        ordered.append(RecordFile(file.source, replace(file.channels, sensors=sensors)))
    return ordered


def _stated_places(source: RecordSource) -> tuple[tuple[float, ...], str]:
    # As text, so that two unknown coordinates (NaN) count as equal.
    return source.positions, str(sorted(source.points.values()))
