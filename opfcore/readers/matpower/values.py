"""MATLAB's values, as far as case files need them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opfcore.arrays import Floats
from opfcore.readers.matpower.limits import MAX_NESTING, Budget, Refusal


class Opaque:
    """An object, a sparse matrix or the like. A case may hold it, but no figure comes of it."""


@dataclass(frozen=True, eq=False)
class Cells(Opaque):
    """A cell array, or the rows of a matrix of characters, of which the text is kept."""

    entries: NDArray[np.object_]  # (row, column)

    @property
    def rows(self) -> list[list[str | None]]:
        """The cells' texts by row, with None for an entry that is no text."""
        return [[item if isinstance(item, str) else None for item in row] for row in self.entries]


@dataclass(frozen=True)
class Unknown(Opaque):
    """What a statement that cannot be evaluated may have set."""

    position: int  # in the text
    cause: str


class UsesUnknown(Refusal):
    def __init__(self, value: Unknown) -> None:
        super().__init__(value.cause)
        self.value = value


Matrix = NDArray[Any]  # always 2-D; of floats, or of booleans where MATLAB's is logical
Struct = dict[str, Any]
Value = Matrix | str | Struct | Opaque


def known(value: Value) -> Value:
    if isinstance(value, Unknown):
        raise UsesUnknown(value)
    return value


def is_empty(value: Value) -> bool:
    return isinstance(value, np.ndarray) and not value.size


def scalar(number: float) -> Matrix:
    return np.array(number, dtype=float, ndmin=2)


def cells(rows: Sequence[Sequence[object]]) -> Cells:
    """The rows are of one length."""
    entries = np.empty((len(rows), len(rows[0]) if rows else 0), object)
    if entries.size:
        entries[:] = [[item if isinstance(item, str) else None for item in row] for row in rows]
    return Cells(entries)


def characters(codes: Matrix) -> str | Cells:
    """The text of a matrix of character codes. Several rows are padded to one length."""
    with np.errstate(invalid="ignore"):
        rows = [row.astype("<u4").tobytes().decode("utf-32-le", "replace") for row in codes]
    return rows[0] if len(rows) == 1 else cells([[row.rstrip()] for row in rows])


def matrix(value: Value) -> Matrix:
    if not isinstance(value, np.ndarray):
        raise Refusal("text, a cell array or a struct stands where numbers are needed")
    return value


def numbers(value: Value) -> Floats:
    return matrix(value).astype(float, copy=False)


def one_number(value: Value) -> float:
    values = numbers(value)
    if values.size != 1:
        raise Refusal(f"a {size_text(values.shape)} array stands where one number is needed")
    return float(values.item())


def size_text(shape: tuple[int, ...]) -> str:
    return "×".join(map(str, shape))


def copied(value: Value, budget: Budget, depth: int = 0) -> Value:
    """Variables share nothing, so an indexed assignment may work in place."""
    budget.step()
    if depth > MAX_NESTING:
        raise Refusal(f"structs are nested more than {MAX_NESTING} deep")
    if isinstance(value, dict):
        return {name: copied(field, budget, depth + 1) for name, field in value.items()}
    if isinstance(value, np.ndarray):
        budget.allocate(*value.shape)
        return value.copy()
    return value


def transposed(value: Value) -> Value:
    if isinstance(value, Cells):
        return Cells(value.entries.T)
    return value.T if isinstance(value, np.ndarray) else Opaque()


def joined(parts: list[Value], axis: int, budget: Budget) -> Value:
    """[a; b] along axis 0, [a, b] along axis 1. Empty parts drop out."""
    parts = [part for part in parts if not is_empty(part)]
    if not any(isinstance(part, str | Opaque) for part in parts):
        return _concatenated(list(map(matrix, parts)), axis, budget)
    if len(parts) == 1:
        return parts[0]
    texts = [part for part in parts if isinstance(part, str)]
    if len(texts) == len(parts):
        budget.allocate(sum(map(len, texts)))
        return "".join(texts) if axis else cells([[text.rstrip()] for text in texts])
    parts = [cells([[part]]) if isinstance(part, str) else part for part in parts]
    blocks = [part.entries for part in parts if isinstance(part, Cells)]
    return Cells(_concatenated(blocks, axis, budget)) if len(blocks) == len(parts) else Opaque()


def _concatenated(blocks: list[Matrix], axis: int, budget: Budget) -> Matrix:
    blocks = [block for block in blocks if block.size]
    if not blocks:
        return np.empty((0, 0))
    across = blocks[0].shape[1 - axis]
    for block in blocks:
        if block.shape[1 - axis] != across:
            sizes = f"{size_text(blocks[0].shape)} and {size_text(block.shape)}"
            raise Refusal(f"arrays of {sizes} cannot be joined")
    budget.allocate(sum(block.size for block in blocks))
    return np.concatenate(blocks, axis=axis)
