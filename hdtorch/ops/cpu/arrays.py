"""Arrays in kernels. NumPy's own ways to make them take Numba a quarter of a second to compile."""

import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_new_ref
from numba.extending import intrinsic
from numpy.typing import NDArray
from torch import Tensor

_CACHE_LINE = 64
_FLOAT = np.dtype(np.float32)


def as_array(tensor: Tensor) -> NDArray[Any]:
    return np.ascontiguousarray(tensor.numpy())


def by_model(tensor: Tensor, ndim: int) -> NDArray[Any]:
    """With one leading dimension of models, in place of all that come before the last ``ndim``."""
    shape, leading = tensor.shape, tensor.ndim - ndim
    return as_array(tensor).reshape(shape[:leading].numel(), *shape[leading:])


def located(signals: Sequence[NDArray[Any]]) -> tuple[list[NDArray[np.float32]], NDArray[np.int64]]:
    """The signals as ``floats_at`` reads them, and their addresses. Keep the first alive."""
    arrays: list[Any] = [each if each.dtype is _FLOAT else each.astype(_FLOAT) for each in signals]
    try:  # It takes a fifth of the time, but only contiguous arrays that can be written to.
        addresses = [ctypes.addressof(ctypes.c_char.from_buffer(each)) for each in arrays]
    except (TypeError, ValueError):
        arrays = list(map(np.ascontiguousarray, arrays))
        addresses = [each.ctypes.data for each in arrays]
    return arrays, np.array(addresses, np.int64)


def _sizes(context: Any, builder: Any, kind: Any, shape: Any) -> list[Any]:
    is_tuple = isinstance(kind, types.BaseTuple)
    pairs = (
        zip(cgutils.unpack_tuple(builder, shape), kind, strict=True)
        if is_tuple
        else [(shape, kind)]
    )
    return [context.cast(builder, size, its_kind, types.intp) for size, its_kind in pairs]


def _array_type(dtype: Any, shape: Any) -> Any:
    return types.Array(dtype, len(shape) if isinstance(shape, types.BaseTuple) else 1, "C")


def _array_at(context: Any, builder: Any, kind: Any, sizes: Any, data: Any, owner: Any) -> Any:
    strides = [context.get_constant(types.intp, _item_bytes(kind.dtype))]
    for size in reversed(sizes[1:]):
        strides.insert(0, builder.mul(strides[0], size))
    array = context.make_array(kind)(context, builder)
    data = builder.bitcast(data, array.data.type)
    context.populate_array(
        array, data=data, shape=sizes, strides=strides, itemsize=strides[-1], meminfo=owner
    )
    return array._getvalue()


def _item_bytes(dtype: Any) -> int:
    return dtype.bitwidth // 8


@intrinsic
def zeros(typing: Any, shape: Any, dtype: Any) -> Any:
    """They begin a cache line, so that no wide vector straddles two."""
    kind = _array_type(dtype.dtype, shape)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sizes = _sizes(context, builder, shape, values[0])
        length = context.get_constant(types.intp, _item_bytes(kind.dtype))
        for size in sizes:
            length = builder.mul(length, size)
        owner = context.nrt.meminfo_alloc_aligned(builder, length, _CACHE_LINE)
        data = context.nrt.meminfo_data(builder, owner)
        cgutils.memset(builder, data, length, 0)
        array = _array_at(context, builder, kind, sizes, data, owner)
        return impl_ret_new_ref(context, builder, kind, array)

    return kind(shape, dtype), generate


@intrinsic
def floats_at(typing: Any, address: Any, shape: Any) -> Any:
    """An array of ``float32`` that something else owns."""
    kind = _array_type(types.float32, shape)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = builder.inttoptr(values[0], ir.IntType(8).as_pointer())
        return _array_at(
            context, builder, kind, _sizes(context, builder, shape, values[1]), data, None
        )

    return kind(address, shape), generate


@intrinsic
def float_bits(typing: Any, value: Any) -> Any:
    """The bits of a ``float32``, as an ``int32``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], ir.IntType(32))

    return types.int32(types.float32), generate
