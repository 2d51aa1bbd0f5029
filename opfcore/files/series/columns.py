"""Which columns of a series hold the values of which site, and which are left over."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

import numpy as np

from opfcore.arrays import Ints
from opfcore.errors import warn
from opfcore.files.series.parse import TimeColumns, is_time_name, time_columns, words
from opfcore.files.series.units import is_unit, without_unit
from opfcore.files.tables.header import Heading
from opfcore.files.tables.labels import Names, squeezed
from opfcore.files.tables.numbers import is_number
from opfcore.files.tables.renaming import IGNORE
from opfcore.files.tables.table import Table
from opfcore.files.text import listed, quoted

TOTAL = "total"  # the name of a series that has a single column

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
_SITES = {"site", "name", "bus", "node", "area", "zone", "region", "id", "location", "asset"}
_SITES |= {"farm", "plant", "unit", "generator", "gen", "resource", "variable"}
_VALUES = {"value", "values", "mw", "mwh", "kw", "kwh", "gw", "load", "demand", "power", "output"}
_VALUES |= {"generation", "production", "quantity"}


@dataclass(frozen=True)
class ValueColumns:
    """A wide table has a column for each site, and a long one names the site in each row."""

    columns: list[int]  # of values
    positions: list[int]  # (column,) in a wide table: index into the names
    site: int | None = None  # the column that names a row's site, in a long table
    others: tuple[int, ...] = ()  # that are of another role, and so no surprise


@dataclass(frozen=True)
class Found:
    """What the columns of a table are."""

    clock: TimeColumns
    values: ValueColumns
    sites: Ints  # (row,) in a long table the index into the names, or -1; otherwise 0
    unused: list[int]
    unknown_sites: list[str]
    names: tuple[str, ...]

    @property
    def positions(self) -> list[int]:
        """The names that have values, as rising indices."""
        is_wide = self.values.site is None
        return sorted(set(self.values.positions if is_wide else self.sites.tolist()) - {-1})


def timed_heading(names: Names | None) -> Heading:
    """What the header of a series has: times, and these names if the sites are columns."""

    def knows(cell: str) -> bool:
        if names is None:
            return is_time_name(cell)
        return is_time_name(cell) or names.fits(cell) or _name_in(cell, names)[0] is not None

    def continues(cell: str) -> bool:
        return bool(is_unit(cell) or role_of(cell) or is_time_name(cell))

    return Heading(knows, "a time" if names is None else names.plural, continues)


def find_columns(
    table: Table, names: Names | None, role: Role | None, taken: Collection[int] = ()
) -> Found:
    """Sort a table's columns, but for those `taken`. Without `names` each time has one value."""
    values = wide_columns(table, names or Names(()), role)
    used = {*values.columns, *values.others, *taken}
    clock = time_columns(table, [one for one in range(len(table.header)) if one not in used])
    free = [column for column in range(len(table.header)) if column not in used | clock.all]
    sites, unknown = np.zeros(len(table), np.int64), list[str]()
    if not values.columns:
        # The study may name kinds of rows as the total, and they are then its sites.
        labels = names or (Names([TOTAL]) if TOTAL in table.renamed.values() else None)
        site = None if labels is None else _site_column(table, labels, free, by_heading=bool(names))
        free = [column for column in free if column != site]
        sure = names is None or site is not None
        is_single = names is not None and len(names.names) == 1
        columns = _one_value(table, free, role, sure=sure) if sure or is_single else []
        others = tuple(one for one in free if role_of(table.header[one]) not in (None, role))
        values = ValueColumns(columns, [0] * len(columns), site, values.others + others)
        if labels is not None and site is not None:
            sites, unknown = _sites_of(table, site, labels)
    unused = [
        column
        for column in free
        if column not in (*values.columns, *values.others) and not _is_remark(table, column)
    ]
    if any(_is_chosen(table, column) for column in values.columns):
        unused = []  # The study has picked its column, so the others are no surprise.
    return Found(clock, values, sites, unused, unknown, names.names if names else (TOTAL,))


