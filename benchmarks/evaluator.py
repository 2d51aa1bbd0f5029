"""The compiled evaluator, and its distance from the plain statement, on 100,000 scenarios."""

from functools import partial

import numpy as np

from benchmarks import plain
from benchmarks.bench import Bench, Tables, timed
from opfcore.models import MODELS
from opfcore.models.problem import Problem
from opfcore.recourse.evaluation import evaluate
from opfcore.recourse.sample import Sample
from opfcore.uncertainty.streams import Purpose, Stream

_GAMMA_LINE = 100.0
_REPEATS = 9


def tables(bench: Bench) -> Tables:
    study, rows = bench.paper118, []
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
        rows.append(
            {
                "Case": name,
                "Compiled, ms": f"{1e3 * quick:.0f}",
                "Textbook solves": f"{quick / bench.textbook_seconds:.4f}",
                "Largest difference in any figure": f"{max(differences):.0e}",
            }
        )
    yield "Evaluating a dispatch", rows
