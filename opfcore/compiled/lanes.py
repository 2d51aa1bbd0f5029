"""`Lanes`: one number for each of 16 scenarios, which kernels use as if it were a float.

A formula written for one scenario thus runs on vector registers, with no sum reordered and no
reliance on the compiler's vectoriser. The names here mean something within kernels only.
"""

import mmap
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typeconv import Conversion

LANES = 16

Lanes = Any  # arithmetic and abs; a comparison gives a Mask; a float is broadcast
Mask = Any  # &, | and ~
Vectors = Any  # an array of Lanes: see `vectors`

_DOUBLES, _BITS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(1), LANES)
_INDICES = ir.VectorType(ir.IntType(32), LANES)
_ALIGNMENT = 64  # bytes of a cache line
_MAPPED = 20_000_000  # bytes


def zeros(*shape: int, dtype: type = np.float64) -> Any:
    """An array (*shape, LANES) whose vectors do not straddle cache lines."""
    size = int(np.prod(shape)) * LANES * np.dtype(dtype).itemsize
    if size > _MAPPED:  # NumPy would ask for huge pages, which virtual machines are slow to give.
        memory = np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), np.uint8)
    else:
        memory = np.zeros(size + _ALIGNMENT, np.uint8)
    start = -memory.ctypes.data % _ALIGNMENT
    return memory[start : start + size].view(dtype).reshape(*shape, LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    def unify(self, _: Any, other: Any) -> Any:
        return self if isinstance(other, types.Number) else None

    def can_convert_from(self, _: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Number) else None


class _MaskType(types.Type):  # type: ignore[misc]
    pass


class _VectorsType(types.Type):  # type: ignore[misc]
    def __init__(self, bits: int) -> None:
        super().__init__(f"Vectors{bits}")
        self.bits = bits


_lanes, _mask = _LanesType("Lanes"), _MaskType("Mask")


def _stored(kind: _VectorsType) -> Any:
    return _DOUBLES if kind.bits == 64 else ir.VectorType(ir.FloatType(), LANES)


def _model(kind: type, machine: Callable[[Any], Any]) -> None:
    primitive = extending.models.PrimitiveModel
    extending.register_model(kind)(lambda manager, own: primitive(manager, own, machine(own)))


_model(_LanesType, lambda _: _DOUBLES)
_model(_MaskType, lambda _: _BITS)
_model(_VectorsType, lambda kind: _stored(kind).as_pointer())


def _shuffled(builder: Any, value: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(_INDICES, order))


@extending.lower_cast(types.Number, _LanesType)  # type: ignore[untyped-decorator]
def _broadcast(context: Any, builder: Any, kind: Any, _: Any, value: Any) -> Any:
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.Constant(_DOUBLES, None), number, ir.IntType(32)(0))
    return _shuffled(builder, first, [0] * LANES)


def _define(function: Any, result: Any, takes: tuple[Any, ...], build: Callable[..., Any]) -> Any:
    """Teach Numba a function. A name makes a new one; Python's own keep their other meanings."""
    is_new = isinstance(function, str)
    if is_new:
        name, function = function, lambda *_: None
        function.__name__ = function.__qualname__ = name

    def typed(*given: Any) -> Any:
        pairs = zip(given, takes, strict=True)
        fit = all(
            own == kind or (isinstance(own, types.Number) and kind != _mask) for own, kind in pairs
        )
        return result(*takes) if fit and (is_new or takes[0] in given) else None

    typers = (lambda a: typed(a)), (lambda a, b: typed(a, b)), (lambda a, b, c: typed(a, b, c))
    extending.type_callable(function)(lambda _: typers[len(takes) - 1])
    extending.lower_builtin(function, *takes)(lambda _, builder, __, args: build(builder, *args))
    return function


