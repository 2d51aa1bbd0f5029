"""Made-up cubes in the layout of sweep.zarr, and the plain answer to a query on them."""

import itertools
import json
from collections import ChainMap

import numpy as np
import xarray as xr

from opfcore.confidence import upper_bound
from opfcore.outcome import BY_LINE, DECISIONS, FIGURES, TEXTS, variables_of
from opfcore.results.publish.contents import Contents
from opfcore.results.query.answers import Answers
from opfcore.results.query.cube import Cube, open_cube
from opfcore.stores import write_store

SCENARIOS = 100_000
MODELS = {
    "sa": {"gamma_line": np.logspace(1, 5, 17)},
    "gp": {"gamma_line": np.logspace(1, 5, 9), "gamma_gen": [1.0, 10.0, 100.0]},
    "cap": {"gamma_line": np.logspace(1, 5, 9), "eps_gen": [1e-5, 1e-4]},
    "risk": {"max_violation": [1e-3, 5e-3, 2e-2]},
}
HOURLY = {"risk": {"max_violation": [0.05]}, "det": {"line_margin": [0.0, 0.1, 0.3]}}
BASELINES = HOURLY | {"market": {"line_margin": [0.1, 0.3], "coverage": [0.99]}}
SA_ONLY = {"sa": {"gamma_line": [10.0, 100.0, 1000.0]}}
AWKWARD_NAMES = ["</script>", "=1+1", "a_b&c", "../x", "$x$", "<!--<script>", "<img src=x>"]
_FAULTS = (
    *("shortfall_probability", "unserved_probability", "unserved_mw", "capacity_short_mw"),
    *("withheld_mw", "actual_unserved_mw", "reserve_up_lacking_mw", "reserve_down_lacking_mw"),
)


def make_cube(
    cases=("low", "high"),
    models=MODELS,
    replicates=3,
    generators=("g1", "g2", "w1"),
    lines=12,
    failures=0.05,
    hours=0,
    outages=(),
    minutes=60,
    every=1,
    currency="$",
):
    """Risk falls and cost rises with γ_line. Risks are whole counts, so many are equal or zero.

    A point of `risk` that does not succeed is unreachable, and has a safest dispatch.
    """
    random = np.random.default_rng(1)
    shared = {
        "generator": list(generators),
        "line": np.array([f"l{n + 1}" for n in range(lines)], str),
        "line_label": ("line", np.array([f"{n + 1}-{n + 2}" for n in range(lines)], str)),
        "wind_penetration": ("case", 0.25 * np.arange(1, len(cases) + 1)),
        "evaluation_scenarios": ("case", np.full(len(cases), SCENARIOS)),
    }
    if outages:
        shared["outage"] = list(outages)
    times = np.datetime64("2020-07-05T00:00:00") + np.arange(hours) * np.timedelta64(
        minutes * every, "m"
    )
    when, groups = {"time": times} if hours else {}, {}
    for rank, (model, axes) in enumerate(models.items()):
        labels = {"case": list(cases), **when, **axes, "replicate": np.arange(replicates)}
        cube = xr.Dataset(coords=labels | shared)
        groups[model] = _filled(cube, list(labels), rank, failures, random)
    settings = {"seed": 0} | ({} if currency == "$" else {"costs": {"currency": currency}})
    attributes = {
        "name": cases[0],
        "study": json.dumps({"cases": dict.fromkeys(cases, settings), "time": {"every": every}}),
        "study_hash": "0" * 64,
        "input_hashes": json.dumps({"grid.m": "1" * 64}),
        "versions": json.dumps({"opfcore": "0.1.0"}),
    }
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups})


