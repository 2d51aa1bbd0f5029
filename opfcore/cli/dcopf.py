"""Solve the deterministic DC optimal power flow of a network, or of a study with its outages.

Compare the result with a tool that you trust, such as MATPOWER's rundcopf, to check how the file is
read. Rows are those of the file; what is out of service has 0 MW. A study is solved at its
forecasts, and its farms are free generators.
"""

import argparse
import json
import os.path
import warnings
from typing import TYPE_CHECKING, Any, NamedTuple

from opfcore.errors import InputError, InputWarning, warn
from opfcore.grid.formats import FORMATS
from opfcore.results.text.columns import aligned
from opfcore.results.text.names import printable

if TYPE_CHECKING:
    from opfcore.case.case import Case
    from opfcore.grid.dcopf import OptimalFlow
    from opfcore.grid.network import Branches, Generators, Network


class _Result(NamedTuple):
    network: "Network"
    optimum: "OptimalFlow"
    more: dict[str, Any]  # the keys of the JSON that only some inputs have


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "network", metavar="NETWORK|STUDY", help=f"{FORMATS}; a study file, or a bundled study"
    )
    parser.add_argument("--case", metavar="NAME", help="needed where the study has several")
    parser.add_argument(
        "--time", metavar="T", help="such as 2020-07-05T13:00 (default: the first hour)"
    )
    parser.add_argument(
        "--json", action="store_true", help="print cost, dispatch_mw and flow_mw as JSON"
    )


def run(arguments: argparse.Namespace) -> int:
    solve = _of_study if _is_study(arguments.network) else _of_network
    result = solve(arguments.network, arguments.case, arguments.time)
    print(_as_json(result) if arguments.json else _as_text(result))
    return 0


def _is_study(source: str) -> bool:
    if source.lower().endswith((".yaml", ".yml")):
        return True
    if not source.isidentifier() or os.path.exists(source):  # noqa: PTH110 (never raises)
        return False
    from opfcore.study.locate import bundled_root

    return source in {file.stem for file in (bundled_root() / "config").glob("*.yaml")}


def _of_network(source: str, case: str | None, time: str | None) -> _Result:
    from opfcore.grid.dcopf import solve_dcopf
    from opfcore.grid.hourly import at_own_hour
    from opfcore.readers import read_network

    if case is not None:
        raise InputError(source, None, "is a network, and only a study has a --case")
    network, more = read_network(source), {}
    index = 0 if time is None else _snapshot(network, time)
    if network.hours is not None:
        more["time"] = str(network.hours.times[index])
    network = at_own_hour(network, index)
    return _Result(network, solve_dcopf(network), more)


def _snapshot(network: "Network", time: str) -> int:
    from opfcore.study.settings.times import extent, span

    if network.hours is None:
        raise InputError(network.source, None, "has no snapshots, so there is no time to choose")
    seconds = network.hours.seconds
    try:
        (found,) = (seconds == span(time)[0]).nonzero()
    except ValueError as error:
        raise InputError(None, "--time", str(error)) from None
    if not len(found):
        cause = f"has no snapshot at {time}; its snapshots cover {extent(seconds)}"
        raise InputError(network.source, None, cause)
    return int(found[0])


def _of_study(source: str, name: str | None, time: str | None) -> _Result:
    from opfcore.api.arguments import case_name
    from opfcore.grid.dcopf import NoOptimum, by_file_row
    from opfcore.security.scopf import forecast_network, solve_scopf, unheeded_losses
    from opfcore.security.set_aside import refusal, secured
    from opfcore.study import load_study

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*nothing is uncertain", InputWarning)
        study = load_study(source)
    hour = study.time(time) if time is not None else next(iter(study.times), None)
    case = secured(study.timeline(case_name(study, name)).at_forecasts(hour))
    if reason := refusal(case):
        raise NoOptimum(source, "infeasible", reason)
    if note := unheeded_losses(case):
        warn(source, "outages.generators", note)
    network, output_mw = forecast_network(case), solve_scopf(case)
    optimum = by_file_row(network, output_mw)
    more = {"time": hour} if hour else {}
    return _Result(network, optimum, more | _security(case, optimum.cost))


