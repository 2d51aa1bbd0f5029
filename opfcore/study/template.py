"""A first study for a network: small enough to run at once, with the next steps as comments."""

import math
import re

import numpy as np
import yaml

from opfcore.files.spreadsheet import csv_text
from opfcore.grid.network import Network, every_generator
from opfcore.study.equipment.islands import describe, live_islands, only_island
from opfcore.study.equipment.names import generators_of_kind
from opfcore.study.settings.layers import VERSION

# From this many buses on, the first sweep has fewer points, on smaller samples.
_LARGE = 500
_MOST_HOURS, _MOST_HOURS_IF_LARGE, _MOST_SCHEDULED_HOURS = 12, 3, 48
# WP is pandapower's wind park, and WT, WS and W1 to W4 are MATPOWER's types of turbine.
_WEATHER = re.compile(r"wind|solar|photovolt|(\b|_|rt)pv|^w[pts1-4]$", re.IGNORECASE)

_QUICK = re.compile(r"^(oc)?[cg]t$|^ic$|oil|diesel|peak|combustion|open.?cycle", re.IGNORECASE)
# Files of these formats come from tools that count in euros, and that keep a solution apart.
_IS_CASE_FILE = re.compile(r"^pglib:|\.(m|mat|rawx?)$", re.IGNORECASE)

_TEXT = """\
# A study for opfcore: `opfcore run` with this file's name solves it. Paths are relative to this
# file. To use the settings that are commented out, remove the "#" before them.
version: {version}

network:
  file: {file}
{costs}{island}  # Factors on every load, and on every line limit.
  load_scale: 1.0
  line_limit_scale: 1.0
{flows}
{time}
load:
  # Gaussian forecast errors. These are guesses: put in your own. The standard deviation is a share
  # of each load; the correlation is one number for every pair, or a table labelled by bus.
  std: 0.03
  correlation: 0.0
  # For recorded errors in MW, a column a bus, write `errors: load_errors.csv` in place of both.

{wind}
{fast_start}{schedule}
# N-1 security: after any one outage, flows must stay within `rating` times their limits.
#outages:
#  branches: all
#  generators: {{largest: 1, by: output}}
#  rating: 1.2

# Prices as in a market: energy is paid as it is delivered, and most reserves cost a few units of
# money a MW. Without this section the prices are the paper's, at which reserves cost more than
# energy, and it pays to spill wind. The currency is only a label.
costs:
  currency: {currency}
  energy: delivered
  reserve_factor: 0.2
  wind_reserve_factor: 1

# Each case overrides the sections above. Without cases there is one, called base.
#cases:
#  normal: {{}}
#  low_load: {{network: {{load_scale: 0.95}}}}

# An axis is a number, a list, or {{logspace: [a, b, n]}} for n values from 10^a to 10^b.
# A larger gamma_line lowers the risk of overloading a line, and raises the cost.
models:
{given}  # Generators stop at their limits.
  {sa}sa: {{gamma_line: {gamma_line}}}
  # Generators follow the affine policy, with a penalty for passing a limit.
  {affine}gp: {{gamma_line: {gamma_line}, gamma_gen: 20}}
  # The same policy, with a bound on the probability of passing a limit.
  {affine}cap: {{gamma_line: {gamma_line}, eps_gen: 0.01}}
  # The cheapest dispatch that overloads a line with at most this probability.
  {risk}risk: {{max_violation: 0.005}}
  # Today's practice, to compare with. Both cut every line limit by a margin. `det` buys energy
  # alone, and `market` also buys reserves for this quantile of the errors.
  det: {{line_margin: [0, 0.1, 0.2, 0.3]}}
  market: {{line_margin: {margins}, coverage: {coverage}}}

# Optional variables: each line's flow at the forecasts, and each bus's price.
{outputs}outputs: [flows, prices]

# Small, for a quick first run. The paper has 5 replicates, and 500 and 100000 scenarios.
replicates: 1
scenarios:
  training: {training}
  evaluation: {evaluation}
  # With series of actual values, an hour learns its errors only from earlier days.
  learn_from: past
seed: 0

# Where the points are solved: local, the address of a Dask scheduler, slurm, pbs ...
cluster: {{kind: local}}
"""
_COSTS = """\
  # The file has no prices. This table gives them in $/MWh; quadratic_cost may stay empty.
  costs: {table}
"""
_FLOWS = """\
  # Flows are DC. With `ac` they are corrected from AC power flows, and the risk is judged in AC.
  #flows: ac
"""
_NO_TIME = """\
# This is one hour. For many, name series under load and wind, as `forecast: day_ahead.csv` and
# `actual: real_time.csv`, and pick the hours as in `time: {from: 2024-07-01, to: 2024-07-14}`.
"""
_TIME = """\
# The network has {count:,} snapshots, and each one that is picked is solved on its own.
time:
  #from: {first}
  #to: {last}
  every: {every}
"""
_FAST_START = """\
# If hours fall short of capacity, name the kinds or the generators that can start within a step.
# Where they are not committed, they are then still available, at their average cost at full load.
#generators:
#  fast_start: [{names}]
"""
_SCHEDULE = """
# The network is solved. The model `given` audits its schedule, and the others change it as little
# as pays. Storage and links keep their solved power.
schedule:
  output: network
  # The price of each MWh by which a unit leaves its schedule, either way.
  redispatch_cost: 5
{ramps}"""
_RAMPS = """\
  # Every hour stays so near the schedule that the network's ramp limits hold.
  ramps: network
"""
_NO_SCHEDULE = """
# To audit and redispatch another tool's schedule, name its table of outputs, as in
# `schedule: {output: generation.csv, redispatch_cost: 5}`, and add `given: {}` to the models.
"""
_GIVEN = """\
  # The schedule as it is.
  given: {}
"""
_NO_FARMS = """\
# The network file names no wind or solar farms. List yours, or name a table with the same columns.
# The role is reserves, spill_only or negative_load. Errors are given as for the load.
#wind:
#  farms:
#    - {{name: farm1, bus: {bus}, forecast_mw: {forecast:g}, capacity_mw: {capacity:g}}}
#  role: reserves
#  std: 0.10
#  correlation: 0.0
"""
_FARMS = """\
wind:
  # Generators of these kinds or names become farms: {count:,} of them. Their forecast is what the
  # file makes available, unless `forecast:` names a series.
{idle}  from_network: [{kinds}]
  # The role is reserves, spill_only or negative_load. Errors are given as for the load.
  role: reserves
  std: 0.10
"""
_BY_DISTANCE = """\
  # Errors are independent. With this, those of farms d km apart correlate by exp(-d / 200).
  #correlation_km: 200
"""


