"""What a caller passed, checked and made plain."""

import os
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from opfcore.errors import InputError
from opfcore.files.text import listed, quoted, suggestion, tidy
from opfcore.models import AXES, MODELS
from opfcore.models.settings import Settings
from opfcore.outcome import DECISIONS
from opfcore.study import Study, load_study, study_from_mapping
from opfcore.study.settings import sizes

if TYPE_CHECKING:
    import pandas as pd

StudySource = str | os.PathLike[str] | Mapping[str, Any]
Solver = Literal["fast", "cvxpy"]


def loaded_study(study: StudySource) -> Study:
    if isinstance(study, Mapping):
        return study_from_mapping(study, folder=Path.cwd(), name="study")
    if not isinstance(study, str | os.PathLike):
        cause = f"should be a path, a bundled name or a mapping, not {type(study).__name__}"
        raise InputError(None, "study", cause)
    return load_study(os.fspath(study))


def case_name(study: Study, case: str | None) -> str:
    if case is not None:
        name = tidy(str(plain(case)))
        study.case_key(name)  # Refuses a name that the study lacks.
        return name
    if len(study.case_names) > 1:
        cases = listed(map(quoted, study.case_names), 20)
        raise InputError(study.name, None, f"has several cases, so choose a case: {cases}")
    return study.case_names[0]


def hour(study: Study, time: object) -> str | None:
    if time is not None:
        return study.time(plain(time))
    if len(study.times) > 1:
        cause = f"has times from {study.times[0]} to {study.times[-1]}, so choose a time"
        raise InputError(study.name, None, cause)
    return study.times[0] if study.times else None


def time_of(dispatch: object) -> object:
    """The one time that a result of `solve` or a point of a cube is labelled with, or None."""
    own = getattr(dispatch, "coords", {}).get("time")
    return own.squeeze() if own is not None and own.size == 1 else None


def model_parameters(study: Study, model: str, given: Mapping[str, object]) -> dict[str, float]:
    if not isinstance(model, str) or model not in MODELS:
        cause = f"{quoted(model)} is not one of {listed(MODELS)}{suggestion(str(model), MODELS)}"
        raise InputError(None, "model", cause)
    axes = MODELS[model].axes
    takes = f"{model} takes {' and '.join(axes) or 'no parameter'}"
    if unknown := [name for name in given if name not in axes]:
        raise InputError(None, None, f"{takes}, not {listed(unknown)}")
    swept = study.axes.get(model, {})
    values = {axis: grid[0] for axis, grid in swept.items() if len(grid) == 1} | dict(given)
    if missing := [axis for axis in axes if axis not in values]:
        raise InputError(None, None, f"{takes}; give a value for {' and '.join(missing)}")
    return {axis: axis_value(axis, values[axis]) for axis in axes}


def plain(value: object) -> Any:
    """A value that was picked from an array or a cube is as good as any."""
    if isinstance(value, np.generic) or getattr(value, "ndim", None) != 0:
        return value
    array = np.asarray(value)
    return array[()] if array.dtype.kind == "M" else array.item()


def axis_value(name: str, value: object) -> float:
    axis, number = AXES[name], plain(value)
    real = isinstance(number, Real) and not isinstance(number, bool)
    if not (real and axis.low <= number <= axis.high):
        cause = f"should be one number from {axis.low:g} to {axis.high:g}, not {quoted(number)}"
        raise InputError(None, name, cause)
    return float(number) + 0.0


def replicate_number(replicate: object) -> int:
    number = plain(replicate)
    whole = isinstance(number, Integral) and not isinstance(number, bool)
    if not (whole and 0 <= number < sizes.REPLICATES):
        cause = f"should be a whole number from 0 to {sizes.REPLICATES - 1}, not {quoted(number)}"
        raise InputError(None, "replicate", cause)
    return int(number)


def solver_settings(study: Study, solver: Solver | None) -> Settings:
    if solver is None:
        return study.settings
    if solver not in get_args(Solver):
        cause = f"should be {' or '.join(get_args(Solver))}, not {quoted(solver)}"
        raise InputError(None, "solver", cause)
    changed = study.settings.solver.model_copy(update={"affine": solver})
    return replace(study.settings, solver=changed)


def dispatch_table(dispatch: object) -> "Path | pd.DataFrame":
    if isinstance(dispatch, str | os.PathLike):
        return Path(dispatch)
    import pandas as pd
    import xarray as xr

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
