"""A point, and what is recorded about it. The journal, the cube and the queries share these."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from opfcore.arrays import Floats

STATUSES = {
    "solved": "the model gave a dispatch",
    "infeasible": "no dispatch meets the model's constraints",
    "unreachable": "no dispatch was found whose risk is within the target",
    "unresolved": "the data is too short to confirm the target, or to learn the errors from",
    "failed": "the solver raised an error, crashed or ran out of time",
    "pending": "not solved yet",
}


class Variable(NamedTuple):
    units: str
    long_name: str


# Along `generator`, in the order of the case's units.
DECISIONS = {
    "p0": Variable("MW", "scheduled output"),
    "reserve_up": Variable("MW", "scheduled up-reserve"),
    "reserve_down": Variable("MW", "scheduled down-reserve"),
    "alpha": Variable("1", "participation factor"),
}
# Along `line`, in the order of the case's monitored flows.
BY_LINE = {
    "violation_probability_by_line": Variable("1", "probability that this line is overloaded"),
}
FIGURES = {
    "expected_cost": Variable("$/h", "expected total cost, without the line penalty"),
    "expected_cost_se": Variable("$/h", "standard error of the expected cost"),
    "generation_cost": Variable("$/h", "cost of energy"),
    "reserve_cost": Variable("$/h", "cost of scheduled reserves"),
    "objective": Variable("$/h", "expected cost plus the line penalty"),
    "line_violation_probability": Variable("1", "probability that any line is overloaded"),
    "line_violation_upper": Variable("1", "95% upper bound on the line violation probability"),
    "line_violation_certified": Variable("1", "bound on that probability that calibration proved"),
    "certified_confidence": Variable("1", "confidence with which that bound holds"),
    "affine_violation_probability": Variable(
        "1", "probability that the affine policy would take any unit past a limit"
    ),
    "shortfall_probability": Variable("1", "probability that the units cannot balance demand"),
    "unserved_probability": Variable("1", "probability that some demand is not served"),
    "unserved_mw": Variable("MW", "expected demand that is not served"),
    "capacity_short_mw": Variable("MW", "further capacity for a shortfall probability of 0.1%"),
    "curtailed_mw": Variable("MW", "expected wind and sun that is not used"),
    "withheld_mw": Variable("MW", "forecast wind and sun left unused where the grid has room"),
    "wind_utilisation": Variable("1", "expected wind output over expected available wind"),
    "wind_share": Variable("1", "expected wind output over expected load"),
    "independent_scenarios": Variable("1", "independent scenarios that the evaluation is worth"),
    "model_objective": Variable("$/h", "the model's own objective, on its own sample"),
    "lowest_risk": Variable("1", "upper bound on the safest dispatch's risk, at a missed target"),
    "solve_seconds": Variable("s", "time in the solver, without the evaluation"),
}
TEXTS = {
    "status": Variable("1", "how the point ended"),
    "reason": Variable("1", "why the point has no dispatch, or what was unusual"),
    "method": Variable("1", "the solver that gave the dispatch"),
}

# The variables that only some studies have, by what they lie along: None for a scalar.
Variables = dict[str | None, dict[str, Variable]]
_ALWAYS: Variables = {None: FIGURES, "generator": DECISIONS, "line": BY_LINE}
_MISSED = "of the safest dispatch found, which misses the target"
_WITH_TARGET: Variables = {
    None: {
        "safest_cost": Variable("$/h", f"expected total cost {_MISSED}"),
        "safest_violation_probability": Variable("1", f"risk {_MISSED}"),
    },
    "generator": {
        f"safest_{name}": Variable(units, f"{text} {_MISSED}")
        for name, (units, text) in DECISIONS.items()
    },
    "line": {"safest_violation_probability_by_line": Variable("1", f"this line's risk {_MISSED}")},
}
_WITH_TIME: Variables = {
    None: {
        "actual_overloaded": Variable("1", "1 if a line is overloaded under the actual values"),
        "actual_loading": Variable("1", "greatest flow over its limit under the actual values"),
        "actual_cost": Variable("$/h", "total cost under the actual values"),
        "actual_unserved_mw": Variable("MW", "demand that is not served under the actual values"),
    }
}
_WITH_REQUIREMENT: Variables = {
    None: {
        "reserve_up_lacking_mw": Variable("MW", "required up-reserve that could not be bought"),
        "reserve_down_lacking_mw": Variable("MW", "required down-reserve that could not be bought"),
    }
}
_WITH_SCHEDULE: Variables = {
    None: {
        "redispatch_mw": Variable("MW", "sum of the departures from the given schedule"),
        "redispatch_cost": Variable("$/h", "price of those departures, part of the expected cost"),
        "schedule_imbalance_mw": Variable("MW", "output of the given schedule less the demand"),
        "schedule_excess_mw": Variable("MW", "output of the given schedule beyond units' limits"),
    },
    "generator": {"schedule_mw": Variable("MW", "output in the given schedule")},
}
_WITH_FLOWS: Variables = {"line": {"flow_mw": Variable("MW", "flow at the forecasts")}}
_WITH_PRICES: Variables = {
    None: {"risk_price": Variable("$/h", "fall in cost for one more percentage point of risk")},
    "bus": {"energy_price": Variable("$/MWh", "rise in cost for one more MW of demand")},
}
_WITH_OUTAGES: Variables = {
    None: {
        "intact_violation_probability": Variable("1", "probability of an overload with no outage"),
        "set_aside_pairs": Variable("1", "pairs of line and outage that no dispatch can secure"),
        "security_cost": Variable("$/h", "what the outages add to the deterministic OPF's cost"),
    },
    "outage": {
        "violation_probability_by_outage": Variable(
            "1", "probability that any line is overloaded after this outage"
        )
    },
}
_WITH_AC: Variables = {
    None: {
        "ac_violation_probability": Variable("1", "probability of an overload in the AC flow"),
        "ac_violation_upper": Variable("1", "95% upper bound on that probability"),
        "ac_scenarios": Variable("1", "independent scenarios that the AC evaluation is worth"),
        "losses_mw": Variable("MW", "expected losses"),
        "voltage_violation_probability": Variable("1", "probability that a voltage passes a limit"),
        "reactive_violation_probability": Variable(
            "1", "probability that a generator's reactive output passes a limit"
        ),
        "nonconvergence_probability": Variable("1", "probability that the AC flow is not solved"),
    },
    "line": {
        "ac_violation_probability_by_line": Variable(
            "1", "probability that this line is overloaded in the AC flow"
        )
    },
}


_OPTIONAL: dict[str, Variables] = {
    "max_violation": _WITH_TARGET,
    "coverage": _WITH_REQUIREMENT,
    "time": _WITH_TIME,
    "outages": _WITH_OUTAGES,
    "ac": _WITH_AC,
    "schedule": _WITH_SCHEDULE,
    "flows": _WITH_FLOWS,
    "prices": _WITH_PRICES,
}


def variables_of(*features: str) -> Variables:
    """The numeric variables of a point. `features` are its model's axes and its case's features."""
    variables: Variables = {}
    for group in (_ALWAYS, *(own for feature, own in _OPTIONAL.items() if feature in features)):
        for along, own in group.items():
            variables[along] = variables.get(along, {}) | own
    return variables


EVERY_VARIABLE = variables_of(*_OPTIONAL)


@dataclass(frozen=True)
class Point:
    """One job within a case: a model, its parameters, a replicate and an hour."""

    model: str
    parameters: dict[str, float]  # a value for each of the model's axes
    replicate: int = 0
    time: str | None = None  # as 2020-07-05T13:00:00, in a study with series


@dataclass(frozen=True)
class Outcome:
    """What became of a point. A variable that is left out counts as NaN."""

    status: str  # one of STATUSES
    reason: str = ""
    method: str = ""
    figures: dict[str, float] = field(default_factory=dict)  # the scalar variables
    arrays: dict[str, Floats] = field(default_factory=dict)  # the others
    # `set_aside`: line, outage and overload_mw of each pair that no dispatch can secure.
    tables: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
