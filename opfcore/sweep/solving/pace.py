"""How long a point takes, by case and model, learnt from the points that are done."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import NamedTuple

# Rough seconds for a point. They only size the batches of a model that has not been timed yet.
_GUESSES = {"sa": 0.4, "risk": 1.2}
_OTHER_GUESS = 0.02
_LONG_POINT_SECONDS = 20.0  # Beside a point this long, the cost of starting hardly counts.


class Timing(NamedTuple):
    seconds: float  # without the time in which kernels were compiled or loaded
    # A solver process's first point of a model also pays for imports, factors and samples.
    is_first: bool = False


@dataclass
class _Mean:
    total: float = 0.0
    count: int = 0


class Pace:
    def __init__(self) -> None:
        # By case (None for all cases together), model, and whether starting inflated the times.
        self._means: dict[tuple[str | None, str, bool], _Mean] = defaultdict(_Mean)
        self.timed = Counter[str]()  # points by model

    def record(self, case: str, model: str, timing: Timing) -> None:
        self.timed[model] += 1
        is_inflated = timing.is_first and timing.seconds < _LONG_POINT_SECONDS
        for scope in case, None:
            mean = self._means[scope, model, is_inflated]
            mean.total += timing.seconds
            mean.count += 1

    def seconds(self, case: str, model: str) -> float:
        """The mean time of the most similar points that have been timed."""
        for scope, is_inflated in (case, False), (case, True), (None, False), (None, True):
            if mean := self._means.get((scope, model, is_inflated)):
                return mean.total / mean.count
        return guessed_seconds(model)


def guessed_seconds(model: str) -> float:
    return _GUESSES.get(model, _OTHER_GUESS)
