"""The forecast of the loads or of the farms: as written, or the middle of a probabilistic one."""

from dataclasses import replace

import numpy as np

from opfcore.arrays import Floats
from opfcore.files.series.series import Series
from opfcore.files.tables.labels import Names
from opfcore.study.inputs.files import CaseInputs
from opfcore.study.inputs.series import members_of, series_of
from opfcore.study.settings.forecasts import LoadSettings, WindSettings


def central_forecast(
    settings: LoadSettings | WindSettings,
    section: str,
    labels: Names | None,
    inputs: CaseInputs,
    capacity_mw: Floats | None = None,
) -> Series | None:
    """The series `forecast`, or else the quantile 0.5, or else the mean of the ensemble."""
    if settings.forecast is not None:
        return series_of(settings.forecast, (section, "forecast"), labels, inputs, capacity_mw)
    for level, source in (settings.quantiles or {}).items():
        if float(level) == 0.5:
            return series_of(source, (section, "quantiles", level), labels, inputs, capacity_mw)
    if settings.ensemble is None:
        return None
    members = members_of(settings.ensemble, (section, "ensemble"), labels, inputs, capacity_mw)
    return inputs.once(("mean", id(members)), lambda: _mean(list(members.values())))


def _mean(members: list[Series]) -> Series:
    """The mean of the members that have a value, at each time and site."""
    step = max(member.step for member in members)
    times = np.unique(np.concatenate([member.starts(step) for member in members]))
    positions = np.unique(np.concatenate([member.positions for member in members]))
    total_mw, count = np.zeros((2, len(times), len(positions)))
    for member in members:
        values, columns = member.at(times, step), positions.searchsorted(member.positions)
        total_mw[:, columns] += np.nan_to_num(values)
        count[:, columns] += ~np.isnan(values)
    mean_mw = total_mw / np.where(count > 0, count, np.nan)
    return replace(members[0], times=times, step=step, positions=positions, values=mean_mw)
