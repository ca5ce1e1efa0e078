"""The inner loop of `srm.bursts`: each octave of a few series, times its factor.

The series lie side by side in a cache line, first their real parts and then their imaginary parts,
and go through the butterflies of `fft_butterflies`. A product at each time needs no order among the
times, so they stay digit-reversed.

A real series x of 2H steps is held as the H complex numbers x[2n] + i x[2n + 1]. With
e = exp(iπ m / H), its coefficient X[m] puts X (1 + i e) on line m of their transform, and
conj(X) (1 + i conj(e)) on line H - m.
"""

import functools
import math
import threading
from typing import Any, NamedTuple

import numpy as np

from wavefield.srm.intermittency import octave_steps
from wavefield.srm.native.compilation import kernel
from wavefield.srm.native.fft_butterflies import (
    SPLIT_RADICES,
    add_line,
    butterflies,
    move_lanes,
    radices_and_spans,
)
from wavefield.srm.native.reduction_loop import LANE_BYTES, aligned_empty

# The buffers take 192 bytes for each step. Beyond this they are far out of any cache.
_MOST_STEPS = 2**17
_MOST_PASSES = 11
_THREAD = threading.local()

# The maths library's functions would not vectorize. These series have the highest power first.
# The sine and the cosine are exact in float64 up to π/2, and exp in float32 up to ln(2) / 2.
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(10, -1, -1))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(9, -1, -1))
# By the bytes of a real number.
_SINE_AND_COSINE = {
    4: (tuple(map(np.float32, _SINE[-6:])), tuple(map(np.float32, _COSINE[-7:]))),
    8: (_SINE, _COSINE),
}
_POWER_OF_TWO = tuple(np.float32(math.log(2) ** k / math.factorial(k)) for k in range(6, -1, -1))
_LOG2_E = 1 / math.log(2)


class _Transforms(NamedTuple):
    """What the transforms of all octaves need.

    Parameters
    ----------
    starts, lengths : ndarray of int
        Where each octave's values of the next three begin, and H, their number.
    roots : ndarray
        exp(-2πi m / H).
    direct, mirrored : ndarray
        1 + i e and 1 + i conj(e).
    passes : ndarray of int
        Over (octave, there or back, pass, radix or span or whether back). A radix of 0 fills the
        places that are left.
    """

    starts: np.ndarray
    lengths: np.ndarray
    roots: np.ndarray
    direct: np.ndarray
    mirrored: np.ndarray
    passes: np.ndarray


def can_take(steps: int) -> bool:
    """Say whether the loop serves a record of so many time steps."""
    has_passes = radices_and_spans(steps, SPLIT_RADICES) is not None
    return has_passes and steps % 2 == 0 and steps <= _MOST_STEPS


