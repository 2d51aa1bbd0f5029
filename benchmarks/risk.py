"""The risk model on the 118-bus system, checked on a fresh and larger sample."""

from dataclasses import replace

from benchmarks.bench import Bench, Tables, timed
from opfcore.case.dispatch import Dispatch
from opfcore.engine import Engine
from opfcore.outcome import DECISIONS, Point
from opfcore.results.query.fronts import PAPER_RISK

_FRESH_OVERLOADS, _MOST_FRESH = 5000, 10_000_000  # to expect at the target; scenarios


def tables(bench: Bench) -> Tables:
    points = [(name, PAPER_RISK) for name in bench.paper118.case_names]
    points += [("wind100", 1e-3), ("wind100", 1e-4)]
    yield "The risk model", [_checked(bench, name, target) for name, target in points]


def _checked(bench: Bench, name: str, target: float) -> dict[str, object]:
    unit, settings, case = (
        bench.textbook_seconds,
        bench.paper118.settings,
        bench.paper118.case(name),
    )
    point = Point("risk", {"max_violation": target})
    outcome, seconds = timed(lambda: Engine(case, settings).solve(point))
    size = min(round(_FRESH_OVERLOADS / target), _MOST_FRESH)
    fresh = Engine(case, replace(settings, seed=settings.seed + 1, evaluation=size))
    checked = fresh.evaluate(Dispatch(*(outcome.arrays[key] for key in DECISIONS))).figures
    return {
        "Case": name,
        "Target": f"{100 * target:g}%",
        "Cost": f"{outcome.figures['expected_cost']:.0f}",
        "Fresh scenarios": f"{size:,}",
        "Their risk": f"{100 * checked['line_violation_probability']:.3g}%",
        "Its 95% bound": f"{100 * checked['line_violation_upper']:.3g}%",
        "Seconds": f"{seconds:.1f}",
        "Textbook solves": f"{seconds / unit:.2f}",
    }
