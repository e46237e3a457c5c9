"""Rows of four numbers, on which one vector instruction does each step of arithmetic.

A row holds a bus's four unknowns, or one fact about four lines, devices or limits, each in its own
*lane*. Numba vectorises only simple loops, so it is given a type for rows, and the LLVM for what
can be done with them. In plain Python a row is an array, and the bodies below say what they do.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from bilevel.numerics.arrays import Floats, Ints

from .compiling import inlined

LANES = 4
Row = Any
BlockRows = tuple[Row, Row, Row, Row]


def row(a: float, b: float, c: float, d: float) -> Row:
    return np.array([a, b, c, d], dtype=float)


def get_row(array: Floats, k: int) -> Row:
    """Read the k-th four numbers of a contiguous array, whatever its shape."""
    return array.reshape(-1, LANES)[k].copy()


def set_row(array: Floats, k: int, values: Row | float) -> None:
    array.reshape(-1, LANES)[k] = values


def larger(a: Row, b: Row) -> Row:
    """The larger of each lane. It is `b` where `a` is NaN."""
    return np.where(a > b, a, b)


def root(a: Row) -> Row:
    return np.sqrt(a)


def transpose(block: BlockRows) -> BlockRows:
    return tuple(np.transpose(block))


class _RowType(types.Type):  # type: ignore[misc]
    pass


_ROW = _RowType("Row")
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)
_BLOCK = types.UniTuple(_ROW, LANES)
_OPERAND = (_RowType, types.Float)
register_model(_RowType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _define(function: Any, result: Any, kinds: tuple[Any, ...], build: Callable[..., Any]) -> None:
    """Compile a call whose arguments are of these kinds to what `build` makes of them."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def plain(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                data = context.make_array(kind)(context, builder, value).data
                return builder.bitcast(data, _VECTOR.as_pointer())
            is_index = isinstance(kind, types.Integer)
            return context.cast(builder, value, kind, types.intp) if is_index else value

        made = build(builder, *map(plain, signature.args, values))
        return context.get_dummy_value() if result == types.none else made

    def typer(a: Any, b: Any = None, c: Any = None, d: Any = None) -> Any:
        given = [kind for kind in (a, b, c, d) if kind is not None]
        return result if len(given) == len(kinds) and all(map(isinstance, given, kinds)) else None

    type_callable(function)(lambda _: typer)
    lower_builtin(function, *kinds)(lower)


def _pack(builder: Any, *numbers: Any) -> Any:
    vector = _VECTOR(None)
    for lane, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, _INDEX(lane))
    return vector


def _vector(builder: Any, value: Any) -> Any:
    return value if value.type == _VECTOR else _pack(builder, *[value] * LANES)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(
        _vector(builder, a), _vector(builder, b), flags=["contract", "nsz"]
    )


def _load(builder: Any, rows: Any, k: Any) -> Any:
    return builder.load(builder.gep(rows, [k]), align=8)


def _store(builder: Any, rows: Any, k: Any, values: Any) -> None:
    builder.store(_vector(builder, values), builder.gep(rows, [k]), align=8)


def _root(builder: Any, a: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, "llvm.sqrt.v4f64"), [a]
    )


def _transpose(builder: Any, block: Any) -> Any:
    def mix(first: Any, second: Any, *lanes: int) -> Any:
        return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, LANES)(list(lanes)))

    a, b, c, d = cgutils.unpack_tuple(builder, block)
    halves = [(mix(a, c, *lanes), mix(b, d, *lanes)) for lanes in ((0, 1, 4, 5), (2, 3, 6, 7))]
    columns = [mix(*half, *lanes) for half in halves for lanes in ((0, 4, 2, 6), (1, 5, 3, 7))]
    return cgutils.pack_array(builder, columns)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _kinds in ((_RowType, _RowType), _OPERAND, _OPERAND[::-1]):
        for _prefix in ("", "i"):
            _define(getattr(operator, _prefix + _name), _ROW, _kinds, _arithmetic(_instruction))
for _kind in _OPERAND:
    _define(set_row, types.none, (types.Array, types.Integer, _kind), _store)
_define(get_row, _ROW, (types.Array, types.Integer), _load)
_define(row, _ROW, (types.Float,) * LANES, _pack)
_define(operator.getitem, types.float64, (_RowType, types.Integer), ir.IRBuilder.extract_element)
_define(operator.neg, _ROW, (_RowType,), ir.IRBuilder.fneg)
_define(larger, _ROW, (_RowType,) * 2, lambda at, a, b: at.select(at.fcmp_ordered(">", a, b), a, b))
_define(root, _ROW, (_RowType,), _root)
_define(transpose, _BLOCK, (types.UniTuple,), _transpose)


@inlined
def filled(number: float) -> Row:
    return row(number, number, number, number)


@inlined
def largest(a: Row) -> float:
    return float(max(a[0], a[1], a[2], a[3]))


@inlined
def total(a: Row) -> float:
    return float((a[0] + a[1]) + (a[2] + a[3]))


@inlined
def add_row(array: Floats, k: int, values: Row) -> None:
    set_row(array, k, get_row(array, k) + values)


@inlined
def gather(rows: Floats, which: Ints, k: int) -> BlockRows:
    """Read the four rows that `which[k]` lists, and put each into one lane."""
    a = which[k, 0]
    b = which[k, 1]
    c = which[k, 2]
    d = which[k, 3]
    return transpose((get_row(rows, a), get_row(rows, b), get_row(rows, c), get_row(rows, d)))


@inlined
def scatter(rows: Floats, which: Ints, k: int, lanes: BlockRows) -> None:
    """The reverse of `gather`: add each lane to its row."""
    a, b, c, d = transpose(lanes)
    add_row(rows, which[k, 0], a)
    add_row(rows, which[k, 1], b)
    add_row(rows, which[k, 2], c)
    add_row(rows, which[k, 3], d)


def zeros(*shape: int) -> Floats:
    """An array of rows, none of which straddles two lines of the processor's cache."""
    size = LANES * int(np.prod(shape))
    spare = np.zeros(size + LANES)
    first = -spare.ctypes.data // spare.itemsize % LANES
    return spare[first : first + size].reshape(*shape, LANES)