def _filled(cube, dims, rank, failures, random):
    shape = [cube.sizes[name] for name in dims]

    def noise(*more):
        return xr.DataArray(
            random.random(shape + [cube.sizes[name] for name in more]), dims=[*dims, *more]
        )

    if has_target := "max_violation" in dims:
        aim = cube["max_violation"]
    elif "line_margin" in dims:
        aim, rank = 0.3 * 1e-6 ** cube["line_margin"], 2
    else:
        aim = 0.3 * cube["gamma_line"] ** -0.95
    own = variables_of(*dims, *["outages"] * ("outage" in cube.dims))
    risk = (noise() * (0.8 if has_target else 1.4) + 0.2) * aim.clip(max=0.5)
    risk = np.floor(risk * SCENARIOS) / SCENARIOS
    level = 1 + 0.04 * (rank % 3) - 0.02 * np.log10(aim) + 0.01 * noise()
    cost = level * 4000 / (1 + cube["wind_penetration"])
    if "time" in dims:
        cost = cost * (1 + 0.3 * np.sin(cube["time"].dt.hour * np.pi / 12))
    figures = {name: noise() for name in own[None]} | {
        "expected_cost": cost,
        "generation_cost": cost * (0.8 + 0.01 * noise()),
        "reserve_cost": cost * 0.15,
        "line_violation_certified": (aim if has_target else np.nan) + 0 * risk,
        "certified_confidence": (0.95 if has_target else np.nan) + 0 * risk,
        "actual_overloaded": 1.0 * (noise() < risk),
        "actual_cost": cost * (0.9 + 0.2 * noise()),
        "intact_violation_probability": risk / 4,
        "curtailed_mw": 2 + 0 * risk,
        "wind_utilisation": 0.95 + 0.05 * noise(),
        **dict.fromkeys(_FAULTS, 0 * risk),
        "line_violation_probability": risk,
        "line_violation_upper": risk.copy(data=upper_bound(risk, SCENARIOS)),
        "independent_scenarios": 0 * risk + SCENARIOS,
        "violation_probability_by_line": risk * noise("line") ** 4,
    }
    figures |= {name: 100 * noise("generator") for name in DECISIONS}
    figures["alpha"] /= figures["alpha"].sum("generator")
    if "outage" in cube.dims:
        figures["violation_probability_by_outage"] = risk * noise("outage")
    failed = noise() < failures
    variables = {name: values.where(~failed) for name, values in figures.items()}
    safest = figures | {"cost": 0.5 * cost, "violation_probability": 2 * aim + 0 * risk}
    variables |= {f"safest_{name}": values.where(failed) for name, values in safest.items()}
    variables |= {
        "lowest_risk": (2.2 * aim if has_target else np.nan * risk).where(failed),
        "status": xr.where(failed, "unreachable" if has_target else "failed", "solved"),
        "reason": xr.where(failed, "the <b>solver</b> raised", "").astype(object),
        "method": xr.where(failed, "", "newton").astype(object),
    }
    for name, variable in ChainMap(TEXTS, *own.values()).items():
        cube[name] = variables[name].transpose(*dims, ...).assign_attrs(variable._asdict())
    return cube


def changed(tree, change):
    """The cube with `change` applied to each model's dataset."""
    groups = {model: change(node.to_dataset()) for model, node in tree.children.items()}
    return xr.DataTree.from_dict({"/": tree.to_dataset(), **groups})


def with_figures(tree, model, **figures):
    """The cube with some of one model's variables set, each to a value or to values by the hour."""
    tree = tree.copy(deep=True)
    for name, values in figures.items():
        by_hour = xr.DataArray(values, dims=["time"] * np.ndim(values))
        tree[model][name].values[...] = by_hour.broadcast_like(tree[model][name])
    return tree


def without_solutions(cube, status):
    numbers = {name: np.nan * cube[name] for name in DECISIONS | BY_LINE | FIGURES}
    numbers |= {name: np.nan * cube[name] for name in cube if name.startswith(("safest", "actual"))}
    return cube.assign(numbers).assign(
        status=cube["status"].copy(data=np.full(cube["status"].shape, status))
    )


def _small(models=SA_ONLY, replicates=2, **options):
    return make_cube(["only"], models, replicates, failures=0, **options)


