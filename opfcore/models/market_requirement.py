"""The market's reserve requirements: how large a net error each covers, and where it lies."""

import math
from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.models.descent.pool import RESERVE_SCENARIOS
from opfcore.models.problem import Problem
from opfcore.recourse.sample import Sample, uncertain_loads
from opfcore.uncertainty.streams import Purpose

UP, DOWN = 1.0, -1.0

_WORST_SHARE = 0.2  # of the scenarios, whose mean shows where a large error lies
_FEWEST_BEYOND, _MOST_SCENARIOS = 5, 100_000  # scenarios beyond the quantile, and in all


class Requirement(NamedTuple):
    """The errors that call a requirement in full."""

    sign: float  # UP or DOWN
    load_error_mw: Floats  # (bus,)
    wind_error_mw: Floats  # (farm,) keeps the available wind within [0, capacity]

    @property
    def size_mw(self) -> float:
        """The reserve that is required; not negative."""
        return max(self.sign * float(self.load_error_mw.sum() - self.wind_error_mw.sum()), 0.0)


def requirements(problem: Problem, coverage: float) -> tuple[Requirement, Requirement]:
    """The up and the down requirement. Each is the `coverage` quantile of the net error its way."""
    wanted = math.ceil(_FEWEST_BEYOND / max(1 - coverage, 1 / _MOST_SCENARIOS))
    size = min(max(RESERVE_SCENARIOS, wanted), _MOST_SCENARIOS)
    if (key := (Requirement, size)) not in problem.memo:
        problem.memo[key] = _worst_errors(problem, size)
    net_error, worst = problem.memo[key]
    up, down = (
        _scaled(problem.case, own, float(np.quantile(own.sign * net_error, coverage)))
        for own in worst
    )
    return up, down


def _worst_errors(problem: Problem, size: int) -> tuple[Floats, list[Requirement]]:
    """The net error of each scenario, and the mean errors of the worst scenarios each way."""
    case, farms, loads = problem.case, problem.case.farms, uncertain_loads(problem.case)
    head = Sample(case, problem.stream(Purpose.DESCENT, size)).head()
    load, wind = np.hsplit(head.pick(np.arange(head.size)), [len(loads)])
    wind = np.clip(wind, -farms.forecast_mw, farms.capacity_mw - farms.forecast_mw)
    net_error, worst = load.sum(axis=1, dtype=float) - wind.sum(axis=1), []
    for sign in (UP, DOWN):
        chosen = np.argsort(-sign * net_error, kind="stable")[: math.ceil(_WORST_SHARE * head.size)]
        chosen = chosen[sign * net_error[chosen] > 0]
        mean_load, mean_wind = (
            errors[chosen].sum(axis=0, dtype=float) / max(len(chosen), 1) for errors in (load, wind)
        )
        by_bus = np.bincount(loads, mean_load, case.grid.buses).astype(float)
        worst.append(Requirement(sign, by_bus, mean_wind))
    return net_error, worst


def _scaled(case: Case, errors: Requirement, size_mw: float) -> Requirement:
    """The errors in the same proportions, with this net size.

    A farm that reaches no wind or its capacity stays there, and the other errors grow instead.
    """
    (sign, load, wind), farms = errors, case.farms
    least, most = -farms.forecast_mw, farms.capacity_mw - farms.forecast_mw
    scale, stopped = 0.0, np.zeros(len(wind), bool)
    while size_mw > 0 and (growing := sign * (load.sum() - wind[~stopped].sum())) > 0:
        scale = (size_mw + sign * np.clip(scale * wind, least, most)[stopped].sum()) / growing
        beyond = ((scale * wind < least) | (scale * wind > most)) & ~stopped
        if not beyond.any():
            break
        stopped |= beyond
    return Requirement(sign, scale * load, np.clip(scale * wind, least, most))
