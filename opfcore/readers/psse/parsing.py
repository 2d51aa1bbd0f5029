"""From the text of a RAW or a RAWX file to its records."""

import json
import re
from collections.abc import Iterator
from itertools import islice

from opfcore.errors import InputError, warn
from opfcore.files.text import listed, quoted
from opfcore.readers.psse import fields
from opfcore.readers.psse.fields import LAYOUTS, NEWEST, OLDEST, ORDER, field_names
from opfcore.readers.psse.records import RawCase, Record

_Line = tuple[int, str]

_END = re.compile(r"\s*0\s*,?\s*(/.*)?")
_QUIT = re.compile(r"\s*Q\s*(/.*)?", re.IGNORECASE)
_BEGINS = re.compile(r"(?:BEGIN|START)(?:NING)?(?: OF)? +(.*?) +DATA", re.IGNORECASE)
_ENDS = re.compile(r"END(?: OF)? +(.*?) +DATA", re.IGNORECASE)
# A name may hold an apostrophe, so a quote closes it only where a field can end.
_FIELD = r"""\s*({}'.*?'(?![^\s,/])|".*?"(?![^\s,/])|/.*|[^\s,/]+|(?=,))\s*,?"""
_FIELDS = re.compile(_FIELD.format(""))
_FIELDS_WITH_APOSTROPHE = re.compile(_FIELD.format(r"'[^,]*?'(?=\s*,)|"))
_NO_CASE = "it holds no PSS/E case: there is no bus data"


def parse_raw(source: str, text: str) -> RawCase:
    numbered = enumerate(re.split(r"\r\n|\r|\n", text.rstrip("\x1a")), 1)
    lines = [(number, line) for number, line in numbered if not line.lstrip().startswith("@!")]
    # Two lines of title follow the first. Data for PSS/E's solver may come before the buses.
    starts = (at for at, (_, line) in enumerate(lines) if at > 2 and re.match(r"\s*[1-9]", line))
    if (first := next(starts, None)) is None:
        raise InputError(source, None, _NO_CASE)
    case = RawCase(source)
    header = zip(field_names("caseid", 0, NEWEST), _split(lines[0][1]), strict=False)
    case.add("caseid", f"line {lines[0][0]}", dict(header))
    revision = _revision(case["caseid"][0], _split(lines[first][1]))
    _Sections(case, revision, (line for line in lines[first:] if line[1].strip())).read()
    return case


def _split(line: str) -> list[str]:
    """A line's fields, with their quotes. Commas or blanks part them, and a slash ends them."""
    has_apostrophe = line.count("'") % 2 or ("''" in line and "," in line)
    found = (_FIELDS_WITH_APOSTROPHE if has_apostrophe else _FIELDS).findall(line)
    return found[:-1] if found and found[-1].startswith("/") else found


def _revision(header: Record, bus: list[str]) -> int:
    """Old files state none. Up to revision 30 a bus has 11 fields, with a shunt before its area."""
    stated = header.text("rev").removesuffix(".0")
    is_old = len(bus) == 11 or "." in "".join(bus[4:6])
    revision = int(stated) if stated.isdecimal() else 30 if is_old else 33
    if revision < OLDEST:
        raise header.error(
            f"only RAW revisions from {OLDEST} on are read, and this one is older; save it again "
            "from PSS/E, or make a MATPOWER case of it with psse2mpc"
        )
    if revision > NEWEST:
        raise header.error(f"is of revision {revision}; save it from PSS/E as revision {NEWEST}")
    return revision


