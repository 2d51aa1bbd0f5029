"""What powerio takes on trust in a RAW file: its revision, and the comments that name sections."""

import re

from opfcore.errors import InputError

_OLDEST = 32
_SWITCHES = "SYSTEM SWITCHING DEVICE"  # from revision 34 on
_SECTIONS = (
    *("BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", _SWITCHES, "TRANSFORMER", "AREA"),
    *("TWO-TERMINAL DC", "VSC DC LINE", "IMPEDANCE CORRECTION", "MULTI-TERMINAL DC"),
    *("MULTI-SECTION LINE", "ZONE", "INTER-AREA TRANSFER", "OWNER", "FACTS DEVICE"),
    *("SWITCHED SHUNT", "GNE DEVICE", "INDUCTION MACHINE"),
)
_HEADER_LINES = 3
_END = re.compile(r"\s*0\s*(/.*)?")
_NAMES_THE_NEXT = re.compile(r"(BEGIN|START)\b.*DATA", re.IGNORECASE)
_FIELD = re.compile(r"'[^']*'|\"[^\"]*\"|/.*|[^\s,/]+")


def with_named_sections(source: str, text: str) -> str:
    """PSS/E knows a section by its place. powerio reads the comment at the end of the last one."""
    lines = re.split(r"\r\n|\r|\n", text)
    data = [number for number, line in enumerate(lines) if not line.startswith("@!")]
    ends = [number for number in data[_HEADER_LINES:] if _END.fullmatch(lines[number])]
    buses = (number for number in data[_HEADER_LINES:] if re.match(r"\s*[1-9]", lines[number]))
    if (first_bus := next(buses, None)) is None:
        raise InputError(source, None, "it holds no PSS/E case: there is no bus data")

    revision = _revision(source, lines[data[0]], lines[first_bus])
    sections = [name for name in _SECTIONS if name != _SWITCHES or revision >= 34]
    ended = sum(end > first_bus for end in ends)
    if ended <= sections.index("TRANSFORMER") and not re.search(r"^\s*Q\s*$", text, re.M | re.I):
        cause = f"it ends within its {sections[ended].lower()} data; was it cut off?"
        raise InputError(source, None, cause)
    # System-wide data may come before the buses.
    following = sections if ended < len(ends) else sections[1:]
    for end, section in zip(ends, following, strict=False):
        if not _NAMES_THE_NEXT.search(lines[end]):
            lines[end] = f"0 / BEGIN {section} DATA"
    return "\n".join(lines)


def _revision(source: str, header: str, bus: str) -> int:
    """Old files state none. Up to revision 30 a bus has 11 fields, with a shunt before its area."""
    stated = "".join(_fields(header)[2:3]).removesuffix(".0")
    if stated.isdecimal():
        revision = int(stated)
    else:
        revision = 30 if len(_fields(bus)) == 11 or "." in "".join(_fields(bus)[4:6]) else 33
    if revision < _OLDEST:
        cause = (
            f"only RAW revisions from {_OLDEST} on are read, and this one is older; save it again "
            "from PSS/E, or make a MATPOWER case of it with psse2mpc"
        )
        raise InputError(source, "line 1", cause)
    return revision


def _fields(line: str) -> list[str]:
    return [field for field in _FIELD.findall(line) if not field.startswith("/")]
