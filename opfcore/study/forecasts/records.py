"""Tables of recorded errors: a row a time, a column a farm or a bus."""

from dataclasses import dataclass, replace

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.errors import warn
from opfcore.files.series.columns import (
    Found,
    find_columns,
    role_of,
    warn_unknown_sites,
    wide_columns,
)
from opfcore.files.series.series import Series
from opfcore.files.series.shape import reshaped
from opfcore.files.series.units import mw_per
from opfcore.files.series.values import TimedValues, mended, read_values
from opfcore.files.tables.labels import BusNumbers, Names, bus_number, warn_unused
from opfcore.files.tables.layout import RecordFile
from opfcore.files.tables.table import Table
from opfcore.files.text import listed, quoted
from opfcore.study.settings import sizes

_LEVELS = "for levels, give the keys forecast and actual in place of errors"


@dataclass(frozen=True)
class Record:
    timed: TimedValues  # every time of the table, with a value or not
    times: Ints  # (time,) those that are used
    errors_mw: Floats  # (time, source) in order of time

    @property
    def table(self) -> Table:
        return self.timed.table

    @property
    def sources(self) -> list[int]:
        """(source,) the sources that have a column, as indices into the names."""
        return self.timed.positions


def read_record(
    table: Table,
    names: Names,
    studied: Bools,
    wanted: Ints,
    shared_with: Names | None,
    layout: RecordFile | None = None,
    forecast_mw: Floats | None = None,
    capacity_mw: Floats | None = None,
) -> Record:
    """Read a table of recorded errors. Every farm needs a column; a load without one has no error.

    `shared_with` names the columns of the other kind, where one file holds both wind and load.
    Forecasts and capacities are by name, as their files have them.
    """
    layout = layout or RecordFile(file=str(table.source))
    table = reshaped(table, names)
    found = _find(table, names, shared_with)
    sources = [name for name in found.positions if studied[name]]
    missing = [names.names[name] for name in np.setdiff1d(wanted, found.positions).tolist()]
    if names.kind == BusNumbers.kind:
        _check_buses(table, found, missing, any_found=bool(sources))
    elif missing:
        has = listed(map(quoted, found.unknown_sites or table.header))
        cause = f"has no column for the farm {listed(map(quoted, missing))}; it has {has}"
        raise table.error(None, None, cause + _advice(table))
    timed = read_values(found, layout, "error", sources)
    if shared_with is None or names.kind != BusNumbers.kind:
        warn_unused(table, found.unused)
        warn_unknown_sites(found)

    unknown = np.full(len(names.names), np.nan)
    forecast, capacity = (
        (unknown if mw is None else mw)[sources] for mw in (forecast_mw, capacity_mw)
    )
    values = timed.values * _mw_per_unit(timed, layout, forecast, capacity)
    for time, source in np.argwhere(np.abs(values) > sizes.POWER_MW)[:1].tolist():
        cause = (
            f"the value of {quoted(names.names[sources[source]])} is too large for an error in MW"
        )
        raise timed.table.error(int(timed.rows[time]), None, cause)
    at = np.arange(len(values), dtype=float) if timed.times.step is None else timed.stamps[:, 0]
    gap = timed.table.place(int(timed.rows[np.isnan(values).any(axis=1).argmax()]))
    values = mended(values, at, layout, table, f"on {gap}")
    times = np.flatnonzero(~np.isnan(values).any(axis=1))
    if not len(times):
        raise table.error(None, None, "has no time with a value in every column")
    if layout.unit is None:
        _warn_if_not_errors(table, names, sources, values[times], forecast)
    return Record(timed, times, values[times])


def _find(table: Table, names: Names, shared_with: Names | None) -> Found:
    if shared_with is None:
        return find_columns(table, names, "error")
    ours, theirs = (wide_columns(table, kind, "error").columns for kind in (names, shared_with))
    for column in sorted(set(ours) & set(theirs)):
        raise table.error(None, column, "names both a farm and a bus; use a file for each kind")
    found = find_columns(table, names, "error", theirs)
    unknown = [label for label in found.unknown_sites if shared_with.index(label) is None]
    return replace(found, unknown_sites=unknown)


def _advice(table: Table) -> str:
    if {"forecast", "actual"} & set(map(role_of, table.header)):
        return f"; {_LEVELS}"
    return "; match them as {file: ..., columns: {old: new}}"


def _check_buses(table: Table, found: Found, missing: list[str], *, any_found: bool) -> None:
    cause = "is not a bus that is in service in the network"
    for column in found.unused:
        if bus_number(table.header[column]):
            raise table.error(None, column, cause)
    for label in filter(bus_number, found.unknown_sites):
        raise table.error(None, found.values.site, f"{quoted(label)} {cause}")
    if not any_found:
        has = listed(map(quoted, table.header))
        cause = f"has no column that is named by the number of a bus; it has {has}"
        raise table.error(None, None, cause + _advice(table))
    if missing:
        warn(table.source, None, f"has no column for bus {listed(missing)}: no load error there")