def study_text(whole: Network, file: str, costs: str | None = None) -> str:
    """The text of a first study.

    `file` and `costs` are the network and its table of costs, as the study is to name them.
    """
    islands = live_islands(whole)
    network = only_island(whole, islands[0] if islands.size else 0)
    largest_load = np.argmax(network.load_mw)
    name = network.bus_name[largest_load]
    bus = name if re.fullmatch("0|[1-9][0-9]*", name) else _quoted(name)
    island = ""
    if len(islands) > 1:
        named = "".join(f"  #   {_comment(describe(whole, index))}\n" for index in islands[:10])
        island = f"  # A case is one island, named by a bus. The largest are:\n{named}"
        island += f"  island: {bus}\n"
    forecast = float(f"{abs(network.load_mw[largest_load]) / 2:.2g}")
    is_large = len(network.bus_name) >= _LARGE
    has_hours = network.hours is not None and len(network.hours.times) > 1
    is_case_file = bool(_IS_CASE_FILE.search(file))
    is_solved = network.generators.output_mw is not None and not is_case_file
    most_hours = _MOST_SCHEDULED_HOURS if is_solved else _MOST_HOURS
    return _TEXT.format(
        version=VERSION,
        file=_quoted(file),
        costs="" if costs is None else _COSTS.format(table=_quoted(costs)),
        island=island,
        flows="" if network.ac is None or network.branches.ac is None else _FLOWS,
        time=_time(network, _MOST_HOURS_IF_LARGE if is_large else most_hours),
        wind=_farms(network) or _NO_FARMS.format(bus=bus, forecast=forecast, capacity=2 * forecast),
        fast_start=_fast_start(network),
        schedule=_schedule(network) if is_solved else _NO_SCHEDULE,
        currency='"$"' if is_case_file else "EUR",
        given=_GIVEN if is_solved else "",
        outputs="" if is_solved else "#",
        # Over hours or for a schedule, one promise says more than a trade-off.
        sa="#" if has_hours or is_solved else "",
        affine="#" if has_hours or is_solved else "",
        risk="" if has_hours or is_solved else "#",
        # A coarse grid would make the baseline dear, and the saving flattering.
        margins=[0, 0.05, 0.1, 0.2] if is_large else [0, 0.02, 0.05, 0.1, 0.2, 0.3],
        coverage=0.99 if is_large else [0.9, 0.999],
        gamma_line=100 if is_large else [10, 100, 1000],
        training=100 if is_large else 500,
        evaluation=10_000 if is_large and not has_hours else 100_000,
    )


