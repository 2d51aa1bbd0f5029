"""`Lanes`: one number for each of 16 scenarios, which kernels use as if it were a float.

A formula written for one scenario thus runs on vector registers, with no sum reordered and no
reliance on the compiler's vectoriser. The functions here can be called within kernels only.
"""

import math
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
_PAIR = ir.VectorType(ir.DoubleType(), 2)
_ALIGNMENT = 64  # bytes of a cache line
_MAPPED = 20_000_000  # bytes


def zeros(*shape: int, dtype: type = np.float64) -> Any:
    """Return an array of zeros (*shape, LANES) whose vectors do not straddle cache lines."""
    size = math.prod(shape) * LANES * np.dtype(dtype).itemsize
    if size > _MAPPED:  # NumPy would ask for huge pages, which virtual machines are slow to give.
        memory = np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), np.uint8)
    else:
        memory = np.zeros(size + _ALIGNMENT, np.uint8)
    start = -memory.__array_interface__["data"][0] % _ALIGNMENT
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
    """Reduce the lanes to one number by combining half with half, in a fixed order."""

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
        start = builder.bitcast(builder.gep(values[0], [values[1]]), ir.IntType(8).as_pointer())
        to_read, into_l2, of_data = map(ir.IntType(32), (0, 2, 1))
        for offset in range(0, LANES * rows.bits // 8, _ALIGNMENT):
            address = builder.gep(start, [ir.IntType(64)(offset)])
            _llvm("llvm.prefetch", ir.VoidType())(builder, address, to_read, into_l2, of_data)
        return context.get_dummy_value()

    return types.none(rows, types.intp), build


def _pair_addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """For each lane, the address of the two doubles at `array.flat[places[lane] + offset]`."""
    array, places = (
        context.make_array(signature.args[k])(context, builder, values[k]).data for k in (0, 1)
    )
    start = builder.gep(array, [values[2]])
    steps = (builder.load(builder.gep(places, [ir.IntType(64)(lane)])) for lane in range(LANES))
    return [builder.bitcast(builder.gep(start, [step]), _PAIR.as_pointer()) for step in steps]


def _pairs(_: Any, array: Any, places: Any, offset: Any) -> Any:
    """`pairs(array, places, offset)` reads two neighbours for each lane, and gives two Lanes.

    They are `array.flat[places[lane] + offset]` and the next double. Indices are not checked.
    """

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def mixed(a: Any, b: Any, order: Any) -> Any:
            indices = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), list(order))
            return builder.shuffle_vector(a, b, indices)

        def joined(parts: list[Any]) -> Any:
            while len(parts) > 1:
                order = range(2 * parts[0].type.count)
                parts = [mixed(parts[k], parts[k + 1], order) for k in range(0, len(parts), 2)]
            return parts[0]

        addresses = _pair_addresses(context, builder, signature, values)
        loaded = [builder.load(address, align=8) for address in addresses]
        even, odd = joined(loaded[::2]), joined(loaded[1::2])
        orders = ([k - k % 2 + LANES * (k % 2) + half for k in range(LANES)] for half in (0, 1))
        halves = [mixed(even, odd, order) for order in orders]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(_lanes, 2)(array, places, types.intp), build


def _add_pairs(_: Any, array: Any, places: Any, offset: Any, a: Any, b: Any) -> Any:
    """`add_pairs(array, places, offset, a, b)` adds to the doubles that `pairs` would read."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for lane, address in enumerate(_pair_addresses(context, builder, signature, values)):
            order = ir.Constant(ir.VectorType(ir.IntType(32), 2), [lane, LANES + lane])
            pair = builder.shuffle_vector(values[3], values[4], order)
            builder.store(builder.fadd(builder.load(address, align=8), pair), address, align=8)
        return context.get_dummy_value()

    return types.none(array, places, types.intp, _lanes, _lanes), build


pairs: Callable[[Any, Any, int], tuple[Lanes, Lanes]] = extending.intrinsic(_pairs)
add_pairs: Callable[[Any, Any, int, Lanes, Lanes], None] = extending.intrinsic(_add_pairs)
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
