"""Out-of-sample figures of a dispatch, under the true saturation policy."""

import math

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.confidence import upper_bound
from opfcore.recourse.sample import Sample
from opfcore.recourse.survey import Survey
from opfcore.recourse.system import system_of


def evaluate(
    sample: Sample, dispatch: Dispatch, gamma_line: float
) -> tuple[dict[str, float], dict[str, Floats]]:
    """The scalar variables and the arrays, under the cube's names."""
    case, independent = sample.case, sample.independent_size
    survey = Survey(system_of(case), dispatch)
    for blocks in sample:
        survey.add(blocks)

    scheduled, reserves = first_stage_costs(case, dispatch)
    expected = scheduled + reserves + survey.mean("cost")
    variance = max(survey.mean("cost_squared") - survey.mean("cost") ** 2, 0.0)
    risk, wind = survey.mean("overloaded"), survey.mean("wind_output")
    figures = {
        "expected_cost": expected,
        "expected_cost_se": math.sqrt(_ratio(variance, independent - 1)),
        "generation_cost": scheduled + survey.mean("energy"),
        "reserve_cost": reserves,
        "objective": expected + gamma_line * survey.mean("line_excess"),
        "line_violation_probability": risk,
        "line_violation_upper": float(upper_bound(risk, independent)),
        "affine_violation_probability": survey.mean("affine_violated"),
        "shortfall_probability": survey.mean("unbalanced"),
        "wind_utilisation": _ratio(wind, survey.mean("wind_available")),
        "wind_share": _ratio(wind, float(case.network.demand_mw.sum())),
        "independent_scenarios": float(independent),
    }
    return figures, {"violation_probability_by_line": survey.overloads / len(sample)}


def first_stage_costs(case: Case, dispatch: Dispatch) -> tuple[float, float]:
    """Of the scheduled energy, and of the reserves."""
    units = case.units
    reserves = units.up_price @ dispatch.reserve_up + units.down_price @ dispatch.reserve_down
    return float(units.cost(dispatch.p0).sum()), float(reserves)


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole > 0 else math.nan