def _one_model_pending():
    tree = _small(SA_ONLY | {"risk": {"max_violation": [0.005]}})
    return changed(tree, lambda c: c if "gamma_line" in c.dims else without_solutions(c, "pending"))


def _windless(cube):
    return cube.assign(
        wind_utilisation=np.nan * cube["wind_share"], wind_share=0 * cube["wind_share"]
    )


def _tomorrow(cube):
    return cube.assign({name: np.nan * cube[name] for name in cube if name.startswith("actual")})


def _free_and_safe(cube):
    return cube.assign(
        {name: 0 * cube[name] for name in ("expected_cost", "line_violation_probability")}
    )


ODD_CUBES = {
    "all failed": lambda: changed(_small(MODELS), lambda c: without_solutions(c, "failed")),
    "one model pending": _one_model_pending,
    "one point, too risky": lambda: _small({"sa": {"gamma_line": [1.0]}}, replicates=1),
    "hours, all infeasible": lambda: changed(
        _small(HOURLY, 1, hours=3), lambda c: without_solutions(c, "infeasible")
    ),
    "one hour": lambda: _small(HOURLY, 1, hours=1),
    "hours without actuals": lambda: changed(_small(HOURLY, hours=3), _tomorrow),
    "no wind": lambda: changed(_small(generators=["g1"]), _windless),
    "no line limits, no costs": lambda: changed(_small(lines=0), _free_and_safe),
}


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def contents_of(tree, folder=None):
    """What is published of a cube. `folder` has the files beside it."""
    return Contents(Answers(open_cube(save(tree, folder)) if folder else Cube(tree)).published)


def save(tree, folder):
    write_store(tree, folder / "sweep.zarr")
    return folder


def plain_points(tree):
    """Every point as a dictionary, by a plain loop."""
    for model, node in tree.children.items():
        dims = node["status"].dims
        labels = [node[name].values.tolist() for name in dims]
        values = {name: node[name].values for name in node.data_vars if node[name].dims == dims}
        for at in itertools.product(*map(range, node["status"].shape)):
            place = {name: own[n] for name, own, n in zip(dims, labels, at, strict=True)}
            yield {"model": model, **place, **{name: own[at] for name, own in values.items()}}


def plain_hourly(tree, limit, measure="line_violation_probability"):
    """The cheapest point by (case, model, eps_gen), and then by time."""
    best = {}
    for point in plain_points(tree):
        is_certified = point.get("line_violation_certified", np.nan) <= limit
        if point["status"] == "solved" and (point[measure] <= limit or is_certified):
            own = best.setdefault((point["case"], point["model"], point.get("eps_gen")), {})
            rivals = point, own.get(point.get("time"), point)
            own[point.get("time")] = min(rivals, key=lambda rival: rival["expected_cost"])
    return best


def plain_best(tree, limit, measure="line_violation_probability"):
    """The least cost for each (case, model, eps_gen), summed over the hours."""
    best = plain_hourly(tree, limit, measure).items()
    return {key: sum(point["expected_cost"] for point in own.values()) for key, own in best}


def lattice(side, units, geographic=None):
    """A grid.json of side × side buses, for the case "only"."""
    bus = np.arange(side * side).reshape(side, side)
    starts = np.append(bus[:, :-1], bus[:-1]).tolist()
    xy = [[6 + 8 * (at % side) / side, 47 + 8 * (at // side) / side] for at in range(bus.size)]
    grid = {
        "buses": [f"bus {at}" for at in range(bus.size)],
        "xy": None if geographic is None else xy,
        "is_geographic": bool(geographic),
        "branches": [f"l{at + 1}" for at in range(len(starts))],
        "from_bus": starts,
        "to_bus": np.append(bus[:, 1:], bus[1:]).tolist(),
    }
    places = np.linspace(0, bus.size - 1, len(units)).astype(int).tolist()
    own = {"name": list(units), "bus": places, "kind": [""] * len(units)}
    return {"format_version": 1, "grids": [grid], "cases": {"only": {"grid": 0, "units": own}}}
