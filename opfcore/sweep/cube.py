"""The journal's entries, laid out as one dataset a model."""

import json
import math
import platform
from collections import Counter
from contextlib import suppress
from importlib import metadata
from typing import TYPE_CHECKING, Any

import numpy as np

import opfcore
from opfcore.arrays import Ints
from opfcore.case.case import Case
from opfcore.models import AXES, MODELS
from opfcore.outcome import BY_LINE, DECISIONS, FIGURES, TEXTS, Variable
from opfcore.study import Study
from opfcore.sweep.keys import solver_version
from opfcore.sweep.plan import Plan, Tally, tally
from opfcore.sweep.records import decode
from opfcore.uncertainty.streams import Purpose, Stream

if TYPE_CHECKING:
    import xarray as xr

_PACKAGES = ("numpy", "scipy", "numba", "cvxpy", "clarabel", "piqp", "xarray", "zarr")
_PACKAGES_OF_THE_RUN = ("distributed", "snakemake")
COORDINATES = {
    "case": Variable("1", "case of the study"),
    "replicate": Variable("1", "draw of the training scenarios"),
    "generator": Variable("1", "generator by its row in the network file, or wind farm"),
    "line": Variable("1", "branch with a limit, by its row in the network file"),
    "line_label": Variable("1", "buses at the ends of the branch"),
    "wind_penetration": Variable("1", "wind forecast over mean load"),
    "evaluation_scenarios": Variable("1", "scenarios in the evaluation sample"),
} | {name: Variable(axis.units, axis.long_name) for name, axis in AXES.items()}


class Layout:
    """The generators and lines of all cases together, and each case's place among them."""

    def __init__(self, study: Study) -> None:
        cases = [study.case(name) for name in study.case_names]
        rows = {name for case in cases for name in case.units.name[: case.units.regular]}
        farms = [name for case in cases for name in case.units.name[case.units.regular :]]
        lines = {name for case in cases for name in case.limits.name}
        self.names = {
            "generator": list(dict.fromkeys([*sorted(rows, key=_row), *farms])),
            "line": sorted(lines, key=_row),
        }
        self.places = {
            "generator": _places(self.names["generator"], [case.units.name for case in cases]),
            "line": _places(self.names["line"], [case.limits.name for case in cases]),
        }
        # Cases may have networks of their own, where the same row joins other buses.
        labels: dict[str, dict[str, None]] = {name: {} for name in self.names["line"]}
        for case in cases:
            for name, label in zip(case.limits.name, case.limits.label, strict=True):
                labels[name][label] = None
        self.line_labels = [" / ".join(label) for label in labels.values()]


def build_cube(plan: Plan) -> tuple["xr.DataTree", Tally]:
    """Points that the journal lacks are `pending`."""
    import xarray as xr

    study, layout = plan.study, Layout(plan.study)
    groups, counts = {}, Counter[str]()
    for model in study.axes:
        dims, shape = ("case", *study.axes[model], "replicate"), _shape(study, model)
        columns = _read_columns(plan, model, layout)
        counts.update(columns["status"].ravel().tolist())
        columns["status"] = columns["status"].astype(str)
        variables = {}
        for name, variable in (DECISIONS | BY_LINE | FIGURES | TEXTS).items():
            along = ("generator",) if name in DECISIONS else ("line",) if name in BY_LINE else ()
            # A case's points come replicate by replicate, but the cube has that dimension last.
            by_replicate = (shape[0], shape[-1], *shape[1:-1], *columns[name].shape[2:])
            values = np.moveaxis(columns[name].reshape(by_replicate), 1, len(shape) - 1)
            variables[name] = ((*dims, *along), values, variable._asdict())
        coordinates = _coordinates(study, model, layout)
        groups[model] = xr.Dataset(variables, coordinates, {"title": MODELS[model].title})
    points = tally(counts)
    root = xr.Dataset(attrs=_attributes(plan, points))
    return xr.DataTree.from_dict({"/": root, **groups}), points


def _row(name: str) -> int:
    return int(name[1:])


def _places(names: list[str], by_case: list[tuple[str, ...]]) -> list[Ints]:
    place = {name: index for index, name in enumerate(names)}
    return [np.array([place[name] for name in own], np.int64) for own in by_case]


def _shape(study: Study, model: str) -> tuple[int, ...]:
    return (len(study.case_names), *map(len, study.axes[model].values()), study.replicates)


def _read_columns(plan: Plan, model: str, layout: Layout) -> dict[str, Any]:
    """Each variable as (case, point), or (case, point, generator or line)."""
    parts = [part for part in plan.parts if part.model == model]
    shape = (len(parts), len(parts[0].points))
    along = dict.fromkeys(DECISIONS, "generator") | dict.fromkeys(BY_LINE, "line")
    columns: dict[str, Any] = {name: np.full(shape, np.nan) for name in FIGURES}
    columns |= {name: np.full(shape, "", object) for name in TEXTS}
    columns |= {name: np.full((*shape, len(layout.names[d])), np.nan) for name, d in along.items()}
    columns["status"][:] = "pending"
    for case, part in enumerate(parts):
        rows = {key: row for row, key in enumerate(part.points)}
        for entry in plan.journal.entries(part.key):
            if (row := rows.get(entry.key)) is None:
                continue
            outcome = decode(entry.record)
            for name in TEXTS:
                columns[name][case, row] = getattr(outcome, name)
            for name, figure in outcome.figures.items():
                columns[name][case, row] = figure
            for name, values in outcome.arrays.items():
                columns[name][case, row][layout.places[along[name]][case]] = values
    return columns


def _coordinates(study: Study, model: str, layout: Layout) -> dict[str, Any]:
    cases = [study.case(name) for name in study.case_names]
    labelled = {
        "case": ("case", np.array(study.case_names, str)),
        **{axis: (axis, np.array(values, float)) for axis, values in study.axes[model].items()},
        "replicate": ("replicate", np.arange(study.replicates)),
        **{name: (name, np.array(names, str)) for name, names in layout.names.items()},
        "line_label": ("line", np.array(layout.line_labels, str)),
        "wind_penetration": ("case", np.array([_penetration(case) for case in cases])),
        "evaluation_scenarios": ("case", np.array([_scenarios(study, case) for case in cases])),
    }
    return {name: (*pair, COORDINATES[name]._asdict()) for name, pair in labelled.items()}


def _penetration(case: Case) -> float:
    load = float(case.network.demand_mw.sum())
    return float(case.farms.forecast_mw.sum()) / load if load > 0 else math.nan


def _scenarios(study: Study, case: Case) -> int:
    settings = study.settings
    return case.uncertainty.size(Stream(Purpose.EVALUATION, settings.evaluation, settings.seed))


def _attributes(plan: Plan, points: Tally) -> dict[str, str]:
    versions = {
        "opfcore": opfcore.__version__,
        "solver": solver_version(),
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
    }
