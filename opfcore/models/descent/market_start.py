"""The market's dispatch as the start of the risk model's search.

A generator that is held at a limit gives reserve one way only, and pays for none the other way.
That can be cheaper, but every dispatch in between is dearer, and gp's policy knows nothing of it.
Among few generators a descent's jitter finds the ones to hold. Among many its steps are too small,
whereas the market buys up- and down-reserve apart, and so begins with them held.
"""

import numpy as np

from opfcore.arrays import Floats
from opfcore.models import market
from opfcore.models.descent.adam import MANY_UNITS
from opfcore.models.interface import NoSolution
from opfcore.models.problem import Problem

_LINE_MARGIN, _COVERAGE = 0.02, 0.95


def market_start(problem: Problem) -> Floats | None:
    """(2, unit) p0 and α, or None where gp's solution is the better start or the only one.

    Where farms outnumber the generators, they do most of the balancing, which gp models better.
    """
    units = problem.case.units
    provides = (units.alpha_max > units.alpha_min) & (units.max_mw > units.min_mw)
    generators, farms = (provides & kind for kind in (units.is_generator, units.is_farm))
    if generators.sum() <= max(MANY_UNITS, farms.sum()):
        return None
    try:
        dispatch = market.solve(problem, _LINE_MARGIN, _COVERAGE).dispatch
    except NoSolution:
        return None
    return np.array([dispatch.p0, dispatch.alpha])
