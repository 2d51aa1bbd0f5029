"""One figure of one case, for `Results.plot`."""

from matplotlib.figure import Figure

from opfcore.errors import InputError
from opfcore.files.text import listed, quoted, suggestion
from opfcore.findings.wording import percent
from opfcore.results.publish.contents import Contents
from opfcore.results.publish.figures import KINDS, fonts, styled
from opfcore.results.publish.figures.map import map_figures
from opfcore.results.query.answers import Answers

# Each kind's figures, and what they need beside a point within the risk.
_KINDS = {
    "pareto": (KINDS["pareto"], ""),
    "hours": (KINDS["hours"], "two hours or more"),
    "dispatch": (KINDS["dispatch"], ""),
    "backtest": (KINDS["backtest"], "a solved hour with wind.actual or load.actual"),
    "map": (map_figures, "grid.json beside the cube, which `opfcore collect` writes"),
}


def single_figure(kind: str, answers: Answers) -> Figure:
    if kind not in _KINDS:
        cause = f"{quoted(kind)} is not one of {', '.join(_KINDS)}{suggestion(str(kind), _KINDS)}"
        raise InputError(None, "kind", cause)
    if len(cases := answers.cube.contexts) > 1:
        raise InputError(
            None, "plot", f"choose one case with `case=`: {listed(map(quoted, cases))}"
        )
    contents, (figures, needed) = Contents(answers), _KINDS[kind]
    # The full font, so that a user can add any text to the figure.
    with styled(fonts.FULL):
        for _, draw in figures(contents):
            figure = draw()
            figure.draw_without_rendering()  # Ticks take their style when they are first drawn.
            return figure
    if kind != "backtest" and not contents.leaders:
        needed = f"a point within a risk of {percent(contents.risk)}; `max_violation=` allows more"
    raise InputError(None, "plot", f"{kind} needs {needed}")
