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
from opfcore.sweep.storage.plan import Plan, Tally
from opfcore.sweep.storage.versions import source_stamp
from opfcore.uncertainty.streams import Purpose, Stream

if TYPE_CHECKING:
    import xarray as xr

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
    "wind_penetration": Variable("1", "wind forecast over mean load"),
    "evaluation_scenarios": Variable("1", "scenarios in the evaluation sample"),
} | {name: Variable(axis.units, axis.long_name) for name, axis in AXES.items()}


class _Equipment:
    """The generators, lines or outages of all cases together, and each case's place among them."""

    def __init__(self, by_case: Iterable[Iterable[tuple[float, str, str]]]) -> None:
        """Each has its rank, name and label. Cases with their own networks differ in labels."""
        cases = [list(own) for own in by_case]
        labels: dict[str, dict[str, None]] = {}
        for _, name, label in sorted((item for own in cases for item in own), key=lambda x: x[0]):
            labels.setdefault(name, {})[label] = None
        self.names, self.labels = list(labels), [" / ".join(own) for own in labels.values()]
        place = {name: index for index, name in enumerate(labels)}
        self.places = [np.array([place[name] for _, name, _ in own], int) for own in cases]


def _generators(case: Case) -> Iterable[tuple[float, str, str]]:
    own, farms = case.network.generators, case.farms
    last = zip([math.inf] * farms.dispatched, farms.name, farms.label, strict=False)
    return [*zip(own.row, own.name, own.label, strict=True), *last]


def _lines(case: Case) -> Iterable[tuple[float, str, str]]:
    limits = case.limits
    return zip(case.network.branches.row[limits.branch], limits.name, limits.label, strict=True)


def build_cube(
    plan: Plan, note: Callable[[str, Point, Outcome], None] = lambda *_: None
) -> tuple["xr.DataTree", Tally]:
    """Points that the journal lacks are `pending`. `note` sees all others, with their case."""
    import xarray as xr

    study, groups, points = plan.study, {}, Tally()
    frames = [study.timeline(name).frame for name in study.case_names]
    equipment = {
        "generator": _Equipment(map(_generators, frames)),
        "line": _Equipment(map(_lines, frames)),
    }
    if any(frame.outages for frame in frames):
        outages = ([(0, name, name) for name in frame.limits.outage_name] for frame in frames)
        equipment["outage"] = _Equipment(outages)
    shared = _coordinates(study, equipment)
    for model, axes in study.axes.items():
        grid = {"time": study.times} if study.times else {}
        ticks: dict[str, Any] = {"case": study.case_names, **grid, **axes}
        ticks["replicate"] = range(study.replicates)
        features = {feature for frame in frames for feature in frame.features}
        numeric = variables_of(*axes, *features, *["time"] * bool(study.times))
        variables, shape = {}, tuple(map(len, ticks.values()))
        for along in (*equipment, None):
            last = {along: len(equipment[along].names)} if along else {}
            for name, variable in numeric[along].items():
                values = np.full((*shape, *last.values()), np.nan)
                variables[name] = xr.Variable((*ticks, *last), values, variable._asdict())
        for name, variable in TEXTS.items():
            texts = np.full(shape, "pending" * (name == "status"), object)
            variables[name] = xr.Variable(tuple(ticks), texts, variable._asdict())
        _fill(plan, model, ticks, variables, equipment, note, points)
        variables["status"] = variables["status"].astype(str)
        for stored in variables.values() if study.times else ():
            hours = _CHUNK_VALUES // max(math.prod(stored.shape[2:]), 1)
            chunks = 1, min(hours, len(study.times)), *stored.shape[2:]
            stored.encoding["chunks"] = tuple(max(size, 1) for size in chunks)
        own = {a: (a, np.array(v, float), COORDINATES[a]._asdict()) for a, v in axes.items()}
        groups[model] = xr.Dataset(variables, shared | own, {"title": MODELS[model].title})
    root = xr.Dataset(attrs=_attributes(plan, points))
    return xr.DataTree.from_dict({"/": root, **groups}), points


def _fill(
    plan: Plan,
    model: str,
    ticks: dict[str, Any],
    variables: dict[str, "xr.Variable"],
    equipment: dict[str, _Equipment],
    note: Callable[[str, Point, Outcome], None],
    points: Tally,
) -> None:
    places = {dim: {tick: place for place, tick in enumerate(own)} for dim, own in ticks.items()}
    columns = {name: variable.values for name, variable in variables.items()}
    for part in (part for part in plan.parts if part.model == model):
        entries, read = plan.entries(part), []
        for key, outcome in plan.journal.outcomes(entries):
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


def _attributes(plan: Plan, points: Tally) -> dict[str, str]:
    versions = {
        "opfcore": opfcore.__version__,
        "solver": source_stamp(),
        "python": platform.python_version(),
    }
    for package in (*_PACKAGES, *_PACKAGES_OF_THE_RUN):
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return {
        "name": plan.study.name,
        "study": json.dumps(plan.study.resolved),
        "study_hash": plan.study_hash,
        "input_hashes": json.dumps(plan.study.input_hashes),
        "versions": json.dumps(versions),
        "statuses": json.dumps(points.by_status),
        "solvers": json.dumps(points.by_solver, sort_keys=True),
    }
