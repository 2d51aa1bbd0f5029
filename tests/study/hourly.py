"""A small grid with areas and plants of several kinds, and synthetic series for it."""

import numpy as np

from tests.study.studies import load
from tests.uncertainty.histories import wind

# Areas 1 and 2 have 100 MW of load each. The sun and the wind are switched off.
GRID = """
mpc.baseMVA = 100;
mpc.bus = [
  1 3   0 0 0 0 1 1 0 230 1 1.1 0.9
  2 1  25 0 0 0 1 1 0 230 1 1.1 0.9
  3 1  75 0 0 0 1 1 0 230 1 1.1 0.9
  4 1 100 0 0 0 2 1 0 230 1 1.1 0.9
];
mpc.gen = [
  1 0 0 0 0 1 100 1 250 20
  4 0 0 0 0 1 100 1 150 10
  3 0 0 0 0 1 100 0  40  0
  2 0 0 0 0 1 100 0 100  0
  4 0 0 0 0 1 100 0 100  0
];
mpc.branch = [
  1 2 0 0.1 0 200 0 0 0 0 1 -360 360
  1 3 0 0.1 0 200 0 0 0 0 1 -360 360
  2 3 0 0.1 0 200 0 0 0 0 1 -360 360
  3 4 0 0.1 0  45 0 0 0 0 1 -360 360
];
mpc.gencost = [2 0 0 2 15 100; 2 0 0 2 40 50; 2 0 0 2 0 0; 2 0 0 2 0 0; 2 0 0 2 0 0];
mpc.genfuel = {'coal'; 'ng'; 'solar'; 'wind'; 'wind'};
mpc.gen_name = {'Coal'; 'Gas'; 'Sun'; 'Hill'; 'Coast'};
"""
NETWORK = "network: {file: grid.m}\n"
LEARNT = NETWORK + "wind: {from_network: wind, forecast: forecast.csv, actual: actual.csv}\n"
FORECAST, ACTUAL = wind(14, 2)


def table(columns, start="2024-03-01", minutes=60):
    rows = np.column_stack(list(columns.values()))
    times = np.datetime64(start, "m") + minutes * np.arange(len(rows))
    lines = (
        ",".join([str(time), *("" if np.isnan(value) else f"{value:.17g}" for value in row)])
        for time, row in zip(times, rows, strict=True)
    )
    return "\n".join([",".join(["time", *map(str, columns)]), *lines])


def farms(values, **options):
    return table(dict(zip(("Hill", "Coast"), values, strict=False)), **options)


def hourly(text, **tables):
    """The study `text`, with each of `tables` as a CSV file beside the wind's two."""
    tables = {"forecast": farms(FORECAST), "actual": farms(ACTUAL)} | tables
    return load(text, {"grid.m": GRID} | {f"{name}.csv": own for name, own in tables.items()})
