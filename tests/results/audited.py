"""A real study in half hours, with a schedule, prices in euros, and faults in most steps."""

from opfcore.engine import Engine
from opfcore.study import load_study
from opfcore.sweep.storage import collection
from opfcore.sweep.storage.plan import Plan
from opfcore.sweep.storage.records import encode

# The cheap unit at bus 1 reaches the load at bus 2 over a line of 100 MW.
GRID = """
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 100 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 90 0; 1 0 0 0 0 1 100 1 30 0; 2 0 0 0 0 1 100 1 100 0];
mpc.branch = [1 2 0 0.1 0 100 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 12 0; 2 0 0 2 30 0];
"""
STUDY = """
network: {file: grid.m}
load: {forecast: load.csv, actual: actual.csv, by: total, error_model: gaussian, std: 0.05}
schedule: {output: schedule.csv, redispatch_cost: 50}
costs: {currency: EUR, energy: delivered, reserve_factor: 0.2, wind_reserve_factor: 1}
outputs: [flows, prices]
models: {given: {}, det: {line_margin: 0.15}}
replicates: 1
scenarios: {training: 100, evaluation: 2000}
"""
# Load, actual load, and the schedule: safe, risky, short of capacity, and infeasible.
STEPS = {
    "2024-03-01 00:00": (80, 81, "50,0,30"),
    "2024-03-01 00:30": (140, 138, "90,10,40"),
    "2024-03-01 01:00": (215, 226, "90,25,100"),
    "2024-03-01 01:30": (250, 250, "90,30,100"),
}


def collected(folder):
    """Write the study into a folder, solve it in this process, and give its plan."""
    (folder / "grid.m").write_text(GRID)
    (folder / "study.yaml").write_text(STUDY)
    for at, (name, heading) in enumerate(
        {"load": "mw", "actual": "mw", "schedule": "g1,g2,g3"}.items()
    ):
        rows = "".join(f"{time},{values[at]}\n" for time, values in STEPS.items())
        (folder / f"{name}.csv").write_text(f"time,{heading}\n{rows}")
    study = load_study(folder / "study.yaml")
    plan = Plan(study, folder / "results")
    for part in plan.parts:
        records = []
        for key, point in part.points.items():
            outcome = Engine(study.case(part.case, point.time), study.settings).solve(point)
            records.append(encode(key, point, outcome))
        plan.journal.append(part.folder, records)
    collection.collect(plan, mark=False)
    return plan
