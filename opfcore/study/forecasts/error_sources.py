"""The forecast errors of a case, from its `load` and `wind` sections and their tables."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.files.series.columns import timed_heading
from opfcore.files.tables.formats import Heading
from opfcore.files.tables.labels import Names
from opfcore.grid.network import Network
from opfcore.study.forecasts.correlation import read_correlation
from opfcore.study.forecasts.distances import nearby
from opfcore.study.forecasts.records import Record, paired, read_record
from opfcore.study.inputs.files import CaseInputs, InputFile
from opfcore.study.settings.forecasts import LoadSettings, WindSettings
from opfcore.uncertainty.gaussian import Gaussian
from opfcore.uncertainty.stated import Correlated, ErrorData, ScaledRecord


@dataclass(frozen=True)
class Sources:
    """The buses or the farms that the files of a case may name."""

    section: str
    settings: LoadSettings | WindSettings
    names: Names
    studied: Bools  # (name,) false outside the island that is studied
    wanted: Ints  # (source,) index into the names: those that are studied and have a forecast
    std_mw: Floats  # (source,) where the errors are Gaussian
    share: Floats  # (source,) of an hour's forecast, which adds to that
    scale: float  # of the forecasts, against those in the files
    bus: Ints  # (source,) of the whole network
    kind: Ints  # (source,) sources of different kinds do not correlate by distance
    forecast_mw: Floats  # (name,) as the files have it
    capacity_mw: Floats  # (name,) likewise; infinite where there is none

    @property
    def may_correlate(self) -> bool:
        is_given = self.settings.quantiles or self.settings.ensemble
        return len(self.wanted) > 1 and bool(self.std_mw.any() or self.share.any() or is_given)

    @property
    def heading(self) -> Heading:
        return timed_heading(self.names)

    @cached_property
    def key(self) -> tuple[object, ...]:
        """A key that is equal for cases that read a table in the same way."""
        return self.names, self.studied.tobytes(), self.wanted.tobytes()


@dataclass(frozen=True)
class ErrorReader:
    inputs: CaseInputs
    time_blocks: int
    network: Network  # all of it, and not only the studied island

    def read(self, load: Sources, wind: Sources) -> tuple[Ints, ErrorData, ErrorData]:
        """The bus of each source of load error, the load errors and the wind errors."""
        on_load, on_wind = self._record(load, wind), self._record(wind, load)
        if on_load and on_wind:
            pair = on_load, on_wind
            on_load, on_wind = self.inputs.once(("paired", *map(id, pair)), lambda: paired(*pair))
        load_bus = (np.cumsum(load.studied) - 1)[on_load.sources if on_load else load.wanted]
        return load_bus, self._errors(load, on_load), self._errors(wind, on_wind)

    def _record_file(self, sources: Sources) -> InputFile | None:
        if sources.settings.errors is None or not sources.studied.any():
            return None
        return self.inputs.file(sources.section, "errors")

    def _record(self, sources: Sources, others: Sources) -> Record | None:
        file = self._record_file(sources)
        if file is None:
            return None
        table = self.inputs.table(file, sources.heading)
        theirs = self._record_file(others)
        shared = others.names if theirs and theirs.key == file.key else None
        written, forecast_mw = sources.settings.errors, sources.forecast_mw
        if sources.settings.forecast is not None:
            forecast_mw = np.full(len(forecast_mw), np.nan)
        sizes = forecast_mw, sources.capacity_mw
        layout = None if isinstance(written, str) else written
        key = sources.key, shared, repr(layout), *(mw.tobytes() for mw in sizes)
        return self.inputs.once(
            ("record", file.key, *key),
            lambda: read_record(
                table, sources.names, sources.studied, sources.wanted, shared, layout, *sizes
            ),
        )

    def _errors(self, sources: Sources, record: Record | None) -> ErrorData:
        if record is not None:
            if (rows := len(record.errors_mw)) < 2 * self.time_blocks:
                cause = (
                    f"has too few rows: {rows}, where training and evaluation need at least "
                    f"{2 * self.time_blocks}, two for each of scenarios.time_blocks"
                )
                raise record.table.error(None, None, cause)
            return ScaledRecord(record.errors_mw, sources.scale)
        correlation, count = sources.settings.correlation, len(sources.wanted)
        std_mw = sources.std_mw
        if (range_km := sources.settings.correlation_km) is not None and sources.may_correlate:
            sites = self.network, sources.bus, sources.kind
            return Correlated(std_mw, nearby(*sites, range_km, sources.section, self.inputs))
        if not isinstance(correlation, float):
            return self._correlated(sources, std_mw) if count else Gaussian(std_mw)
        if 1 + (count - 1) * correlation < -1e-12:
            cause = f"should be at least {-1 / (count - 1):.6g} if all pairs among {count} share it"
            raise self.inputs.document.error((sources.section, "correlation"), cause)
        return Gaussian(std_mw, correlation if sources.may_correlate else 0.0)

    def _correlated(self, sources: Sources, std_mw: Floats) -> ErrorData:
        file = self.inputs.file(sources.section, "correlation")
        table = self.inputs.table(file, sources.heading)
        correlation = self.inputs.once(
            ("correlation", file.key, sources.key),
            lambda: read_correlation(table, sources.names, sources.wanted.tolist()),
        )
        return Correlated(std_mw, correlation) if sources.may_correlate else Gaussian(std_mw)