def costs_table(network: Network) -> str:
    """A table of costs to fill in, with a row for each generator in service that has none."""
    units = network.generators
    rows = (
        [units.name[unit], None, None] for unit in np.flatnonzero(np.isnan(units.cost.slope[:, 0]))
    )
    return csv_text(["generator", "marginal_cost", "quadratic_cost"], rows)


def _time(network: Network, most: int) -> str:
    if network.hours is None:
        return _NO_TIME
    times = network.hours.times
    first, last = (str(time).replace("T", " ").removesuffix(":00") for time in times[[0, -1]])
    every = math.ceil(len(times) / most)
    # A step of whole days would show one time of day only.
    every += every % 24 == 0
    return _TIME.format(count=len(times), first=first, last=last, every=every)


def _fast_start(network: Network) -> str:
    """Offers the kinds that sound quick, or else the dearest generator."""
    running = network.generators
    kinds = {next(filter(_QUICK.search, own[::-1]), "") for own in running.kinds} - {""}
    dearest = running.label[int(np.nan_to_num(running.cost.slope[:, -1]).argmax())]
    if running.label.count(dearest) > 1:
        dearest = running.name[running.label.index(dearest)]
    return _FAST_START.format(names=", ".join(map(_quoted, sorted(kinds) or [dearest])))


def _schedule(network: Network) -> str:
    generators = network.generators
    ramps = generators.ramp_up_mw_per_h, generators.ramp_down_mw_per_h
    has_ramps = any(own is not None and np.isfinite(own).any() for own in ramps)
    return _SCHEDULE.format(ramps=_RAMPS * (has_ramps and network.hours is not None))


def _farms(network: Network) -> str:
    """The `wind` section. It is empty where the file names no farms."""
    every, running = every_generator(network), len(network.generators.name)
    firsts = {next(filter(_WEATHER.search, own), "") for own in every.kinds} - {""}
    # Small networks often give no carrier. A free generator is then known by its name.
    is_free = (np.abs(every.cost.slope[:running]) <= 1).all(axis=1)
    names = (every.name[unit] for unit in np.flatnonzero(is_free))
    kinds = [
        kind
        for kind in sorted(firsts or filter(_WEATHER.search, names))
        if np.isfinite(every.max_mw[generators_of_kind(network, [kind])]).all()
    ]
    farms = generators_of_kind(network, kinds)
    if not kinds or np.count_nonzero(farms < running) == running:
        return ""
    idle = (
        "  # Those that the file has out of service come in at their full capacity.\n"
        if farms.max() >= running
        else ""
    )
    text = _FARMS.format(count=len(farms), idle=idle, kinds=", ".join(map(_quoted, kinds)))
    has_places = (
        network.is_geographic and not np.isnan(np.asarray(network.bus_xy)[every.bus[farms]]).any()
    )
    return text + (_BY_DISTANCE if has_places else "  correlation: 0.0\n")


def _comment(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _quoted(text: str) -> str:
    """The text as a YAML string on one line, with escapes for what is not printable."""
    return yaml.dump(text, default_style='"', width=10**6, allow_unicode=text.isprintable()).strip()
