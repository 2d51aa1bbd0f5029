"""The sections and the fields of PSS/E's format, and what the reader does with each.

Names are those of RAWX, the format's JSON form. A field is written here with its treatment:

    name        it is honoured
    name!       it is not honoured, and a warning says so where that matters
    (name)      it is harmless: it changes neither a flow, a limit nor a voltage that is used
    name@35     it stands at this place from revision 35 on; `@34` and `@=34` (only) likewise
"""

import re
from functools import cache
from typing import Literal

Treatment = Literal["honoured", "warned", "harmless"]

OLDEST, NEWEST = 32, 35

_OWNERS = "(o1) (f1) (o2) (f2) (o3) (f3) (o4) (f4)"
_BLOCKS = " ".join(f"(s{block}@35) (n{block}) (b{block})" for block in range(1, 9))
_FIELD = re.compile(r"(\(?)(\w+)(?:@(=?)(\d+))?(!?)\)?")


def _ratings(prefix: str) -> str:
    """Three ratings are the limit, `rate_b` and `rate_c`. A study cannot ask for the others."""
    others = " ".join(f"({prefix}rate{number}@34)" for number in range(4, 13))
    return f"{prefix}rate1 {prefix}rate2 {prefix}rate3 {others}"


def _winding(n: int) -> str:
    """Only the kind of control counts: all that follows it says how a tap would be moved."""
    return (
        f"windv{n} nomv{n} ang{n} {_ratings(f'wdg{n}')} cod{n}! (cont{n}) (node{n}@35) (rma{n}) "
        f"(rmi{n}) (vma{n}) (vmi{n}) (ntp{n}) tab{n} (cr{n}) (cx{n}) (cnxa{n}) (node{n}@=34)"
    )


def _converter(end: str) -> str:
    """A converter's data fix its reactive power, which is left out with the line's warning."""
    names = "nb anmx anmn rc xc ebas tr tap tmx tmn stp ic nd@35 if it id xcap nd@=34"
    fields = (re.sub(r"^\w+", rf"\g<0>{end}", name) for name in names.split())
    return f"ip{end} " + " ".join(f"({field})" for field in fields)


# For each section that is read, the fields on each line of a record.
LAYOUTS = {
    # A rating that is a current, expressed in MVA, is the same at a voltage of 1 per unit.
    "caseid": ["ic! sbase rev (xfrrat) (nxfrat) (basfrq)", "(title1)", "(title2)"],
    "bus": ["ibus name baskv ide area (zone) (owner) vm (va) nvhi nvlo (evhi) (evlo)"],
    "load": [
        "ibus (loadid) stat (area) (zone) pl ql ip iq yp yq (owner) (scale) (intrpt) "
        "dgenp@34 dgenq@34 dgenm@34 (loadtype@34)"
    ],
    "fixshunt": ["ibus (shntid) stat gl bl"],
    # PSS/E's power flow leaves out the machine's impedance and its step-up transformer too.
    "generator": [
        "ibus machid pg qg qt qb vs ireg! (nreg@35) (mbase) (zr) (zx) (rt) (xt) (gtap) stat "
        f"(rmpct) pt pb (baslod@35) {_OWNERS} wmod wpf (nreg@=34)"
    ],
    "acline": [
        f"ibus jbus ckt rpu xpu bpu (name@34) {_ratings('')} gi bi gj bj stat (met) (len) {_OWNERS}"
    ],
    "sysswd": [f"ibus jbus ckt xpu {_ratings('')} stat (nstat) (met) (stype) (name)"],
    "transformer": [
        f"ibus jbus kbus ckt cw cz cm mag1 mag2 (nmet) (name) stat {_OWNERS} (vecgrp) zcod@34",
        "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1 (vmstar) (anstar)",
        *map(_winding, (1, 2, 3)),
    ],
    "area": ["iarea (isw) pdes! (ptol) (arname)"],
    "twotermdc": [
        "name mdc rdc setvl vschd (vcmod) (rcomp) (delti) (met) (dcvmin) (cccitmx) (cccacc)",
        *map(_converter, "ri"),
    ],
    "impcor": ["itable tap refact imfact"],
    "swshunt": [
        "ibus (shntid@35) modsw! (adjm) stat (vswhi) (vswlo) (swreg) (nreg@35) (rmpct) (rmidnt) "
        f"binit {_BLOCKS} (nreg@=34)"
    ],
    # The circuit's data fix the reactive power and the losses, which a warning says are left out.
    "indmach": [
        "ibus imid stat (scode) (dcode) (area) (zone) (owner) (tcode) (bcode) (mbase) (ratekv) "
        "(pcode) pset (hconst) (aconst) (bconst) (dconst) (econst) (ra) (xa) (xm) (r1) (x1) (r2) "
        "(x2) (x3) (e1) (se1) (e2) (se2) (ia1) (ia2) (xamult)"
    ],
}

