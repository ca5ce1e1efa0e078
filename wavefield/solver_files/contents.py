"""What a wind file holds, whatever its format, and reading any part of its speeds."""

import itertools
import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from wavefield.errors import InputError

INTEGER_BYTES = 2
# So much of a file is mapped into memory at once. A dask worker counts it as its own memory.
_BLOCK_BYTES = 4 * 2**20
# The round-off in the ratio of two numbers of single precision.
_SINGLE_ROUND_OFF = 2.0**-22


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """Yield a file for reading, and turn what goes wrong into an InputError."""
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None


def read_numbers(file: IO[bytes], layout: str) -> tuple[Any, ...]:
    """Return a header's next little-endian numbers. `layout` is in the notation of `struct`."""
    size = struct.calcsize("<" + layout)
    data = file.read(size)
    if len(data) < size:
        raise InputError(f"{file.name} ends within its header. Copy it again.")
    return struct.unpack("<" + layout, data)


def check_positive(path: Path, numbers: dict[str, float]) -> None:
    """Refuse a header unless each of these numbers, given by its description, is above zero."""
    for description, number in numbers.items():
        if not 0 < number < math.inf:
            raise InputError(
                f"{path} is damaged, or is not a {path.suffix} file: its header gives "
                f"{number:g} as the {description}. Copy it again."
            )


def as_typed(number: float) -> float:
    """Return the shortest decimal that a number of single precision stands for, such as 0.05."""
    for digits in range(1, 8):
        short = float(f"{number:.{digits}g}")
        if math.isclose(short, number, rel_tol=_SINGLE_ROUND_OFF):
            return short
    return number


def file_version(path: Path) -> tuple[int, int]:
    """Return a file's size and its time of change, which tell whether it has been replaced."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns


@dataclass(frozen=True, kw_only=True)
class Integers:
    """The 16-bit integers in a file, over (time, point, component). It holds no file open.

    Attributes
    ----------
    path : Path
    version : tuple of int
        The `file_version` when the header was read.
    start : int
        The length of the header, in bytes.
    shape : tuple of int
    scales, offsets : ndarray
        In m/s for each component, whose speed is its scale times the integer, plus its offset.
    """

    path: Path
    version: tuple[int, int]
    start: int
    shape: tuple[int, int, int]
    scales: np.ndarray
    offsets: np.ndarray

    def check_size(self) -> None:
        """Refuse a file that does not end where its header says."""
        size, _ = self.version
        expected = self.start + INTEGER_BYTES * math.prod(self.shape)
        if size != expected:
            fault = "is cut short" if size < expected else "is too long"
            steps, points, _ = self.shape
            raise InputError(
                f"{self.path} {fault}: its {steps} time steps at {points} points take "
                f"{expected:,} bytes, and it has {size:,}. Copy it again, or let the program that "
                "writes it finish."
            )

    def _mapped(self) -> np.ndarray:
        """Return all the integers. Only those that are then indexed are read from the disk."""
        with opened(self.path) as file:
            if file_version(self.path) != self.version:
                raise InputError(f"{self.path} has changed since it was opened. Open it again.")
            return np.asarray(np.memmap(file, "<i2", "r", self.start, self.shape))

    @property
    def _block_steps(self) -> int:
        return max(1, _BLOCK_BYTES // (INTEGER_BYTES * math.prod(self.shape[1:])))

    def speeds(self, times: np.ndarray, points: np.ndarray, component: int) -> np.ndarray:
        """Return a component in m/s over (point, time), at some indices of each."""
        speeds = np.empty((len(points), len(times)), np.float32)
        # Blocks are stretches of the file, however few of their steps are asked for.
        block_of_time = times // self._block_steps
        edges = [*np.flatnonzero(np.diff(block_of_time, prepend=-1)), len(times)]
        for first, end in itertools.pairwise(edges):
            integers = self._mapped()[:, :, component][np.ix_(times[first:end], points)]
            speeds[:, first:end] = (integers * self.scales[component] + self.offsets[component]).T
        return speeds

    def time_means(self) -> np.ndarray:
        """Return the mean over time in m/s, over (point, component)."""
        steps = self.shape[0]
        sums = np.zeros(self.shape[1:], np.int64)
        for first in range(0, steps, self._block_steps):
            sums += self._mapped()[first : first + self._block_steps].sum(axis=0, dtype=np.int64)
        return sums / steps * self.scales + self.offsets


@dataclass(frozen=True, kw_only=True)
class Points:
    """The points of a grid or of a tower.

    Attributes
    ----------
    integers : Integers
        Their speeds.
    numbers : ndarray
        Each point's index among the `integers`, over (y, z) or over the tower's z.
    """

    integers: Integers
    numbers: np.ndarray

    @property
    def components(self) -> str:
        """The letters of the components that the file holds."""
        return "uvw"[: self.integers.shape[2]]


@dataclass(frozen=True, kw_only=True)
class WindFile:
    """A file's header, with the way to its speeds.

    Attributes
    ----------
    file_format : {"bts", "wnd"}
    grid : Points
        It is centred on y = 0, and its y and its z rise.
    tower : Points or None
        They run down from `bottom` in steps of `dz`, at y = 0.
    dy, dz, bottom, hub_height : float
        In m. `bottom` is the grid's lowest z.
    hub_speed : float
        In m/s. A solver carries the gusts downwind at this speed.
    time_step : float
        In s.
    is_periodic : bool
        Whether the first time step follows on from the last.
    description : str
        What the file says of its origin.
    """

    file_format: str
    grid: Points
    tower: Points | None
    dy: float
    dz: float
    bottom: float
    hub_height: float
    hub_speed: float
    time_step: float
    is_periodic: bool
    description: str


def grid_numbers(ny: int, nz: int) -> np.ndarray:
    """Return the index of each point over (y, z), in a file whose y runs fastest."""
    return np.arange(ny * nz).reshape(nz, ny).T


def printable(text: str) -> str:
    """Return a file's own words as one line of plain ASCII."""
    letters = (letter if letter.isascii() and letter.isprintable() else " " for letter in text)
    return " ".join("".join(letters).split())
