"""`risk` beside `market` and `det` on two public years, at market prices, from the past alone."""

from benchmarks.backtests import REPLAY, TARGETS, backtest_rows, run, saving_rows
from benchmarks.bench import Bench, Tables
from benchmarks.public import nrel_year, rts_year

_MODELS = {
    "risk": {"max_violation": list(TARGETS)},
    "market": {"line_margin": [0, 0.05, 0.1, 0.2], "coverage": 0.99},
    "det": {"line_margin": 0.2},
}


def tables(bench: Bench) -> Tables:
    """The strides share no factor with 24, so they meet every time of day."""
    years = ("rts", rts_year(), "2020-03-01", 13), ("nrel", nrel_year(), "2024-03-01", 61)
    for name, study, first, every in years:
        hours = {"time": {"from": first, "every": every}, "models": _MODELS}
        results = run(bench, name, study | REPLAY | hours)
        yield f"{name}: one hour in {every} from March on", backtest_rows(results)
        yield f"{name}: the saving over the better baseline", saving_rows(results)
