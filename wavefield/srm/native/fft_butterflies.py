"""The butterflies of an FFT, written in LLVM vectors, for convolutions and for bursts.

One call is one pass down the first axis of an array that is a single cache line wide.
A convolution never looks at its spectrum, so these passes leave it in digit-reversed order and
copy nothing. With the processor's full vectors, that beats SciPy's general transforms.
"""

import math
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from wavefield.srm.native.reduction_loop import LANE_BYTES, broadcast, register_bytes

RADICES = (8, 4, 2, 3, 5)
# A convolution chooses its length, but bursts take the record's, which may be 630, 650 or 660 s.
SPLIT_RADICES = (*RADICES, 7, 11, 13)
_FUSED = ("contract",)


@dataclass(frozen=True)
class _Vector:
    """A register of complex numbers, as code that is being generated."""

    builder: Any
    value: Any

    @classmethod
    def load(cls, builder: Any, address: Any) -> "_Vector":
        return cls(builder, builder.load(address, align=4))

    def store(self, address: Any) -> None:
        self.builder.store(self.value, address, align=4)

    @property
    def register_type(self) -> Any:
        return self.value.type

    def __add__(self, other: "_Vector") -> "_Vector":
        return _Vector(self.builder, self.builder.fadd(self.value, other.value, flags=_FUSED))

    def __sub__(self, other: "_Vector") -> "_Vector":
        return _Vector(self.builder, self.builder.fsub(self.value, other.value, flags=_FUSED))

    def __mul__(self, factor: Any) -> "_Vector":
        """Multiply by a real number, or part by part by a register."""
        if isinstance(factor, float):
            factor = ir.Constant(self.value.type, [factor] * self.value.type.count)
        return _Vector(self.builder, self.builder.fmul(self.value, factor, flags=_FUSED))

    def _pairs(self, real: float, imaginary: float) -> Any:
        return ir.Constant(self.value.type, [real, imaginary] * (self.value.type.count // 2))

    def _swapped(self) -> "_Vector":
        count = self.value.type.count
        order = ir.Constant(ir.VectorType(ir.IntType(32), count), [i ^ 1 for i in range(count)])
        return _Vector(self.builder, self.builder.shuffle_vector(self.value, self.value, order))

    def times_i(self, factor: float) -> "_Vector":
        return self._swapped() * self._pairs(-factor, factor)

    def times(self, real: Any, imaginary: Any) -> "_Vector":
        return self * real + self._swapped() * self.builder.fmul(imaginary, self._pairs(-1, 1))

    def turned(self, k: int, n: int) -> "_Vector":
        """Multiply by exp(-2πi k/n)."""
        if k == 0:
            return self
        across = self.times_i(-math.sin(math.tau * k / n))
        return across if 4 * k == n else self * math.cos(math.tau * k / n) + across


@dataclass(frozen=True)
class _SplitVector:
    """Complex numbers in two registers, of their real and their imaginary parts.

    It does what a `_Vector` does without moving values within a register, and so in fewer steps.
    """

    real: _Vector
    imaginary: _Vector

    @staticmethod
    def _halves(builder: Any, address: Any) -> list[Any]:
        index = ir.IntType(32)
        return [builder.gep(address, [index(0), index(half)]) for half in range(2)]

    @classmethod
    def load(cls, builder: Any, address: Any) -> "_SplitVector":
        return cls(*(_Vector.load(builder, half) for half in cls._halves(builder, address)))

    def store(self, address: Any) -> None:
        first, second = self._halves(self.real.builder, address)
        self.real.store(first)
        self.imaginary.store(second)

    @property
    def register_type(self) -> Any:
        return self.real.register_type

    def __add__(self, other: "_SplitVector") -> "_SplitVector":
        return _SplitVector(self.real + other.real, self.imaginary + other.imaginary)

    def __sub__(self, other: "_SplitVector") -> "_SplitVector":
        return _SplitVector(self.real - other.real, self.imaginary - other.imaginary)

    def __mul__(self, factor: float) -> "_SplitVector":
        return _SplitVector(self.real * factor, self.imaginary * factor)

    def times_i(self, factor: float) -> "_SplitVector":
        return _SplitVector(self.imaginary * -factor, self.real * factor)

    def times(self, real: Any, imaginary: Any) -> "_SplitVector":
        return _SplitVector(
            self.real * real - self.imaginary * imaginary,
            self.real * imaginary + self.imaginary * real,
        )

    def turned(self, k: int, n: int) -> "_SplitVector":
        """Multiply by exp(-2πi k/n)."""
        if k == 0:
            return self
        if 4 * k == n:
            return self.times_i(-1.0)
        return self.times(math.cos(math.tau * k / n), -math.sin(math.tau * k / n))


def radices_and_spans(length: int, radices: tuple[int, ...]) -> list[tuple[int, int]] | None:
    """Return the passes that lead back from digit-reversed order. Reversed, they lead to it.

    None means that `length` is no product of the `radices`.
    """
    passes = []
    span = 1
    for radix in radices:
        while length % (span * radix) == 0:
            passes.append((radix, span))
            span *= radix
    return passes if span == length else None


def _dft(x: list[Any]) -> list[Any]:
    """Generate the code of a short DFT: by halving an even length, and by symmetry if odd."""
    n = len(x)
    if n == 1:
        return x
    if n % 2 == 0:
        odd = [each.turned(k, n) for k, each in enumerate(_dft(x[1::2]))]
        pairs = list(zip(_dft(x[::2]), odd, strict=True))
        return [a + b for a, b in pairs] + [a - b for a, b in pairs]
    half = range(1, n // 2 + 1)
    sums = {j: x[j] + x[-j] for j in half}
    differences = {j: x[j] - x[-j] for j in half}
    out = [sum(sums.values(), x[0])] * n
    for k in half:
        cosines = sum((sums[j] * math.cos(math.tau * j * k / n) for j in half), x[0])
        first, *rest = (differences[j].times_i(-math.sin(math.tau * j * k / n)) for j in half)
        sines = sum(rest, first)
        out[k] = cosines + sines
        out[-k] = cosines - sines
    return out


def _places(context: Any, builder: Any, array_type: Any, array: Any) -> tuple[Any, int, Any]:
    """Return how an array's cache lines are read: as what, in how many parts, and from where.

    A complex array holds `_Vector`s. Each line of a real array is one `_SplitVector`. The third
    result gives the address of a part from its number.
    """
    is_split = not isinstance(array_type.dtype, types.Complex)
    real = array_type.dtype if is_split else array_type.dtype.underlying_float
    register = LANE_BYTES // 2 if is_split else register_bytes(context)
    vector = ir.VectorType(context.get_value_type(real), register * 8 // real.bitwidth)
    part = ir.ArrayType(vector, 2) if is_split else vector
    data = context.make_array(array_type)(context, builder, array).data
    first = builder.bitcast(data, part.as_pointer())
    kind = _SplitVector if is_split else _Vector
    parts = 1 if is_split else LANE_BYTES // register
    return kind, parts, lambda number: builder.gep(first, [number])


@intrinsic
def butterflies(
    typing_context: Any, values: Any, roots: Any, radix: Any, span: Any, back: Any
) -> Any:
    """Replace each `radix` cache lines of the contiguous `values`, `span` apart, by their DFT.

    `values` is complex, or else each line has its real parts and then its imaginary parts.
    `roots` holds the twiddle factors exp(-2πi k/n) for the n cache lines. They multiply the
    results, or if `back`, the inputs.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, parts, address = _places(context, builder, values, arguments[0])
        table = context.make_array(roots)(context, builder, arguments[1])
        radix, span, back = arguments[2:]
        scalar = context.get_value_type(roots.dtype.underlying_float)
        first_root = builder.bitcast(table.data, scalar.as_pointer())

        def index(base: Any, step: Any, times: int) -> Any:
            return builder.add(base, builder.mul(step, span.type(times)))

        def twiddled(x: list[Any], root: Any) -> list[Any]:
            def part(q: int, i: int) -> Any:
                at = builder.gep(first_root, [index(span.type(i), root, 2 * q)])
                return broadcast(builder, builder.load(at), x[0].register_type)

            return [x[0], *(x[q].times(part(q, 0), part(q, 1)) for q in range(1, len(x)))]

        def emit(size: int, twiddles: str) -> None:
            length = builder.mul(span, span.type(size))
            blocks = builder.udiv(table.nitems, length)
            with cgutils.for_range(builder, blocks) as block, cgutils.for_range(builder, span) as j:
                cache_line = builder.add(builder.mul(block.index, length), j.index)
                root = builder.mul(j.index, blocks)
                for part in range(parts):
                    start = index(span.type(part), cache_line, parts)
                    at = [address(index(start, span, q * parts)) for q in range(size)]
                    x = [kind.load(builder, p) for p in at]
                    x = _dft(twiddled(x, root) if twiddles == "before" else x)
                    if twiddles == "after":
                        x = twiddled(x, root)
                    for p, each in zip(at, x, strict=True):
                        each.store(p)

        is_last = builder.icmp_signed("==", span, span.type(1))
        ways = {
            "none": is_last,
            "before": builder.and_(builder.not_(is_last), back),
            "after": builder.not_(builder.or_(is_last, back)),
        }
        for size in SPLIT_RADICES if kind is _SplitVector else RADICES:
            is_size = builder.icmp_signed("==", radix, radix.type(size))
            for way, is_way in ways.items():
                with builder.if_then(builder.and_(is_size, is_way)):
                    emit(size, twiddles=way)
        return context.get_dummy_value()

    return types.void(values, roots, types.intp, types.intp, types.boolean), generate


@intrinsic
def add_line(
    typing_context: Any, target: Any, to: Any, source: Any, at: Any, factor: Any, conjugate: Any
) -> Any:
    """Add the complex `factor` times cache line `at` of `source` to line `to` of `target`.

    Both are contiguous, and each line has its real parts and then its imaginary parts. With
    `conjugate`, the line's conjugate is taken.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        into = _places(context, builder, target, arguments[0])[2](arguments[1])
        out_of = _places(context, builder, source, arguments[2])[2](arguments[3])
        number = context.make_complex(builder, factor, arguments[4])
        x = _SplitVector.load(builder, out_of)
        imaginary = x.imaginary.value
        imaginary = builder.select(arguments[5], builder.fneg(imaginary), imaginary)
        x = _SplitVector(x.real, _Vector(builder, imaginary))
        parts = (broadcast(builder, part, x.register_type) for part in (number.real, number.imag))
        (_SplitVector.load(builder, into) + x.times(*parts)).store(into)
        return context.get_dummy_value()

    return types.void(target, types.intp, source, types.intp, factor, types.boolean), generate


@intrinsic
def move_lanes(typing_context: Any, lines: Any, line: Any, starts: Any, at: Any, back: Any) -> Any:
    """Fill a few cache lines from complex series, one for each lane. If `back`, do the reverse.

    Each line of the contiguous `lines` has its real parts and then its imaginary parts. `starts`
    holds the address of each series. Half as many values as there are lanes are moved, from the
    series' value `at` and from the line `line` on.
    """
    side = LANE_BYTES * 4 // lines.dtype.bitwidth

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, line, _, at, back = arguments
        vector = ir.VectorType(context.get_value_type(lines.dtype), side)
        data = context.make_array(lines)(context, builder, arguments[0]).data
        first = builder.gep(builder.bitcast(data, vector.as_pointer()), [builder.add(line, line)])
        halves = [builder.gep(first, [line.type(i)]) for i in range(side)]
        addresses = context.make_array(starts)(context, builder, arguments[2]).data
        offset = builder.mul(at, at.type(LANE_BYTES // side))
        series = []
        for lane in range(side):
            start = builder.load(builder.gep(addresses, [at.type(lane)]))
            series.append(builder.inttoptr(builder.add(start, offset), vector.as_pointer()))
        ways = [(halves, series), (series, halves)]
        with builder.if_else(back) as branches:
            for branch, (sources, targets) in zip(branches, ways, strict=True):
                with branch:
                    tile = [builder.load(source, align=4) for source in sources]
                    for values, target in zip(_transposed(builder, tile), targets, strict=True):
                        builder.store(values, target, align=4)
        return context.get_dummy_value()

    return types.void(lines, types.intp, starts, types.intp, types.boolean), generate


def _transposed(builder: Any, tile: list[Any]) -> list[Any]:
    """Return the transpose of a square of registers. Each round swaps one bit of the indices."""
    side = len(tile)
    tile = list(tile)
    mask = ir.VectorType(ir.IntType(32), side)
    for bit in (1 << power for power in range(side.bit_length() - 1)):
        lower = mask([side + i - bit if i & bit else i for i in range(side)])
        upper = mask([side + i if i & bit else i + bit for i in range(side)])
        for row in (i for i in range(side) if not i & bit):
            pair = tile[row], tile[row + bit]
            tile[row] = builder.shuffle_vector(*pair, lower)
            tile[row + bit] = builder.shuffle_vector(*pair, upper)
    return tile


@intrinsic
def move_tile(
    typing_context: Any, like: Any, source: Any, step: Any, target: Any, stride: Any, turn: Any
) -> Any:
    """Copy a square of complex numbers whose rows are cache lines, and if `turn`, transpose it.

    Its rows lie `step` bytes apart at the address `source`, and `stride` at `target`.
    """
    words = like.dtype.bitwidth // 64
    side = LANE_BYTES // (8 * words)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, source, step, target, stride, turn = arguments
        cache_line = ir.VectorType(ir.DoubleType(), side * words)

        def rows(first: Any, apart: Any) -> list[Any]:
            starts = (builder.add(first, builder.mul(apart, apart.type(i))) for i in range(side))
            return [builder.inttoptr(start, cache_line.as_pointer()) for start in starts]

        def interleave(a: Any, b: Any, first: int) -> Any:
            picks = (k + side * i for k in range(first, first + side // 2) for i in range(2))
            order = [words * pick + word for pick in picks for word in range(words)]
            mask = ir.VectorType(ir.IntType(32), cache_line.count)(order)
            return builder.shuffle_vector(a, b, mask)

        with builder.if_else(turn) as branches:
            for branch, rounds in zip(branches, (side.bit_length() - 1, 0), strict=True):
                with branch:
                    tile = [builder.load(row, align=4) for row in rows(source, step)]
                    # Each perfect shuffle moves one bit of the row's index into the column's.
                    for _ in range(rounds):
                        pairs = zip(tile, tile[side // 2 :], strict=False)
                        tile = [interleave(*pair, k) for pair in pairs for k in (0, side // 2)]
                    for values, row in zip(tile, rows(target, stride), strict=True):
                        builder.store(values, row, align=4)
        return context.get_dummy_value()

    return types.void(like, *[types.intp] * 4, types.boolean), generate
