"""What can be wrong with a case as a whole, though each of its settings is in order."""

import numpy as np

from opfcore.case.case import Case
from opfcore.case.timeline import Timeline
from opfcore.errors import InputError
from opfcore.files.text import listed, quoted
from opfcore.study.equipment.islands import describe, live_islands
from opfcore.study.inputs.files import CaseInputs
from opfcore.study.settings.layers import CaseDocument
from opfcore.uncertainty.gaussian import Gaussian
from opfcore.uncertainty.recorded import Recorded


def check_case(timeline: Timeline, inputs: CaseInputs) -> None:
    case, hours, document = timeline.frame, timeline.hours, inputs.document
    _check_islands(case, document)
    try:
        units = case.units
    except InputError as error:
        keys = tuple((error.place or "reserves").split("."))
        raise document.error(keys, f"in case {document.name!r}, {error.cause}") from None
    if case.ac.flows:
        from opfcore.ac.base_case import check

        check(case, solving=hours is None)
    can_balance = units.min_mw.sum() - 1e-6 <= case.demand_mw <= units.max_mw.sum() + 1e-6
    if hours is None and not can_balance:
        cause = (
            f"a net demand of {case.demand_mw:g} MW is outside what the units can give, "
            f"{units.min_mw.sum():g} to {units.max_mw.sum():g} MW: its points will be infeasible"
        )
        inputs.warn(("network",), cause)
    if timeline.errors.from_past and hours and document.data.get("wind", {}).get("penetration"):
        cause = "scales the farms by their mean over all hours, so each new day changes every hour"
        inputs.warn(("wind", "penetration"), cause)
    if _is_certain(timeline):
        inputs.warn(("load",), "nothing is uncertain: give load.std, load.errors or wind farms")
    if beyond := _errors_beyond_capacity(case):
        cause = (
            f"the errors of {listed(map(quoted, beyond))} exceed the farm's capacity; "
            "they should be in MW, with no code such as -9999 for a missing value"
        )
        inputs.warn(("wind", "errors"), cause)
    if cheap := _cheaper_as_reserve(case):
        cause = (
            f"up-reserve costs less than energy for {listed(cheap)}, and energy is charged on the "
            "schedule, so it pays to schedule wind that never blows; set costs.energy: delivered"
        )
        inputs.once("loophole", lambda: inputs.warn(("costs",), cause))


def _is_certain(timeline: Timeline) -> bool:
    stated, hourly = timeline.frame.uncertainty, timeline.errors.hourly
    models = (hourly.load, hourly.wind) if hourly else ()
    return not any(model.learnt or model.share.any() for model in models) and all(
        isinstance(part, Gaussian) and not part.std_mw.any() for part in (stated.load, stated.wind)
    )


def _errors_beyond_capacity(case: Case) -> list[str]:
    wind, farms = case.uncertainty.wind, case.farms
    if not isinstance(wind, Recorded):
        return []
    # Meters and forecasts may stray a little past the rating.
    beyond = np.abs(wind.errors_mw).max(axis=0) > 1.1 * farms.capacity_mw
    return [farms.label[farm] for farm in np.flatnonzero(beyond)]


def _check_islands(case: Case, document: CaseDocument) -> None:
    network = case.network
    islands = live_islands(network, np.append(case.load_bus, case.farms.bus))
    if len(islands) > 1:
        named = "; ".join(describe(network, island) for island in islands[:10])
        bus = network.bus_name[network.reference_bus[islands[0]]]
        cause = (
            f"{network.source} has power in {len(islands)} islands, which cannot balance each "
            f"other: {named}. Study one at a time, with a bus of it as in network.island: {bus}"
        )
        raise document.error(("network", "file"), cause)


def _cheaper_as_reserve(case: Case) -> list[str]:
    """The generators whose output costs less when it is left out of the schedule."""
    units, costs = case.units, case.costs
    if costs.energy != "scheduled" or not units.max_mw[units.is_farm].any():
        return []
    # Output beyond the reserve is the cheaper way where the penalty factor is below 1.
    unscheduled = units.up_price * min(costs.reserve_penalty, 1.0) + costs.mileage
    cheap = (unscheduled < units.incremental_cost * (1 - 1e-9)) & (units.alpha_max > 0)
    return [units.name[unit] for unit in np.flatnonzero(cheap & units.is_generator)]
