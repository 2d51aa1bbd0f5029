"""Draws the pictures of saturation.md from the solvers: `python docs/draw_pictures.py FOLDER`."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import opfcore
from opfcore.case.scenarios import draw_scenarios
from opfcore.confidence import upper_bound
from opfcore.recourse import policy
from opfcore.study import load_study
from opfcore.uncertainty.streams import Purpose, Stream

TARGET = 0.02
BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#666666"


def saturation() -> Figure:
    """Three generators meet a growing error, under the affine policy and under saturation."""
    p0, alpha = np.array([90.0, 50.0, 20.0]), np.array([0.6, 0.3, 0.1])
    most, error = np.array([100.0, 80.0, 90.0]), np.linspace(-40, 80, 241)
    affine = p0[:, None] + alpha[:, None] * error
    ceiling = most[:, None].repeat(len(error), axis=1)
    saturated = policy.respond(p0, alpha, np.zeros(3), ceiling, p0.sum() + error).output_mw
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    titles = "The affine policy passes the limits", "Under saturation, the others take over"
    for axes, outputs, title in zip(panels, (affine, saturated), titles, strict=True):
        for name, output, limit, colour in zip(
            "ABC", outputs, most, (BLUE, ORANGE, GREEN), strict=True
        ):
            axes.plot(error, output, color=colour)
            axes.axhline(limit, color=colour, linestyle=":", linewidth=1)
            axes.annotate(
                name, (error[0], output[0]), (-12, -3), textcoords="offset points", color=colour
            )
        axes.set(title=title, xlabel="Net error, MW", xlim=(-50, 80))
    panels[0].set_ylabel("Output, MW (dotted: limit)")
    return figure


def risk() -> Figure:
    """The most loaded line in each scenario, for two dispatches of the 6-bus grid."""
    case = load_study("paper6").case("case1")
    scenarios = draw_scenarios(case, Stream(Purpose.EVALUATION, 20_000, 1))
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    points = {
        "det, without a margin": opfcore.solve("paper6", "det", case="case1", line_margin=0),
        f"risk, at {TARGET:.0%}": opfcore.solve(
            "paper6", "risk", case="case1", max_violation=TARGET
        ),
    }
    for axes, (title, point) in zip(panels, points.items(), strict=True):
        flows, _ = policy.peak_flows(case, scenarios, point["p0"].values, point["alpha"].values)
        loading = 100 * (flows / case.limits.limit_mw[:, None]).max(axis=0)
        parts = [loading[loading <= 100], loading[loading > 100]]
        axes.hist(parts, list(range(70, 121)), stacked=True, color=[BLUE, RED], rwidth=1)
        axes.axvline(100, color=GREY, linewidth=1)
        axes.set(title=f"{title}: {np.mean(loading > 100):.1%} overload", yticks=[])
        axes.set_xlabel("The most loaded line, % of its limit")
    panels[0].set_ylabel("Scenarios")
    return figure


def certificate() -> Figure:
    """The upper confidence bound of one estimate, as the sample grows."""
    sizes, estimate = np.geomspace(300, 300_000, 200), 0.9 * TARGET
    bound = upper_bound(estimate, sizes)
    figure = Figure(figsize=(8, 3), layout="constrained")
    axes = figure.subplots()
    axes.fill_between(sizes, 100 * estimate, 100 * bound, color=BLUE, alpha=0.15, linewidth=0)
    axes.plot(sizes, 100 * bound, color=BLUE, label="95% upper bound")
    axes.axhline(100 * TARGET, color=RED, label="Target")
    axes.axhline(100 * estimate, color=GREY, linestyle="--", label="Share that overloads")
    enough = sizes[np.argmax(bound <= TARGET)]
    arrow = {"arrowstyle": "->", "color": GREY}
    axes.annotate("Certified from here on", (enough, 100 * TARGET), (enough, 2.5), arrowprops=arrow)
    axes.set(xscale="log", xlabel="Fresh scenarios", ylabel="Risk, %", xlim=sizes[[0, -1]])
    axes.legend(frameon=False)
    return figure


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    for draw in (saturation, risk, certificate):
        draw().savefig(folder / f"{draw.__name__}.png", dpi=110, metadata={"Software": None})
