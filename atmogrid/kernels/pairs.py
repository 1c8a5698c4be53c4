"""Eight values of 16-bit simple packing at a time.

The rays of a network cross a row in stretches of a few columns. The compiler vectorises only longer loops.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

VECTOR = 8


def scale_vector(out: np.ndarray, to: int, octets: np.ndarray, position: int, scaling: Any) -> None:
    """From a value's position on. This body runs only when the compiler is off."""
    binary, reference, decimal = scaling
    integers = octets[2 * int(position) :][: 2 * VECTOR].view(">u2")
    out[to : to + VECTOR] = (integers * binary + reference) * decimal


@intrinsic
def _scale_vector(typing: Any, out: Any, to: Any, octets: Any, position: Any, scaling: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kinds = (ir.IntType(16), ir.IntType(32), ir.DoubleType(), ir.FloatType())
        pairs, integers, doubles, floats = (ir.VectorType(kind, VECTOR) for kind in kinds)

        def address(array: int, kind: Any) -> Any:
            data = context.make_array(signature.args[array])(context, builder, arguments[array]).data
            first = builder.gep(builder.bitcast(data, kind.element.as_pointer()), [arguments[array + 1]])
            return builder.bitcast(first, kind.as_pointer())

        def factor(number: int) -> Any:
            one = builder.extract_value(arguments[4], number)
            first = builder.insert_element(ir.Constant(doubles, None), one, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, ir.Constant(integers, None))

        stored, octet = builder.load(address(2, pairs), align=1), ir.Constant(pairs, 8)
        swapped = builder.or_(builder.shl(stored, octet), builder.lshr(stored, octet))
        values = builder.sitofp(builder.zext(swapped, integers), doubles)
        values = builder.fmul(builder.fadd(builder.fmul(values, factor(0)), factor(1)), factor(2))
        builder.store(builder.fptrunc(values, floats), address(0, floats), align=4)
        return context.get_dummy_value()

    return types.void(out, types.int64, octets, types.int64, scaling), generate


@overload(scale_vector, jit_options={"forceinline": True})
def _compiled_scale_vector(out, to, octets, position, scaling):  # type: ignore[no-untyped-def]  # numba compares these
    return lambda out, to, octets, position, scaling: _scale_vector(out, to, octets, position, scaling)
