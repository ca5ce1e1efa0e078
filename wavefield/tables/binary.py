"""Telling what a file is, if it is not text, so that no message shows its bytes."""

import codecs
import re
from pathlib import PurePath
from typing import NamedTuple


class BinaryKind(NamedTuple):
    """What a file is, as in "a PDF document", and what to do where text was expected."""

    description: str
    fix: str = "Save or unpack it as plain text."


# So much of a file is enough to tell its kind and its encoding.
SAMPLE_BYTES = 1 << 20
_SELECT_FROM_SOLVER_FILE = (
    "Open it in Python with xarray.open_dataset, and select points to fit, as in "
    'wavefield.fit(wind[["u", "v", "w"]].sel(y=0, z=90, method="nearest")).'
)
_CHECK_PATH = "Check that it is the right file."
_BTS = BinaryKind("a TurbSim wind field (.bts)", _SELECT_FROM_SOLVER_FILE)
_WND = BinaryKind("a Bladed or TurbSim wind field (.wnd)", _SELECT_FROM_SOLVER_FILE)
_UNKNOWN = BinaryKind(
    "binary data of an unknown kind",
    "Have the program that wrote it save it as text, such as CSV.",
)
# The bytes that other kinds of file start with.
_BY_START = {
    b"PK\x03\x04": BinaryKind("a workbook or a zip archive"),
    b"\xd0\xcf\x11\xe0": BinaryKind("an old .xls workbook or one with a password"),
    b"\x1f\x8b": BinaryKind("a gzip archive"),
    b"%PDF": BinaryKind("a PDF document"),
    b"\x89HDF": BinaryKind("an HDF5 or NetCDF file"),
    b"MATLAB 5": BinaryKind("a MATLAB file"),
    b"MATLAB 7": BinaryKind("a MATLAB file"),
    b'"TOB': BinaryKind("a binary Campbell table"),
    b"\x89PNG": BinaryKind("a PNG picture", _CHECK_PATH),
    b"\xff\xd8\xff": BinaryKind("a JPEG picture", _CHECK_PATH),
    b"\x93NUMPY": BinaryKind("a NumPy array", "In Python, give what numpy.load returns."),
    b"\x07\x00": _BTS,
    b"\x08\x00": _BTS,
    b"\x9d\xff": _WND,
}
# These have no sure mark, so the suffix names them once the bytes have shown that they are binary.
_BY_SUFFIX = {
    ".wnd": _WND,
    ".twr": BinaryKind("the tower of a .wnd file", "Open the .wnd with xarray.open_dataset."),
    ".bin": BinaryKind(
        "binary data with no known header, such as a HAWC2 or Mann turbulence box",
        "A box does not state its grid or its time step. In Python, read it with numpy.fromfile, "
        "and give wavefield.fit the time series. Save other data as text, such as CSV.",
    ),
}
# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Instruments frame their messages with STX and ETX, a logger that loses power leaves NULs, and DOS
# ends a file with SUB. Text has no other control codes than those and white space.
_IN_TEXT = b"\x00\x02\x03\t\n\v\f\r\x1a"
_CONTROL_CODES = bytes(code for code in range(32) if code not in _IN_TEXT)
# Random bytes have 9 % of control codes, and speeds in single precision 6 %. A noisy serial line
# leaves far fewer in a record.
_MOST_CONTROL_SHARE = 0.03
# A record may also have whole sectors of garbage. Binary data never has so many lines of text.
_TEXT_LINE = re.compile(rb"[\r\n][\t\x02\x03 -~]{8,}(?=[\r\n])")
_FEWEST_TEXT_LINES = 50
_FEWEST_REPEATED_BYTES = 256


def wide_encoding(data: bytes) -> str | None:
    """Return "utf-16-le" or "utf-16-be" if a file that has no byte-order mark starts as such."""
    # Digits and separators have a zero high byte in UTF-16, always on the same side.
    even_bytes = data[:4096:2]
    odd_bytes = data[1:4096:2]
    if _is_utf16(high=odd_bytes, low=even_bytes):
        return "utf-16-le"
    if _is_utf16(high=even_bytes, low=odd_bytes):
        return "utf-16-be"
    return None


def _is_utf16(high: bytes, low: bytes) -> bool:
    """Return whether most of the high bytes are zero, and few of the low ones."""
    return high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10


def binary_kind(data: bytes, name: str) -> BinaryKind | None:
    """Return what the file called `name` is, from its first bytes, or None if it is text."""
    for start, kind in _BY_START.items():
        if data.startswith(start):
            return kind
    if data.startswith(tuple(BYTE_ORDER_MARKS)) or wide_encoding(data):
        return None
    control_count = len(data) - len(data.translate(None, _CONTROL_CODES))
    has_control_codes = control_count > max(2, _MOST_CONTROL_SHARE * len(data))
    # A calm or steady wind repeats a few bytes, which need not be control codes.
    is_repetitive = len(data) >= _FEWEST_REPEATED_BYTES and data[8:] == data[:-8]
    is_plain = data.isascii() and b"\0" not in data
    if not (has_control_codes or (is_repetitive and not is_plain)):
        return None
    if len(_TEXT_LINE.findall(data)) >= _FEWEST_TEXT_LINES:
        return None
    return _BY_SUFFIX.get(PurePath(name).suffix.lower(), _UNKNOWN)
