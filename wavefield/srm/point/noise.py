"""The Gaussian noise of a realization made point by point. Stores depend on its exact sequence.

One raw output of PCG64, with upper and lower halves h and l, gives one circular complex Gaussian
of unit variance: z = sqrt(-ln((h + 1/2) / 2³²)) exp(2πi l / 2³²). Each component and realization
has one generator, and a task jumps to the outputs that it needs.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from wavefield.srm.lattice import strips
from wavefield.srm.native.compilation import kernel
from wavefield.srm.wave.phases import STREAMS

# The distance between runs of outputs: for even knots, for odd knots, then for each point's own
# noise. On a ring, each knot has a run of its own, counted backwards from the first of those. The
# distance is that of NumPy's `jumped`. Runs a power of two apart would share the low bits of their
# state, which correlates them by some 0.4 % and makes the field that much too loud.
_JUMP = 0x9E3779B97F4A7C15F39CC0605CEDC835

# The maths library's logarithm, sine and cosine would not vectorize, and nor would the conversion
# of 64-bit integers. These series stand in for them. They have the highest power first, and are
# good to 1e-15 on their ranges. Five terms are enough in float32.
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(7, -1, -1))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(7, -1, -1))
_ATANH = tuple(2 / (2 * k + 1) for k in range(8, -1, -1))
_COSINE_32 = tuple(map(np.float32, _COSINE[-5:]))
_SINE_32 = tuple(map(np.float32, _SINE[-5:]))
_ATANH_32 = tuple(map(np.float32, _ATANH[-5:]))
_LN2 = math.log(2)

# An angle is a 32-bit integer, of which 2³² make a whole turn.
_RADIANS = 2 * math.pi / 2**32
_QUARTER_TURN = 1 << 30
_EIGHTH_TURN = 1 << 29

# The bits of sqrt(1/2), by which a float is split into a power of two and a mantissa near 1.
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ROOT_HALF_32 = int(np.float32(math.sqrt(0.5)).view(np.int32))
# The bits of 2⁵². An integer that is put into its mantissa becomes the float 2⁵² + integer.
_TWO_52 = int(np.float64(2.0**52).view(np.int64))


class Noise:
    """The noise of one component in one realization, at `sites` distinct points."""

    def __init__(self, seed: int, component: str, realization: int, sites: int) -> None:
        key = (STREAMS[component], realization, 2)
        self._generator = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key))
        self._sites = sites
        self._position = 0

    def _raw(self, start: int, count: int) -> np.ndarray:
        """Return `count` outputs of the generator, from output number `start` on."""
        self._generator.advance((start - self._position) % 2**128)
        self._position = start + count
        return self._generator.random_raw(count)

    def at_knot(self, knot: int, first: int, weights: np.ndarray, out: np.ndarray) -> None:
        """Write a knot's noise from the row index `first` on, times each row's weight.

        `out` lies over (row, real or imaginary, point). Two even knots have no row in common, and
        nor have two odd knots, so two runs of outputs serve all knots.
        """
        self._write_rows(knot % 2, first, weights, out)

    def on_ring(self, knot: int, first: int, weights: np.ndarray, out: np.ndarray) -> None:
        """Write a knot's noise as `at_knot` does, for a plane that is mixed as a wave.

        The last axis of `out` has each entry of the first wave, then of the next, around the ring.
        """
        self._write_rows(-1 - knot, first, weights, out)

    def _write_rows(self, run: int, first: int, weights: np.ndarray, out: np.ndarray) -> None:
        """Write rows of noise from one run of outputs, in which the rows follow each other."""
        per_row = out.shape[-1]
        for rows in strips(len(weights), per_row):
            start = run * _JUMP + (first + rows.start) * per_row
            raw = self._raw(start, (rows.stop - rows.start) * per_row)
            _fill(raw, weights[rows], out[rows])

    def own(self, sites: Iterable[int], first: int, out: np.ndarray) -> None:
        """Write the noise of the rows at which points are independent, from row index `first` on.

        `out` lies over (point, row), for the points whose numbers are `sites`.
        """
        for site, values in zip(sites, out, strict=True):
            raw = self._raw((2 + site) * _JUMP + first, len(values))
            _fill_complex(raw, values.view(values.real.dtype))


@kernel(fastmath={"contract"}, error_model="numpy", inline="always")
def _polynomial(terms: tuple[Any, ...], x: Any) -> Any:
    total = terms[0]
    for term in terms[1:]:
        total = total * x + term
    return total


@kernel(fastmath={"contract"}, error_model="numpy")
def _box_muller_64(raw: np.ndarray, weight: float, real: np.ndarray, imaginary: np.ndarray) -> None:
    """Write `weight` z in float64 for each raw output, by the formula at the top of this module."""
    for i in range(len(raw)):
        upper = np.int64(np.int64(raw[i] >> np.uint64(32)) | _TWO_52).view(np.float64)
        # Doubled, so that the exponent is never negative.
        bits = np.float64(2 * (upper - (2.0**52 - 0.5))).view(np.int64)
        exponent = np.int64(np.uint64(bits - _ROOT_HALF) >> np.uint64(52))
        mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
        power_of_two = np.int64(exponent | _TWO_52).view(np.float64) - (2.0**52 + 33)
        # ln(mantissa) = 2 atanh(ratio)
        ratio = (mantissa - 1) / (mantissa + 1)
        minus_log = -power_of_two * _LN2 - ratio * _polynomial(_ATANH, ratio * ratio)
        radius = weight * math.sqrt(minus_log)

        # The series take the angle from the nearest axis, and the top two bits say which axis.
        turn = np.int64(raw[i] & np.uint64(0xFFFFFFFF)) + _EIGHTH_TURN
        within_quarter = np.int64((turn & (_QUARTER_TURN - 1)) | _TWO_52).view(np.float64)
        angle = (within_quarter - (2.0**52 + _EIGHTH_TURN)) * _RADIANS
        cosine = _polynomial(_COSINE, angle * angle)
        sine = angle * _polynomial(_SINE, angle * angle)
        radius = -radius if turn & (2 * _QUARTER_TURN) else radius
        real[i] = radius * (-sine if turn & _QUARTER_TURN else cosine)
        imaginary[i] = radius * (cosine if turn & _QUARTER_TURN else sine)


@kernel(fastmath={"contract"}, error_model="numpy")
def _box_muller_32(
    halves: np.ndarray, weight: float, real: np.ndarray, imaginary: np.ndarray
) -> None:
    """As `_box_muller_64`, in float32, from the raw outputs' lower and upper halves in turn.

    Each cast keeps numba from widening a value, which would halve the values in a vector.
    """
    f32 = np.float32
    i32 = np.int32
    scale = f32(weight)
    for i in range(len(real)):
        lower = halves[2 * i]
        upper = halves[2 * i + 1]
        high_bits = i32(np.uint32(upper) >> np.uint32(8))
        low_bits = i32(upper & 255)
        bits = f32(f32(high_bits) * f32(256) + (f32(low_bits) + f32(0.5))).view(i32)
        exponent = i32(i32(bits - _ROOT_HALF_32) >> i32(23))
        mantissa_less_one = i32(bits - i32(exponent << i32(23))).view(f32) - f32(1)
        # Near 1, the logarithm needs the last bits, which the conversion has rounded away.
        near_one = (f32(i32(upper)) + f32(0.5)) * f32(2.0**-32)
        mantissa_less_one = near_one if exponent == 32 else mantissa_less_one
        ratio = mantissa_less_one / (mantissa_less_one + f32(2))
        log = f32(i32(exponent - 32)) * f32(_LN2) + ratio * _polynomial(_ATANH_32, ratio * ratio)
        radius = scale * np.sqrt(-log)

        turn = i32(lower + _EIGHTH_TURN)
        angle = f32(i32(i32(turn & (_QUARTER_TURN - 1)) - _EIGHTH_TURN)) * f32(_RADIANS)
        cosine = _polynomial(_COSINE_32, angle * angle)
        sine = angle * _polynomial(_SINE_32, angle * angle)
        radius = -radius if turn < 0 else radius
        real[i] = radius * (-sine if turn & _QUARTER_TURN else cosine)
        imaginary[i] = radius * (cosine if turn & _QUARTER_TURN else sine)


@kernel()
def _fill(raw: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """Write each run's noise times its weight, over (run, real or imaginary, value)."""
    count = out.shape[2]
    for run in range(len(out)):
        outputs = raw[run * count : (run + 1) * count]
        if out.itemsize == 4:
            _box_muller_32(outputs.view(np.int32), weights[run], out[run, 0], out[run, 1])
        else:
            _box_muller_64(outputs, weights[run], out[run, 0], out[run, 1])


@kernel()
def _fill_complex(raw: np.ndarray, parts: np.ndarray) -> None:
    """Write noise of unit variance as real and imaginary `parts` in turn."""
    separate = np.empty((1, 2, len(raw)), parts.dtype)
    _fill(raw, np.ones(1), separate)
    for i in range(len(raw)):
        parts[2 * i] = separate[0, 0, i]
        parts[2 * i + 1] = separate[0, 1, i]
