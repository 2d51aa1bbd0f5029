"""report.html: one page that needs no network."""

import json
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd
import yaml

from opfcore.findings.wording import percent, time_text
from opfcore.outcome import STATUSES
from opfcore.results.publish.contents import Contents
from opfcore.results.publish.report.payload import case_payloads, grid_payloads, study_payload
from opfcore.results.query.points import axes_of, hours_in, in_turn
from opfcore.results.text.listing import parameters_text, records

# In the order in which they need each other.
_SCRIPTS = (
    *("text", "case", "chart", "saving", "answer", "hours", "backtest"),
    *("point", "dispatch", "security", "map", "schedule", "main"),
)
_MOST_UNSOLVED_ROWS = 200


def report_page(contents: Contents) -> str:
    tree, points = contents.tree, contents.points
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    # Jinja's `tojson` escapes <, > and &, so no name can close the element that holds it.
    environment.policies["json.dumps_kwargs"] = {"allow_nan": False, "separators": (",", ":")}
    unsolved = points[~points["status"].isin(["solved", "pending"])]
    counts = points["status"].value_counts()
    return environment.from_string(_source("page.html")).render(
        name=tree.attrs["name"],
        counts={status: int(count) for status, count in counts.items()},
        meanings=STATUSES,
        case_names=points["case"].unique().tolist(),
        hours=hours_in(points),
        step_hours=contents.cube.step_hours,
        is_sampled=contents.has_time and contents.is_sampled,
        has_schedule=contents.cube.has_schedule,
        findings=contents.answers.at_study_risk.findings,
        findings_risk=percent(contents.cube.risk),
        study=study_payload(contents),
        cases=case_payloads(contents),
        grids=grid_payloads(contents),
        unsolved=_listed(unsolved),
        unsolved_count=len(unsolved),
        settings=_as_yaml(json.loads(tree.attrs["study"])),
        provenance=_as_yaml(
            {
                "study_hash": tree.attrs["study_hash"],
                "input_hashes": json.loads(tree.attrs["input_hashes"]),
                "versions": json.loads(tree.attrs["versions"]),
            }
        ),
        style=_source("page.css"),
        plotly=files("plotly").joinpath("package_data/plotly.min.js").read_text(encoding="utf-8"),
        script="\n".join(_source(f"{name}.js") for name in _SCRIPTS),
    )


def _source(name: str) -> str:
    return files(__name__).joinpath(name).read_text(encoding="utf-8")


def _listed(unsolved: pd.DataFrame) -> list[dict[str, Any]]:
    """The points without a dispatch that the page lists. Of too many, each status gets its turn."""
    shown = in_turn(unsolved, ["case", "model", "status"], _MOST_UNSOLVED_ROWS)
    axes = axes_of(shown)
    return [
        point
        | {"parameters": parameters_text(point, axes)}
        | {"when": time_text(point["time"]) if "time" in point else ""}
        for point in records(shown)
    ]


def _as_yaml(content: Any) -> str:
    return yaml.safe_dump(content, sort_keys=False, allow_unicode=True, default_flow_style=None)
