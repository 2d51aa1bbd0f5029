"""The journal's entries, laid out as one dataset a model."""

import json
import math
import platform
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib import metadata
from typing import TYPE_CHECKING, Any

import numpy as np

import opfcore
from opfcore.case.case import Case
from opfcore.models import AXES, MODELS
from opfcore.outcome import TEXTS, Outcome, Point, Variable, variables_of
from opfcore.study import Study
from opfcore.sweep.storage.versions import source_stamp
from opfcore.uncertainty.streams import Purpose, Stream

if TYPE_CHECKING:
    import xarray as xr

    from opfcore.sweep.storage.plan import Plan, Tally

_PACKAGES = ("numpy", "scipy", "numba", "cvxpy", "clarabel", "piqp", "xarray", "zarr")
_PACKAGES_OF_THE_RUN = ("distributed", "snakemake")
_CHUNK_VALUES = 1 << 17  # a megabyte
COORDINATES = {
    "case": Variable("1", "case of the study"),
    "replicate": Variable("1", "draw of the training scenarios"),
    "generator": Variable("1", "generator of the network file, or wind farm"),
    "generator_label": Variable("1", "the generator's other name in the network file"),
    "line": Variable("1", "branch of the network file that has a limit"),
    "line_label": Variable("1", "buses at the ends of the branch"),
    "outage": Variable("1", "branch or unit that is lost"),
    "bus": Variable("1", "bus of the network file"),
    "wind_penetration": Variable("1", "wind forecast over mean load"),
    "evaluation_scenarios": Variable("1", "scenarios in the evaluation sample"),
} | {name: Variable(axis.units, axis.long_name) for name, axis in AXES.items()}


def described(variable: Variable, currency: str) -> dict[str, str]:
    """A variable's attributes, with the study's currency in its units."""
    return variable._asdict() | {"units": variable.units.replace("$", currency)}


class _Equipment:
    """The units, lines, outages or buses of all cases together, and each case's places in them."""

    def __init__(self, by_case: Iterable[Iterable[tuple[float, str, str]]]) -> None:
        """An item is a rank, a name and a label. Cases with their own networks differ in labels."""
        cases = [list(own) for own in by_case]
        labels: dict[str, dict[str, None]] = {}
        for _, name, label in sorted((item for own in cases for item in own), key=lambda x: x[0]):
            labels.setdefault(name, {})[label] = None
        self.names, self.labels = list(labels), [" / ".join(own) for own in labels.values()]
        place = {name: index for index, name in enumerate(labels)}
        self.places = [np.array([place[name] for _, name, _ in own], int) for own in cases]


def _units(case: Case) -> Iterable[tuple[float, str, str]]:
    """Generators rank by their row in the network file, and all other units come after them."""
    generators = case.network.generators
    rank = dict(zip(generators.name, generators.row, strict=True))
    names, labels = case.units.name, case.units.label
    return zip((rank.get(name, math.inf) for name in names), names, labels, strict=True)


def _lines(case: Case) -> Iterable[tuple[float, str, str]]:
    limits = case.limits
    return zip(case.network.branches.row[limits.branch], limits.name, limits.label, strict=True)


_ITEMS: dict[str, Callable[[Case], Iterable[tuple[float, str, str]]]] = {
    "generator": _units,
    "line": _lines,
    "outage": lambda case: ((0, name, name) for name in case.limits.outage_name),
    "bus": lambda case: ((0, name, name) for name in case.network.bus_name),
}


def lost_units(case: Case) -> tuple[str, ...]:
    """The names of the units whose outage is listed."""
    return case.limits.outage_name[len(case.limits.outages.branch) :]


