"""All that a case knows of its forecast errors, and the errors of one of its hours."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from opfcore.arrays import Floats
from opfcore.uncertainty.history import ShortHistory
from opfcore.uncertainty.hourly import HourlyErrors
from opfcore.uncertainty.stated import ErrorData, errors_of
from opfcore.uncertainty.streams import Uncertainty


@dataclass(frozen=True, eq=False)
class CaseErrors:
    load: ErrorData
    wind: ErrorData
    time_blocks: int = Uncertainty.time_blocks
    hourly: HourlyErrors | None = None  # in a case with series
    from_past: bool = False  # no hour's errors depend on later data

    @cached_property
    def stated(self) -> Uncertainty:
        """The errors as the study states them, which are those of a case without series."""
        return self._stated(correlated=True)

    def _stated(self, *, correlated: bool) -> Uncertainty:
        load, wind = (errors_of(data, correlated=correlated) for data in (self.load, self.wind))
        return Uncertainty(load, wind, self.time_blocks)

    def at(self, second: int, load_mw: Floats, wind_mw: Floats) -> Uncertainty:
        """The errors of the hour with these forecasts. `ShortHistory` says why there are none."""
        assert self.hourly is not None
        return self.hourly.at(self.stated, second, load_mw, wind_mw)

    def outline(self, second: int, load_mw: Floats, wind_mw: Floats) -> Uncertainty:
        """Errors that are quick to make and never refused, with the right sizes of samples."""
        stated, hourly = self._stated(correlated=False), self.hourly
        if hourly is None:
            return stated
        if any(
            own.learnt and own.learnt.method == "recorded" for own in (hourly.load, hourly.wind)
        ):
            with suppress(ShortHistory):
                return hourly.at(stated, second, load_mw, wind_mw)
        return hourly.stated_at(stated, second, load_mw, wind_mw)
