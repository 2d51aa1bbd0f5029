"""One point under the cube's names, in plain arrays: a command prints it without xarray."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.findings.evidence import Context, Points, study_risk
from opfcore.findings.finding import Finding
from opfcore.findings.rules import findings_of
from opfcore.outcome import EVERY_VARIABLE, TEXTS, Outcome, Variable, Variables
from opfcore.study import Study
from opfcore.sweep.storage.cube import COORDINATES, described, lost_units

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
    """What `solve` or `evaluate` gives: an outcome, with its case's names and its findings."""

    labels: dict[str, Any]  # which point it is
    scalars: dict[str, Any]
    names: dict[str, dict[str, tuple[str, ...]]]  # by dimension: its names, and any labels
    arrays: dict[str, dict[str, Floats]]  # by dimension
    set_aside: list[dict[str, Any]] | None  # None in a study without outages
    left_out: tuple[tuple[str, str], ...]  # the listed outages that do not count, and why
    currency: str
    overloads: list[dict[str, Any]]  # the monitored flows that put a target out of reach
    findings: list[Finding]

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
        # Texts, since netCDF holds no lists of records, and a dimension would hinder `xr.concat`.
        attributes = {"findings": json.dumps([finding.to_dict() for finding in self.findings])}
        if self.overloads:
            attributes["overloads"] = json.dumps(self.overloads)
        dataset = xr.Dataset(variables, coordinates, attributes)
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
    study: Study,
) -> Answer:
    """The answer has each array of `variables`, with NaN for those that the outcome lacks."""
    units, limits = case.units, case.limits
    names = {
        "generator": {"generator": units.name},
        "line": {"line": limits.name, "line_label": limits.label},
    }
    if units.label != units.name:
        names["generator"]["generator_label"] = units.label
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
    return Answer(
        labels=given,
        scalars=dict(scalars),
        names=names,
        arrays=arrays,
        set_aside=set_aside,
        left_out=limits.outages.left_out,
        currency=case.costs.currency,
        overloads=outcome.tables.get("overloads", []),
        findings=_findings(study, case, given, outcome),
    )


def _findings(study: Study, case: Case, labels: dict[str, Any], outcome: Outcome) -> list[Finding]:
    context = Context(
        case=labels["case"],
        settings=study.resolved["cases"][labels["case"]],
        risk=study_risk(study.axes.get("risk", {}).get("max_violation", ())),
        step_hours=(study.step_seconds or 3600) / 3600,
        lost_units=lost_units(case),
        unit_labels=dict(zip(case.units.name, case.units.label, strict=True)),
        set_aside=outcome.tables.get("set_aside", ()),
    )
    values = labels | outcome.figures | {"status": outcome.status, "reason": outcome.reason}
    point = Points(labels.get("model", ""), {name: np.array([own]) for name, own in values.items()})
    # The point names its model, and a dispatch has the same findings wherever it came from.
    found = findings_of(context, [point], [point] * (outcome.status == "solved"))
    return [replace(finding, model="") for finding in found]
