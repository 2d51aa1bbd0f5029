"""Scenarios that are drawn in blocks of a fixed size, so that no value depends on the chunks."""

import hashlib
from collections import OrderedDict
from collections.abc import Iterator
from itertools import count
from threading import Lock
from typing import Any

import numpy as np
from numpy.random import Generator, SeedSequence
from numpy.typing import NDArray

from opfcore.arrays import Singles
from opfcore.uncertainty.gaussian import Gaussian

SHARED_BYTES = 500_000_000  # for all shared samples of a process

_BLOCK_VALUES = 65_536  # so that the arrays of a block stay in the processor's cache
_STEP = 2.0**-12  # standard deviations between the 16-bit values of a shared sample, up to ±8


def block_size(sources: int) -> int:
    """Scenarios in a block: a power of two."""
    return int(np.clip(2 ** (_BLOCK_VALUES // max(sources, 1)).bit_length() // 2, 256, 4096))


def in_chunks(blocks: Iterator[Singles], size: int, chunk: int) -> Iterator[Singles]:
    """The first `size` scenarios of (source, scenario) blocks, cut into chunks of that shape."""
    rest = next(blocks)
    for start in range(0, size, chunk):
        pieces, lacking = [], min(chunk, size - start)
        while lacking > rest.shape[1]:
            pieces += [rest] if rest.shape[1] else []
            lacking, rest = lacking - rest.shape[1], next(blocks)
        last, rest = rest[:, :lacking], rest[:, lacking:]
        yield np.hstack([*pieces, last]) if pieces else last


def gaussian_blocks(errors: Gaussian, random: Generator) -> Iterator[Singles]:
    """An endless run of (source, scenario) errors in MW."""
    std_mw = errors.std_mw.astype(np.float32)[:, None]
    while True:
        block = _standard(errors, random)
        block *= std_mw
        yield block


def _standard(errors: Gaussian, random: Generator) -> Singles:
    """A block with the errors' correlation, and with standard deviations of 1."""
    from opfcore.uncertainty.drawing.normal import (
        standard_normal,  # Loading a study needs no Numba.
    )

    return errors.correlated(
        standard_normal(random, errors.factors, block_size(len(errors.std_mw)))
    )


_shared: OrderedDict[tuple[bytes, Any], dict[int, NDArray[np.int16]]] = OrderedDict()
_lock = Lock()


def shared_blocks(errors: Gaussian, entropy: tuple[int, ...]) -> Iterator[Singles]:
    """An endless run of (source, scenario) errors in MW, from a sample that all hours share.

    Only the standard deviations change by the hour, so the costly part, the correlated standard
    values, is drawn once. Blocks that find no room in memory are drawn again, to the same values.
    """
    key = hashlib.sha256(errors.structure()).digest(), entropy
    with _lock:
        _shared[key] = kept = _shared.pop(key, {})
    step_mw = (errors.std_mw * _STEP).astype(np.float32)
    for number in count():
        if (block := kept.get(number)) is None:
            random = np.random.default_rng(SeedSequence(entropy, spawn_key=(number,)))
            standard = _standard(errors, random)
            standard *= np.float32(1 / _STEP)
            block = np.rint(standard, out=standard).astype(np.int16)
            _keep(key, number, block)
        yield np.multiply(block, step_mw[:, None], dtype=np.float32)


def _keep(key: tuple[bytes, Any], number: int, block: NDArray[np.int16]) -> None:
    """Keep a block if there is room, or if room can be made at the cost of other correlations.

    The streams of one correlation take turns, so they would only push each other out.
    """
    with _lock:
        others = [other for other in _shared if other[0] != key[0]]
        while others and _bytes_kept() + block.nbytes > SHARED_BYTES:
            del _shared[others.pop(0)]
        if key in _shared and _bytes_kept() + block.nbytes <= SHARED_BYTES:
            _shared[key][number] = block


def _bytes_kept() -> int:
    return sum(
        len(blocks) * next(iter(blocks.values())).nbytes for blocks in _shared.values() if blocks
    )