def _is_chosen(table: Table, column: int) -> bool:
    """Whether the study names this column as the one with the values."""
    return table.header[column] in ("value", TOTAL) and table.header[column] != table.heading(
        column
    )


def _is_remark(table: Table, column: int) -> bool:
    """Whether a column only counts the rows, or repeats one word, such as the name of an area."""
    if not column and not table.header[column]:
        return True
    first = table.first(column)
    return bool(first) and not is_number(first) and len(set(table.cells(column))) == 1


def warn_unknown_sites(found: Found) -> None:
    if found.unknown_sites:
        table, labels = found.clock.table, listed(map(quoted, found.unknown_sites))
        warn(table.source, table.place(None, found.values.site), f"rows not used: {labels}")


def role_of(heading: str) -> str | None:
    """Whether a heading speaks of a forecast, an actual or an error, as `forecast error` does."""
    spaced = " ".join(words(heading))
    found = [role for role, pattern in _ROLE.items() if pattern.search(spaced)]
    return "error" if "error" in found else found[0] if len(found) == 1 else None


def _name_in(heading: str, names: Names) -> tuple[int | None, str | None]:
    """The name that a heading such as `Hill forecast [MWh]` holds, and the role that it adds."""
    bare = without_unit(heading)
    for text in (heading, bare):
        if (position := names.index(text)) is not None:
            return position, None
    role = role_of(bare)
    for pattern in _ROLE.values() if role else ():
        bare = pattern.sub("", bare)
    return names.index(bare.strip(" _-:.,()[]")) if role else None, role


def wide_columns(table: Table, names: Names, role: Role | None) -> ValueColumns:
    """The columns whose headings are names. Several may share a name that the study gives them."""
    columns: list[int] = []
    positions: list[int] = []
    others = []
    for column, heading in enumerate(table.header):
        position, its_role = _name_in(heading, names)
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


def _site_column(table: Table, names: Names, free: list[int], *, by_heading: bool) -> int | None:
    """The column that names each row's site. Numbers count only under a heading such as `bus`."""

    def matches(column: int) -> int:
        is_named = _SITES & set(words(table.header[column]))
        if is_number(table.first(column)) and not is_named:
            return 0
        labels = (table.renamed.get(cell, cell) for cell in set(table.cells(column)))
        return sum(names.index(label) is not None for label in labels)

    for column in free if by_heading else ():
        if squeezed(table.header[column]) == "site":
            return column
    best = max(free, key=matches, default=None)
    return best if best is not None and matches(best) else None


def _sites_of(table: Table, column: int, names: Names) -> tuple[Ints, list[str]]:
    """(row,) index into the names, or -1; and the labels that are no name."""
    firsts, index = table.distinct(column)
    found = [(label, names.index(label)) for label in firsts.texts(column)]
    unknown = [label for label, position in found if position is None and label != IGNORE]
    return np.array([-1 if position is None else position for _, position in found])[index], unknown


def _one_value(table: Table, free: list[int], role: Role | None, *, sure: bool) -> list[int]:
    """The column of values where no heading is a name. Unless `sure`, only one of the `role`."""
    if named := [one for one in free if table.header[one] == "value" or _is_chosen(table, one)]:
        return named
    numeric = [column for column in free if is_number(table.first(column) or "0")]
    numeric = [column for column in numeric if table.header[column]]
    of_role = [column for column in numeric if role and role_of(table.header[column]) == role]
    if not sure:
        return of_role if len(of_role) == 1 else []
    plain = [column for column in numeric if not (role and role_of(table.header[column]))]
    usual = [
        column
        for column in plain
        if set(words(without_unit(table.header[column]))) <= _VALUES | {TOTAL}
    ]
    for choice in (of_role, usual, plain):
        if len(choice) == 1:
            return choice
        if choice:
            break
    has = listed(quoted(table.heading(column)) for column in of_role or numeric or free)
    cause = f"has no one column for the {role or 'value'}s among {has or 'its columns'}"
    raise table.error(None, None, f"{cause}; name it as {{file: ..., columns: {{heading: value}}}}")
