"""Why a risk target is missed: a short cause with advice, and a table of the overloaded lines."""

import math

from opfcore.arrays import Floats
from opfcore.case.dispatch import Dispatch
from opfcore.models.diagnosis.causes import Cause
from opfcore.models.diagnosis.overloads import Overloads
from opfcore.models.interface import NoSolution
from opfcore.recourse.adequacy import ADEQUATE
from opfcore.recourse.sample import Sample

_CAUSES = {
    Cause.SEARCH: "outputs that knew the errors could relieve {lines}, but no p0 and α were found "
    "that do",
    Cause.RAMPS: "the ramps keep the units too near the schedule to relieve {lines}",
    Cause.COMMITMENT: "too little capacity is committed where it could relieve {lines}",
    Cause.OUTAGES: "no dispatch keeps {lines} within the rating after the outage of {outage}",
    Cause.MIN_OUTPUTS: "the generators' minimum outputs overload {lines}",
    Cause.LINES: "no dispatch can move the flow on {lines} far enough",
}
_ADVICE = {
    Cause.SEARCH: "Raise max_violation, or try a higher solver.effort",
    Cause.RAMPS: "Leave more room for ramping in the schedule, or check schedule.ramps",
    Cause.COMMITMENT: "Commit more units, or list those that start within the hour under "
    "generators.fast_start",
    Cause.OUTAGES: "Allow more after an outage with outages.rating, or list fewer outages",
    Cause.MIN_OUTPUTS: "Commit fewer units, or set generators.min_output to zero if they may stop",
    Cause.LINES: "Check the limits of the overloaded lines, or raise max_violation",
}
_UNWATCHED = "If a line's limit is not to count, list it under network.unwatched"


class MissedTarget(NoSolution):
    """Even the safest dispatch that was found could not be certified at the target."""


def missed_target(
    status: str,
    sample: Sample,
    safest: Dispatch,
    target: float,
    bound: float,
    confidence: float,
    risk_by_line: Floats | None = None,
) -> MissedTarget:
    """Explain on a solver's sample why `safest`, with a risk of at most `bound`, misses the target.

    `risk_by_line` takes the place of the sample's own, where AC power flows have a better one.
    """
    risk = (
        f"safest dispatch found has a risk of up to {bound:.3g}, "
        f"with {100 * confidence:g}% confidence"
    )
    overloads = Overloads(sample, safest, risk_by_line)
    if not overloads.table:
        return MissedTarget(status, f"the {risk}", bound, safest)
    causes = overloads.main_causes(target)
    names = overloads.names(causes[0])
    sentences = [_CAUSES[causes[0]].format(**names), f"The {risk}"]
    # Corrected flows only approach the AC ones, so they prove no bound.
    if sample.case.correction is None and (floor := min(overloads.least_risk, bound)) > target:
        sentences.append(f"No dispatch has a risk below {_rounded_down(floor):g}")
    if (short := overloads.situations.is_short[1:].mean()) > ADEQUATE:
        sentences.append(f"In {100 * short:.2g}% of the scenarios the units cannot meet the demand")
        uncommitted_mw = sample.case.network.generators.uncommitted_mw
        if uncommitted_mw is not None and uncommitted_mw.any():
            causes.append(Cause.COMMITMENT)
    sentences += [_ADVICE[cause] for cause in dict.fromkeys(causes)]
    if causes == [Cause.LINES] and short <= ADEQUATE:
        sentences[-1] = _UNWATCHED
    return MissedTarget(status, ". ".join(sentences), bound, safest, {"overloads": overloads.table})


def _rounded_down(value: float) -> float:
    """Keep two significant digits of a lower bound."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.floor(value / unit) * unit
