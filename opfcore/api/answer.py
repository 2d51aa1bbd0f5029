"""One point under the cube's names, in plain arrays: a command prints it without xarray."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.outcome import EVERY_VARIABLE, TEXTS, Outcome, Variable, Variables
from opfcore.sweep.storage.cube import COORDINATES, described, unit_labels

if TYPE_CHECKING:
    import xarray as xr

_SET_ASIDE = {
    "line": Variable("1", "line of a pair that no dispatch can secure"),
    "outage": Variable("1", "outage of that pair"),
    "overload_mw": Variable("MW", "overload of that pair at the forecast"),
}
_DESCRIBED = {
    "model": Variable("1", "model that gave the dispatch"),
    **COORDINATES,
    **{f"set_aside_{column}": variable for column, variable in _SET_ASIDE.items()},
    **{name: variable for group in EVERY_VARIABLE.values() for name, variable in group.items()},
    **TEXTS,
}


@dataclass(frozen=True)
class Answer:
    labels: dict[str, Any]  # which point it is
    scalars: dict[str, Any]
    names: dict[str, dict[str, tuple[str, ...]]]  # by dimension: its names, and any labels
    arrays: dict[str, dict[str, Floats]]  # by dimension
    set_aside: list[dict[str, Any]] | None  # None in a study without outages
    left_out: tuple[tuple[str, str], ...]  # the listed outages that do not count, and why
    currency: str

    def attributes(self, name: str) -> dict[str, str]:
        """A variable's `units` and `long_name`."""
        return described(_DESCRIBED[name], self.currency)

    def to_dataset(self) -> "xr.Dataset":
        import xarray as xr

        coordinates: dict[str, Any] = {name: ((), value) for name, value in self.labels.items()}
        if "time" in coordinates:
            coordinates["time"] = (), np.datetime64(self.labels["time"], "ns")
        variables: dict[str, Any] = {name: ((), value) for name, value in self.scalars.items()}
        for along, texts in self.names.items():
            coordinates |= {name: (along, np.array(own, str)) for name, own in texts.items()}
            variables |= {name: (along, own) for name, own in self.arrays[along].items()}
        for column in _SET_ASIDE if self.set_aside is not None else ():
            values = [row[column] for row in self.set_aside or ()]
            kind = float if column == "overload_mw" else str
            variables[f"set_aside_{column}"] = "pair", np.array(values, kind)
        dataset = xr.Dataset(variables, coordinates)
        for key, variable in dataset.variables.items():
            if key != "time":  # whose units are for xarray to choose when it is saved
                variable.attrs = self.attributes(str(key))
        return dataset


def answer_of(
    case: Case,
    labels: Mapping[str, object],
    scalars: Mapping[str, object],
    variables: Variables,
    outcome: Outcome,
) -> Answer:
    """It has each array of `variables`, with NaN for those that the outcome lacks."""
    units, limits = case.units, case.limits
    names = {
        "generator": {"generator": units.name},
        "line": {"line": limits.name, "line_label": limits.label},
    }
    if (aliases := unit_labels(case)) != units.name:
        names["generator"]["generator_label"] = aliases
    if "bus" in variables:
        names["bus"] = {"bus": case.network.bus_name}
    if case.outages is not None:
        names["outage"] = {"outage": limits.outage_name}
    arrays = {
        along: {
            name: np.full(len(texts[along]), outcome.arrays.get(name, np.nan))
            for name in variables[along]
        }
        for along, texts in names.items()
    }
    set_aside = None if case.outages is None else outcome.tables.get("set_aside", [])
    given = {name: value for name, value in labels.items() if value is not None}
    left_out, currency = limits.outages.left_out, case.costs.currency
    return Answer(given, dict(scalars), names, arrays, set_aside, left_out, currency)
