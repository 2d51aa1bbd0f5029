from opfcore.recourse.saturation import Conditions


def conditions_of(case, scenarios):
    """The whole demand and the wind in these scenarios."""
    negative_load = scenarios.wind_mw[~case.farms.is_dispatched].sum(axis=0)
    return Conditions(case.demand_mw + scenarios.net_error_mw + negative_load, scenarios.wind_mw)
