"""The coupled part of a `quadratic` realization: its pure part, convolved with itself.

This runs for every realization, so it has its own FFT. The steps are `transform_rows`,
`square_columns` and `add_children`: `add_coupled` takes a whole lattice through them, and a large
lattice goes through them block by block.
"""

import functools
from typing import Literal

import numpy as np

from wavefield.srm.native.compilation import kernel
from wavefield.srm.native.fft_butterflies import RADICES, butterflies, move_tile, radices_and_spans
from wavefield.srm.native.reduction_loop import LANE_BYTES, aligned_empty
from wavefield.srm.wave.power_convolution import padded_shape

# In place of a radix: square the spectrum. Conjugating it too makes the way back an inverse.
_SQUARE = 0

Step = Literal["forward", "whole convolution", "inverse"]


@functools.lru_cache(maxsize=6)
def _passes(length: int, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    """Return (radix, span, is inverse) for each pass of a convolution, and the roots of unity."""
    passes = radices_and_spans(length, RADICES)
    assert passes is not None
    inverse = [(radix, span, 1) for radix, span in passes]
    forward = [(radix, span, 0) for radix, span, _ in reversed(inverse)]
    roots = np.exp(-2j * np.pi / length * np.arange(length)).astype(dtype)
    return np.array([*forward, (_SQUARE, 0, 0), *inverse], np.intp), roots


def add_coupled(p: np.ndarray, gain: np.ndarray, biphase: float) -> None:
    """Turn p = sqrt(Vp) z into c = p + conj(g) Σ_parents p[i] p[j], in place.

    Parameters
    ----------
    p : ndarray, shape (M, 2N + 1)
        In m/s.
    gain, biphase : ndarray, float
        |g| in s/m, and arg g in rad. The convolution has the precision of `gain`.
    """
    # The top row is nobody's parent, and the bottom row nobody's child.
    if len(p) > 1:
        work = transform_rows(p[:-1], p.shape, np.result_type(gain, p))
        square_columns(work, p.shape)
        add_children(work, p.shape, gain[1:], biphase, p[1:], p, 1)


def _whole_cache_lines(count: int, dtype: np.dtype) -> int:
    """Round a number of values up to a whole number of cache lines."""
    side = LANE_BYTES // dtype.itemsize
    return -(-count // side) * side


def work_width(shape: tuple[int, ...], dtype: np.dtype) -> int:
    """Return the columns that `transform_rows` makes for a lattice of this shape."""
    return _whole_cache_lines(padded_shape(*shape)[1], dtype)


def work_of(values: np.ndarray, columns: int, dtype: np.dtype) -> np.ndarray:
    """Return `values` padded with zeros, to whole cache lines along both axes."""
    work = aligned_empty(
        (_whole_cache_lines(len(values), dtype), _whole_cache_lines(columns, dtype)), dtype
    )
    work[: len(values), : values.shape[1]] = values
    work[: len(values), values.shape[1] :] = 0
    work[len(values) :] = 0
    return work


def _transform(work: np.ndarray, step: Step, *, axis: int, length: int) -> None:
    """Take `work` through one step of a convolution of this padded `length`, in place."""
    passes, roots = _passes(length, work.dtype)
    square = len(passes) // 2
    if step == "forward":
        passes = passes[:square]
    elif step == "inverse":
        passes = passes[square + 1 :]
    side = LANE_BYTES // work.itemsize
    buffer = aligned_empty((max(length, work.shape[axis]) + side, side), work.dtype)
    _sweep(work, axis, buffer, passes, roots)


def transform_rows(p: np.ndarray, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """Transform some rows of a lattice of this shape along wavenumber, in digit-reversed order."""
    _, width = padded_shape(*shape)
    work = work_of(p, width, dtype)
    _transform(work, "forward", axis=1, length=width)
    return work


def square_columns(work: np.ndarray, shape: tuple[int, ...]) -> None:
    """Convolve each column of transformed rows with itself, in place."""
    height, _ = padded_shape(*shape)
    _transform(work, "whole convolution", axis=0, length=height)


def add_children(
    work: np.ndarray,
    shape: tuple[int, ...],
    gain: np.ndarray,
    biphase: float,
    p: np.ndarray,
    halves: np.ndarray,
    first: int,
) -> None:
    """Add their coupled parts to the rows `p`, which start at row `first` of the lattice.

    `work` has their squared columns, and is overwritten. `halves` is the pure part from row
    first // 2 on, which holds the modes that are both parents of a child.
    """
    height, width = padded_shape(*shape)
    _transform(work, "inverse", axis=1, length=width)
    rotation = work.dtype.type(np.exp(-1j * biphase) / 2)
    scale = gain.dtype.type(1 / (height * width))
    _add(work, gain, rotation, scale, p, halves, first)


@kernel(fastmath={"contract"})
def _sweep(
    work: np.ndarray, axis: int, buffer: np.ndarray, passes: np.ndarray, roots: np.ndarray
) -> None:
    """Take `work` through `passes` along an axis, in strips that are one cache line wide.

    Each strip is copied into `buffer` in square tiles, transformed there, and copied back.
    """
    side = buffer.shape[1]
    row_bytes = work.strides[0]
    transposes = axis == 1
    strips = work.shape[1 - axis] // side
    tiles = work.shape[axis] // side
    next_strip = side * row_bytes if transposes else LANE_BYTES
    next_tile = LANE_BYTES if transposes else side * row_bytes
    work_address = np.intp(work.ctypes.data)
    buffer_address = np.intp(buffer.ctypes.data)
    flat = buffer.ravel()
    for strip in range(strips):
        for tile in range(tiles):
            in_work = work_address + strip * next_strip + tile * next_tile
            in_buffer = buffer_address + tile * side * LANE_BYTES
            move_tile(work, in_work, row_bytes, in_buffer, LANE_BYTES, transposes)  # type: ignore[call-arg]
        for i in range(tiles * side * side, len(roots) * side):
            flat[np.uintp(i)] = 0
        for step in passes:
            if step[0] != _SQUARE:
                butterflies(buffer, roots, step[0], step[1], step[2] != 0)  # type: ignore[call-arg]
                continue
            for i in range(len(roots) * side):
                flat[i] = (flat[i] * flat[i]).conjugate()
        for tile in range(tiles):
            in_work = work_address + strip * next_strip + tile * next_tile
            in_buffer = buffer_address + tile * side * LANE_BYTES
            move_tile(work, in_buffer, LANE_BYTES, in_work, row_bytes, transposes)  # type: ignore[call-arg]


@kernel(fastmath={"contract"})
def _add(
    work: np.ndarray,
    gain: np.ndarray,
    rotation: complex,
    scale: float,
    p: np.ndarray,
    pure: np.ndarray,
    first: int,
) -> None:
    """Add each mode's sum over its parents, from the conjugate of the sum over ordered pairs."""
    width = p.shape[1]
    half = width // 2
    # From the top down, so that p[k/2] is still the pure part when row k needs it.
    for row in range(len(p) - 1, -1, -1):
        sums = work[row]
        gains = gain[row]
        children = p[row]
        halves = pure[(first + row) // 2 - first // 2]
        for k in range(width):
            total = sums[np.uintp(half + k)]
            children[k] += complex(total.real * scale, -total.imag * scale) * rotation * gains[k]
        # A mode with an even m and an even n also has one mode as both parents.
        for k in range(half % 2, width if (first + row) % 2 else 0, 2):
            parent = halves[np.uintp((half + k) // 2)]
            children[np.uintp(k)] += rotation * parent * parent * gains[np.uintp(k)]
