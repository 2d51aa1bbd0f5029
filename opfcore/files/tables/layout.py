"""How a study names a table or a series. A field's docstring is its entry in the reference."""

from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag

from opfcore.files.text import quoted
from opfcore.section import Section


def _as_text(value: Any) -> Any:
    return str(value) if type(value) in (int, float, bool) else value


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        cause = f"{quoted(name)} is not a time zone; give one such as UTC or Europe/Berlin"
        raise ValueError(cause) from None
    return name


def _form(value: Any) -> str:
    return "<file>" if isinstance(value, str) else "<list>" if isinstance(value, list) else "<keys>"


_File = Annotated[str, Field(min_length=1, max_length=4096)]
_Text = Annotated[str, BeforeValidator(_as_text, json_schema_input_type=str | float | bool)]


class TableFile(Section):
    """A table, and how to read it. A file's name alone stands for `{file: name}`."""

    file: _File
    """CSV, Parquet or a workbook, or a zip or gzip archive of them."""
    sheet: _Text | None = None
    """The sheet of a workbook. Default: the only one with the expected columns."""
    columns: dict[str, _Text] = Field(default={})
    """New names for columns, as `heading: name`. `ignore` leaves a column out."""
    where: dict[str, _Text] = Field(default={})
    """Read only the rows that have these values, as `heading: value`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark in numbers such as 1,234. Default: as the other numbers show."""


class TimedFile(TableFile):
    """A table with a row for each time."""

    timezone: Annotated[str, AfterValidator(_known_zone)] | None = None
    """The zone of times that state none, such as `Europe/Berlin`. They are then turned into UTC."""
    day_first: bool | None = None
    """Whether 01/02/2024 is in February. Default: as the other dates show."""
    stamps: Literal["start", "end"] | None = None
    """Which end of its step a time marks. Default: the start, unless the table shows otherwise."""
    step_minutes: float | None = Field(None, ge=1, le=1440)
    """The length of a step. Default: as the times show."""
    issue: Literal["latest", "earliest", "day_ahead"] = "latest"
    """Which of several forecasts of one time counts. `day_ahead` is the last of an earlier day."""
    lead_hours: float | None = Field(None, ge=0, le=10_000)
    """Leave out forecasts that were issued fewer hours than this before their time."""
    gaps: Literal["drop", "interpolate", "previous", "zero", "refuse"] = "drop"
    """What becomes of a time that lacks a value."""
    missing: list[float] = Field(default=[])
    """Numbers that stand for a gap, such as -9999."""


class SeriesFile(TimedFile):
    """A time series."""

    unit: (
        Literal["MW", "kW", "GW", "MWh", "kWh", "GWh", "W", "Wh", "TWh", "share_of_capacity"] | None
    ) = None
    """The unit of the values; an energy is that of one step. Default: as the headings say, or
    else MW."""


class RecordFile(TimedFile):
    """Recorded forecast errors."""

    unit: Literal["MW", "share_of_forecast", "share_of_capacity"] | None = None
    """The unit of the errors. Default: MW, with a warning if they look like levels or shares."""


TableSource = Annotated[
    Annotated[_File, Tag("<file>")] | Annotated[TableFile, Tag("<keys>")],
    Discriminator(lambda value: "<file>" if isinstance(value, str) else "<keys>"),
]
RecordSource = Annotated[
    Annotated[_File, Tag("<file>")] | Annotated[RecordFile, Tag("<keys>")],
    Discriminator(lambda value: "<file>" if isinstance(value, str) else "<keys>"),
]
_OneSeries = Annotated[
    Annotated[_File, Tag("<file>")] | Annotated[SeriesFile, Tag("<keys>")],
    Discriminator(lambda value: "<file>" if isinstance(value, str) else "<keys>"),
]
SeriesSource = Annotated[
    Annotated[_File, Tag("<file>")]
    | Annotated[SeriesFile, Tag("<keys>")]
    | Annotated[list[_OneSeries], Field(min_length=1, max_length=10_000), Tag("<list>")],
    Discriminator(_form),
]


def series_files(source: SeriesSource) -> list[tuple[tuple[str | int, ...], SeriesFile]]:
    """Each file of a series, after the keys that lead from the series' own key to its name."""
    if isinstance(source, list):
        return [
            ((position, *keys), file)
            for position, item in enumerate(source)
            for keys, file in series_files(item)
        ]
    return [((), SeriesFile(file=source))] if isinstance(source, str) else [(("file",), source)]
