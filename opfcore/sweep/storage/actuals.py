"""Judges stored dispatches under actual values that arrived, or changed, after they were solved.

With `scenarios.learn_from: past`, an hour's actuals are no part of its points' keys. A record says
which actuals its `actual_*` figures hold for. Where the study now has others, the figures are
worked out again from the stored dispatch. They are kept in a cache, so that each morning pays only
for the hours that are new. The journal is never changed.
"""

from collections import defaultdict
from pathlib import Path
from time import monotonic

from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.case.timeline import Timeline
from opfcore.errors import warn
from opfcore.outcome import DECISIONS
from opfcore.sweep.progress import Status, counted, showing, tell
from opfcore.sweep.storage.plan import Plan
from opfcore.sweep.storage.state_files import read_cache, write_state

FORMAT_VERSION = 1
_SAVE_SECONDS = 30.0

_Figures = dict[str, dict[str, float]]  # by the name that `Part.actuals_name` gives
# By case and time: the dispatches to judge, under their names.
_Due = dict[tuple[str, str | None], dict[str, Dispatch]]


def fill_in(plan: Plan) -> None:
    """Bring `plan.later_actuals` up to date. The caller holds the cube's lock."""
    file = plan.state / "actuals.json"
    cached, figures = read_cache(file, FORMAT_VERSION, "figures"), _Figures()
    due: _Due = defaultdict(dict)
    for part in (part for part in plan.parts if part.actual_keys):
        entries = plan.entries(part)
        names = {key: name for key in entries if (name := part.actuals_name(key, entries[key]))}
        figures |= {name: cached[name] for name in names.values() if name in cached}
        lacking = {key: entries[key] for key, name in names.items() if name not in cached}
        for key, outcome in plan.journal.outcomes(lacking):
            dispatch = Dispatch(**{name: outcome.arrays[name].copy() for name in DECISIONS})
            due[part.case, part.points[key].time][names[key]] = dispatch
    plan.later_actuals = figures
    try:
        if due:
            _judge(plan, due, figures, file)
    finally:
        if figures.keys() != cached.keys():
            write_state(file, FORMAT_VERSION, figures=figures)


def _judge(plan: Plan, due: _Due, figures: _Figures, file: Path) -> None:
    """Add the figures of each dispatch that is due, hour by hour in the order of time."""
    from opfcore.engine import Engine  # It loads Numba, which collecting has no other use for.

    points, hours = counted(sum(map(len, due.values())), "point"), {time for _, time in due}
    tell(f"filling in the actuals of {points} in {counted(len(hours), 'hour')}, without solving")
    study, done, saved, errors = plan.study, 0, monotonic(), []
    with showing(lambda: Status(f"filling in actuals, {done:,}/{len(due):,}", done / len(due))):
        for case, time in sorted(due):
            try:
                engine = Engine(_hour(study.timeline(case), time), study.settings)
                figures |= {name: engine.actual_figures(x) for name, x in due[case, time].items()}
            except Exception as error:  # One bad hour must not keep all others from the cube.
                errors.append(f"{time}: {type(error).__name__}: {error}")
            done += 1
            if monotonic() > saved + _SAVE_SECONDS:
                write_state(file, FORMAT_VERSION, figures=figures)
                saved = monotonic()
    if errors:
        cause = f"the actual_* figures of {counted(len(errors), 'hour')} stay empty"
        warn(study.name, None, f"{cause}; the first failed at {errors[0]}")


def _hour(timeline: Timeline, time: str | None) -> Case:
    """The case at a time. Learning its errors is slow, and matters only to what is set aside."""
    return timeline.at(time) if timeline.constant.outages else timeline.at_forecasts(time)
