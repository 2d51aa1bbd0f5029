"""Write the synthetic month of `example_month.yaml`: `python make.py [FOLDER]`."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

HOURS = pd.date_range("2025-04-01", "2025-04-30 23:00", freq="h", name="time")
FARMS = pd.DataFrame({"name": ["coast", "ridge"], "bus": [5, 2], "capacity_mw": [80, 200]})


def weather(rng: np.random.Generator, memory: float) -> NDArray[np.float64]:
    """(hour, farm) standard normal. The farms correlate by 0.6, and hours in a row by `memory`."""
    values = rng.normal(size=(len(HOURS), 2)) @ np.array([[1, 0.6], [0, 0.8]])
    for hour in range(1, len(HOURS)):
        values[hour] = memory * values[hour - 1] + np.sqrt(1 - memory**2) * values[hour]
    return values


def output_mw(speed: NDArray[np.float64]) -> pd.DataFrame:
    """The power curve is steep in the middle, which makes the errors depend on the forecast."""
    share = 1 / (1 + np.exp(-0.7 * (speed - 8)))
    return pd.DataFrame(share * FARMS.capacity_mw.to_numpy(), HOURS, list(FARMS.name))


def main(folder: Path) -> None:
    rng = np.random.default_rng(0)
    speed = 8 + 2.5 * weather(rng, 0.96)
    # Some hours are far harder to forecast than others, which gives the errors heavy tails.
    error = 0.8 * weather(rng, 0.7) * np.exp(0.4 * weather(rng, 0.7)[:, :1])
    daily = 1 - 0.15 * np.cos(np.pi * (HOURS.hour - 3) / 12)
    load = pd.DataFrame({"total": 250 * daily * np.where(HOURS.day_of_week < 5, 1, 0.9)}, HOURS)

    FARMS.to_csv(folder / "farms.csv", index=False, lineterminator="\n")
    tables = {
        "load": load,
        "wind_forecast": output_mw(speed),
        "wind_actual": output_mw(speed + error),
    }
    for name, table in tables.items():
        path = folder / f"{name}.csv"
        table.round(1).to_csv(path, date_format="%Y-%m-%d %H:%M", lineterminator="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
