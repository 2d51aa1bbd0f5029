"""The operators and functions that a case file may use, with MATLAB's meaning."""

from collections.abc import Callable
from typing import Any

import numpy as np

from opfcore.readers.matpower.limits import Budget, Refusal
from opfcore.readers.matpower.values import (
    Matrix,
    Opaque,
    Value,
    numbers,
    one_number,
    scalar,
    size_text,
)

_Function = Callable[..., Any]

_OPERATORS: dict[str, _Function] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "==": np.equal,
    "~=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "|": np.logical_or,
}
_ELEMENTWISE: dict[str, _Function] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "deg2rad": np.radians,
    "rad2deg": np.degrees,
    "floor": np.floor,
    "ceil": np.ceil,
    "round": lambda x: np.trunc(x) + np.trunc(2 * np.modf(x)[0]),  # halves go away from zero
    "isinf": np.isinf,
    "isnan": np.isnan,
}
_REDUCTIONS: dict[str, np.ufunc] = {"sum": np.add, "min": np.fmin, "max": np.fmax}
_FILLS = {"zeros": 0.0, "ones": 1.0, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_CONSTANTS = {"pi": np.pi, "eps": 2.0**-52, "true": True, "false": False}
_OF_SHAPE: dict[str, _Function] = {
    "size": lambda array: array.shape,
    "numel": lambda array: array.size,
    "length": lambda array: max(array.shape) if array.size else 0,
}
FUNCTIONS = {*_ELEMENTWISE, *_REDUCTIONS, *_FILLS, *_CONSTANTS, *_OF_SHAPE, "find", "struct"}


def unary(operator: str, value: Value, budget: Budget) -> Matrix:
    values = numbers(value)
    budget.allocate(*values.shape)
    if operator == "~":
        return _truth(values) == 0
    return -values if operator == "-" else values


def binary(operator: str, left: Value, right: Value, budget: Budget) -> Matrix:
    a, b = numbers(left), numbers(right)
    if operator == "*" and a.size != 1 and b.size != 1:
        if a.shape[1] != len(b):
            raise _mismatch(a, b)
        budget.allocate(max(a.shape[1], 1) * len(a), b.shape[1])
        return a @ b
    if (operator == "/" and b.size != 1) or (operator == "^" and (a.size != 1 or b.size != 1)):
        raise Refusal(f"{operator} is a matrix operation here; by element it is .{operator}")
    if operator in ("&", "|"):
        a, b = _truth(a), _truth(b)
    result = _by_element(_OPERATORS[operator.removeprefix(".")], a, b, budget)
    return _real(result, a, b) if operator.endswith("^") else result


def span(first: Value, step: Value, last: Value, budget: Budget) -> Matrix:
    """first:step:last"""
    start, by, stop = one_number(first), one_number(step), one_number(last)
    steps = (stop - start) / by if by else -1.0
    count = np.maximum(np.floor(steps * (1 + 1e-15)) + 1, 0.0)
    budget.allocate(count)
    return start + by * np.arange(count)[None, :]


def call(name: str, arguments: list[Value], budget: Budget) -> Value:
    """The value of one of the FUNCTIONS for these arguments."""
    if name == "struct":
        return _struct(arguments)
    arrays = [numbers(argument) for argument in arguments]
    budget.allocate(0 if name in _OF_SHAPE else sum(array.size for array in arrays))
    match arrays:
        case [] if name in _CONSTANTS:
            return np.array(_CONSTANTS[name], ndmin=2)
        case [] | [_] | [_, _] if name in _FILLS:
            return np.full(_shape(arrays, budget), _FILLS[name])
        case [array] if name in _ELEMENTWISE:
            return _real(_ELEMENTWISE[name](array), array)
        case [array] if name in _OF_SHAPE:
            return scalar(_OF_SHAPE[name](array))
        case [array, axis] if name == "size" and one_number(axis) in (1, 2):
            return scalar(array.shape[int(one_number(axis)) - 1])
        case [array] if name in _REDUCTIONS and array.size:
            return _REDUCTIONS[name].reduce(array, axis=int(len(array) == 1), keepdims=True)
        case [a, b] if name in ("min", "max"):
            return _by_element(_REDUCTIONS[name], a, b, budget)
        case [array] if name == "find":
            found = np.flatnonzero(array.T) + 1.0
            return found[None, :] if len(array) == 1 else found[:, None]
    raise Refusal(f"{name} cannot be evaluated with these arguments")


def _struct(arguments: list[Value]) -> Value:
    """The value of struct(...).

    A cell array is refused, since MATLAB would make a struct for each entry.
    """
    names, values = [name for name in arguments[::2] if isinstance(name, str)], arguments[1::2]
    if 2 * len(names) != len(arguments) or any(isinstance(value, Opaque) for value in values):
        raise Refusal("struct cannot be evaluated with these arguments")
    return dict(zip(names, values, strict=True))


def _by_element(function: _Function, a: Matrix, b: Matrix, budget: Budget) -> Matrix:
    try:
        shape = np.broadcast_shapes(a.shape, b.shape)
    except ValueError:
        raise _mismatch(a, b) from None
    budget.allocate(*shape)
    return function(a, b)


def _mismatch(a: Matrix, b: Matrix) -> Refusal:
    return Refusal(f"arrays of {size_text(a.shape)} and {size_text(b.shape)} do not go together")


def _truth(values: Matrix) -> Matrix:
    if np.isnan(values).any():
        raise Refusal("NaN is neither true nor false")
    return values


def _real(result: Matrix, *operands: Matrix) -> Matrix:
    """Refuses a result in which NumPy made a new NaN, where MATLAB would make a complex number."""
    new = np.isnan(result)
    for operand in operands:
        new &= ~np.isnan(operand)
    if new.any():
        raise Refusal("the result is not a real number")
    return result


def _shape(arguments: list[Matrix], budget: Budget) -> tuple[int, int]:
    """The shape that zeros(), zeros(n), zeros(m, n) or zeros([m, n]) asks for."""
    sizes = np.concatenate([array.ravel() for array in arguments or [scalar(1)]])
    if len(sizes) not in (1, 2) or (sizes != np.floor(sizes)).any():
        raise Refusal("a size must be one or two whole numbers")
    rows, columns = np.maximum(sizes[[0, -1]], 0)
    budget.allocate(rows, columns)
    return int(rows), int(columns)
