"""Large samples: kept in memory where they fit, and otherwise drawn again for each pass."""

from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass
from threading import Lock

from opfcore.case.case import Case
from opfcore.case.scenarios import stream_scenarios
from opfcore.recourse.blocks import BLOCK, Blocks, empty_blocks, fill, pack
from opfcore.uncertainty.streams import Stream

CACHE_BYTES = 700_000_000  # for all samples of a process
SAMPLE_BYTES = 450_000_000  # for one
_CHUNK_BYTES = 4_000_000

_kept: OrderedDict[tuple[Case, Stream, int], Blocks] = OrderedDict()
_lock = Lock()


def scenario_bytes(case: Case) -> int:
    return 8 * (1 + len(case.farms.name) + len(case.limits.limit_mw))


@dataclass(frozen=True)
class Sample:
    case: Case
    stream: Stream

    def __len__(self) -> int:
        return self.case.uncertainty.size(self.stream)

    @property
    def independent_size(self) -> float:
        return self.case.uncertainty.independent_size(self.stream)

    def __iter__(self) -> Iterator[Blocks]:
        """The whole sample, in one or more parts."""
        if len(self) * scenario_bytes(self.case) <= SAMPLE_BYTES:
            return iter([self.head()])
        return self.passing()

    def passing(self) -> Iterator[Blocks]:
        """The whole sample in small parts, none of which is kept."""
        return map(pack, stream_scenarios(self.case, self.stream, self._chunk))

    def head(self) -> Blocks:
        """The whole sample if it fits in memory, else its first scenarios."""
        size, each = len(self), scenario_bytes(self.case)
        if size * each > SAMPLE_BYTES:
            size = min(size, self._chunk * max(SAMPLE_BYTES // 2 // each // self._chunk, 1))
        key = (self.case, self.stream, size)
        with _lock:
            if key not in _kept:
                while _kept and _bytes_kept() + size * each > CACHE_BYTES:
                    _kept.popitem(last=False)
                _kept[key] = self._draw(size)
            _kept.move_to_end(key)
            return _kept[key]

    @property
    def _chunk(self) -> int:
        each = scenario_bytes(self.case) + 8 * len(self.case.load_bus)
        return BLOCK * max(_CHUNK_BYTES // (BLOCK * each), 1)

    def _draw(self, size: int) -> Blocks:
        blocks = empty_blocks(size, len(self.case.farms.name), len(self.case.limits.limit_mw))
        chunks = stream_scenarios(self.case, self.stream, self._chunk)
        for start, scenarios in zip(range(0, size, self._chunk), chunks, strict=False):
            fill(blocks, start // BLOCK, scenarios)
        return blocks


def _bytes_kept() -> int:
    return sum(array.nbytes for blocks in _kept.values() for array in blocks)