# The sections of equipment that is not modelled, each of which gets a warning if it has records.
LEFT_OUT = {
    "vscdc": "VSC DC lines are left out; add their power to the loads at their ends",
    "ntermdc": "multi-terminal DC lines are left out; add their power to the loads at their ends",
    "facts": "FACTS devices are left out",
    "gne": "GNE devices are left out",
    "sub": "substations' nodes and breakers are left out, so no open breaker splits a bus",
}

# The sections that only group or describe equipment, steer PSS/E's solver, or belong to the above.
HARMLESS = {"msline", "zone", "iatrans", "owner", "general", "gauss", "newton", "adjust", "tysl"}
HARMLESS |= {"solver", "rating", "ntermdcconv", "ntermdcbus", "ntermdclink"}
HARMLESS |= {"subnode", "subswd", "subterm"}

# The sections of a RAW file in their order, each with its name in messages and in the comments.
ORDER = {
    "bus": ("bus", r"BUS"),
    "load": ("load", r"LOAD"),
    "fixshunt": ("fixed shunt", r"FIXED.*SHUNT"),
    "generator": ("generator", r"GENERATOR|MACHINE"),
    "acline": ("branch", r"(NON.?TRANSFORMER )?BRANCH|(AC )?LINE"),
    "sysswd": ("switching device", r"(SYSTEM )?SWITCHING DEVICE"),
    "transformer": ("transformer", r"TRANSFORMER( BRANCH)?"),
    "area": ("area", r"AREA.*"),
    "twotermdc": ("two-terminal DC", r"(TWO|2).?TERMINAL.*"),
    "vscdc": ("VSC", r"VSC.*|VOLTAGE SOURCE.*"),
    "impcor": ("impedance correction", r".*IMPEDANCE CORRECTION.*"),
    "ntermdc": ("multi-terminal DC", r"MULTI.?TERMINAL.*"),
    "msline": ("multi-section line", r"MULTI.?SECTION.*"),
    "zone": ("zone", r"ZONE"),
    "iatrans": ("inter-area transfer", r"INTER.?AREA.*"),
    "owner": ("owner", r"OWNER"),
    "facts": ("FACTS", r"FACTS.*"),
    "swshunt": ("switched shunt", r"SWITCHED SHUNT"),
    "gne": ("GNE", r"GNE.*"),
    "indmach": ("induction machine", r"INDUCTION.*"),
    "sub": ("substation", r"SUBSTATION"),
}


@cache
def field_names(section: str, line: int, revision: int) -> tuple[str, ...]:
    """The fields on one line of a section's records, in their order in this revision."""
    return tuple(
        name
        for _, name, only, first, _ in _FIELD.findall(LAYOUTS[section][line])
        if not first or (revision == int(first) if only else revision >= int(first))
    )


@cache
def treatments(section: str) -> dict[str, Treatment]:
    """What becomes of each field of a section, in any revision."""
    return {
        name: "harmless" if bracket else "warned" if mark else "honoured"
        for bracket, name, _, _, mark in _FIELD.findall(" ".join(LAYOUTS[section]))
    }
