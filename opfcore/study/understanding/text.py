"""The understanding of a study as text for a terminal."""

import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from opfcore.files.text import listed

_Facts = dict[str, Any]
_Lines = Iterator[tuple[str, str]]  # each a subject and what is said of it

_MOST_NAMES = 8
_INDENT = 15
_UNIT_FROM = {
    "default": "since none is stated",
    "study": "as the study says",
    "table": "as it says",
}
_MODELS = {
    "gaussian": "Gaussian errors",
    "recorded": "recorded errors",
    "fitted": "errors fitted to the history",
    "quantiles": "errors from the given quantiles",
    "ensemble": "errors from the given ensemble",
}
_ROLES = {
    "reserves": "they give reserves",
    "spill_only": "they can only spill",
    "negative_load": "they are not dispatched",
}


def as_text(facts: _Facts, width: int = 100) -> str:
    blocks = [_block(f"Study {facts['study']}", _study(facts), width)]
    for table in facts["tables"]:
        is_in_memory = table["file"].removeprefix("the table of ") in table["keys"]
        title = listed(table["keys"], 3) + ("" if is_in_memory else f": {table['file']}")
        blocks.append(_block(title, _table(table), width))
    before: set[tuple[str, str]] = set()
    for number, (name, case) in enumerate(facts["cases"].items()):
        lines = list(_case(case))
        # Cases mostly differ in a key or two, so only that is told again.
        own = [line for line in lines if line not in before]
        own += [(subject, "none") for subject in dict(before) if subject not in dict(lines)]
        first = next(iter(facts["cases"]))
        title = f"Case {name}" + (f", {'otherwise ' if own else ''}as {first}" if number else "")
        blocks.append(_block(title, own, width))
        before = before or set(lines)
    warnings = [("-", warning) for warning in facts["warnings"]]
    blocks.append(
        _block(_count(len(warnings), "warning") if warnings else "No warnings", warnings, width, 4)
    )
    return "\n\n".join(blocks)


def _block(title: str, lines: Iterable[tuple[str, str]], width: int, indent: int = _INDENT) -> str:
    wrapped, last = [_printable(title)], None
    for subject, text in lines:
        start = f"  {subject if subject != last or subject == '-' else ''}".ljust(indent)
        wrapped += textwrap.wrap(
            _printable(text),
            width,
            initial_indent=start,
            subsequent_indent=" " * indent,
            break_long_words=False,
            break_on_hyphens=False,
        )
        last = subject
    return "\n".join(wrapped)