def build_cube(
    plan: "Plan", note: Callable[[str, Point, Outcome], None] = lambda *_: None
) -> tuple["xr.DataTree", "Tally"]:
    """The cube, and the counts of its points. Those that the journal lacks are `pending`.

    `note` is called with the case, the point and the outcome of every other point.
    """
    import xarray as xr

    # `solve` reads this module for its labels, and has no use for the journal.
    from opfcore.sweep.storage.plan import Tally

    study, groups, points = plan.study, {}, Tally()
    frames = [study.timeline(name).frame for name in study.case_names]
    features = {feature for frame in frames for feature in frame.features}
    equipment = {
        along: _Equipment(map(_ITEMS[along], frames))
        for along in variables_of(*features)
        if along is not None
    }
    currency = " or ".join(dict.fromkeys(frame.costs.currency for frame in frames))
    shared = _coordinates(study, equipment)
    for model, axes in study.axes.items():
        grid = {"time": study.times} if study.times else {}
        ticks: dict[str, Any] = {"case": study.case_names, **grid, **axes}
        ticks["replicate"] = range(study.replicates)
        numeric = variables_of(*axes, *features, *["time"] * bool(study.times))
        variables, shape = {}, tuple(map(len, ticks.values()))
        for along in (*equipment, None):
            last = {along: len(equipment[along].names)} if along else {}
            for name, variable in numeric[along].items():
                values = np.full((*shape, *last.values()), np.nan)
                attributes = described(variable, currency)
                variables[name] = xr.Variable((*ticks, *last), values, attributes)
        for name, variable in TEXTS.items():
            texts = np.full(shape, "pending" * (name == "status"), object)
            variables[name] = xr.Variable(tuple(ticks), texts, variable._asdict())
        _fill(plan, model, ticks, variables, equipment, note, points)
        variables["status"] = variables["status"].astype(str)
        for stored in variables.values() if study.times else ():
            hours = _CHUNK_VALUES // max(math.prod(stored.shape[2:]), 1)
            chunks = 1, min(hours, len(study.times)), *stored.shape[2:]
            stored.encoding["chunks"] = tuple(max(size, 1) for size in chunks)
        own = {
            axis: (axis, np.array(values, float), described(COORDINATES[axis], currency))
            for axis, values in axes.items()
        }
        groups[model] = xr.Dataset(variables, shared | own, {"title": MODELS[model].title})
    root = xr.Dataset(attrs=_attributes(plan, points))
    return xr.DataTree.from_dict({"/": root, **groups}), points


def _fill(
    plan: "Plan",
    model: str,
    ticks: dict[str, Any],
    variables: dict[str, "xr.Variable"],
    equipment: dict[str, _Equipment],
    note: Callable[[str, Point, Outcome], None],
    points: "Tally",
) -> None:
    places = {dim: {tick: place for place, tick in enumerate(own)} for dim, own in ticks.items()}
    columns = {name: variable.values for name, variable in variables.items()}
    for part in (part for part in plan.parts if part.model == model):
        entries, read = plan.entries(part), []
        for key, outcome in plan.outcomes(part, entries):
            point = part.points[key]
            at = point.parameters | vars(point) | {"case": part.case}
            index = tuple(own[at[dim]] for dim, own in places.items())
            texts = {name: getattr(outcome, name) for name in TEXTS}
            for name, value in (outcome.figures | texts).items():
                if name in columns:
                    columns[name][index] = value
            for name in outcome.arrays.keys() & columns.keys():
                own = equipment[str(variables[name].dims[-1])].places[index[0]]
                columns[name][index][own] = outcome.arrays[name]
            note(part.case, point, outcome)
            read.append(entries[key])
        points.add(part, read)


def _coordinates(study: Study, equipment: dict[str, _Equipment]) -> dict[str, Any]:
    timelines = [study.timeline(name) for name in study.case_names]
    stream = Stream(Purpose.EVALUATION, study.settings.evaluation, study.settings.seed)
    labelled = {
        "case": ("case", np.array(study.case_names, str)),
        "replicate": ("replicate", np.arange(study.replicates)),
        **{dim: (dim, np.array(own.names, str)) for dim, own in equipment.items()},
        "line_label": ("line", np.array(equipment["line"].labels, str)),
        "wind_penetration": ("case", [own.wind_penetration for own in timelines]),
        "evaluation_scenarios": ("case", [own.frame.uncertainty.size(stream) for own in timelines]),
    }
    if equipment["generator"].labels != equipment["generator"].names:
        labelled["generator_label"] = "generator", np.array(equipment["generator"].labels, str)
    coordinates = {name: (*pair, COORDINATES[name]._asdict()) for name, pair in labelled.items()}
    if study.times:  # Its `units` are xarray's to choose.
        times = np.array(study.times, "datetime64[s]")
        coordinates["time"] = "time", times, {"long_name": "start of the time step"}
    return coordinates


def _attributes(plan: "Plan", points: "Tally") -> dict[str, str | float]:
    study = plan.study
    versions = {
        "opfcore": opfcore.__version__,
        "solver": source_stamp(),
        "python": platform.python_version(),
    }
    for package in (*_PACKAGES, *_PACKAGES_OF_THE_RUN):
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return {
        "name": study.name,
        "study": json.dumps(study.resolved),
        "study_hash": plan.study_hash,
        "input_hashes": json.dumps(study.input_hashes),
        "versions": json.dumps(versions),
        "statuses": json.dumps(points.by_status),
        "solvers": json.dumps(points.by_solver, sort_keys=True),
        "step_hours": (study.step_seconds or 3600) / 3600,
        "lost_units": json.dumps(
            {name: lost_units(study.timeline(name).frame) for name in study.case_names}
        ),
    }
