"""A 256-bit vector for Numba kernels.

It is LLVM's portable vector type: one AVX2 register on x86, two NEON registers on ARM. Loads and
stores take a flat index into a contiguous array and check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

BYTES = 32
WIDE_BYTES = 64  # One AVX-512 register, or twice as many of the others.
_FLOATS = {types.float32: ir.FloatType(), types.float64: ir.DoubleType()}


class Lanes(types.Type):
    def __init__(self, dtype: types.Number, size: int = BYTES) -> None:
        self.dtype, self.floating = dtype, dtype in _FLOATS
        element = _FLOATS[dtype] if self.floating else ir.IntType(dtype.bitwidth)
        self.vector = ir.VectorType(element, 8 * size // dtype.bitwidth)
        super().__init__(name=f"Lanes({dtype}, {size})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.vector)


def _element(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


def _broadcast(context: Any, builder: Any, value: Any, value_type: Any, lanes: Lanes) -> Any:
    element = context.cast(builder, value, value_type, lanes.dtype)
    first = builder.insert_element(lanes.vector(ir.Undefined), element, ir.IntType(32)(0))
    zeros = ir.VectorType(ir.IntType(32), lanes.vector.count)(None)
    return builder.shuffle_vector(first, first, zeros)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """An intrinsic of LLVM, whose name ends in the type of its last argument."""
    vector = arguments[-1].type
    suffix = f"v{vector.count}{vector.element.intrinsic_name}"
    signature = ir.FunctionType(result, [each.type for each in arguments])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, arguments)


def _load(size: int) -> Any:
    def load(typing: Any, array: Any, index: Any) -> Any:
        lanes = Lanes(array.dtype, size)

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            first = _element(context, builder, array, *values)
            return builder.load(builder.bitcast(first, lanes.vector.as_pointer()), align=1)

        return lanes(array, types.intp), generate

    return intrinsic(load)


def _splat(size: int) -> Any:
    def splat(typing: Any, like: Any, value: Any) -> Any:
        """``value`` in every lane, with the element type of the array ``like``."""

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _broadcast(context, builder, values[1], value, signature.return_type)

        return Lanes(like.dtype, size)(like, value), generate

    return intrinsic(splat)


load, load_wide = _load(BYTES), _load(WIDE_BYTES)
splat, splat_wide = _splat(BYTES), _splat(WIDE_BYTES)


@intrinsic
def load_some(typing: Any, array: Any, index: Any, count: Any) -> Any:
    """As ``load``, with zeros from lane ``count`` on. Their memory is not touched."""
    lanes = Lanes(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = Lanes(types.int32, 4 * lanes.vector.count)
        counts = _broadcast(context, builder, values[2], types.intp, places)
        wanted = builder.icmp_signed("<", places.vector(list(range(lanes.vector.count))), counts)
        first = _element(context, builder, array, *values[:2])
        arguments = [builder.bitcast(first, lanes.vector.as_pointer()), ir.IntType(32)(1), wanted]
        return _call(builder, "masked.load", lanes.vector, *arguments, lanes.vector(None))

    return lanes(array, types.intp, types.intp), generate


@intrinsic
def as_doubles(typing: Any, floats: Any) -> Any:
    doubles = Lanes(types.float64, 8 * floats.vector.count)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fpext(values[0], doubles.vector)

    return doubles(floats), generate


@intrinsic
def below_zero(typing: Any, floats: Any) -> Any:
    """An integer with a bit for each lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = builder.fcmp_ordered("<", values[0], floats.vector(None))
        return builder.zext(builder.bitcast(flags, ir.IntType(floats.vector.count)), ir.IntType(64))

    return types.int64(floats), generate


