"""Hints to the compiler and the processor. The plain bodies run when the compiler is off."""

import math
import mmap
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

LINE = 16  # float32 values in a cache line
_INT = ir.IntType(32)


def empty_aligned(*shape: int) -> np.ndarray:
    """A float32 array that starts a cache line. With numpy's alignment, each wide vector would span two."""
    size = math.prod(shape)
    room = np.empty(size + LINE, np.float32)
    return room[-room.ctypes.data // 4 % LINE :][:size].reshape(shape)


def sparse_zeros(size: int, dtype: type, used: int) -> np.ndarray:
    """Zeros of which about `used` will be set. If these are few, only the pages that are touched cost time.

    numpy would clear the whole array, or take huge pages for it.
    """
    if 16 * used > size:
        return np.zeros(size, dtype)
    return np.frombuffer(mmap.mmap(-1, size * np.dtype(dtype).itemsize, access=mmap.ACCESS_COPY), dtype)


def use_widest_vectors() -> None:
    """Let the calling function's loops use all of AVX-512, of which LLVM takes half on Intel's processors."""


def prefetch(values: np.ndarray, row: int, column: int) -> None:
    """Start to bring an element of a contiguous array into the cache. It need not exist."""


@intrinsic
def _use_widest_vectors(typing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if isinstance(attributes := builder.function.attributes, set):
            set.add(attributes, '"prefer-vector-width"="512"')  # llvmlite knows no attributes with values
        return context.get_dummy_value()

    return types.void(), generate


@intrinsic
def _prefetch(typing: Any, values: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(function, [address, _INT(0), _INT(2), _INT(1)])  # to read, second-level cache, data
        return context.get_dummy_value()

    return types.void(values, types.int64), generate


@overload(use_widest_vectors, inline="always")
def _compiled_use_widest_vectors():  # type: ignore[no-untyped-def]  # numba compares these
    return lambda: _use_widest_vectors()


@overload(prefetch, jit_options={"forceinline": True})
def _compiled_prefetch(values, row, column):  # type: ignore[no-untyped-def]
    return lambda values, row, column: _prefetch(values, row * values.shape[1] + column)