class _Sections:
    """Reads a RAW file's sections. One is known by its place, unless a comment names it."""

    def __init__(self, case: RawCase, revision: int, lines: Iterator[_Line]) -> None:
        self._case, self._revision, self._lines = case, revision, lines
        self._order = [name for name in ORDER if name != "sysswd" or revision >= 34]
        self._section = "bus"
        self._spare: dict[str, int] = {}  # the first line of a section that has too many fields

    def read(self) -> None:
        for number, line in self._lines:
            if _QUIT.fullmatch(line):
                break
            if _END.fullmatch(line):
                # Substations come last, and have such ends within them.
                self._section = "sub" if self._section == "sub" else self._following(line)
            elif self._section in ("impcor", "indmach"):
                self._add_to_running_record(number, _split(line))
            elif self._section in LAYOUTS and (cells := _split(line)):
                self._read_record(number, cells)
            elif self._section not in (*LAYOUTS, *fields.HARMLESS) and _split(line):
                self._case.add(self._section, f"line {number}", {})
        else:
            if self._section in self._order[: self._order.index("area")]:
                raise self._cut_off()
        for section, number in self._spare.items():
            cause = f"its {ORDER[section][0]} data have more fields than revision {self._revision}"
            warn(self._case.source, f"line {number}", f"{cause}; check the revision on line 1")

    def _cut_off(self) -> InputError:
        cause = f"it ends within its {ORDER[self._section][0]} data; was it cut off?"
        return InputError(self._case.source, None, cause)

    def _following(self, end: str) -> str:
        begun, ended = (_named(pattern.search(end)) for pattern in (_BEGINS, _ENDS))
        if begun:
            return begun
        last = ended or self._section
        later = list(ORDER)[list(ORDER).index(last) + 1 :] if last in ORDER else []
        return next((name for name in later if name in self._order), "unnamed")

    def _read_record(self, number: int, cells: list[str]) -> None:
        section, count = self._section, len(LAYOUTS[self._section])
        if section == "transformer" and not _float_or_zero("".join(cells[2:3])):
            count -= 1  # There is no third winding.
        lines = [cells, *(_split(line) for _, line in islice(self._lines, count - 1))]
        if len(lines) < count:
            raise self._cut_off()
        values: dict[str, str] = {}
        for position, own in enumerate(lines):
            names = field_names(section, position, self._layout_of(position, own))
            values |= dict(zip(names, own, strict=False))
            if any(own[len(names) :]):
                self._spare.setdefault(section, number)
        self._case.add(section, f"line {number}", values)

    def _layout_of(self, position: int, cells: list[str]) -> int:
        """Some programs state revision 34, but write a branch's three ratings as 33 does."""
        if self._section == "acline":
            has_name = not re.fullmatch(r"[-+.\deE]+", "".join(cells[6:7]))
            return self._revision if has_name or len(cells) > 24 else 33
        is_winding = self._section == "transformer" and position > 1
        return 33 if is_winding and self._revision == 34 and len(cells) <= 17 else self._revision

    def _add_to_running_record(self, number: int, cells: list[str]) -> None:
        """Tables of impedance correction, and induction machines, may run over several lines."""
        case, place = self._case, f"line {number}"
        if self._section == "indmach":
            if len(cells) > 1 and cells[0].isdecimal() and int(cells[0]) and "." not in cells[1]:
                names = field_names("indmach", 0, self._revision)
                case.add("indmach", place, dict(zip(names, cells, strict=False)))
            return
        width = 3 if self._revision >= 34 else 2
        if width == 2 or len(cells) % 3 == 1:
            table, cells = "".join(cells[:1]), cells[1:]
        else:
            table = case["impcor"][-1].text("itable") if case["impcor"] else ""
        for start in range(0, len(cells), width):
            point = [table, *cells[start : start + width]]
            case.add(
                "impcor", place, dict(zip(field_names("impcor", 0, NEWEST), point, strict=False))
            )


def _float_or_zero(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return 0.0


def _named(comment: re.Match[str] | None) -> str | None:
    """The section that a comment names."""
    words = " ".join(comment[1].upper().split()) if comment else ""
    return next((name for name, (_, form) in ORDER.items() if re.fullmatch(form, words)), None)


def parse_rawx(source: str, text: str) -> RawCase:
    case = RawCase(source)
    try:
        for section, table in json.loads(text)["network"].items():
            names, rows = [str(name).lower() for name in table["fields"]], table["data"]
            rows = rows if not rows or isinstance(rows[0], list) else [rows]
            given = set()
            for number, row in enumerate(rows if section not in fields.HARMLESS else (), 1):
                pairs = zip(names, row, strict=False)
                values = {name: str(value) for name, value in pairs if value not in (None, "")}
                case.add(section, f"{section}, row {number}", values)
                given |= {name for name, value in values.items() if value not in ("0", "0.0")}
            if section in LAYOUTS and (unknown := given - fields.treatments(section).keys()):
                which = listed(map(quoted, sorted(unknown)))
                warn(source, section, f"fields that are not known are left out: {which}")
    except json.JSONDecodeError as error:
        raise InputError(source, f"line {error.lineno}", f"is not JSON: {error.msg}") from None
    except (LookupError, TypeError, AttributeError, RecursionError):
        cause = "is not RAWX, which has a `network` of tables, each with `fields` and `data`"
        raise InputError(source, None, cause) from None
    if not (case["bus"] and case["caseid"]):
        raise InputError(source, None, _NO_CASE)
    return case
