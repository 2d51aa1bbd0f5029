"""How every input of a study was understood: what `opfcore check` shows. Nothing is solved."""

import warnings
from pathlib import Path
from typing import Any

from opfcore.errors import InputWarning
from opfcore.study.loading import load_study
from opfcore.study.study import Study
from opfcore.study.understanding.case import describe_case
from opfcore.study.understanding.tables import describe_table

FORMAT = 1


def understand(source: str | Path) -> dict[str, Any]:
    """A study's inputs as they were read, with all warnings, in the plain values of JSON."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            study = load_study(source)
            cases = {name: describe_case(study, name) for name in study.case_names}
    except Exception:
        # The warnings that came before an error often explain it.
        for warning in caught:
            warnings.warn(warning.message, stacklevel=2)
        raise
    told = (str(one.message) for one in caught if issubclass(one.category, InputWarning))
    return {
        "format": FORMAT,
        "study": study.name,
        "times": _times(study),
        "models": {
            model: {axis: list(values) for axis, values in axes.items()}
            for model, axes in study.axes.items()
        },
        "replicates": study.replicates,
        "tables": [describe_table(table) for table in study.tables],
        "cases": cases,
        "warnings": list(dict.fromkeys(told)),
    }


def _times(study: Study) -> dict[str, Any] | None:
    if not study.times or study.step_seconds is None:
        return None
    return {
        "count": len(study.times),
        "first": study.times[0],
        "last": study.times[-1],
        "step_minutes": study.step_seconds / 60,
    }
