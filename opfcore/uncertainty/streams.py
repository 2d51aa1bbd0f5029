"""Seeded streams of load and wind errors, a separate one for each purpose."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.random import Generator

from opfcore.arrays import Floats, Ints
from opfcore.uncertainty.fitted import Fitted
from opfcore.uncertainty.gaussian import Gaussian
from opfcore.uncertainty.recorded import Recorded, correlation_time

Errors = Gaussian | Recorded | Fitted

_MANY_SOURCES = 500  # beyond which drawing them would take longer than their power flow


class Purpose(IntEnum):
    """What a stream is for. The value is part of its seed."""

    EVALUATION = 0  # out-of-sample figures: no solver draws from it
    TRAINING = 1  # the sample average of gp and cap
    DESCENT = 2  # sa's stochastic gradients
    SEARCH = 3  # the risk model's stochastic gradients
    CALIBRATION = 4  # the risk model's check of what its search found


@dataclass(frozen=True)
class Stream:
    """Names one reproducible sample."""

    purpose: Purpose
    size: int
    seed: int
    replicate: int = 0


@dataclass(frozen=True)
class Uncertainty:
    """Load and wind errors. Where both are recorded they have the same rows, time for time."""

    load: Errors
    wind: Errors
    time_blocks: int = 12  # a record is cut into these; training and evaluation take turns
    second: int | None = None  # since 1970, of an hour: each has streams of its own

    @cached_property
    def _records(self) -> list[Floats]:
        return [part.errors_mw for part in (self.load, self.wind) if isinstance(part, Recorded)]

    @property
    def is_recorded(self) -> bool:
        return bool(self._records)

    @property
    def is_gaussian(self) -> bool:
        return isinstance(self.load, Gaussian) and isinstance(self.wind, Gaussian)

    def rows(self, purpose: Purpose) -> Ints:
        """The recorded rows that this purpose may see."""
        blocks = np.array_split(np.arange(len(self._records[0])), self.time_blocks)
        if purpose is Purpose.EVALUATION:
            return np.concatenate(blocks[1::2])
        if purpose in (Purpose.SEARCH, Purpose.CALIBRATION):
            half = int(purpose is Purpose.CALIBRATION)
            return np.concatenate([np.array_split(block, 2)[half] for block in blocks[::2]])
        return np.concatenate(blocks[::2])

    def std_mw(self, errors: Errors) -> Floats:
        """Each source's standard deviation, from the training rows where it is recorded."""
        if not isinstance(errors, Recorded):
            return errors.std_mw
        return errors.errors_mw[self.rows(Purpose.TRAINING)].std(axis=0)

    def size(self, stream: Stream) -> int:
        """Scenarios in the stream: repeating a row adds nothing unless drawn errors join it."""
        parts = (self.load, self.wind)
        noisy = any(not isinstance(part, Recorded) and part.std_mw.any() for part in parts)
        if noisy or not self.is_recorded:
            return stream.size
        return min(stream.size, len(self.rows(stream.purpose)))

    def independent_size(self, stream: Stream) -> float:
        """How many independent scenarios the stream is worth."""
        if not self.is_recorded:
            return stream.size
        return min(stream.size, max(len(self.rows(stream.purpose)) / self._correlation_time, 1.0))

    @cached_property
    def _correlation_time(self) -> float:
        rows = self.rows(Purpose.TRAINING)
        return correlation_time(*(record[rows] for record in self._records))

    def draw(self, stream: Stream, chunk: int) -> Iterator[tuple[Floats, Floats]]:
        """Load errors (scenario, load) and wind errors (scenario, farm) in MW, a chunk at a time.

        The scenarios do not depend on the size of the chunks.
        """
        hour = () if self.second is None else (self.second % 2**63,)
        entropy = [stream.seed, stream.purpose, stream.replicate]
        seeds = np.random.SeedSequence(entropy, spawn_key=hour).spawn(5)
        for_load, for_wind, for_rows, *mixing = (np.random.default_rng(seed) for seed in seeds)
        size = self.size(stream)
        rows = self.rows(stream.purpose) if self.is_recorded else np.empty(0, np.int64)
        order = for_rows.permutation(rows)

        def part(errors: Errors, random: Generator, mixer: Generator, start: int) -> Floats:
            count = min(chunk, size - start)
            if isinstance(errors, Gaussian):
                single = stream.purpose >= Purpose.SEARCH or len(errors.std_mw) > _MANY_SOURCES
                return errors.draw(random, count, single)
            if isinstance(errors, Fitted):
                return errors.draw(random, mixer, count)
            return errors.errors_mw[order[np.arange(start, start + count) % len(order)]]

        for start in range(0, size, chunk):
            load = part(self.load, for_load, mixing[0], start)
            yield load, part(self.wind, for_wind, mixing[1], start)
