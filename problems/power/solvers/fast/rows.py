"""Rows of four numbers, each moved or multiplied by one vector instruction.

Numba vectorises only loops, so it is given the LLVM for these three functions. Their Python bodies
say what they do.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from ...grid.data import Floats
from .compiling import OPTIONS

Row = tuple[float, float, float, float]

_VECTOR, _ROW = ir.VectorType(ir.DoubleType(), 4), types.UniTuple(types.float64, 4)


def get_row(array: Floats, row: int) -> Row:
    """Read a row of a contiguous array whose last axis has length 4, counting across its axes."""
    return tuple(array.reshape(-1, 4)[row])


def set_row(array: Floats, row: int, values: Row) -> None:
    array.reshape(-1, 4)[row] = values


def multiply_add(a: Row, b: Row, c: Row) -> Row:
    return a[0] * b[0] + c[0], a[1] * b[1] + c[1], a[2] * b[2] + c[2], a[3] * b[3] + c[3]


def _pack(builder: Any, values: Any) -> Any:
    vector = ir.Constant(_VECTOR, None)
    for i, value in enumerate(cgutils.unpack_tuple(builder, values)):
        vector = builder.insert_element(vector, value, ir.IntType(32)(i))
    return vector


def _unpack(context: Any, builder: Any, vector: Any) -> Any:
    values = [builder.extract_element(vector, ir.IntType(32)(i)) for i in range(4)]
    return context.make_tuple(builder, _ROW, values)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [arguments[1]])


@intrinsic  # type: ignore[untyped-decorator]
def _load(_: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = builder.load(_address(context, builder, signature, arguments), align=8)
        return _unpack(context, builder, vector)

    return _ROW(array, types.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def _store(_: Any, array: Any, row: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        builder.store(_pack(builder, arguments[2]), address, align=8)

    return types.void(array, types.intp, _ROW), generate


@intrinsic  # type: ignore[untyped-decorator]
def _fuse(_: Any, a: Any, b: Any, c: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, c = (_pack(builder, values) for values in arguments)
        product = builder.fmul(a, b, flags=["contract"])
        return _unpack(context, builder, builder.fadd(product, c, flags=["contract"]))

    return _ROW(_ROW, _ROW, _ROW), generate


_INLINE = {"jit_options": OPTIONS | {"forceinline": True}}
overload(get_row, **_INLINE)(lambda array, row: lambda array, row: _load(array, row))
overload(set_row, **_INLINE)(
    lambda array, row, values: lambda array, row, values: _store(array, row, values)
)
overload(multiply_add, **_INLINE)(lambda a, b, c: lambda a, b, c: _fuse(a, b, c))