def _rounding(name: str) -> Any:
    def rounded(typing: Any, lanes: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _call(builder, name, lanes.vector, values[0])

        return lanes(lanes), generate

    return intrinsic(rounded)


def _choosing(comparison: str) -> Any:
    def chosen(typing: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.select(builder.fcmp_ordered(comparison, *values), *values)

        return first(first, second), generate

    return intrinsic(chosen)


towards_zero, downwards = _rounding("trunc"), _rounding("floor")
lesser, greater = _choosing("<"), _choosing(">")


@intrinsic
def where_equal(typing: Any, first: Any, second: Any, values: Any) -> Any:
    """``values``, with zero in each lane in which the two floats differ."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        is_equal = builder.fcmp_ordered("==", *arguments[:2])
        return builder.select(is_equal, arguments[2], values.vector(None))

    return values(first, second, values), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = _element(context, builder, array, *values[:2])
        builder.store(values[2], builder.bitcast(first, lanes.vector.as_pointer()), align=1)

    return types.void(array, types.intp, lanes), generate


@intrinsic
def gather(typing: Any, array: Any, first: Any, offsets: Any) -> Any:
    """The elements at ``first`` plus each lane of ``offsets``."""
    lanes = Lanes(array.dtype, WIDE_BYTES)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        base, result = _element(context, builder, array, *values[:2]), lanes.vector(ir.Undefined)
        for lane in map(ir.IntType(32), range(lanes.vector.count)):
            address = builder.gep(base, [builder.extract_element(values[2], lane)])
            result = builder.insert_element(result, builder.load(address), lane)
        return result

    return lanes(array, types.intp, offsets), generate


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for an element to be brought into the cache. It may lie past the array's end."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        byte, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(_element(context, builder, array, *values), byte)
        builder.call(function, [address, word(0), word(2), word(1)])  # Data to read, into level 2.

    return types.void(array, types.intp), generate


@intrinsic
def magnitude(typing: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if lanes.floating:
            return _call(builder, "fabs", lanes.vector, values[0])
        is_negative = builder.icmp_signed("<", values[0], lanes.vector(None))
        return builder.select(is_negative, builder.neg(values[0]), values[0])

    return lanes(lanes), generate


@intrinsic
def where_set(typing: Any, bits: Any, values: Any) -> Any:
    """``values``, with zero in lane ``i`` unless bit ``i`` of the integer ``bits`` is set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        count = values.vector.count
        mask = builder.bitcast(
            builder.trunc(arguments[0], ir.IntType(count)), ir.VectorType(ir.IntType(1), count)
        )
        return builder.select(mask, arguments[1], values.vector(None))

    return values(types.int64, values), generate


@intrinsic
def shift_in_sign(typing: Any, bits: Any, values: Any) -> Any:
    """Shift each lane of ``bits`` down by one, and put the sign of ``values`` on top."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = bits.vector
        signs = builder.and_(arguments[1], vector([1 << vector.element.width - 1] * vector.count))
        return builder.or_(builder.lshr(arguments[0], vector([1] * vector.count)), signs)

    return bits(bits, values), generate


@intrinsic
def count_bits(typing: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, "ctpop", lanes.vector, values[0])

    return lanes(lanes), generate


@intrinsic
def add_lanes(typing: Any, lanes: Any) -> Any:
    """The sum of all lanes, taken as unsigned."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide = builder.zext(values[0], ir.VectorType(ir.IntType(32), lanes.vector.count))
        return _call(builder, "vector.reduce.add", ir.IntType(32), wide)

    return types.int32(lanes), generate


def _define(function: Callable[..., Any], instruction: str, on_floats: str = "") -> None:
    @type_callable(function)
    def type_of(typing: Any) -> Any:
        return lambda left, right: left if isinstance(left, Lanes) and left == right else None

    @lower_builtin(function, Lanes, Lanes)
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, on_floats if signature.return_type.floating else instruction)(
            *values
        )


_define(operator.add, "add", "fadd")
_define(operator.sub, "sub", "fsub")
_define(operator.mul, "mul", "fmul")
_define(operator.and_, "and_")
_define(operator.or_, "or_")
_define(operator.xor, "xor")
_define(operator.rshift, "ashr")
_define(operator.lshift, "shl")
_define(operator.truediv, "", "fdiv")
