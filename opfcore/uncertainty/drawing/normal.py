"""Standard normal values by a compiled table look-up. Importing this module loads Numba."""

from functools import cache

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import ndtri

from opfcore.arrays import Singles
from opfcore.compiled.kernels import kernel

_CELLS = 2**16


def standard_normal(random: Generator, rows: int, columns: int) -> Singles:
    """(row, column) values from 16 random bits each. The columns are a multiple of 4.

    The bits pick one of many equally likely cells. The two outermost are drawn again within
    themselves, so that the tails are whole.
    """
    normal = np.empty(rows * columns, np.float32)
    cell = random.bit_generator.random_raw(len(normal) // 4).view(np.uint16)
    _take(_cell_means(), cell, normal)
    if len(outer := np.flatnonzero(cell + np.uint16(1) < 2)):
        normal[outer] = -np.sign(normal[outer]) * ndtri((1 - random.random(len(outer))) / _CELLS)
    return normal.reshape(rows, columns)


@cache
def _cell_means() -> Singles:
    density = np.exp(-(ndtri(np.linspace(0, 1, _CELLS + 1)) ** 2) / 2) / np.sqrt(2 * np.pi)
    return (-np.diff(density) * _CELLS).astype(np.float32)


@kernel(allocates=False)
def _take(values: Singles, index: NDArray[np.uint16], into: Singles) -> None:
    for k in range(len(into)):
        into[k] = values[index[k]]
