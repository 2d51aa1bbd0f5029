"""One point at a time, with no workflow and no cluster."""

import os
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
import xarray as xr

from opfcore.case.case import Case
from opfcore.engine import Engine
from opfcore.errors import InputError
from opfcore.files.text import listed, quoted, suggestion, tidy
from opfcore.models import AXES, MODELS
from opfcore.models.settings import Settings
from opfcore.outcome import BY_LINE, DECISIONS, FIGURES, TEXTS, Outcome, Point, Variable
from opfcore.study import Study, limits, load_study, study_from_mapping
from opfcore.study.dispatch_file import read_dispatch
from opfcore.sweep.cube import COORDINATES

StudySource = str | os.PathLike[str] | Mapping[str, Any]
Solver = Literal["fast", "cvxpy"]

_KEPT_ENGINES = 4
_MODEL = Variable("1", "model that gave the dispatch")

# By the case's data, not by its name, so that an edited study never gets a stale engine.
_engines: dict[tuple[str, Settings], Engine] = {}


def solve(
    study: StudySource,
    model: str,
    *,
    case: str | None = None,
    replicate: int = 0,
    solver: Solver | None = None,
    **parameters: float,
) -> xr.Dataset:
    """Solve one point, and evaluate its dispatch: the same figures as in a sweep's cube.

    `study` is a study file, the name of a bundled study, or a study file's content as a mapping,
    whose paths are relative to the current folder. `case` may be left out if there is only one.
    `model` need not be in the study. `parameters` are its axes, such as `gamma_line=100`; one that
    has a single value in the study may be left out. `solver` overrides `solver.affine`.

    A point without a dispatch has its `status` and `reason`, and NaN for figures.
    """
    loaded = _loaded(study)
    name, model = _case_name(loaded, case), _plain(model)
    point = Point(model, _parameters(loaded, model, parameters), _replicate(replicate))
    outcome = _engine(loaded, name, _settings(loaded, solver)).solve(point)
    labels = {"case": name, "model": model, **point.parameters, "replicate": point.replicate}
    figures = {figure: outcome.figures.get(figure, np.nan) for figure in FIGURES}
    texts = {text: getattr(outcome, text) for text in TEXTS}
    return _dataset(loaded.case(name), labels, figures | texts, outcome)


def evaluate(
    study: StudySource,
    dispatch: str | os.PathLike[str] | pd.DataFrame | xr.Dataset,
    *,
    case: str | None = None,
    gamma_line: float = 0.0,
) -> xr.Dataset:
    """Out-of-sample figures of any dispatch, on the sample that a sweep of the case uses.

    `study` and `case` are as in `solve`. `dispatch` has `p0`, `reserve_up`, `reserve_down` and
    `alpha` for each `generator`: a CSV file, a DataFrame, a result of `solve`, or one point of a
    cube. `gamma_line` weighs the line penalty in `objective`, and changes nothing else.
    """
    loaded = _loaded(study)
    name = _case_name(loaded, case)
    gamma_line = _axis_value("gamma_line", gamma_line)
    checked = read_dispatch(_as_table(dispatch), loaded.case(name))
    outcome = _engine(loaded, name, loaded.settings).evaluate(checked, gamma_line)
    labels = {"case": name, "gamma_line": gamma_line}
    return _dataset(loaded.case(name), labels, outcome.figures, outcome)


def _loaded(study: StudySource) -> Study:
    if isinstance(study, Mapping):
        return study_from_mapping(study, folder=Path.cwd(), name="study")
    if not isinstance(study, str | os.PathLike):
        cause = f"should be a path, a bundled name or a mapping, not {type(study).__name__}"
        raise InputError(None, "study", cause)
    return load_study(os.fspath(study))


def _case_name(study: Study, case: str | None) -> str:
    if case is not None:
        name = tidy(str(_plain(case)))
        study.case_key(name)  # Refuses a name that the study lacks.
        return name
    if len(study.case_names) > 1:
        cases = listed(map(quoted, study.case_names), 20)
        raise InputError(study.name, None, f"has several cases, so choose a case: {cases}")
    return study.case_names[0]


