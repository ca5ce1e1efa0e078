"""The butterflies of an FFT, written in LLVM vectors, for convolving a grid with itself.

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
_FUSED = ("contract",)


@dataclass(frozen=True)
class _Vector:
    """A register of complex numbers, as code that is being generated."""

    builder: Any
    value: Any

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

    def conjugated(self) -> "_Vector":
        return self * self._pairs(1, -1)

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


def radices_and_spans(length: int) -> list[tuple[int, int]] | None:
    """Return the passes that lead back from digit-reversed order. Reversed, they lead to it.

    None means that `length` has a prime factor above 5.
    """
    passes = []
    span = 1
    for radix in RADICES:
        while length % (span * radix) == 0:
            passes.append((radix, span))
            span *= radix
    return passes if span == length else None


def _dft(x: list[_Vector]) -> list[_Vector]:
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


@intrinsic
def butterflies(
    typing_context: Any, values: Any, roots: Any, radix: Any, span: Any, back: Any
) -> Any:
    """Replace each `radix` cache lines of the contiguous `values`, `span` apart, by their DFT.

    `roots` holds the twiddle factors exp(-2πi k/n) for the n cache lines. They multiply the
    results, or if `back`, the inputs.
    """
    real = values.dtype.underlying_float

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(values)(context, builder, arguments[0])
        table = context.make_array(roots)(context, builder, arguments[1])
        radix, span, back = arguments[2:]
        scalar = context.get_value_type(real)
        register = register_bytes(context)
        vector = ir.VectorType(scalar, register * 8 // real.bitwidth)
        parts = LANE_BYTES // register
        first = builder.bitcast(data.data, vector.as_pointer())
        first_root = builder.bitcast(table.data, scalar.as_pointer())

        def index(base: Any, step: Any, times: int) -> Any:
            return builder.add(base, builder.mul(step, span.type(times)))

        def twiddled(x: list[_Vector], root: Any) -> list[_Vector]:
            def part(q: int, i: int) -> Any:
                at = builder.gep(first_root, [index(span.type(i), root, 2 * q)])
                return broadcast(builder, builder.load(at), vector)

            return [x[0], *(x[q].times(part(q, 0), part(q, 1)) for q in range(1, len(x)))]

        def emit(size: int, twiddles: str) -> None:
            length = builder.mul(span, span.type(size))
            blocks = builder.udiv(table.nitems, length)
            with cgutils.for_range(builder, blocks) as block, cgutils.for_range(builder, span) as j:
                cache_line = builder.add(builder.mul(block.index, length), j.index)
                root = builder.mul(j.index, blocks)
                for part in range(parts):
                    start = index(span.type(part), cache_line, parts)
                    at = [builder.gep(first, [index(start, span, q * parts)]) for q in range(size)]
                    x = [_Vector(builder, builder.load(p, align=4)) for p in at]
                    x = _dft(twiddled(x, root) if twiddles == "before" else x)
                    if twiddles == "after":
                        x = twiddled(x, root)
                    for p, each in zip(at, x, strict=True):
                        builder.store(each.value, p, align=4)

        is_last = builder.icmp_signed("==", span, span.type(1))
        ways = {
            "none": is_last,
            "before": builder.and_(builder.not_(is_last), back),
            "after": builder.not_(builder.or_(is_last, back)),
        }
        for size in RADICES:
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
    """Add `factor` times cache line `at` of `source` to line `to` of `target`.

    Both arrays are contiguous and complex. With `conjugate`, the line's conjugate is taken.
    """
    real = target.dtype.underlying_float

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        register = register_bytes(context)
        vector = ir.VectorType(context.get_value_type(real), register * 8 // real.bitwidth)
        parts = LANE_BYTES // register

        def registers(array_type: Any, array: Any, line: Any) -> list[Any]:
            data = context.make_array(array_type)(context, builder, array).data
            first = builder.bitcast(data, vector.as_pointer())
            start = builder.mul(line, line.type(parts))
            return [builder.gep(first, [builder.add(start, line.type(i))]) for i in range(parts)]

        targets = registers(target, *arguments[:2])
        sources = registers(source, *arguments[2:4])
        number = context.make_complex(builder, target.dtype, arguments[4])
        for into, out_of in zip(targets, sources, strict=True):
            x = _Vector(builder, builder.load(out_of, align=4))
            x = _Vector(builder, builder.select(arguments[5], x.conjugated().value, x.value))
            x = x.times(*(broadcast(builder, part, vector) for part in (number.real, number.imag)))
            total = _Vector(builder, builder.load(into, align=4)) + x
            builder.store(total.value, into, align=4)
        return context.get_dummy_value()

    signature = types.void(target, types.intp, source, types.intp, target.dtype, types.boolean)
    return signature, generate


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