def _mw_per_unit(
    timed: TimedValues, layout: RecordFile, forecast: Floats, capacity: Floats
) -> Floats | float:
    if layout.unit in ("share_of_forecast", "share_of_capacity"):
        whole = forecast if layout.unit == "share_of_forecast" else capacity
        if not np.isfinite(whole).all():
            what = layout.unit.removeprefix("share_of_")
            cause = f"holds shares of a {what}, so each column needs a {what} that is one number"
            raise timed.table.error(None, None, cause)
        return whole / (100 if timed.unit == "%" else 1)
    unit = "mw" if layout.unit else timed.unit or "mw"
    if unit in ("%", "pu") or (unit.endswith("h") and timed.times.step is None):
        cause = f"its errors are in {unit}; give {{file: ..., unit: share_of_forecast}} or MW"
        raise timed.table.error(None, None, cause)
    return mw_per(unit, timed.times.step)


def _warn_if_not_errors(
    table: Table, names: Names, sources: list[int], errors: Floats, forecast: Floats
) -> None:
    """Warn of values that look like shares or like levels.

    Errors lie on both sides of zero, and are a few hundredths of their forecast or more.
    """
    size, mean = np.nan_to_num(np.abs(forecast)), errors.mean(axis=0)
    sure = "if they are errors in MW, give {file: ..., unit: MW}"
    least = 0.01 if names.kind == BusNumbers.kind else 0.03
    if 0 < np.abs(errors).max() <= 1.5 and errors.std(axis=0).sum() < least * size.sum():
        cause = (
            f"no error is above {np.abs(errors).max():.2g} MW, against forecasts of up to "
            f"{size.max():g} MW; if they are shares, give {{file: ..., unit: share_of_forecast}}"
        )
        warn(table.source, None, f"{cause} or share_of_capacity; {sure}")
        return
    # A farm that stands still draws a little power.
    is_one_sided = (errors * np.sign(mean)).min(axis=0) >= -0.1 * np.abs(mean)
    for source in np.flatnonzero(is_one_sided & (np.abs(mean) > 0.05 * size))[:1].tolist():
        cause = (
            f"the values for {names.kind} {quoted(names.names[sources[source]])} keep to one side "
            f"of zero, with a mean of {mean[source]:.4g} MW: they look like levels, but are used "
            "as forecast errors (actual less forecast)"
        )
        warn(table.source, None, f"{cause}; {_LEVELS}; {sure}")


def paired(load: Record, wind: Record) -> tuple[Record, Record]:
    """Both records at the times for which both have values, since their rows are drawn together."""
    _check_comparable(load, wind)
    steps = [record.timed.times.step or 0 for record in (load, wind)]
    if min(steps) and steps[0] != steps[1]:
        return _averaged(load, wind, max(steps))
    stamps = [list(map(tuple, record.timed.stamps.tolist())) for record in (load, wind)]
    for this, own, other, theirs in (
        (load, stamps[0], wind, stamps[1]),
        (wind, stamps[1], load, stamps[0]),
    ):
        # Ends that differ are no gap, but a sign of other clocks or of the wrong file.
        if own[0] < theirs[0] or own[-1] > theirs[-1]:
            time = 0 if own[0] < theirs[0] else next(i for i, t in enumerate(own) if t > theirs[-1])
            cause = f"the time {quoted(this.timed.label(time))} is not in {other.table.source}"
            row = int(this.timed.rows[time])
            raise this.table.error(row, None, f"{cause}; both must cover the same times")
    used = [
        [own[time] for time in one.times.tolist()]
        for one, own in zip((load, wind), stamps, strict=True)
    ]
    shared = set(used[0]) & set(used[1])
    kept = [np.array([stamp in shared for stamp in own]) for own in used]
    return _kept(load, kept[0], wind), _kept(wind, kept[1], load)


def _check_comparable(load: Record, wind: Record) -> None:
    def kind(record: Record) -> tuple[bool, int]:
        times = record.timed.times
        return times.step is not None, times.stamps.shape[1] * bool(record.timed.clock.all)

    this, other = sorted((load, wind), key=kind)
    if kind(this) != kind(other):
        cause = f"needs the same time columns as {other.table.source}, to pair their rows"
        raise this.table.error(None, None, cause)
    if not load.timed.clock.all and len(load.timed.rows) != len(wind.timed.rows):
        cause = (
            f"has {len(load.timed.rows)} rows, but {wind.table.source} has {len(wind.timed.rows)}"
        )
        raise load.table.error(None, None, f"{cause}; rows of the same time go together")


def _kept(record: Record, kept: Bools, other: Record) -> Record:
    if kept.all():
        return record
    cause = (
        f"{np.sum(~kept):,} of {len(kept):,} times lack a value in {other.table.source}: dropped"
    )
    warn(record.table.source, None, cause)
    return replace(record, times=record.times[kept], errors_mw=record.errors_mw[kept])


def _averaged(load: Record, wind: Record, step: int) -> tuple[Record, Record]:
    """Both records on common steps: the finer is averaged over the steps of the coarser."""
    fine, coarse = sorted((load, wind), key=lambda record: record.timed.times.step or 0)
    own, starts = (one.timed.stamps[one.times, 0].astype("datetime64[s]") for one in (fine, coarse))
    series = Series("", own, fine.timed.times.step or step, np.array(fine.sources), fine.errors_mw)
    means = series.at(starts, step)
    kept = ~np.isnan(means.sum(axis=1))
    warn(fine.table.source, None, f"is averaged over the longer steps of {coarse.table.source}")
    times = fine.times[np.searchsorted(own, starts[kept], "right") - 1]
    averaged, rest = replace(fine, times=times, errors_mw=means[kept]), _kept(coarse, kept, fine)
    return (averaged, rest) if fine is load else (rest, averaged)
