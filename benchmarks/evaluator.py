"""The compiled evaluator, and its distance from the plain statement, on 100,000 scenarios."""

from functools import partial

import numpy as np

from benchmarks import plain
from benchmarks.bench import Bench, Tables, timed
from opfcore.case.dispatch import Dispatch
from opfcore.models import MODELS
from opfcore.models.problem import Problem
from opfcore.recourse.evaluation import evaluate
from opfcore.recourse.kernels.screen import screen
from opfcore.recourse.sample import Sample
from opfcore.uncertainty.streams import Purpose, Stream

_GAMMA_LINE = 100.0
_REPEATS = 9
# The operations of one scenario, if t were known at once. A farm takes 3 for its wind, 4 for its
# output, 8 for its cost, 4 for the screen and 7 for its figures. A line takes 2 for each farm.
_PER_FARM, _PER_LINE, _PER_SCENARIO = 26, 8, 30


def tables(bench: Bench) -> Tables:
    study, rows, peak = bench.paper118, [], _peak()
    stream = Stream(Purpose.EVALUATION, study.settings.evaluation, study.settings.seed)
    for name in ("wind25", "wind50", "wind125"):
        case = study.case(name)
        problem = Problem(case, study.settings, 0)
        dispatch = MODELS["sa"].solve(problem, gamma_line=_GAMMA_LINE).dispatch
        # Drawing is not timed, as a sweep draws once for all points of a case.
        sample = Sample(case, stream)
        scenarios = sample.first(len(sample))
        expected, _ = plain.evaluate(case, scenarios, dispatch, _GAMMA_LINE)
        runs = [timed(partial(evaluate, sample, dispatch, _GAMMA_LINE)) for _ in range(_REPEATS)]
        (figures, _), quick = runs[0][0], np.median([seconds for _, seconds in runs])
        differences = [abs(figures[key] - x) / (abs(x) or 1) for key, x in expected.items()]
        operations = _operations(sample, dispatch)
        rate = operations * len(sample) / quick
        rows.append(
            {
                "Case": name,
                "Compiled, ms": f"{1e3 * quick:.0f}",
                "Textbook solves": f"{quick / bench.textbook_seconds:.4f}",
                "Operations a scenario": operations,
                "GFLOP/s": f"{rate / 1e9:.1f}",
                "Share of the peak": f"{rate / peak:.0%}",
                "Largest difference in any figure": f"{max(differences):.0e}",
            }
        )
    yield f"Evaluating a dispatch, on a core whose peak is {peak / 1e9:.0f} GFLOP/s", rows


def _operations(sample: Sample, dispatch: Dispatch) -> int:
    """The floating-point operations that one scenario needs, on the lines that no bound clears."""
    case, limits = sample.case, sample.case.limits
    alert_mw = case.costs.line_threshold * limits.limit_mw
    watched, _ = screen(case, dispatch.p0, dispatch.alpha, sample.head(), alert_mw)
    farms, lines = len(case.farms.name), len(watched.branch if watched.is_used else limits.branch)
    return _PER_SCENARIO + _PER_FARM * farms + lines * (_PER_LINE + 2 * farms)


def _peak() -> float:
    """The operations a second of a large product of matrices, in double precision."""
    matrix = np.ones((1000, 1000))
    seconds = min(timed(lambda: matrix @ matrix)[1] for _ in range(_REPEATS))
    return 2 * len(matrix) ** 3 / seconds
