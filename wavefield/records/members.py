"""Listing the parts of a file that may be records: the file itself, or what is packed in it."""

import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from wavefield.display import listed
from wavefield.errors import InputError
from wavefield.records.log import Log
from wavefield.tables.packed import FilePart, Scratch, plain_part, unpack

# The slow channels and the methane analyser have files of their own in a LI-COR archive.
_LICOR_RECORD = re.compile(r"(?i).*\.ghg/[^/]*(?<!-biomet)(?<!-li7700)\.data")


@dataclass(frozen=True, kw_only=True)
class Member:
    """A `part` of a file that may be a record, and its sensor's `height` in m, if it is known."""

    part: FilePart
    height: float | None


@dataclass(frozen=True, kw_only=True)
class FileOnDisk:
    """A file's `path`. A copy in a `scratch` folder lasts as long as this object does."""

    path: Path
    scratch: Scratch | None = None


def find_members(path: Path, log: Log) -> list[Member]:
    """Return the parts of a file that may be records."""
    if path.is_dir():
        raise InputError(
            f"{path} is a folder. Name its files, or if it is a store, export it first."
        )
    parts = {part.name: part for part in unpack(plain_part(path))}
    members = []
    other_kinds = set()
    for name, part in parts.items():
        if ".ghg/" in name.lower() and not _LICOR_RECORD.fullmatch(name):
            # Without its date, a name stands for that file in every archive.
            other_kinds.add(re.sub(r".*\d(?=[^/]*$)", "*", Path(name).name))
            continue
        metadata = parts.get(name.removesuffix(".data") + ".metadata")
        members.append(Member(part=part, height=_licor_height(metadata) if metadata else None))
    if not members:
        raise InputError(f"{path} holds no record.")
    if other_kinds:
        log.note(f"Not read as wind in the .ghg: {listed(sorted(other_kinds), 20)}.")
    return members


def on_disk(part: FilePart) -> FileOnDisk:
    """Return a part as a file of its own, for the libraries that need a path."""
    if not part.packed:
        return FileOnDisk(path=Path(part.name))
    scratch = Scratch()
    path = scratch.path / "member"
    with part.open() as packed, path.open("wb") as plain:
        shutil.copyfileobj(packed, plain)
    return FileOnDisk(path=path, scratch=scratch)


def _licor_height(metadata: FilePart) -> float | None:
    """Return the anemometer's height in m, if LI-COR's metadata list exactly one anemometer."""
    text = metadata.start(1 << 18).decode(errors="replace")
    # Only an anemometer has a wind format.
    anemometers = re.findall(r"(?m)^(instr_\d+)_wformat=\w", text)
    if len(anemometers) != 1:
        return None
    found = re.search(rf"(?m)^{anemometers[0]}_height=(\d+\.?\d*)", text)
    return float(found[1]) if found else None
