"""The series that a study gives for its loads or for its farms, and the checks of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.files.series.series import Series, Starts
from opfcore.files.tables.labels import Names
from opfcore.files.text import listed, quoted
from opfcore.study.inputs.files import CaseInputs
from opfcore.study.inputs.series import TimeAxis
from opfcore.study.settings.forecasts import LoadSettings, WindSettings

CORRELATION_KEYS = {"correlation", "correlation_km"}
STATED_KEYS = {"std", *CORRELATION_KEYS}


@dataclass(frozen=True)
class Observed:
    """The forecasts and the actuals of the load, or of the farms."""

    section: str
    settings: LoadSettings | WindSettings
    labels: Names | None  # that the columns of a series may have; None for a total
    names: Sequence[str]  # of what the positions of the series stand for
    forecasts: Sequence[Series]  # each is laid over those before it
    actual: Series | None
    sources: Ints  # (source,) rising positions: those that the case has
    scale: float
    bounds_mw: Floats  # (2, source) of an actual value, scaled
    spread: Floats | None = None  # (source, bus)
    capacity_mw: Floats | None = None  # (name,) of the farms, not scaled

    @property
    def is_given(self) -> bool:
        """Whether the study gives quantiles or an ensemble."""
        return bool(self.settings.quantiles or self.settings.ensemble)

    def listing(self, positions: Ints) -> str:
        """The names at these positions, for a message."""
        return listed(quoted(self.names[position]) for position in positions)

    def forecast_mw(self, positions: Ints, times: Starts, step: int) -> Floats:
        """(time, position) the forecasts as written; NaN where there is none."""
        forecast_mw = np.full((len(times), len(positions)), np.nan)
        for series in self.forecasts:
            _, ours, theirs = np.intersect1d(positions, series.positions, return_indices=True)
            forecast_mw[:, ours] = series.at(times, step)[:, theirs]
        return forecast_mw

    def require_forecasts(self, key: str, positions: Ints, inputs: CaseInputs) -> None:
        """Refuse the series at this key if one of its columns has no forecast."""
        covered = [position for series in self.forecasts for position in series.positions]
        if len(lacking := np.setdiff1d(positions, covered)):
            cause = f"needs a column in {self.section}.forecast for {self.listing(lacking)}"
            raise inputs.document.error((self.section, key), cause)


def check_observed(
    observed: Observed, axis: TimeAxis | None, inputs: CaseInputs, *, past_only: bool
) -> None:
    """Refuse settings that contradict the series, and warn of those that may not be meant."""
    section, settings, actual = observed.section, observed.settings, observed.actual
    method, error = settings.error_model, inputs.document.error
    if settings.errors is not None and method not in (None, "recorded"):
        raise error((section, "error_model"), f"cannot be {method} where `errors` gives a record")
    if observed.is_given and len(observed.sources) and not observed.forecasts:
        key = "quantiles" if settings.quantiles else "ensemble"
        raise error((section, key), f"needs {section}.forecast")
    if actual is None:
        learns = method == "fitted" or (method == "recorded" and settings.errors is None)
        may_wait = observed.is_given or (past_only and observed.forecasts)
        if learns and len(observed.sources) and not may_wait:
            raise error((section, "error_model"), f"needs {section}.forecast and {section}.actual")
        return
    observed.require_forecasts("actual", actual.positions, inputs)
    assert axis is not None
    # In daily use, the actuals end before the hours that are solved.
    if not past_only and not np.isin(actual.starts(axis.step), axis.times).any():
        cause = "shares no time with the hours of the study, so no dispatch is tested against it"
        inputs.warn((section, "actual"), cause)
    stated = sorted(settings.model_fields_set & STATED_KEYS)
    if method is None and stated and not observed.is_given:
        cause = (
            f"states the {section} errors, so they are not learnt from {section}.actual; "
            "say which is meant with error_model: fitted or gaussian"
        )
        inputs.warn((section, stated[0]), cause)
    if settings.errors is not None:
        cause = (
            "serves every hour whole, so the backtest is fair only if the record is of other days; "
            "error_model: recorded, in its place, withholds each hour's own days"
        )
        inputs.warn((section, "errors"), cause)
