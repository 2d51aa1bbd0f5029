"""The sections `load`, `wind` and `scenarios`: forecasts, their errors and the samples."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from opfcore.case.ac import AcSettings
from opfcore.case.settings import WindRole
from opfcore.files.tables.layout import RecordSource, SeriesSource, TableFile
from opfcore.files.tables.numbers import is_number
from opfcore.files.text import quoted
from opfcore.models.settings import Settings
from opfcore.section import Section
from opfcore.study.settings import sizes
from opfcore.study.settings.fields import WHOLE, FileName, Kinds, Name
from opfcore.uncertainty.learnt import Method
from opfcore.uncertainty.streams import Uncertainty


def _farm_name(name: str) -> str:
    if re.fullmatch(r"g[1-9][0-9]*", name, re.IGNORECASE):
        raise ValueError(f"{name!r} is taken: g1, g2 ... are the network's generators")
    return name


def _number_or_file(value: Any) -> str:
    if isinstance(value, dict | TableFile):
        return "<keys>"
    return "<file>" if isinstance(value, str) and not is_number(value) else "<number>"


def _list_or_file(value: Any) -> str:
    if isinstance(value, TableFile) or (isinstance(value, dict) and "name" not in value):
        return "<keys>"
    return "<file>" if isinstance(value, str) else "<list>"


def _probabilities(quantiles: dict[str, Any]) -> dict[str, Any]:
    levels = []
    for level in quantiles:
        try:
            levels.append(float(level))
        except ValueError:
            levels.append(math.nan)
        if not _RAREST <= levels[-1] <= 1 - _RAREST:
            raise ValueError(f"{quoted(level)} is not a probability between 0 and 1; P10 is 0.1")
    if len(set(levels)) < len(levels):
        raise ValueError("has one probability twice")
    if not min(levels, default=1) < 0.5 < max(levels):
        raise ValueError("needs a probability on each side of the median, such as 0.1 and 0.9")
    return quantiles


_RAREST = 1e-6
_Quantiles = Annotated[
    dict[str, SeriesSource], Field(max_length=999), AfterValidator(_probabilities)
]
_Distance = Annotated[float, Field(gt=0, le=1e6)]
_Correlation = Annotated[
    Annotated[float, Field(ge=-1, le=1), Tag("<number>")]
    | Annotated[FileName, Tag("<file>")]
    | Annotated[TableFile, Tag("<keys>")],
    Discriminator(_number_or_file),
]


class _ErrorSettings(Section):
    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        written = self.model_fields_set
        if "errors" in written and written & {"std", "correlation", "correlation_km"}:
            raise ValueError("recorded errors take the place of std and correlation; give one kind")
        if {"correlation", "correlation_km"} <= written:
            raise ValueError("give correlation or correlation_km, not both")
        kinds = [key for key in ("quantiles", "ensemble", "errors") if getattr(self, key)]
        if len(kinds) > 1:
            raise ValueError(f"give {kinds[0]} or {kinds[1]}, not both")
        method = getattr(self, "error_model", None)
        if kinds and kinds != ["errors"] and method not in (None, "fitted"):
            raise ValueError(f"give {kinds[0]} or error_model: {method}, not both")
        return self


class LoadSettings(_ErrorSettings):
    """The load, and the errors in its forecast. By default it is the file's, and certain."""

    forecast: SeriesSource | None = None
    """A series in MW, or a list of them. A bus that it does not cover keeps the file's load."""
    actual: SeriesSource | None = None
    """What the load really was: errors are learnt from it, and dispatches are tested on it."""
    quantiles: _Quantiles | None = None
    """Series of your own quantiles of the load, by their probability, as `{0.1: p10.csv, 0.9:
    p90.csv}`. `forecast` is the median."""
    ensemble: SeriesSource | None = None
    """A series of the load with a column `member`. Without `forecast`, its mean is the forecast."""
    by: Literal["bus", "area", "total"] = "bus"
    """What the columns of these series are. An area or the total is spread as the file's loads."""
    error_model: Method | None = None
    """How errors are learnt from `forecast` and `actual`. Default: `fitted`, unless `std`,
    a correlation or `errors` states them."""
    std: float = Field(0.0, ge=0, le=1)
    """Standard deviation, as a share of each bus's mean load."""
    correlation: _Correlation = 0.0
    """One number for every pair of loads, or a table labelled by bus."""
    correlation_km: _Distance | None = None
    """In place of `correlation`: loads that are d km apart correlate by exp(−d / this)."""
    errors: RecordSource | None = None
    """A table of recorded errors in MW, a column a bus, in place of `std` and `correlation`."""


