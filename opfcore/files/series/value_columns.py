"""Where a table of times has the values of each name: a column each, or rows that name a site."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from opfcore.arrays import Ints
from opfcore.files.series.time_columns import words
from opfcore.files.tables.labels import Names, squeezed
from opfcore.files.tables.numbers import is_number
from opfcore.files.tables.table import Table
from opfcore.files.text import listed, quoted

Role = Literal["forecast", "actual", "error"]

_ROLES = {
    "forecast": r"forecast(?:s|ed)?|fcst|fc|day[ _-]?ahead|predict(?:ed|ion)|prognos\w+|prévision",
    "actual": r"actuals?|measured|metered|observed|reali[sz]ed|real[ _-]?time|outturn|ist"
    r"|tatsächlich|realisiert\w*",
    "error": r"errors?|err|residuals?|deviation",
}
_ROLE = {
    role: re.compile(rf"(?<![^\W_])({spellings})(?![^\W_])", re.IGNORECASE)
    for role, spellings in _ROLES.items()
}
_UNIT = re.compile(
    r"[(\[] ?(?:in )?([kmg]wh?|%|p\.?u\.?) ?[)\]].*|(?:^|[ _](?:in )?)([kmg]wh?|%|pu)$",
    re.IGNORECASE,
)
_SITES = {"site", "name", "bus", "node", "area", "zone", "region", "id", "location", "asset"}
_SITES |= {"farm", "plant", "unit", "generator", "gen", "resource", "variable"}
_VALUES = {"value", "values", "mw", "mwh", "kw", "kwh", "gw", "load", "demand", "power", "output"}
_VALUES |= {"generation", "production", "quantity"}


@dataclass(frozen=True)
class ValueColumns:
    columns: list[int]  # of values
    positions: list[int]  # (column,) in a wide table: index into the names
    site: int | None = None  # the column that names a row's site, in a long table
    others: tuple[int, ...] = ()  # that are of another role, and so no surprise


def unit_of(table: Table, columns: list[int]) -> str | None:
    """In lower case, from the headings or from a column of units."""
    found = [_UNIT.search(table.heading(column)) for column in columns]
    units = {(match[1] or match[2]).lower().replace(".", "") if match else "" for match in found}
    if len({unit or "mw" for unit in units}) > 1:
        has = listed(sorted(unit or "none" for unit in units))
        raise table.error(None, None, f"its columns have different units ({has}); use a file each")
    if any(units):
        return max(units)
    for other, heading in enumerate(table.header):
        is_unit = squeezed(heading) in ("unit", "units", "uom")
        if is_unit and (match := _UNIT.fullmatch(table.first(other))):
            units = {cell.lower() for cell in table.cells(other)} - {""}
            if len(units) > 1:
                raise table.error(None, other, f"has several units: {listed(sorted(units))}")
            return (match[1] or match[2]).lower()
    return None


def role_of(heading: str) -> str | None:
    """A `forecast error` is an error."""
    spaced = " ".join(words(heading))
    found = [role for role, pattern in _ROLE.items() if pattern.search(spaced)]
    return "error" if "error" in found else found[0] if len(found) == 1 else None


def name_in(heading: str, names: Names) -> tuple[int | None, str | None]:
    """The name that a heading such as `Hill forecast [MWh]` holds, and the role that it adds."""
    bare = _UNIT.sub("", heading).strip()
    for text in (heading, bare):
        if (position := names.index(text)) is not None:
            return position, None
    role = role_of(bare)
    for pattern in _ROLE.values() if role else ():
        bare = pattern.sub("", bare)
    return names.index(bare.strip(" _-:.,()[]")) if role else None, role


def wide_columns(table: Table, names: Names, role: Role | None) -> ValueColumns:
    """Columns that the study gives one name are added up."""
    columns: list[int] = []
    positions: list[int] = []
    others = []
    for column, heading in enumerate(table.header):
        position, its_role = name_in(heading, names)
        if position is None:
            continue
        if its_role not in (None, role):
            others.append(column)
            continue
        if position in positions:
            pair = (column, columns[positions.index(position)])
            if all(table.header[one] == table.heading(one) for one in pair):
                raise table.error(None, column, f"{quoted(names.names[position])} is there twice")
        columns.append(column)
        positions.append(position)
    return ValueColumns(columns, positions, others=tuple(others))


def site_column(table: Table, names: Names, free: list[int]) -> int | None:
    """Numbers count as names only under a heading such as `bus`."""

    def matches(column: int) -> int:
        is_named = _SITES & set(words(table.header[column]))
        if is_number(table.first(column)) and not is_named:
            return 0
        labels = (table.renamed.get(cell, cell) for cell in set(table.cells(column)))
        return sum(names.index(label) is not None for label in labels)

    for column in free:
        if squeezed(table.header[column]) == "site":
            return column
    best = max(free, key=matches, default=None)
    return best if best is not None and matches(best) else None


def sites_of(table: Table, column: int, names: Names) -> tuple[Ints, list[str]]:
    """(row,) index into the names, or -1; and the labels that are no name."""
    firsts, index = table.distinct(column)
    found = [(label, names.index(label)) for label in firsts.texts(column)]
    unknown = [label for label, position in found if position is None and label != "ignore"]
    return np.array([-1 if position is None else position for _, position in found])[index], unknown


def one_value(table: Table, free: list[int], role: Role | None, *, sure: bool) -> list[int]:
    """The column of values where no heading is a name. Unless `sure`, only one of the `role`."""
    is_total = [
        table.header[one] == "total" != table.heading(one) for one in range(len(table.header))
    ]
    if named := [one for one in free if table.header[one] == "value" or is_total[one]]:
        return named
    numeric = [column for column in free if is_number(table.first(column) or "0")]
    numeric = [column for column in numeric if table.header[column]]
    of_role = [column for column in numeric if role and role_of(table.header[column]) == role]
    if not sure:
        return of_role if len(of_role) == 1 else []
    plain = [column for column in numeric if not (role and role_of(table.header[column]))]
    usual = [column for column in plain if set(words(table.header[column])) <= _VALUES | {"total"}]
    for choice in (of_role, usual, plain):
        if len(choice) == 1:
            return choice
        if choice:
            break
    has = listed(quoted(table.heading(column)) for column in of_role or numeric or free)
    cause = f"has no one column for the {role or 'value'}s among {has or 'its columns'}"
    raise table.error(None, None, f"{cause}; name it as {{file: ..., columns: {{heading: value}}}}")
