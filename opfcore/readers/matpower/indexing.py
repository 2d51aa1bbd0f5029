"""MATLAB's subscripts: from 1, by number or by mask, and down the columns where there is one."""

import numpy as np

from opfcore.arrays import Ints
from opfcore.readers.matpower.limits import MAX_ARRAY_NUMBERS, Budget, Refusal
from opfcore.readers.matpower.values import Cells, Matrix, Value, is_empty, matrix, size_text

Subscripts = list[Value | None]  # None is a bare colon


def elements(value: Value) -> Matrix:
    return value.entries if isinstance(value, Cells) else matrix(value)


def with_part(old: Value, subscripts: Subscripts, part: Value, budget: Budget) -> Value:
    """old(subscripts) = part, for numbers or for cell arrays."""
    if isinstance(part, Cells) and (isinstance(old, Cells) or is_empty(old)):
        budget.allocate(*elements(old).shape)
        return Cells(_assign(elements(old).astype(object), subscripts, part.entries, budget))
    return _assign(matrix(old), subscripts, matrix(part), budget)


def without(old: Value, subscripts: Subscripts, budget: Budget) -> Value:
    """old(subscripts) = []"""
    rest = _delete(elements(old), subscripts, budget)
    return Cells(rest) if isinstance(old, Cells) else rest


def select(array: Matrix, subscripts: Subscripts, budget: Budget) -> Matrix:
    """array(subscripts)"""
    indices = _indices(array, subscripts, budget, within=True)
    if len(indices) == 2:
        budget.allocate(*map(len, indices))
        return array[np.ix_(*indices)]
    picked = array.T.flat[indices[0]]
    if subscripts[0] is None:
        return picked[:, None]
    subscript = matrix(subscripts[0])
    if array.size != 1 and 1 in array.shape and 1 in subscript.shape:
        return picked[None, :] if len(array) == 1 else picked[:, None]
    if subscript.dtype == bool:
        return picked[None, :] if len(subscript) == 1 else picked[:, None]
    return picked.reshape(subscript.shape, order="F")


def _assign(array: Matrix, subscripts: Subscripts, value: Matrix, budget: Budget) -> Matrix:
    """Assigns to entries of an array, in place where they fit.

    Past its end, the array grows by zeros.
    """
    indices = _indices(array, subscripts, budget, within=False)
    if array.dtype != value.dtype:
        array = array.astype(float, copy=False)
    if len(indices) == 1:
        return _assign_by_position(array, indices[0], value, budget)
    if array.shape == (0, 0):
        indices = _sized_by(value, subscripts, indices)
    shape = len(indices[0]), len(indices[1])
    budget.allocate(*shape)
    fits = [n for n in shape if n != 1] == [n for n in value.shape if n != 1]
    if value.size != 1 and not fits and (value.size or min(shape)):
        raise Refusal(f"{size_text(value.shape)} values do not fit {size_text(shape)} places")
    if min(shape):
        array = _grown(array, indices[0].max() + 1, indices[1].max() + 1, budget)
        array[np.ix_(*indices)] = value if value.size == 1 else value.reshape(shape)
    return array


def _delete(array: Matrix, subscripts: Subscripts, budget: Budget) -> Matrix:
    indices = _indices(array, subscripts, budget, within=True)
    budget.allocate(*array.shape)
    if len(indices) == 1 and 1 in array.shape and subscripts[0] is not None:
        return np.delete(array, indices[0], axis=int(len(array) == 1))
    if len(indices) == 2 and subscripts[1] is None:
        return np.delete(array, indices[0], axis=0)
    if len(indices) == 2 and subscripts[0] is None:
        return np.delete(array, indices[1], axis=1)
    raise Refusal("only whole rows or columns can be deleted, as in gen(3, :) = []")


def _indices(array: Matrix, subscripts: Subscripts, budget: Budget, within: bool) -> list[Ints]:
    if len(subscripts) not in (1, 2):
        raise Refusal("a table takes one or two subscripts")
    extents = array.shape if len(subscripts) == 2 else (array.size,)
    indices = []
    for subscript, extent in zip(subscripts, extents, strict=True):
        budget.allocate(extent if subscript is None else matrix(subscript).size)
        index = np.arange(extent) if subscript is None else _from_zero(matrix(subscript))
        if within and index.max(initial=-1) >= extent:
            size = size_text(array.shape)
            raise Refusal(f"subscript {index.max() + 1} lies outside the {size} array")
        indices.append(index)
    return indices


def _from_zero(subscript: Matrix) -> Ints:
    flat = subscript.ravel(order="F")
    if flat.dtype == bool:
        return np.flatnonzero(flat)
    usable = (flat >= 1) & (flat <= MAX_ARRAY_NUMBERS) & (flat == np.floor(flat))
    if not usable.all():
        wanted = f"a whole number from 1 to {MAX_ARRAY_NUMBERS:,}"
        raise Refusal(f"subscript {flat[~usable][0]:g} is not {wanted}")
    return flat.astype(np.int64) - 1


def _sized_by(value: Matrix, subscripts: Subscripts, indices: list[Ints]) -> list[Ints]:
    """The indices into an empty array, where a colon takes its length from the value."""
    sized = list(indices)
    for axis in (0, 1):
        if subscripts[axis] is None:
            vector = len(indices[1 - axis]) == 1
            sized[axis] = np.arange(value.size if vector else value.shape[axis])
    return sized


def _assign_by_position(array: Matrix, index: Ints, value: Matrix, budget: Budget) -> Matrix:
    if value.size not in (1, len(index)):
        raise Refusal(f"{value.size} values do not fit {len(index)} places")
    needed = index.max(initial=-1) + 1
    if needed > array.size:
        if len(array) > 1 and array.shape[1] != 1:
            raise Refusal(f"subscript {needed} lies outside the {size_text(array.shape)} array")
        rows, columns = (needed, 1) if len(array) > 1 else (1, needed)
        array = _grown(array, rows, columns, budget)
    array.T.flat[index] = value.ravel(order="F")
    return array


def _grown(array: Matrix, rows: int, columns: int, budget: Budget) -> Matrix:
    shape = max(int(rows), array.shape[0]), max(int(columns), array.shape[1])
    if shape == array.shape:
        return array
    budget.allocate(*shape)
    grown = np.zeros(shape, array.dtype)
    grown[: array.shape[0], : array.shape[1]] = array
    return grown
