"""The DC promise, its real AC risk, and the cost of making it hold."""

from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.bench import Bench, Tables, timed
from benchmarks.plain_ac import PlainAc, read_tables
from benchmarks.scale import study_of
from opfcore.ac.evaluation import overloaded_lines
from opfcore.ac.injections import Conditions
from opfcore.ac.response import Response
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.engine import Engine
from opfcore.outcome import DECISIONS, Outcome, Point
from opfcore.readers.matpower.pglib import locate
from opfcore.study import load_study

_POINT = Point("risk", {"max_violation": 0.01})
_PLAIN_SCENARIOS = {"case118_ieee": 10_000, "case500_goc": 500}
_FRESH_SEED = 20_240_301


def tables(bench: Bench) -> Tables:
    unit, promises, checks = bench.textbook_seconds, [], []
    for network, count in _PLAIN_SCENARIOS.items():
        file = study_of(bench, network)
        in_ac = bench.write_study(f"{network}_ac", extends=file.name, network={"flows": "ac"})
        for flows, engine in (("dc", _engine(file)), ("ac", _engine(in_ac))):
            point, solving = timed(partial(engine.solve, _POINT))
            dispatch = _dispatch(point)
            judged, judging = timed(partial(engine.evaluate, dispatch, ac=True))
            promises.append(
                {
                    "Network": network,
                    "Flows": flows,
                    "Cost, $/h": f"{point.figures['expected_cost']:,.0f}",
                    "Certified": f"{point.figures['line_violation_certified']:.2%}",
                    "AC risk": f"{judged.figures['ac_violation_probability']:.2%}",
                    "Its bound": f"{judged.figures['ac_violation_upper']:.2%}",
                    "Losses, MW": f"{judged.figures['losses_mw']:.0f}",
                    "Point, textbook solves": f"{solving / unit:.2f}",
                    "Judging 10,000, textbook solves": f"{judging / unit:.3f}",
                }
            )
        checks.append({"Network": network} | check(network, engine.case, dispatch, count))
    yield "risk at 1% with DC and with AC flows", promises
    yield "The AC points under PYPOWER's power flow, on a fresh sample", checks


def check(network: str, case: Case, dispatch: Dispatch, count: int) -> dict[str, object]:
    """The errors are drawn here: 3% of each load and 10% of each farm, all independent."""
    random, tables = np.random.default_rng(_FRESH_SEED), read_tables(locate(f"pglib:{network}"))
    load_mw, forecast_mw = tables["bus"][:, 2], case.farms.forecast_mw
    errors = 0.03 * load_mw * random.standard_normal((count, len(load_mw)))
    wind = forecast_mw * (1 + 0.1 * random.standard_normal((count, len(forecast_mw))))
    farms = case.network.bus_number[case.farms.bus].tolist()
    plain = PlainAc(tables, farms, dispatch.p0, dispatch.alpha)
    theirs = [plain.solve(*scenario) for scenario in zip(errors, wind, strict=True)]
    violated = np.array([plain.is_violated(flow) for flow in theirs])
    ours = Response(case, dispatch).flows(Conditions(errors.T, wind.T))
    apart = (abs(flow.from_mva - ours.from_mva[:, at]) for at, flow in enumerate(theirs) if flow)
    return {
        "Scenarios": f"{count:,}",
        "Violations": f"{violated.sum()} ({violated.mean():.2%})",
        "Other verdicts than ours": (violated != overloaded_lines(case, ours).any(axis=0)).sum(),
        "Greatest difference, MVA": f"{max(map(np.max, apart)):.0e}",
    }


def _engine(file: Path) -> Engine:
    study = load_study(file)
    return Engine(study.case("base"), study.settings)


def _dispatch(point: Outcome) -> Dispatch:
    return Dispatch(*(point.arrays[name] for name in DECISIONS))
