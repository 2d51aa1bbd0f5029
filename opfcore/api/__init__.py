"""One point at a time, with no workflow and no cluster."""

import os
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

from opfcore.api import arguments
from opfcore.api.answer import Answer, answer_of
from opfcore.api.arguments import Solver, StudySource
from opfcore.errors import InputError
from opfcore.models.settings import Settings
from opfcore.outcome import TEXTS, Outcome, Point, variables_of
from opfcore.study import Study
from opfcore.study.dispatch_file import read_dispatch
from opfcore.uncertainty.history import ShortHistory

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from opfcore.engine import Engine

_KEPT_ENGINES = 4

# By the case's data, not by its name, so that an edited study never gets a stale engine.
_engines: dict[Hashable, "Engine"] = {}


def solve(
    study: StudySource,
    model: str,
    *,
    case: str | None = None,
    time: object = None,
    replicate: int = 0,
    solver: Solver | None = None,
    **parameters: float,
) -> "xr.Dataset":
    """Solve one point, and evaluate its dispatch: the same figures as in a sweep's cube.

    `study` is a study file, the name of a bundled study, or a study file's content as a mapping,
    whose paths are relative to the current folder. There, `network.file` may also be a PyPSA or
    pandapower network. `case` and `time` may be left out if the study has only one.
    `model` need not be in the study. `parameters` are its axes, such as `gamma_line=100`; one that
    has a single value in the study may be left out. `solver` overrides `solver.affine`.

    A point without a dispatch has its `status` and `reason`, and NaN for figures. Where a risk
    target is missed, the `safest_*` variables hold the safest dispatch that was found.
    """
    return solved(study, model, parameters, case, time, replicate, solver).to_dataset()


def evaluate(
    study: StudySource,
    dispatch: "str | os.PathLike[str] | pd.DataFrame | xr.Dataset",
    *,
    case: str | None = None,
    time: object = None,
    gamma_line: float = 0.0,
    ac: bool = False,
) -> "xr.Dataset":
    """Out-of-sample figures of any dispatch, on the sample that a sweep of the case uses.

    `study`, `case` and `time` are as in `solve`. `dispatch` has `p0`, `reserve_up`, `reserve_down`
    and `alpha` for each `generator`: a CSV file, a DataFrame, a result of `solve`, or one point of
    a cube; `time` defaults to its own. `gamma_line` weighs the line penalty in `objective`, and
    changes nothing else. `ac` adds the figures of AC power flows, which a study with
    `network.flows: ac` always has.
    """
    return evaluated(study, dispatch, case, time, gamma_line, ac).to_dataset()


def solved(
    source: StudySource,
    model: str,
    parameters: Mapping[str, object],
    case: str | None,
    time: object,
    replicate: int,
    solver: Solver | None,
) -> Answer:
    study, model = arguments.loaded_study(source), arguments.plain(model)
    name, hour = arguments.case_name(study, case), arguments.hour(study, time)
    if model == "given" and study.timeline(name).constant.schedule is None:
        raise InputError(study.name, "schedule.output", "is needed by the model given")
    values = arguments.model_parameters(study, model, parameters)
    point = Point(model, values, arguments.replicate_number(replicate), hour)
    try:
        engine = _engine(study, name, hour, arguments.solver_settings(study, solver))
    except ShortHistory as error:
        own, outcome = study.timeline(name).at_forecasts(hour), Outcome("unresolved", error.cause)
    else:
        own, outcome = engine.case, engine.solve(point)
    variables = variables_of(*values, *own.features, *["time"] * (hour is not None))
    labels = {"case": name, "time": hour, "model": model, **values, "replicate": point.replicate}
    scalars = {figure: outcome.figures.get(figure, float("nan")) for figure in variables[None]}
    texts = {text: getattr(outcome, text) for text in TEXTS}
    return answer_of(own, labels, scalars | texts, variables, outcome, study)


def evaluated(
    source: StudySource,
    dispatch: object,
    case: str | None,
    time: object,
    gamma_line: float,
    ac: bool,
) -> Answer:
    study = arguments.loaded_study(source)
    if time is None and study.times:
        time = arguments.time_of(dispatch)
    name, hour = arguments.case_name(study, case), arguments.hour(study, time)
    gamma_line = arguments.axis_value("gamma_line", gamma_line)
    # The key of a case with DC flows leaves its AC data out.
    engine = _engine(study, name, hour, study.settings, afresh=ac)
    ac = ac or engine.case.ac.flows
    checked = read_dispatch(arguments.dispatch_table(dispatch), engine.case, losses=ac)
    outcome = engine.evaluate(checked, gamma_line, ac)
    variables = variables_of(*{*engine.case.features} - {"prices"}, *["ac"] * ac)
    labels = {"case": name, "time": hour, "gamma_line": gamma_line}
    return answer_of(engine.case, labels, outcome.figures, variables, outcome, study)


def _engine(
    study: Study, case: str, hour: str | None, settings: Settings, afresh: bool = False
) -> "Engine":
    from opfcore.engine import Engine  # It loads Numba, which `dcopf` has no use for.

    own = study.case(case, hour)
    labels = (
        own.network.bus_name,
        own.units.label,
        own.costs.currency,
    )  # which the case's key leaves out
    key = study.case_key(case), hour, settings, labels
    kept = _engines.pop(key, None)
    _engines[key] = engine = Engine(own, settings) if afresh or kept is None else kept
    for oldest in list(_engines)[:-_KEPT_ENGINES]:
        _engines.pop(oldest, None)
    return engine
