"""Decoding a file's bytes as text, in whichever encoding it was saved."""

import codecs
import io
import os
import re
from pathlib import Path
from typing import IO, TextIO

from wavefield import notes
from wavefield.errors import InputError
from wavefield.tables.binary import BYTE_ORDER_MARKS, SAMPLE_BYTES, binary_kind, wide_encoding
from wavefield.tables.packed import SUFFIXES, FilePart, plain_part, unpack

MAX_BYTES = 50_000_000
_WESTERN = "cp1252"
# A cell that holds only numbers, which prose does not have.
_ROW_OF_NUMBERS = re.compile(rb'(?m)(^|[,;\t|])[ "]*[-+]?\.?\d[-+\d.eE ]*"?([,;\t|]|\r?$)')
_CASE_OR_FUNCTION = re.compile(r"\.(toml|py)(\.\w+)?$")


def read_text(path: str | os.PathLike[str]) -> str:
    """Return the whole text of a case, a function file or a table, as `decode_text` gives it.

    A file that is named as a workbook or an archive gives the one table that it holds.
    """
    name = os.fspath(path)
    if name.lower().endswith(SUFFIXES):
        return decode_text(_only_table(name).start(MAX_BYTES + 1), name)
    try:
        with Path(name).open("rb") as file:
            return decode_text(file.read(MAX_BYTES + 1), name)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}. Check the path.") from None


def _only_table(name: str) -> FilePart:
    """Return the one table in an archive or a workbook, and name the parts that hold none."""
    parts = unpack(plain_part(name))
    # Code must be read as it stands in its own file, where its user can see it.
    tables = [part for part in parts if not (part.packed and _CASE_OR_FUNCTION.search(part.name))]
    if len(tables) > 1:
        tables = [part for part in tables if _has_numbers(part)]
    if not tables:
        raise InputError(f"{name} holds no table. Cases and functions must be plain text files.")
    if len(tables) > 1:
        names = "; ".join(part.name for part in tables[:8])
        raise InputError(
            f"{name} holds {len(tables)} tables: {names}. "
            "Save the one that is meant as a file of its own."
        )
    if others := [part.name for part in parts if part is not tables[0]]:
        notes.warn(
            f"Read {tables[0].name}. Not read, as they hold no table: {'; '.join(others[:8])}."
        )
    return tables[0]


def _has_numbers(part: FilePart) -> bool:
    # Without its zero bytes, a number in UTF-16 reads as one in ASCII.
    return _ROW_OF_NUMBERS.search(part.start(1 << 16).replace(b"\0", b"")) is not None


def decode_text(data: bytes, name: str) -> str:
    """Return a file's text, with no byte-order mark and with LF line ends.

    Parameters
    ----------
    data : bytes
        UTF-8, UTF-16 or UTF-32. Anything else is read as Windows-1252, with a note that says so,
        because a file does not say which code page it is in.
    name : str
        What messages call the file.
    """
    if len(data) > MAX_BYTES:
        raise InputError(
            f"{name} is over the limit of {MAX_BYTES // 10**6} MB. Check that it is the right file."
        )
    encoding = _detect_encoding(data, name, whole=True)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{name}, line {line}: a character cannot be read. Save the file as UTF-8."
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{name} is not a text file: line {line} has a NUL character. "
            "Save it as plain text in UTF-8."
        )
    if encoding == _WESTERN:
        notes.assume(
            f"{name} is not UTF-8, so it was read as Windows-1252. "
            "If accented letters come out wrong, save it as UTF-8."
        )
    return text


def stream_text(file: IO[bytes], name: str) -> TextIO:
    """Return a seekable binary file as a text stream with LF line ends.

    Bytes that cannot be decoded become U+FFFD, so a damaged line costs only that line.
    """
    encoding = _detect_encoding(file.read(SAMPLE_BYTES), name, whole=False)
    file.seek(0)
    return io.TextIOWrapper(file, encoding=encoding, errors="replace")


def _detect_encoding(data: bytes, name: str, *, whole: bool) -> str:
    """Return the encoding of a file's `whole` data, or of its start. Refuse what is not text."""
    if kind := binary_kind(data[:SAMPLE_BYTES], name):
        raise InputError(f"{name} is {kind.description}, not text. {kind.fix}")
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    if wide := wide_encoding(data):
        return wide
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data, final=whole)
    except UnicodeDecodeError:
        return _WESTERN
    return "utf-8"