def _parameters(study: Study, model: str, given: Mapping[str, object]) -> dict[str, float]:
    if not isinstance(model, str) or model not in MODELS:
        cause = f"{quoted(model)} is not one of {listed(MODELS)}{suggestion(str(model), MODELS)}"
        raise InputError(None, "model", cause)
    axes = MODELS[model].axes
    takes = f"{model} takes {' and '.join(axes)}"
    if unknown := [name for name in given if name not in axes]:
        raise InputError(None, None, f"{takes}, not {listed(unknown)}")
    swept = study.axes.get(model, {})
    values = {axis: grid[0] for axis, grid in swept.items() if len(grid) == 1} | dict(given)
    if missing := [axis for axis in axes if axis not in values]:
        raise InputError(None, None, f"{takes}; give a value for {' and '.join(missing)}")
    return {axis: _axis_value(axis, values[axis]) for axis in axes}


def _plain(value: object) -> Any:
    """A value that was picked from an array or a cube is as good as any."""
    return (
        value.item() if isinstance(value, np.ndarray | xr.DataArray) and not value.ndim else value
    )


def _axis_value(name: str, value: object) -> float:
    axis, number = AXES[name], _plain(value)
    real = isinstance(number, Real) and not isinstance(number, bool)
    if not (real and axis.low <= number <= axis.high):
        cause = f"should be one number from {axis.low:g} to {axis.high:g}, not {quoted(number)}"
        raise InputError(None, name, cause)
    return float(number) + 0.0


def _replicate(replicate: object) -> int:
    number = _plain(replicate)
    whole = isinstance(number, Integral) and not isinstance(number, bool)
    if not (whole and 0 <= number < limits.REPLICATES):
        cause = f"should be a whole number from 0 to {limits.REPLICATES - 1}, not {quoted(number)}"
        raise InputError(None, "replicate", cause)
    return int(number)


def _settings(study: Study, solver: Solver | None) -> Settings:
    if solver is None:
        return study.settings
    if solver not in get_args(Solver):
        cause = f"should be {' or '.join(get_args(Solver))}, not {quoted(solver)}"
        raise InputError(None, "solver", cause)
    changed = study.settings.solver.model_copy(update={"affine": solver})
    return replace(study.settings, solver=changed)


def _engine(study: Study, case: str, settings: Settings) -> Engine:
    key = study.case_key(case), settings
    _engines[key] = engine = _engines.pop(key, None) or Engine(study.case(case), settings)
    for oldest in list(_engines)[:-_KEPT_ENGINES]:
        _engines.pop(oldest, None)
    return engine


def _as_table(dispatch: object) -> Path | pd.DataFrame:
    if isinstance(dispatch, str | os.PathLike):
        return Path(dispatch)
    if isinstance(dispatch, pd.DataFrame):
        return dispatch
    if isinstance(dispatch, xr.DataTree):
        dispatch = dispatch.to_dataset()
    if not isinstance(dispatch, xr.Dataset):
        cause = f"should be a path, a DataFrame or a Dataset, not {type(dispatch).__name__}"
        raise InputError(None, "dispatch", cause)
    if missing := [name for name in ("generator", *DECISIONS) if name not in dispatch.variables]:
        raise InputError(None, "dispatch", f"has no {listed(missing)}")
    decisions = dispatch[list(DECISIONS)]
    others = {name: size for name, size in decisions.sizes.items() if name != "generator"}
    if unsettled := [name for name, size in others.items() if size != 1]:
        raise InputError(None, "dispatch", f"should be one point; select one {listed(unsettled)}")
    if "status" in dispatch and (status := dispatch["status"].values.item()) != "solved":
        raise InputError(None, "dispatch", f"this point has none: its status is {quoted(status)}")
    return decisions.squeeze(list(others)).reset_coords(drop=True).to_dataframe()


def _dataset(
    case: Case, labels: Mapping[str, object], scalars: Mapping[str, object], outcome: Outcome
) -> xr.Dataset:
    names = {"generator": case.units.name, "line": case.limits.name}
    coordinates: dict[str, Any] = {name: ((), value) for name, value in labels.items()}
    coordinates |= {along: (along, np.array(names[along], str)) for along in names}
    coordinates["line_label"] = "line", np.array(case.limits.label, str)
    variables: dict[str, Any] = {name: ((), value) for name, value in scalars.items()}
    for along, arrays in (("generator", DECISIONS), ("line", BY_LINE)):
        for name in arrays:
            variables[name] = along, np.full(len(names[along]), outcome.arrays.get(name, np.nan))
    dataset = xr.Dataset(variables, coordinates)
    described = COORDINATES | {"model": _MODEL} | FIGURES | TEXTS | DECISIONS | BY_LINE
    for key, variable in dataset.variables.items():
        variable.attrs = described[str(key)]._asdict()
    return dataset
