"""How much of a case's load and wind is uncertain, measured on scenarios that are drawn for it."""

from typing import Any

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.errors import InputError, warn
from opfcore.study.study import Study
from opfcore.uncertainty.gaussian import Gaussian
from opfcore.uncertainty.recorded import Recorded
from opfcore.uncertainty.streams import Errors, Purpose, Stream

_SCENARIOS, _CHUNK = 4000, 500


def describe_errors(study: Study, name: str, peak: str | None) -> dict[str, Any] | None:
    """The errors at the peak or, if that has too little history, in the study's last hour."""
    for time in dict.fromkeys([peak, *study.times[-1:]]):
        try:
            case = study.timeline(name).at(time)
        except InputError as error:
            warn(study.name, f"case {name!r} at {time}", f"has no errors to show: {error}")
        else:
            return {"time": time} | _measured(
                case, study.settings.seed, study.resolved["cases"][name]
            )
    return None


def _measured(case: Case, seed: int, settings: dict[str, Any]) -> dict[str, Any]:
    uncertainty, farms = case.uncertainty, case.farms
    has_error = [np.zeros(len(case.load_bus), bool), np.zeros(len(farms.name), bool)]
    totals: list[list[Floats]] = [[], []]
    for load, wind in uncertainty.draw(Stream(Purpose.TRAINING, _SCENARIOS, seed), _CHUNK):
        available = np.clip(farms.forecast_mw + wind, 0, farms.capacity_mw)
        for part, drawn in enumerate((load, available - farms.forecast_mw)):
            has_error[part] |= np.abs(drawn).max(axis=0) > 1e-9
            totals[part].append(drawn.sum(axis=1))
    load_mw, load_error, wind_error = case.network.load_mw, *map(np.concatenate, totals)
    is_uncertain = np.zeros(len(load_mw), bool)
    is_uncertain[case.load_bus[has_error[0]]] = True
    parts = {
        "load": (uncertainty.load, load_mw, is_uncertain, load_error, case.network.bus_name),
        "wind": (uncertainty.wind, farms.forecast_mw, has_error[1], wind_error, farms.label),
    }
    described: dict[str, Any] = {"net_std_mw": float(np.std(load_error - wind_error))}
    for section, (errors, forecast_mw, uncertain, total, names) in parts.items():
        size_mw = np.abs(forecast_mw)
        described[section] = {
            "model": _model(errors, settings[section]) if uncertain.any() else None,
            "forecast_mw": float(forecast_mw.sum()),
            "uncertain_share": float(size_mw[uncertain].sum() / (size_mw.sum() or np.inf)),
            "certain": [names[site] for site in np.flatnonzero(~uncertain & (size_mw > 0))],
            "mean_mw": float(total.mean()),
            "std_mw": float(total.std()),
        }
    return described


def _model(errors: Errors, settings: dict[str, Any]) -> str:
    if isinstance(errors, Gaussian | Recorded):
        return "gaussian" if isinstance(errors, Gaussian) else "recorded"
    return next((key for key in ("quantiles", "ensemble") if settings.get(key)), "fitted")