class Farm(Section):
    """One wind or solar farm: a unit whose output the weather limits."""

    name: Annotated[Name, AfterValidator(_farm_name)]
    """Any text but g1, g2 ..."""
    bus: int | str
    """The bus's number or name in the network file."""
    forecast_mw: float | None = Field(None, ge=0, le=sizes.POWER_MW)
    """Forecast output. Needed unless `wind.forecast` has a column for the farm."""
    capacity_mw: float | None = Field(None, ge=0, le=sizes.POWER_MW)
    """The most that the farm can give. Default: no limit."""
    std_mw: float | None = Field(None, ge=0, le=sizes.POWER_MW)
    """Standard deviation of this farm's Gaussian error. Default: `wind.std` of its forecast."""

    @model_validator(mode="after")
    def _forecast_fits(self) -> Self:
        if self.capacity_mw is not None and (self.forecast_mw or 0) > self.capacity_mw:
            raise ValueError(
                f"the forecast of {self.forecast_mw:g} MW is above "
                f"the capacity of {self.capacity_mw:g} MW"
            )
        return self


_Farms = Annotated[
    Annotated[FileName, Tag("<file>")]
    | Annotated[TableFile, Tag("<keys>")]
    | Annotated[list[Farm], Field(max_length=sizes.FARMS), Tag("<list>")],
    Discriminator(_list_or_file),
]


class WindSettings(_ErrorSettings):
    """Wind and solar farms, and the errors in their forecasts. By default there are no farms."""

    farms: _Farms = Field(default=[])
    """A table with the columns of a farm, or a list of farms. Results list them by name."""
    from_network: Kinds = Field(default=[])
    """The network's generators of these carriers, fuels, types or names become farms. Those out
    of service count only where their whole kind is."""
    forecast: SeriesSource | None = None
    """A series in MW with a column for each farm, or a list of such series."""
    actual: SeriesSource | None = None
    """What was really available: errors are learnt from it, and dispatches are tested on it."""
    quantiles: _Quantiles | None = None
    """Series of your own quantiles of the farms' output, by their probability, as `{0.1: p10.csv,
    0.9: p90.csv}`. `forecast` is the median."""
    ensemble: SeriesSource | None = None
    """A series by farm with a column `member`. Without `forecast`, its mean is the forecast."""
    error_model: Method | None = None
    """How errors are learnt from `forecast` and `actual`. Default: `fitted`, unless `std`,
    a correlation or `errors` states them."""
    penetration: float | None = Field(None, ge=0, le=10)
    """Scale the farms so that their forecasts add up to this share of the scaled mean load.
    Capacities and errors scale along. With series, it is the share over all their hours."""
    role: WindRole = "reserves"
    """Farms give reserves, can only spill, or are not dispatched at all."""
    std: float = Field(0.1, ge=0, le=1)
    """Standard deviation, as a share of each forecast."""
    correlation: _Correlation = 0.0
    """One number for every pair of farms, or a table labelled by farm."""
    correlation_km: _Distance | None = None
    """In place of `correlation`: farms that are d km apart correlate by exp(−d / this). Solar
    farms from the network correlate only with each other."""
    errors: RecordSource | None = None
    """A table of recorded errors in MW, a column a farm, in place of `std` and `correlation`."""


class ScenarioSettings(Section):
    """The sizes of the samples, and the days that errors are learnt from."""

    training: Annotated[int, Field(ge=1, le=sizes.TRAINING_SCENARIOS), WHOLE] = Settings.training
    """Scenarios that gp and cap are solved on, drawn anew for each replicate."""
    evaluation: Annotated[int, Field(ge=2, le=sizes.EVALUATION_SCENARIOS), WHOLE] = (
        Settings.evaluation
    )
    """Scenarios that every dispatch of a case is judged on. No solver sees them."""
    time_blocks: int = Field(Uncertainty.time_blocks, ge=2, le=10_000)
    """Recorded errors are cut into this many blocks, for training and evaluation in turn."""
    learn_from: Literal["all", "past"] = "all"
    """The days that an hour learns its errors from: `all` but the withheld ones, or only the `past`
    ones before those. With `past`, a dispatch never changes when later data arrives."""
    withheld_days: int = Field(2, ge=0, le=366)
    """An hour learns nothing from the actuals of its own day, or of this many before and after."""
    ac: Annotated[int, Field(ge=2, le=sizes.EVALUATION_SCENARIOS), WHOLE] = AcSettings.scenarios
    """Scenarios that a dispatch is judged on by AC power flows."""
    ac_calibration: Annotated[int, Field(ge=2, le=sizes.EVALUATION_SCENARIOS), WHOLE] | None = None
    """Scenarios whose AC power flows confirm the risk of a `risk` point. Default: enough for 20 to
    1,000 overloads at the target, by the size of the grid."""
