"""Large samples of errors by source, and the estimates that are made from them.

A sample is kept in memory where it fits, and otherwise drawn again for each pass. It holds no flow,
so its size does not grow with the lines or the outages.
"""

import math
import weakref
from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from opfcore.arrays import Floats, Ints, Singles
from opfcore.case.case import Case
from opfcore.case.scenarios import Scenarios, scenarios_of
from opfcore.compiled.kernels import kernel
from opfcore.compiled.lanes import LANES, zeros
from opfcore.confidence import upper_bound
from opfcore.uncertainty.gaussian import Gaussian
from opfcore.uncertainty.streams import Stream, Uncertainty

CACHE_BYTES = 700_000_000  # for all samples of a process
SAMPLE_BYTES = 512_000_000  # for one
_PART_BYTES = 16_000_000  # of a sample that is not kept
_DRAW_BYTES = 500_000  # drawn at once, so that it is laid out while in the processor's cache
_KEPT_SAMPLES = 12


class Batches(NamedTuple):
    """Scenario k is errors_mw[k // LANES, :, k % LANES]. Lanes past the end hold no error."""

    errors_mw: Singles  # (batch, source, LANES) the uncertain loads, and then the farms
    size: int

    @classmethod
    def gathered(cls, *parts: tuple["Batches", Ints]) -> "Batches":
        """Copy the scenarios with these numbers out of each part, one part after another."""
        size, sources = sum(len(numbers) for _, numbers in parts), parts[0][0].errors_mw.shape[1]
        batches, start = cls.empty(size, sources), 0
        for part, numbers in parts:
            _copy(part.errors_mw, numbers, batches.errors_mw, start)
            start += len(numbers)
        return batches

    @classmethod
    def empty(cls, size: int, sources: int) -> "Batches":
        return cls(zeros(-(-size // LANES), sources, dtype=np.float32), int(size))

    def write(self, start: int, sources: slice, errors_mw: Floats | Singles) -> None:
        whole, rest = divmod(len(errors_mw), LANES)
        into = self.errors_mw[start // LANES :, sources].swapaxes(1, 2)
        into[:whole] = errors_mw[: whole * LANES].reshape(whole, LANES, errors_mw.shape[1])
        if rest:
            into[whole, :rest] = errors_mw[-rest:]

    def pick(self, numbers: Ints) -> Singles:
        """(scenario, source) the errors of the scenarios with these numbers."""
        return self.errors_mw[numbers // LANES, :, numbers % LANES]

    def part(self, start: int, size: int) -> "Batches":
        """A view of `size` scenarios from `start` on, which is a multiple of LANES."""
        size = min(size, self.size - start)
        return Batches(self.errors_mw[start // LANES : -(-(start + size) // LANES)], size)


@kernel(allocates=False)
def _copy(errors_mw: Singles, numbers: Ints, into: Singles, start: int) -> None:
    for k in range(len(numbers)):
        old, new = np.uint64(numbers[k]), np.uint64(start + k)
        batch, lane = old // np.uint64(LANES), old % np.uint64(LANES)
        to_batch, to_lane = new // np.uint64(LANES), new % np.uint64(LANES)
        for source in range(into.shape[1]):
            into[to_batch, source, to_lane] = errors_mw[batch, source, lane]


# By the identity of the error model, which each entry keeps alive.
_kept: OrderedDict[tuple[int, Stream, int], tuple[Uncertainty, Batches]] = OrderedDict()
_lock = Lock()
_memos: dict[int, dict[Any, Any]] = {}  # by the identity of a kept sample's array


def memo_of(batches: Batches) -> dict[Any, Any] | None:
    """A place for what is worked out from a `Sample.head`. Other batches have none."""
    return _memos.get(id(batches.errors_mw))


def uncertain_loads(case: Case) -> Ints:
    """(load,) the buses of the loads that a sample holds: none if no load has an error."""
    load = case.uncertainty.load
    return case.load_bus[: 0 if isinstance(load, Gaussian) and not load.std_mw.any() else None]


def scenario_bytes(case: Case) -> int:
    return 4 * max(len(uncertain_loads(case)) + len(case.farms.name), 1)


@dataclass(frozen=True)
class Sample:
    case: Case
    stream: Stream

    def __len__(self) -> int:
        return self.case.uncertainty.size(self.stream)

    @property
    def independent_size(self) -> float:
        return self.case.uncertainty.independent_size(self.stream)

    def bound(self, probability: ArrayLike, confidence: float = 0.95) -> Floats:
        """The upper confidence bound of a probability that was estimated from this sample."""
        return upper_bound(probability, self.independent_size, confidence)

    def standard_error(self, variance: float) -> float:
        """The standard error of the mean of a quantity that has this variance in the sample."""
        freedom = self.independent_size - 1
        return math.sqrt(max(variance, 0.0) / freedom) if freedom > 0 else math.nan

    def __iter__(self) -> Iterator[Batches]:
        """The whole sample, in one or more parts."""
        if len(self) * scenario_bytes(self.case) <= SAMPLE_BYTES:
            return iter([self.head()])
        return self.passing()

    def passing(self, parts: int = 1) -> Iterator[Batches]:
        """The whole sample in about so many parts, or in more. None of them is kept."""
        room = min(_PART_BYTES, len(self) * scenario_bytes(self.case) // parts)
        return self._parts(self._scenarios_in(room))

    def head(self) -> Batches:
        """The whole sample if it fits in memory, else its first scenarios."""
        size, each, errors = len(self), scenario_bytes(self.case), self.case.uncertainty
        if size * each > SAMPLE_BYTES:
            size = min(size, self._scenarios_in(SAMPLE_BYTES // 2))
        key = id(errors), self.stream, size
        with _lock:
            if key not in _kept:
                while _kept and (
                    len(_kept) >= _KEPT_SAMPLES or _bytes_kept() + size * each > CACHE_BYTES
                ):
                    _kept.popitem(last=False)
                _kept[key] = errors, (head := next(self._parts(size)))
                _memos[id(head.errors_mw)] = {}
                weakref.finalize(head.errors_mw, _memos.pop, id(head.errors_mw), None)
            _kept.move_to_end(key)
            return _kept[key][1]

    def first(self, count: int) -> Scenarios:
        head, loads = self.head(), uncertain_loads(self.case)
        errors = head.pick(np.arange(min(count, head.size))).astype(float)
        return scenarios_of(self.case, loads, *np.hsplit(errors, [len(loads)]))

    @property
    def _chunk(self) -> int:
        sources = len(self.case.load_bus) + len(self.case.farms.name)
        return LANES * max(_DRAW_BYTES // (8 * LANES * max(sources, 1)), 8)

    def _scenarios_in(self, room: int) -> int:
        return self._chunk * max(room // scenario_bytes(self.case) // self._chunk, 1)

    def _parts(self, most: int) -> Iterator[Batches]:
        loads, whole = len(uncertain_loads(self.case)), len(self)
        chunks = self.case.uncertainty.draw(self.stream, self._chunk)
        for first in range(0, whole, most):
            part = Batches.empty(min(most, whole - first), loads + len(self.case.farms.name))
            for start, (load, wind) in zip(range(0, part.size, self._chunk), chunks, strict=False):
                part.write(start, slice(loads), load[:, :loads])
                part.write(start, slice(loads, None), wind)
            yield part


def _bytes_kept() -> int:
    return sum(batches.errors_mw.nbytes for _, batches in _kept.values())
