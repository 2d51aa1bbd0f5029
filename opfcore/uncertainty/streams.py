"""Seeded streams of load and wind errors, a separate one for each purpose."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator, SeedSequence
from numpy.typing import NDArray

from opfcore.arrays import Floats, Ints
from opfcore.uncertainty.drawing.blocks import gaussian_blocks, in_chunks, shared_blocks
from opfcore.uncertainty.fitted import Fitted
from opfcore.uncertainty.gaussian import Gaussian
from opfcore.uncertainty.recorded import Recorded, correlation_time

Errors = Gaussian | Recorded | Fitted
Chunks = Iterator[NDArray[Any]]  # (scenario, site) errors in MW, in single or double precision
Pairs = Iterator[tuple[NDArray[Any], NDArray[Any]]]  # such errors of the loads and of the farms

_MANY_SOURCES = 500  # beyond which drawing them would take longer than their power flow
_BLOCK_SOURCES = 64  # from which Gaussian errors in single precision are drawn in compiled blocks


class Purpose(IntEnum):
    """What a stream is for. The value is part of its seed."""

    EVALUATION = 0  # out-of-sample figures: no solver draws from it
    TRAINING = 1  # the sample average of gp and cap
    DESCENT = 2  # sa's stochastic gradients
    SEARCH = 3  # the risk model's stochastic gradients
    CALIBRATION = 4  # the risk model's check of what its search found
    USER = 5  # `opfcore.sample`: neither a solver nor the evaluation draws from it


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
    between: Floats | None = None  # (load source, farm) correlations, where one copula joins both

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
        if purpose is Purpose.USER:
            return np.concatenate(blocks)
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
        """The number of scenarios in a stream. A recorded row repeats only beside drawn errors."""
        drawn = (part for part in (self.load, self.wind) if not isinstance(part, Recorded))
        if not self.is_recorded or any(part.std_mw.any() for part in drawn):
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

    def draw(self, stream: Stream, chunk: int, *, by_source: bool = False) -> Pairs:
        """Load errors (scenario, load) and wind errors (scenario, farm) in MW, a chunk at a time.

        The scenarios do not depend on the size of the chunks, and a longer stream starts with the
        shorter one. With `by_source`, fitted errors of an area's load are not spread to its buses.
        """
        hour = () if self.second is None else (self.second % 2**63,)
        entropy = [stream.seed, stream.purpose, stream.replicate]
        seeds = SeedSequence(entropy, spawn_key=hour).spawn(3)
        for_load, for_wind, for_rows = (np.random.default_rng(seed) for seed in seeds)
        rows = self.rows(stream.purpose) if self.is_recorded else np.empty(0, np.int64)
        order = for_rows.permutation(rows)
        if self.between is None:
            load = self._chunks(0, stream, chunk, for_load, order)
            wind = self._chunks(1, stream, chunk, for_wind, order)
            pairs: Pairs = zip(load, wind, strict=True)
        else:
            pairs = self._joint_chunks(self.between, stream, chunk, for_load)
        if isinstance(self.load, Fitted) and self.load.spread is not None and not by_source:
            spread = self.load.spread.T.astype(np.float32)
            pairs = (((spread @ load_mw.T).T, wind_mw) for load_mw, wind_mw in pairs)
        if stream.purpose is Purpose.TRAINING:  # The convex solvers work in double precision.
            pairs = ((np.asarray(one, float), np.asarray(other, float)) for one, other in pairs)
        return pairs

    def _chunks(
        self, part: int, stream: Stream, chunk: int, random: Generator, order: Ints
    ) -> Chunks:
        """The errors of the loads (part 0) or of the farms. `order` is that of recorded rows."""
        errors, size = (self.load, self.wind)[part], self.size(stream)
        spans = ((start, min(start + chunk, size)) for start in range(0, size, chunk))
        if isinstance(errors, Recorded):
            return (errors.errors_mw[order[np.arange(*span) % len(order)]] for span in spans)
        if isinstance(errors, Fitted):
            return _copula_chunks(errors.quantiles_mw, errors.correlation, random, size, chunk)
        sources = len(errors.std_mw)
        for_solver = Purpose.DESCENT <= stream.purpose <= Purpose.CALIBRATION
        if (for_solver or errors.is_steady) and sources >= _BLOCK_SOURCES and errors.std_mw.any():
            # A user who sums over hours must find them independent.
            if errors.is_steady and errors.has_matrix and stream.purpose is not Purpose.USER:
                entropy = stream.seed, stream.purpose, stream.replicate, part + 1
                blocks = shared_blocks(errors, entropy)
            else:
                blocks = gaussian_blocks(errors, random)
            return (errors_mw.T for errors_mw in in_chunks(blocks, size, chunk))
        single = stream.purpose >= Purpose.DESCENT or sources > _MANY_SOURCES
        return (errors.draw(random, stop - start, single) for start, stop in spans)

    def _joint_chunks(
        self, between: Floats, stream: Stream, chunk: int, random: Generator
    ) -> Pairs:
        load, wind, loads = self.load, self.wind, len(between)
        assert isinstance(load, Fitted) and isinstance(wind, Fitted)
        quantiles_mw = np.vstack([load.quantiles_mw, wind.quantiles_mw])
        correlation = np.block([[load.correlation, between], [between.T, wind.correlation]])
        both = _copula_chunks(quantiles_mw, correlation, random, stream.size, chunk)
        return ((errors_mw[:, :loads], errors_mw[:, loads:]) for errors_mw in both)


def _copula_chunks(
    quantiles_mw: Floats, correlation: Floats, random: Generator, size: int, chunk: int
) -> Chunks:
    from opfcore.uncertainty.drawing.copula import copula_blocks  # Loading a study needs no Numba.

    blocks = copula_blocks(quantiles_mw, correlation, random)
    return (errors_mw.T for errors_mw in in_chunks(blocks, size, chunk))
