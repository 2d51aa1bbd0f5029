"""The variables of a .mat file of format 7.3, which is HDF5 with every array transposed."""

import io
from typing import Any

import h5py
import numpy as np

from opfcore.readers.matpower.limits import Budget, Refusal
from opfcore.readers.matpower.values import Opaque, Struct, Value, cells, characters


def hdf5_variables(data: bytes) -> Struct:
    try:
        with h5py.File(io.BytesIO(data)) as file:
            return _fields(file, 0, Budget())
    except Refusal:
        raise
    except Exception as error:  # h5py promises no particular kind.
        raise ValueError from error


def _fields(group: Any, depth: int, budget: Budget) -> Struct:
    """Links lead to other files, and `#refs#` holds the entries of cell arrays."""
    names = [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]
    return {name: _value(group[name], depth, budget) for name in names if name[0] != "#"}


def _value(node: Any, depth: int, budget: Budget) -> Value:
    """The value of an HDF5 item.

    Only a variable is opened as a struct, and no cell within a cell.
    """
    budget.step(4)
    kind = np.bytes_(node.attrs.get("MATLAB_class", b""))
    if isinstance(node, h5py.Group):
        return _fields(node, 1, budget) if kind == b"struct" and depth == 0 else Opaque()
    if node.attrs.get("MATLAB_empty"):
        return np.empty((0, 0))
    if node.ndim != 2 or node.external or node.is_virtual or "MATLAB_object_decode" in node.attrs:
        return Opaque()
    if kind == b"cell" and depth < 2:
        budget.allocate(*node.shape)
        return cells([[_value(node.file[ref], 2, budget) for ref in row] for row in node[()].T])
    if node.dtype.kind not in "iuf":
        return Opaque()
    budget.allocate(*node.shape)
    with np.errstate(invalid="ignore"):
        return characters(node[()].T) if kind == b"char" else node[()].T.astype(float)
