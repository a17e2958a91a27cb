"""A 256-bit integer vector for Numba kernels.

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


class Lanes(types.Type):
    def __init__(self, dtype: types.Integer) -> None:
        self.dtype = dtype
        self.vector = ir.VectorType(ir.IntType(dtype.bitwidth), 8 * BYTES // dtype.bitwidth)
        super().__init__(name=f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.vector)


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), Lanes(array_type.dtype).vector.as_pointer())


def _broadcast(context: Any, builder: Any, value: Any, value_type: Any, lanes: Lanes) -> Any:
    element = context.cast(builder, value, value_type, lanes.dtype)
    first = builder.insert_element(lanes.vector(ir.Undefined), element, ir.IntType(32)(0))
    zeros = ir.VectorType(ir.IntType(32), lanes.vector.count)(None)
    return builder.shuffle_vector(first, first, zeros)


def _call(builder: Any, name: str, result: Any, vector: Any) -> Any:
    suffix = f"v{vector.type.count}i{vector.type.element.width}"
    signature = ir.FunctionType(result, [vector.type])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, [vector])


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=1)

    return Lanes(array.dtype)(array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=1)

    return types.void(array, types.intp, lanes), generate


@intrinsic
def splat(typing: Any, like: Any, value: Any) -> Any:
    """``value`` in every lane, with the element type of the array ``like``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _broadcast(context, builder, values[1], value, signature.return_type)

    return Lanes(like.dtype)(like, value), generate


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


def _define(function: Callable[..., Any], instruction: str) -> None:
    @type_callable(function)
    def type_of(typing: Any) -> Any:
        return lambda left, right: left if isinstance(left, Lanes) and left == right else None

    @lower_builtin(function, Lanes, Lanes)
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values)


_define(operator.add, "add")
_define(operator.sub, "sub")
_define(operator.and_, "and_")
_define(operator.or_, "or_")
_define(operator.xor, "xor")
_define(operator.rshift, "ashr")


@intrinsic
def aligned_offset(typing: Any, array: Any) -> Any:
    """The first index of ``array`` that starts a cache line."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        index = context.get_value_type(types.intp)
        gap = builder.and_(builder.neg(builder.ptrtoint(data, index)), index(63))
        return builder.udiv(gap, index(array.dtype.bitwidth // 8))

    return types.intp(array), generate