def _printable(text: str) -> str:
    """Users' names may hold control characters, which must not reach the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _number(value: float | None) -> str:
    if value is None:
        return "unlimited"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.4g}"


def _range(spread: _Facts, unit: str = "") -> str:
    least, most = _number(spread["min"]), _number(spread["max"])
    return f"{least if least == most else f'{least} to {most}'} {unit}".rstrip()


def _with_mean(spread: _Facts, unit: str) -> str:
    mean = f", {_number(spread['mean'])} on average" if spread["min"] != spread["max"] else ""
    return _range(spread, unit) + mean


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith(('s', 'ch')) else 's'}"


def _names(names: Iterable[object]) -> str:
    return listed(names, _MOST_NAMES)


def _when(time: str) -> str:
    return time[:16].replace("T", " ")


def _steps(times: _Facts) -> str:
    span = f"from {_when(times['first'])} to {_when(times['last'])}"
    return f"{_count(times['count'], 'step')} of {times['step_minutes']:g} minutes, {span}"


def _study(facts: _Facts) -> _Lines:
    yield "time", _steps(facts["times"]) if facts["times"] else "one hour, with no series"
    for model, axes in facts["models"].items():
        values = (_axis(axis, own) for axis, own in axes.items())
        yield "models", f"{model} at {' and '.join(values)}" if axes else model


def _axis(axis: str, values: list[float]) -> str:
    if len(values) > 4:
        return f"{len(values):,} values of {axis} from {values[0]:g} to {values[-1]:g}"
    return f"{axis} {', '.join(f'{value:g}' for value in values)}"


def _table(table: _Facts) -> _Lines:
    below = f" below line {table['header_line']}" if (table["header_line"] or 1) > 1 else ""
    yield "read as", f"{table['format']}, {_count(table['rows'], 'row')}{below}"
    by_use = defaultdict(list)
    sites = {site["name"] for site in table["series"]["sites"]} if table["series"] else set()
    for column in table["columns"]:
        heading, use = column["heading"] or "(no heading)", column["used_as"]
        if use is None:
            by_use["ignored"].append(heading)
        elif use in sites or use == "values":
            by_use["values"].append(
                heading if use in (heading, "values") else f"{heading} as {use}"
            )
        else:
            figures = _range(column) if "min" in column else ""
            notes = ": ".join(filter(None, [use * (use != heading), figures]))
            by_use["columns"].append(f"{heading} ({notes})" if notes else heading)
    for subject in ("columns", "values", "ignored"):
        if by_use[subject]:
            yield subject, _names(by_use[subject])
    for reason, count in table["rows_left_out"].items():
        yield "left out", f"{_count(count, 'row')}: {reason}"
    if table["series"]:
        headings = {column["used_as"]: column["heading"] for column in table["columns"]}
        uses = Counter(column["used_as"] for column in table["columns"])
        yield from _series(table["series"], {use: headings[use] for use in sites if uses[use] == 1})


def _series(series: _Facts, headings: dict[str, str]) -> _Lines:
    """A site that has one column goes by its heading, from `headings`."""
    if series["first"] is None:
        yield "time", f"{_count(series['count'], 'time')} with no dates"
    else:
        yield "time", _steps(series)
        yield "time zone", f"{series['time_zone']}; a time marks the {series['stamps']} of its step"
    if series["issue"]:
        yield "issue", series["issue"]
    if series["members"]:
        yield "ensemble", _count(series["members"], "member")
    if series["unit"]:
        yield "unit", f"{series['unit']}, {_UNIT_FROM[series['unit_from']]}"
    sites, unit = series["sites"], series["range_unit"] or ""
    if len(sites) > _MOST_NAMES:
        whole = {
            "min": min(site["min"] for site in sites),
            "max": max(site["max"] for site in sites),
        }
        total = _number(sum(site["mean"] for site in sites))
        yield (
            "range",
            f"{_range(whole, unit)} at {len(sites):,} sites; their means add up to {total}",
        )
    for site in sites if len(sites) <= _MOST_NAMES else ():
        yield "range", f"{headings.get(site['name'], site['name'])}: {_with_mean(site, unit)}"
    gaps = f"{series['gaps']:,}, first {series['first_gap']}: {series['gaps_become']}"
    yield "gaps", gaps if series["gaps"] else "none"


def _case(case: _Facts) -> _Lines:
    network, farms = case["network"], case["farms"]
    scales = "".join(
        f"; {what} × {network[key]:g}"
        for key, what in (("load_scale", "loads"), ("line_limit_scale", "limits"))
        if network[key] != 1
    )
    island = f", the island of bus {network['island']}" if network["island"] is not None else ""
    size = f"{_count(network['buses'], 'bus')} and {_count(network['branches'], 'branch')}"
    flows = f"{network['limited_branches']:,} with a limit; {network['flows'].upper()} flows"
    yield "network", f"{network['file']}{island}: {size}, {flows}{scales}"
    yield "load", _with_mean(case["load_mw"], "MW")
    yield from _generators(case["generators"])
    if farms["names"]:
        capacity = f", of {_number(farms['capacity_mw'])} MW" * (farms["capacity_mw"] is not None)
        yield "farms", f"{len(farms['names']):,}{capacity}: {_names(farms['names'])}"
        yield "farms", f"forecast {_with_mean(farms['forecast_mw'], 'MW')}; {_ROLES[farms['role']]}"
    yield from _held_and_left_out(case)
    if case["uncertainty"]:
        yield from _errors(case["uncertainty"], has_farms=bool(farms["names"]))
    yield from _outages(case["outages"])
    yield from _prices(case["prices"], case["peak_time"])
    if case["schedule"]:
        yield from _schedule(case["schedule"], case["prices"]["currency"])


def _generators(generators: _Facts) -> _Lines:
    kinds = _names(f"{count:,} {kind}" for kind, count in generators["kinds"].items())
    capacity = f"with at most {_number(generators['capacity_mw'])} MW"
    yield "generators", f"{generators['count']:,}, {capacity}{f': {kinds}' * bool(kinds)}"
    hourly = {
        "limits": generators["with_limits_by_hour"],
        "commitment": generators["with_commitment"],
    }
    if changes := [f"the {what} of {count:,}" for what, count in hourly.items() if count]:
        yield "generators", f"series give {' and '.join(changes)}"
    for key, what in (("fixed", "cannot move"), ("without_reserves", "give no reserves")):
        if names := generators[key]:
            yield "generators", f"{len(names):,} {what}: {_names(names)}"
    if names := generators["fast_starts"]:
        capacity = _number(generators["fast_start_mw"])
        yield "fast starts", f"{len(names):,}, with {capacity} MW: {_names(names)}"


def _held_and_left_out(case: _Facts) -> _Lines:
    for kind, noun in (("storage", "storage unit"), ("link", "link")):
        if held := [unit for unit in case["held"] if unit["kind"] == kind]:
            powers = (f"{unit['name']} at {_range(unit['power_mw'], 'MW')}" for unit in held)
            yield "held", f"{_count(len(held), noun)}: {listed(powers, 4)}"
    if names := case["left_out"]["generators"]:
        yield "left out", f"{_count(len(names), 'generator')}: {_names(names)}"
    if count := case["left_out"]["branches"]:
        yield "left out", f"{_count(count, 'branch')} of the file"
    if names := case["network"]["unwatched"]:
        yield "left out", f"the limits of {_names(names)}"


def _errors(errors: _Facts, *, has_farms: bool) -> _Lines:
    when = f" at {_when(errors['time'])}" if errors["time"] else ""
    for section in ("load", "wind") if has_farms else ("load",):
        own = errors[section]
        whole = f"of {_number(own['forecast_mw'])} MW{when} is uncertain"
        if own["model"] is None:
            yield f"{section} error", f"none {whole}"
            continue
        size = f"a standard deviation of {own['std_mw']:,.1f} MW in total"
        yield (
            f"{section} error",
            f"{own['uncertain_share']:.0%} {whole}: {_MODELS[own['model']]}, with {size}",
        )
        if own["certain"]:
            yield (
                f"{section} error",
                f"none at {'bus ' * (section == 'load')}{_names(own['certain'])}",
            )


def _outages(outages: _Facts | None) -> _Lines:
    if outages is None:
        yield "outages", "none"
        return
    if names := outages["branches"]:
        yield "outages", f"{_count(len(names), 'branch')}: {_names(names)}"
    if units := outages["units"]:
        sizes = (
            f"{unit['name']} ({'a farm, ' * (unit['kind'] == 'farm')}{_number(unit['max_mw'])} MW)"
            for unit in units
        )
        yield "outages", f"{_count(len(units), 'unit')}: {_names(sizes)}"
    rating = outages["rating"]
    limit = f"its {rating}" if isinstance(rating, str) else f"{rating:.0%} of its limit"
    yield "outages", f"after one, a line may carry {limit}"
    by_reason = defaultdict(list)
    for outage in outages["left_out"]:
        by_reason[outage["reason"]].append(outage["name"])
    for reason, names in by_reason.items():
        yield "outages", f"{_names(names)}: {'each is ' * (len(names) > 1)}left out, as {reason}"


def _prices(prices: _Facts, time: str | None) -> _Lines:
    per_mwh, per_mw = (f"{prices['currency']}/{unit}" for unit in ("MWh", "MW"))
    when = f" at {_when(time)}" if time else ""
    if prices["energy"]:
        charged = f"charged as {prices['energy_charged_on']}"
        yield "prices", f"energy {_range(prices['energy'], per_mwh)}{when}, {charged}"
    reserves = {"up": "reserve_up", "down": "reserve_down", "from farms": "farm_reserve_up"}
    if given := [
        f"{way} {_range(prices[key], per_mw)}" for way, key in reserves.items() if prices[key]
    ]:
        yield "prices", f"reserves {', '.join(given)}"
    mileage = f"; mileage {_number(prices['mileage'])} {per_mwh}" if prices["mileage"] else ""
    beyond = f"output beyond a reserve {prices['reserve_penalty']:g} times its price"
    yield "prices", f"{beyond}; shortfall {_number(prices['shortfall'])} {per_mwh}{mileage}"


def _schedule(schedule: _Facts, currency: str) -> _Lines:
    has = " and ".join(
        f"{'with' if schedule[f'has_{what}'] else 'without'} {what}"
        for what in ("reserves", "ramps")
    )
    price = f"leaving it costs {_number(schedule['redispatch_cost'])} {currency}/MWh"
    yield "schedule", f"{_range(schedule['output_mw'], 'MW')}, {has}; {price}"
    hours = _count(schedule["audited_hours"], "hour")
    faults = {
        "misses the demand": (schedule["unbalanced_hours"], schedule["worst_imbalance_mw"]),
        "passes units' limits": (schedule["hours_beyond_limits"], schedule["worst_excess_mw"]),
    }
    for fault, (count, worst) in faults.items():
        if count:
            yield "schedule", f"it {fault} in {count:,} of {hours}, at worst by {_number(worst)} MW"
    if not any(count for count, _ in faults.values()):
        yield "schedule", f"it meets the demand within the units' limits in the {hours} checked"
