"""Cost against risk, for every point of a case."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from opfcore.results.publish.contents import Contents
from opfcore.results.publish.figures import canvas
from opfcore.results.publish.looks import Look, by_look
from opfcore.results.query.fronts import cost_range, non_dominated, risk_of
from opfcore.results.query.points import COST, RISK, by_case, solved

# More markers than this go into a PDF as one image.
_MOST_VECTOR_MARKERS = 2000


def pareto_figures(contents: Contents) -> canvas.Figures:
    for case, rows in by_case(contents.settings):
        context, drawn = contents.cube.contexts[case], by_look(solved(rows), contents.looks)
        name, resolution = canvas.subject(context, rows), 1 / contents.scenarios[case]
        draw = partial(_figure, name, drawn, resolution, contents.risk, context.currency)
        yield contents.stems[case], draw


def _figure(
    case: str, drawn: dict[Look, pd.DataFrame], resolution: float, marked: float, currency: str
) -> Figure:
    figure, (axes,) = canvas.new_figure(f"Cost and risk: {case}", legend=len(drawn), note=True)
    axes.set_xlabel(canvas.RISK_LABEL)
    canvas.label_axis(axes.yaxis, canvas.cost_label(currency))
    if not drawn:
        canvas.say_empty(axes, "No point is solved")
        return figure

    handles = []
    for order, (look, rows) in enumerate(drawn.items()):
        rows = rows.sort_values(RISK, kind="stable")
        risk, cost = rows[RISK].to_numpy(), rows[COST].to_numpy()
        front = non_dominated(risk_of(rows), cost)
        risk, many = np.maximum(risk, resolution), len(rows) > _MOST_VECTOR_MARKERS
        axes.plot(risk[~front], cost[~front], **canvas.faint_style(look), rasterized=many)
        filled = canvas.line_style(look, mec="white", mew=0.4, zorder=4 - order / len(drawn))
        handles += axes.plot(risk[front], cost[front], drawstyle="steps-post", **filled)
    canvas.add_legend(axes, handles)

    everything = pd.concat(drawn.values())
    risks, (low, high) = everything[RISK].to_numpy(), cost_range(drawn.values())
    canvas.risk_axis(axes.xaxis, risks, resolution, marked=marked)
    canvas.number_axis(axes.yaxis, low, high)
    note = "Filled: a model's Pareto front. Hollow: its other points."
    if above := int((everything[COST] > axes.get_ylim()[1]).sum()):
        note += f" Above the plot: {above:,} of {len(everything):,}."
    canvas.add_note(figure, f"{note}\n{canvas.risk_note(risks, resolution, marked)}")
    return figure
