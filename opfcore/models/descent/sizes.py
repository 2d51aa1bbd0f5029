"""The sizes of the risk model's samples. They follow from the overloads to expect at its target."""

import math

from opfcore.models.descent.pool import Pool, pool_size
from opfcore.models.descent.steps import BLOCK
from opfcore.models.problem import Problem
from opfcore.recourse.sample import SAMPLE_BYTES, Sample, scenario_bytes
from opfcore.uncertainty.streams import Purpose

# Overloads: so many where scenarios are cheap, few where they are not, and the fewest where they do
# not fit in memory, so that each pass draws them again.
_SEARCH_OVERLOADS, _FEW_SEARCH_OVERLOADS, _FEWEST_SEARCH_OVERLOADS = 700, 300, 100
_CALIBRATION_OVERLOADS, _FEWEST_CALIBRATION_OVERLOADS = 3000, 1000
_FEWEST_SEARCHED, _MOST_SEARCHED = 40 * BLOCK, 2_000_000
_FEWEST_CALIBRATED, _MOST_CALIBRATED = 40_000, 20_000_000
# Errors that take about half a second: to draw and judge once, and in all the passes of a search.
_CHEAP_BYTES, _CHEAP_POOL_BYTES = 250_000_000, 60_000_000
_ROUGH_RESERVE_SCENARIOS = 8 * BLOCK  # enough to compare candidates


def calibration_sample(problem: Problem, target: float) -> Sample:
    cheap = min(_CALIBRATION_OVERLOADS / target, _CHEAP_BYTES / scenario_bytes(problem.case))
    size = max(cheap, _FEWEST_CALIBRATION_OVERLOADS / target, _FEWEST_CALIBRATED)
    size = math.ceil(min(size, _MOST_CALIBRATED))
    return Sample(problem.case, problem.stream(Purpose.CALIBRATION, size))


def search_pool(problem: Problem, target: float) -> Pool:
    """The pool on which every search begins."""
    cheap = _CHEAP_POOL_BYTES / scenario_bytes(problem.case)
    size = min(_SEARCH_OVERLOADS / target, max(cheap, _FEW_SEARCH_OVERLOADS / target))
    return _pool(problem, target, max(size, _FEWEST_SEARCHED))


def finer_pool(problem: Problem, pool: Pool, target: float, error: float) -> Pool:
    """A pool that tells the target's risk within this relative error, as far as that is affordable.

    It is `pool` itself unless it would be half as large again.
    """
    most = max(pool_size(problem.case), _SEARCH_OVERLOADS / target)
    finer = _pool(problem, target, min(1 / (error**2 * target), most))
    return finer if len(finer.sample) >= 1.5 * len(pool.sample) else pool


def _pool(problem: Problem, target: float, wanted: float) -> Pool:
    fits = SAMPLE_BYTES // scenario_bytes(problem.case) - BLOCK
    size = min(max(min(wanted, fits), _FEWEST_SEARCH_OVERLOADS / target), _MOST_SEARCHED)
    stream = problem.stream(Purpose.SEARCH, BLOCK * math.ceil(size / BLOCK))
    return Pool(Sample(problem.case, stream), _ROUGH_RESERVE_SCENARIOS)