def _llvm(name: str, result: Any = _DOUBLES) -> Callable[..., Any]:
    def build(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(result, [value.type for value in values])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return build


def _compare(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


def _choose(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), a, b)


def _reduce(combine: Callable[..., Any]) -> Callable[..., Any]:
    """Half is combined with half, in a fixed order."""

    def build(builder: Any, value: Any) -> Any:
        for step in (8, 4, 2, 1):
            value = combine(
                builder, value, _shuffled(builder, value, [i ^ step for i in range(LANES)])
            )
        return builder.extract_element(value, ir.IntType(32)(0))

    return build


def _as_bits(builder: Any, mask: Any) -> Any:
    return builder.bitcast(mask, ir.IntType(LANES))


def _first(builder: Any, count: Any) -> Any:
    return builder.fcmp_ordered("<", ir.Constant(_DOUBLES, list(map(float, range(LANES)))), count)


def _define_operators() -> None:
    builder, two = ir.IRBuilder, (_lanes, _lanes)
    arithmetic = {
        "add": builder.fadd,
        "sub": builder.fsub,
        "mul": builder.fmul,
        "truediv": builder.fdiv,
    }
    for name, build in arithmetic.items():
        _define(getattr(operator, name), _lanes, two, build)
        _define(getattr(operator, f"i{name}"), _lanes, two, build)
    for name, sign in {
        "lt": "<",
        "le": "<=",
        "gt": ">",
        "ge": ">=",
        "eq": "==",
        "ne": "!=",
    }.items():
        _define(getattr(operator, name), _mask, two, _compare(sign))
    for function in (operator.and_, operator.iand):
        _define(function, _mask, (_mask, _mask), builder.and_)
    for function in (operator.or_, operator.ior):
        _define(function, _mask, (_mask, _mask), builder.or_)
    _define(operator.invert, _mask, (_mask,), builder.not_)
    _define(operator.neg, _lanes, (_lanes,), builder.fneg)
    _define(abs, _lanes, (_lanes,), _llvm("llvm.fabs.v16f64"))


_define_operators()
minimum = _define("minimum", _lanes, (_lanes, _lanes), _choose("<"))
maximum = _define("maximum", _lanes, (_lanes, _lanes), _choose(">"))
where = _define("where", _lanes, (_mask, _lanes, _lanes), ir.IRBuilder.select)
sqrt = _define("sqrt", _lanes, (_lanes,), _llvm("llvm.sqrt.v16f64"))
exp = _define("exp", _lanes, (_lanes,), _llvm("llvm.exp.v16f64"))
copysign = _define("copysign", _lanes, (_lanes, _lanes), _llvm("llvm.copysign.v16f64"))
fma = _define("fma", _lanes, (_lanes,) * 3, _llvm("llvm.fmuladd.v16f64"))  # a·b + c
spread = _define("spread", _lanes, (_lanes,), lambda _, value: value)  # a float, in every lane
first = _define("first", _mask, (_lanes,), _first)  # so many lanes
total = _define("total", types.float64, (_lanes,), _reduce(ir.IRBuilder.fadd))
largest = _define("largest", types.float64, (_lanes,), _reduce(_choose(">")))
some = _define(
    "some",
    types.boolean,
    (_mask,),
    lambda builder, mask: builder.icmp_unsigned(
        "!=", _as_bits(builder, mask), ir.IntType(LANES)(0)
    ),
)
count = _define(
    "count",
    types.int64,
    (_mask,),
    lambda builder, mask: builder.zext(builder.ctpop(_as_bits(builder, mask)), ir.IntType(64)),
)


def _vectors(_: Any, array: Any, start: Any) -> Any:
    """`vectors(array, k)[i]` is row k + i of a C-ordered array seen as (row, LANES).

    Indices are not checked. An array of single precision is read as double, and never written.
    """
    if not (isinstance(array, types.Array) and array.layout == "C"):
        return None
    kind = _VectorsType(array.dtype.bitwidth)

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.gep(builder.bitcast(data, _stored(kind).as_pointer()), [values[1]])

    return kind(array, types.intp), build


def _prefetch(_: Any, rows: Any, row: Any) -> Any:
    """Ask for a row to be brought into the cache. It need not exist."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = builder.bitcast(builder.gep(values[0], [values[1]]), ir.IntType(8).as_pointer())
        to_read, into_l2, of_data = map(ir.IntType(32), (0, 2, 1))
        _llvm("llvm.prefetch", ir.VoidType())(builder, address, to_read, into_l2, of_data)
        return context.get_dummy_value()

    return types.none(rows, types.intp), build


vectors: Callable[[Any, int], Vectors] = extending.intrinsic(_vectors)
prefetch: Callable[[Vectors, int], None] = extending.intrinsic(_prefetch)


@extending.type_callable(operator.getitem)  # type: ignore[untyped-decorator]
def _type_load(_: Any) -> Any:
    return lambda rows, row: _lanes(rows, types.intp) if isinstance(rows, _VectorsType) else None


@extending.type_callable(operator.setitem)  # type: ignore[untyped-decorator]
def _type_store(_: Any) -> Any:
    def typed(rows: Any, row: Any, value: Any) -> Any:
        is_double = isinstance(rows, _VectorsType) and rows.bits == 64
        return types.none(rows, types.intp, _lanes) if is_double else None

    return typed


@extending.lower_builtin(operator.getitem, _VectorsType, types.intp)  # type: ignore[untyped-decorator]
def _load(_: Any, builder: Any, signature: Any, values: Any) -> Any:
    value = builder.load(builder.gep(values[0], [values[1]]), align=4)
    return value if signature.args[0].bits == 64 else builder.fpext(value, _DOUBLES)


@extending.lower_builtin(operator.setitem, _VectorsType, types.intp, _LanesType)  # type: ignore[untyped-decorator]
def _store(context: Any, builder: Any, _: Any, values: Any) -> Any:
    builder.store(values[2], builder.gep(values[0], [values[1]]), align=8)
    return context.get_dummy_value()