@functools.lru_cache(maxsize=4)
def _transforms(octaves: int, steps: int, dtype: np.dtype) -> _Transforms:
    lengths = [octave_steps(octave, steps) // 2 for octave in range(octaves)]
    passes = np.zeros((octaves, 2, _MOST_PASSES, 3), np.intp)
    for length, (there, back) in zip(lengths, passes, strict=True):
        for number, (radix, span) in enumerate(radices_and_spans(length, SPLIT_RADICES) or ()):
            there[-1 - number] = radix, span, 0
            back[number] = radix, span, 1
    distinct, place = np.unique(lengths, return_inverse=True)
    half_turns = np.exp(1j * np.pi * np.concatenate([np.arange(n) / n for n in distinct]))
    return _Transforms(
        starts=np.cumsum([0, *distinct])[place],
        lengths=np.array(lengths),
        roots=(half_turns.conj() ** 2).astype(dtype),
        direct=(1 + 1j * half_turns).astype(dtype),
        mirrored=(1 + 1j * half_turns.conj()).astype(dtype),
        passes=passes,
    )


def _buffers(steps: int, dtype: np.dtype) -> np.ndarray:
    """Return room for six series of lines. A thread keeps it, since new pages are slow to touch."""
    shape = (6, steps // 2, LANE_BYTES // dtype.itemsize)
    kept = getattr(_THREAD, "buffers", None)
    if kept is None or kept.shape != shape:
        kept = _THREAD.buffers = aligned_empty(shape, dtype)
    return kept


def multiply_octaves(
    values: np.ndarray,
    amplitude: np.ndarray,
    phase: np.ndarray,
    wavenumber: np.ndarray,
    places: np.ndarray,
    gain: np.ndarray,
    levels: np.ndarray,
    variances: np.ndarray,
    steps: int,
) -> None:
    """Do as `srm.bursts.multiply_octaves`, given the fields of its waves and each octave's s_J."""
    # The loop reads and writes each series as one run of memory.
    assert values.shape[-1] == 1 or values.strides[-1] == values.itemsize
    transforms = _transforms(len(variances), steps, values.dtype)
    buffers = _buffers(steps, values.real.dtype)
    field, result = buffers[:2, : values.shape[-1]]
    logarithm = buffers[2, : amplitude.shape[1]]
    work = buffers[3:]
    variances = variances.astype(buffers.dtype)
    places = np.ascontiguousarray(places, float)
    parts = values.view(buffers.dtype)
    series_terms = _SINE_AND_COSINE[buffers.itemsize]

    lanes = LANE_BYTES // values.itemsize
    own_waves = np.empty((1, lanes, len(logarithm)), values.dtype)
    own_parts = own_waves[0].view(buffers.dtype)
    each_lane = np.zeros(lanes, np.intp), np.arange(lanes)
    count = values.shape[0] * values.shape[1]
    # The last series fills any lanes that are left.
    numbers = np.minimum(np.arange(count + -count % lanes), count - 1).reshape(-1, lanes)
    all_members, all_points = np.divmod(numbers, values.shape[1])
    for first, members, points in zip(range(0, count, lanes), all_members, all_points, strict=True):
        _waves_at(amplitude, phase, wavenumber, places, members, points, *series_terms, own_parts)
        _move(own_waves, *each_lane, logarithm, False)
        _move(values, members, points, field, False)
        _octaves(field, logarithm, variances, *transforms, work, result)
        _move(values, members, points, result, True)
        _scale(parts, members[: count - first], points, gain, levels)


@kernel()
def _move(
    values: np.ndarray, members: np.ndarray, points: np.ndarray, lines: np.ndarray, is_back: int
) -> None:
    """Copy one series into each lane of `lines`, or if `is_back`, each lane into its series."""
    lanes = len(members)
    starts = np.empty(lanes, np.intp)
    for lane in range(lanes):
        starts[lane] = values[members[lane], points[lane]].ctypes.data
    in_tiles = len(lines) - len(lines) % (lanes // 2)
    for row in range(0, in_tiles, lanes // 2):
        move_lanes(lines, row, starts, row, is_back)  # type: ignore[call-arg]
    for row in range(in_tiles, len(lines)):
        for lane in range(lanes):
            series = values[members[lane], points[lane]]
            if is_back:
                series[row] = complex(lines[row, lane], lines[row, lanes + lane])
            else:
                lines[row, lane] = series[row].real
                lines[row, lanes + lane] = series[row].imag


@kernel()
def _scale(
    parts: np.ndarray, members: np.ndarray, points: np.ndarray, gain: np.ndarray, levels: np.ndarray
) -> None:
    """Multiply some series by their `gain`. `parts` has their real and imaginary parts in turn."""
    for lane in range(len(members)):
        # This copies nothing. It tells the compiler that the series is one run of memory.
        series = np.ascontiguousarray(parts[members[lane], points[lane]])
        factors = gain[levels[points[lane]]]
        for row in range(len(factors)):
            factor = parts.dtype.type(factors[row])
            # Unsigned indices spare the test for wrap-around, which stops a loop vectorizing.
            series[np.uintp(2 * row)] *= factor
            series[np.uintp(2 * row + 1)] *= factor


@kernel(fastmath={"contract"}, inline="always")
def _polynomial(terms: tuple[Any, ...], x: Any) -> Any:
    total = terms[0]
    for term in terms[1:]:
        total = total * x + term
    return total


@kernel(fastmath={"contract"})
def _waves_at(
    amplitude: np.ndarray,
    phase: np.ndarray,
    wavenumber: np.ndarray,
    places: np.ndarray,
    members: np.ndarray,
    points: np.ndarray,
    sine_terms: tuple[Any, ...],
    cosine_terms: tuple[Any, ...],
    out: np.ndarray,
) -> None:
    """Write the coefficients of g for some series, as real and imaginary parts in turn."""
    real = out.dtype.type
    for lane in range(len(members)):
        member = members[lane]
        across = places[points[lane], 0]
        up = places[points[lane], 1]
        sizes = amplitude[member]
        phases = phase[member]
        per_across = wavenumber[member, 0]
        per_up = wavenumber[member, 1]
        parts = out[lane]
        for row in range(len(sizes)):
            # Whole turns may be very many, so they are removed in float64.
            turns = phases[row] + per_across[row] * across + per_up[row] * up
            half_angle = real(math.pi) * real(turns - np.rint(turns))
            cosine = _polynomial(cosine_terms, half_angle * half_angle)
            sine = half_angle * _polynomial(sine_terms, half_angle * half_angle)
            size = real(sizes[row])
            parts[np.uintp(2 * row)] = size * (cosine * cosine - sine * sine)
            parts[np.uintp(2 * row + 1)] = (size + size) * sine * cosine


@kernel()
def _clear(lines: np.ndarray) -> None:
    flat = lines.ravel()
    for i in range(len(flat)):
        flat[i] = 0


@kernel()
def _transform(lines: np.ndarray, roots: np.ndarray, passes: np.ndarray) -> None:
    """Take the DFT into digit-reversed order or from it, as the `passes` say."""
    for step in passes:
        if step[0]:
            butterflies(lines, roots, step[0], step[1], step[2] != 0)  # type: ignore[call-arg]


@kernel(fastmath={"contract"})
def _spread(
    coefficients: np.ndarray,
    first_row: int,
    last_row: int,
    direct: np.ndarray,
    mirrored: np.ndarray,
    lines: np.ndarray,
) -> None:
    """Fill `lines` with the transform of the series that has these rows m of `coefficients`."""
    _clear(lines)
    for m in range(first_row, last_row + 1):
        add_line(lines, m, coefficients, m - 1, direct[m], False)  # type: ignore[call-arg]
        add_line(lines, len(lines) - m, coefficients, m - 1, mirrored[m], True)  # type: ignore[call-arg]


@kernel(fastmath={"contract"})
def _collect(lines: np.ndarray, direct: np.ndarray, mirrored: np.ndarray, out: np.ndarray) -> None:
    """Add the coefficients of a series to `out`, from its `lines` after a DFT there and back.

    Two DFTs of one sign leave H times line m at H - m.
    """
    count = len(lines)
    scale = out.dtype.type(0.25 / count)
    for m in range(1, min(count, len(out) + 1)):
        first = complex(scale * direct[m].real, -scale * direct[m].imag)
        second = complex(scale * mirrored[m].real, scale * mirrored[m].imag)
        add_line(out, m - 1, lines, count - m, first, False)  # type: ignore[call-arg]
        add_line(out, m - 1, lines, m, second, True)  # type: ignore[call-arg]


@kernel(fastmath={"contract"}, inline="always")
def _factor_32(g: Any, variance: Any) -> Any:
    """Return exp(g - variance) in float32."""
    # Each cast keeps numba from widening a value, which would halve the values in a vector.
    f32 = np.float32
    i32 = np.int32
    exponent = f32(g) * f32(_LOG2_E) - f32(variance) * f32(_LOG2_E)
    whole = np.rint(exponent)
    whole_power = i32(i32(i32(whole) + i32(127)) << i32(23)).view(f32)
    return whole_power * _polynomial(_POWER_OF_TWO, exponent - whole)


@kernel(fastmath={"contract"})
def _multiply(history: np.ndarray, g: np.ndarray, variance: float) -> None:
    """Multiply `history` by exp(g - variance)."""
    if g.itemsize == 8:
        history *= np.exp(g - variance)
        return
    for i in range(len(g)):
        history[i] *= _factor_32(g[i], variance)


@kernel(fastmath={"contract"})
def _add_product(total: np.ndarray, history: np.ndarray, g: np.ndarray, variance: float) -> None:
    """Add `history` times exp(g - variance) to `total`."""
    if g.itemsize == 8:
        total += history * np.exp(g - variance)
        return
    for i in range(len(g)):
        total[i] += history[i] * _factor_32(g[i], variance)


@kernel()
def _octaves(
    field: np.ndarray,
    logarithm: np.ndarray,
    variances: np.ndarray,
    starts: np.ndarray,
    lengths: np.ndarray,
    roots: np.ndarray,
    direct: np.ndarray,
    mirrored: np.ndarray,
    passes: np.ndarray,
    work: np.ndarray,
    result: np.ndarray,
) -> None:
    """Write ŷ into `result`, from the coefficients of the `field` and of g. All are in lanes."""
    _clear(result)
    octaves = len(variances)
    is_first = True
    for octave in range(octaves):
        count = lengths[octave]
        own = slice(starts[octave], starts[octave] + count)
        # Octaves on the same time steps are added there, and transformed back together.
        is_last = octave + 1 == octaves or lengths[octave + 1] != count
        g = work[0, :count]
        total = work[1, :count]
        history = total if is_first else work[2, :count]
        lowest = 1 << octave
        there = passes[octave, 0]
        _spread(logarithm, 1, lowest // 2, direct[own], mirrored[own], g)
        _transform(g, roots[own], there)
        _spread(field, lowest, min(2 * lowest - 1, len(field)), direct[own], mirrored[own], history)
        _transform(history, roots[own], there)
        if is_first:
            _multiply(total.ravel(), g.ravel(), variances[octave])
        else:
            _add_product(total.ravel(), history.ravel(), g.ravel(), variances[octave])
        if is_last:
            _transform(total, roots[own], passes[octave, 1])
            _collect(total, direct[own], mirrored[own], result)
        is_first = is_last