def _security(case: "Case", cost: float) -> dict[str, Any]:
    from opfcore.security.scopf import intact_cost
    from opfcore.security.set_aside import set_aside_table

    if case.outages is None:
        return {}
    pairs = set_aside_table(case)
    return {
        "outages": len(case.outages.branch),
        "security_cost": max(cost - intact_cost(case), 0.0),
        "set_aside": [{"line": pair["line"], "outage": pair["outage"]} for pair in pairs],
        "set_aside_overload_mw": [pair["overload_mw"] for pair in pairs],
        "outages_left_out": [
            {"outage": name, "reason": why} for name, why in case.outages.left_out
        ],
    }


def _as_json(result: _Result) -> str:
    network, optimum, more = result
    document = {
        "cost": optimum.cost,
        "dispatch_mw": optimum.dispatch_mw.tolist(),
        "flow_mw": optimum.flow_mw.tolist(),
        "generator": _names("g", network.generators, network.idle),
        "branch": _names("l", network.branches),
    }
    return json.dumps(document | more, indent=2, allow_nan=False)


def _names(
    letter: str, equipment: "Generators | Branches", idle: "Generators | None" = None
) -> list[str]:
    """The name of each row of the file. A row that was not read goes by its number."""
    names = [f"{letter}{row + 1}" for row in range(equipment.file_rows)]
    for table in filter(None, (idle, equipment)):
        for row, name in zip(table.row, table.name, strict=True):
            names[row] = name
    return names


def _as_text(result: _Result) -> str:
    network, optimum, more = result
    totals = f"cost {optimum.cost:.4f} $/h for a demand of {network.demand_mw.sum():.3f} MW"
    if "time" in more:
        totals += f" at {more['time'].replace('T', ' ')}"
    security = _security_text(more) if "outages" in more else []
    return "\n\n".join([totals, *security, _generators(result), _branches(result)])


def _security_text(more: dict[str, Any]) -> list[str]:
    outages = f"{more['outages']:,} branch outage{'s' * (more['outages'] != 1)}"
    parts = [f"security against {outages} adds {more['security_cost']:.4f} $/h"]
    pairs = zip(more["set_aside"], more["set_aside_overload_mw"], strict=True)
    if rows := [[*map(printable, pair.values()), f"{mw:.3f}"] for pair, mw in pairs]:
        table = aligned([["line", "outage", "overload MW"], *rows], "<<>")
        parts.append(f"No dispatch can secure these pairs, so they are set aside:\n{table}")
    by_reason: dict[str, list[str]] = {}
    for row in more["outages_left_out"]:
        by_reason.setdefault(row["reason"], []).append(printable(row["outage"]))
    return parts + [f"left out, since {why}: {', '.join(own)}" for why, own in by_reason.items()]


def _generators(result: _Result) -> str:
    network, optimum, _ = result
    units = network.generators
    rows = [[printable(name), "off", "", "", ""] for name in _names("g", units, network.idle)]
    for row, bus, low, high in zip(units.row, units.bus, units.min_mw, units.max_mw, strict=True):
        figures = optimum.dispatch_mw[row], low, high
        rows[row][1:] = [printable(network.bus_name[bus]), *(f"{mw:z.3f}" for mw in figures)]
    return aligned([["generator", "bus", "output MW", "min MW", "max MW"], *rows], "<>>>>")


def _branches(result: _Result) -> str:
    network, optimum, _ = result
    lines, bus_name = network.branches, list(map(printable, network.bus_name))
    rows = [[printable(name), "off", "", "", "", ""] for name in _names("l", lines)]
    columns = lines.row, lines.from_bus, lines.to_bus, lines.limit_mw
    for row, start, end, limit in zip(*columns, strict=True):
        flow = optimum.flow_mw[row]
        binds = "at its limit" if abs(flow) > limit - 5e-4 else ""
        rows[row][1:] = [bus_name[start], bus_name[end], f"{flow:z.3f}", f"{limit:.3f}", binds]
    return aligned([["branch", "from", "to", "flow MW", "limit MW", ""], *rows], "<>>>><")
