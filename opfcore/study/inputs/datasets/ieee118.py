"""The paper's 118-bus system: from the authors' Julia files, read as text, to opfcore's tables."""

import re
from collections.abc import Iterable, Mapping, Sequence

from opfcore.errors import InputError

_COMMIT = "584d7bca792885fb29b95f175e30e811015f4964"
ORIGIN = f"https://raw.githubusercontent.com/rohitkannan/DCOPF-reserve-saturation/{_COMMIT}/"
_GRID, _LOAD, _WIND = "118bus.jl", "118bus_demandCorrMat.jl", "118bus_windCorrMat.jl"
SHA256 = {
    _GRID: "5129733ddd8a567c42d4d5dadbe2eefcfa93d16092a024fe74127312b2d524ed",
    _LOAD: "95ea29275fd12d3e25702524fd290d228181be02028029b94b0a1057622de7ac",
    _WIND: "5ec6ca200fdd41ea91617a7d7c810b9a70498ed1b8f4e0ac87fb18d39f4075ed",
}
TABLES = ("ieee118.m", "wind_farms.csv", "load_correlation.csv", "wind_correlation.csv")

_REFERENCE_BUS = 69  # IEEE's. No flow depends on it.
_HEADER = f"""function mpc = ieee118
% The 118-bus grid of Kannan, Luedtke and Roald, before any scaling. DC figures only.
% From github.com/rohitkannan/DCOPF-reserve-saturation, commit {_COMMIT}
% (MIT licence, copyright 2019 Rohit Kannan).
mpc.version = '2';
mpc.baseMVA = 100;
"""

_Row = Sequence[float | str]


def tables(sources: Mapping[str, str]) -> dict[str, str]:
    """The text of each table, from that of each source file."""
    farm_bus = _array(sources, "windGenToBus")
    farms = [f"w{bus:.0f}" for bus in farm_bus]
    farm_rows = zip(farms, farm_bus, _array(sources, "windPredMean"), strict=True)
    texts = (
        _network(sources),
        _joined([("name", "bus", "forecast_mw"), *farm_rows], ","),
        _correlation("bus", _array(sources, "loadToBus"), _array(sources, "demandCorrMat", _LOAD)),
        _correlation("name", farms, _array(sources, "windCorrMat", _WIND)),
    )
    return dict(zip(TABLES, texts, strict=True))


def _array(sources: Mapping[str, str], name: str, file: str = _GRID) -> list[float]:
    """The numbers as written, row after row, without a `1./` before or a factor after."""
    literal = r"[\[(][-+.,;\deE\[\]() \t]*+"
    found = re.search(
        rf"^(?:const )?{name} = (?:1\./)?({literal})(?:\*\w+)?\r?$", sources[file], re.MULTILINE
    )
    if found is None:
        raise InputError(file, None, f"there is no array of numbers named {name}")
    return [float(number) for number in re.findall(r"[-+.\deE]+", found[1])]


def _network(sources: Mapping[str, str]) -> str:
    ends, unit_bus = _array(sources, "lines"), _array(sources, "regGenToBus")
    demand = dict(zip(_array(sources, "loadToBus"), _array(sources, "meanDemand"), strict=True))
    kind = dict.fromkeys(sorted(ends), 1) | dict.fromkeys(unit_bus, 2) | {_REFERENCE_BUS: 3}
    units = zip(unit_bus, _array(sources, "regGenMaxPow"), strict=True)
    reactance, limit = _array(sources, "beta"), _array(sources, "flow_max")
    lines = zip(ends[::2], ends[1::2], reactance, limit, strict=True)
    matrices: dict[str, list[_Row]] = {
        "bus": [
            (bus, kind[bus], demand.get(bus, 0), 0, 0, 0, 1, 1, 0, 138, 1, 1.06, 0.94)
            for bus in kind
        ],
        "gen": [(bus, 0, 0, 0, 0, 1, 100, 1, most, 0) for bus, most in units],
        "branch": [(a, b, 0, x, 0, mw, 0, 0, 0, 0, 1, -360, 360) for a, b, x, mw in lines],
        "gencost": [(2, 0, 0, 2, price, 0) for price in _array(sources, "regGenCost")],
    }
    parts = (f"\nmpc.{name} = [\n{_joined(rows, ' ')}];\n" for name, rows in matrices.items())
    return _HEADER + "".join(parts)


def _correlation(corner: str, labels: _Row, entries: list[float]) -> str:
    rows = [entries[start : start + len(labels)] for start in range(0, len(entries), len(labels))]
    labelled = ([label, *row] for label, row in zip(labels, rows, strict=True))
    return _joined([[corner, *labels], *labelled], ",")


def _joined(rows: Iterable[_Row], separator: str) -> str:
    return "".join(separator.join(map(_cell, row)) + "\n" for row in rows)


def _cell(value: float | str) -> str:
    return value if isinstance(value, str) else repr(value).removesuffix(".0")
