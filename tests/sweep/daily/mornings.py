"""An operator's files, to which each morning adds a day of forecasts and a day of actuals."""

from datetime import datetime, timedelta

import numpy as np

from tests.sweep.harness import STUDY

STEPS = 4  # a day
HISTORY_DAYS = 60
_FIRST = datetime(2020, 1, 1)
_RANDOM = np.random.default_rng(1)
_LOAD_MW = _RANDOM.uniform(250, 300, 400).round(1)
_FORECAST_MW = _RANDOM.uniform(60, 120, 400).round(1)
_ACTUAL_MW = (_FORECAST_MW + _RANDOM.normal(0, 8, 400)).round(1)


def time_of(day, step=0):
    """Day 0 is the first that is solved."""
    return _FIRST + timedelta(days=HISTORY_DAYS + day, hours=24 // STEPS * step)


def write_files(lab, forecast_to, actual_to, *, edits=(), **changes):
    """Both days are included. `edits` gives, by file, day and step, a value or None for no row."""
    series = {
        "load": ("total", _LOAD_MW, forecast_to),
        "forecast": ("w2", _FORECAST_MW, forecast_to),
        "actual": ("w2", _ACTUAL_MW, actual_to),
    }
    for name, (column, values, last) in series.items():
        steps = [(day, step) for day in range(-HISTORY_DAYS, last + 1) for step in range(STEPS)]
        own = {at: dict(edits).get((name, *at), mw) for at, mw in zip(steps, values, strict=False)}
        rows = (f"{time_of(*at)},{mw}\n" for at, mw in own.items() if mw is not None)
        (lab.folder / f"{name}.csv").write_text(f"time,{column}\n{''.join(rows)}")
    study = {
        "time": {"from": str(time_of(0).date())},
        "load": {"forecast": "load.csv", "by": "total", "std": 0.03},
        "wind": {
            "farms": [{"name": "w2", "bus": 2, "capacity_mw": 200}],
            "forecast": "forecast.csv",
            "actual": "actual.csv",
        },
        "scenarios": STUDY["scenarios"] | {"learn_from": "past"},
        "models": {"det": {"line_margin": 0.1}, "gp": {"gamma_line": 100, "gamma_gen": 20}},
        "replicates": 1,
    }
    lab.write_study(**study | changes)
