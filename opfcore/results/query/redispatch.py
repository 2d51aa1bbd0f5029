"""How the answers depart from the user's own schedule: unit by unit, and in sum."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from opfcore.findings.evidence import GIVEN, NEGLIGIBLE_MW
from opfcore.results.query.cube import Cube
from opfcore.results.query.fronts import Allowed, safest
from opfcore.results.query.points import COST, column, shared_labels, situation

_POINTS_AT_ONCE = 1000


def changes(cube: Cube, rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each unit that leaves its schedule at these points, the greatest change first."""
    names, labels = np.array(shared_labels(cube.tree, "generator")), cube.labels("generator")
    tables = []
    for start in range(0, max(len(rows), 1), _POINTS_AT_ONCE):
        own = rows[start : start + _POINTS_AT_ONCE]
        schedule, p0 = (cube.arrays(name, own) for name in ("schedule_mw", "p0"))
        change = p0 - schedule
        point, unit = np.nonzero(np.abs(change) > NEGLIGIBLE_MW)
        order = np.lexsort((-np.abs(change[point, unit]), point))
        at = point[order], unit[order]
        columns = {name: own[name].to_numpy()[at[0]] for name in situation(own)}
        columns["generator"] = names[at[1]]
        if labels != names.tolist():
            columns["generator_label"] = np.array(labels)[at[1]]
        columns |= {"schedule_mw": schedule[at], "change_mw": change[at], "p0": p0[at]}
        tables.append(pd.DataFrame(columns | {"model": own["model"].to_numpy()[at[0]]}))
    return pd.concat(tables, ignore_index=True)


@dataclass(frozen=True)
class Redispatch:
    """One case's answers against its schedule. Sums weigh a step by its length."""

    risky_hours: int | None  # in which the schedule is not an answer; None without `given`
    mended_hours: int  # risky ones that have an answer
    changed_hours: int
    energy_mwh: float  # the departures, up and down
    risky_energy_mwh: float  # the same in the risky hours alone
    price: float  # what `redispatch_cost` charges for them
    extra_cost: float  # expected, over the schedule's, in the changed hours; NaN if not known


def redispatch(
    points: pd.DataFrame, answers: pd.DataFrame, allowed: Allowed, step_hours: float
) -> Redispatch:
    """Sum the departures of `answers`, which has one point for each hour of one case."""
    keys = situation(points)
    given = safest(points[points["model"] == GIVEN])
    is_risky = ~given.index.isin(allowed.admitted(given).index)
    audit = given[keys].assign(given_cost=given[COST], is_risky=1.0 * is_risky)
    rows = answers.merge(audit, on=keys, how="left")
    changed = rows[rows["redispatch_mw"] > NEGLIGIBLE_MW]

    def total(values: np.ndarray) -> float:
        return step_hours * float(values.sum())

    return Redispatch(
        risky_hours=int(is_risky.sum()) if len(given) else None,
        mended_hours=int((rows["is_risky"] == 1).sum()),
        changed_hours=len(changed),
        energy_mwh=total(column(changed, "redispatch_mw")),
        risky_energy_mwh=total(column(changed[changed["is_risky"] == 1], "redispatch_mw")),
        price=total(column(changed, "redispatch_cost")),
        extra_cost=total(column(changed, COST) - column(changed, "given_cost")),
    )
