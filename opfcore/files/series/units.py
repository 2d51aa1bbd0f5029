"""The unit of a series' values: where a table states it, and what it is in MW."""

import re
from collections.abc import Sequence

from opfcore.arrays import Floats, Ints
from opfcore.errors import warn
from opfcore.files.tables.dates import HOUR
from opfcore.files.tables.labels import Names, squeezed
from opfcore.files.tables.table import Table
from opfcore.files.text import listed, quoted

_MW = {"w": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}  # by a unit's first letter
_SPELLINGS = {unit.lower(): unit for unit in ("W", "kW", "MW", "GW", "TW")}
_SPELLINGS |= {f"{key}h": f"{unit}h" for key, unit in _SPELLINGS.items()}

_ANY = r"[kmgt]?wh?|%|p\.?u\.?"
_ALONE = re.compile(rf"[(\[]?({_ANY})[)\]]?", re.IGNORECASE)
# In brackets, or as the last word, letters can only be a unit.
_SET_APART = re.compile(
    rf"[(\[] ?(?:in )?((?!w\b){_ANY}) ?[)\]].*|(?:^|[ _](?:in )?)([kmg]wh?|%|pu)$", re.IGNORECASE
)
# Elsewhere they must be spelt as a unit is: `KW Nord` is a power station, and `Hill W` in the west.
_WITHIN = re.compile(
    r"(?:(?<![^\W_])(?:in[ _])?|(?<=[a-z0-9]))([kMG]Wh?|(?i:[kmgt]wh)|Wh)(?![a-z])"
    r"|(?<=[a-z0-9])([KMG][Ww])(?![a-z])"
    r"|(?i:(?:(?<=load)|(?<=power)|(?<=demand)|(?<=output))([kmg]w)$|([kmg]wh)$)"
    r"|[(\[] ?(?:in )?(W) ?[)\]]"
)
_RATING = re.compile(r"(?<![^\W_])[\d.,]+ ?[kmg]wh?(?![^\W_])", re.IGNORECASE)
_PER_HOUR = re.compile(r"(?<=w)h ?/ ?h(?![a-z])", re.IGNORECASE)
_ENERGY = re.compile(r"energy|energie", re.IGNORECASE)
_UNIT_COLUMNS = ("unit", "units", "uom", "unitofmeasure", "measurementunit", "einheit")


def is_unit(cell: str) -> bool:
    return _ALONE.fullmatch(cell) is not None


def spelt(unit: str) -> str:
    """A unit in lower case, as it is properly written."""
    return _SPELLINGS.get(unit, unit)


def without_unit(heading: str) -> str:
    heading = _PER_HOUR.sub("", heading)
    bare = _SET_APART.sub("", heading)
    return bare.strip() if bare != heading else _WITHIN.sub("", heading).strip(" _-/,()[]")


def stated_unit(table: Table, columns: Sequence[int], names: Sequence[str]) -> str | None:
    """The unit of these columns in lower case, from their headings or from a column of units."""
    sites = Names(names)
    units = {_in_heading(table.heading(column), sites) for column in columns}
    if len({unit or "mw" for unit in units}) > 1:
        has = listed(sorted(unit or "none" for unit in units))
        raise table.error(None, None, f"its columns have different units ({has}); use a file each")
    if any(units):
        return max(units)
    for column, heading in enumerate(table.header):
        first = table.first(column) if squeezed(heading) in _UNIT_COLUMNS else ""
        if (match := _ALONE.fullmatch(_PER_HOUR.sub("", first))) and not sites.fits(first):
            units = {cell.lower() for cell in table.cells(column)} - {""}
            if len(units) > 1:
                raise table.error(None, column, f"has several units: {listed(sorted(units))}")
            table.note(column, "unit")
            return match[1].lower().replace(".", "")
    return None


def _in_heading(heading: str, sites: Names) -> str:
    """The unit that a heading states, or nothing. The 500 kW of a farm `Roof 500 kW` is none."""
    is_name, heading = sites.fits(heading), _PER_HOUR.sub("", heading)
    unrated = _RATING.sub("", heading)
    match = _SET_APART.search(unrated if is_name else heading)
    if match is None and not is_name:
        match = _WITHIN.search(unrated)
    return next(filter(None, match.groups())).lower().replace(".", "") if match else ""


def to_mw(values: Floats, unit: str, seconds: Ints) -> Floats:
    """(row, column) values of power, or of energy in steps of (row,) `seconds`, in MW."""
    values = values * _MW[unit[0]]
    return values * (HOUR / seconds)[:, None] if unit.endswith("h") else values


def mw_per(unit: str, step: int | None) -> float:
    """The MW that one of a unit stands for. An energy is that of a step of so many seconds."""
    return _MW[unit[0]] / ((step or HOUR) / HOUR if unit.endswith("h") else 1)


def warn_of_other_unit(table: Table, columns: Sequence[int], step: int | None) -> None:
    """Speak up where values are read as MW by default, but the table hints at another unit."""
    title = _RATING.sub("", _PER_HOUR.sub("", table.title))
    units = [next(filter(None, match.groups())).lower() for match in _WITHIN.finditer(title)]
    hints = [f"its title speaks of {spelt(unit)}" for unit in units if mw_per(unit, step) != 1]
    if step not in (None, HOUR):
        headings = filter(_ENERGY.search, map(table.heading, columns))
        hints += [f"the heading {quoted(heading)} speaks of energy" for heading in headings]
    if hints:
        advice = "give their unit, as {file: ..., unit: MWh} or MW"
        warn(table.source, None, f"its values are read as MW, but {hints[0]}; {advice}")
