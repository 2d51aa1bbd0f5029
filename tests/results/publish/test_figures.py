"""What the figures show, read back from Matplotlib's objects."""

import io

import numpy as np
import pytest

from opfcore.results.publish.figures import KINDS, canvas
from opfcore.results.query.points import COST, RISK
from tests.results.cubes import (
    AWKWARD_NAMES,
    MODELS,
    SA_ONLY,
    SCENARIOS,
    changed,
    contents_of,
    make_cube,
    plain_best,
)


def figures(kind, tree, folder=None):
    return {subject: draw() for subject, draw in KINDS[kind](contents_of(tree, folder))}


def legend_lines(axes):
    """The last line of each label: on a Pareto plot, the front."""
    labels = [text.get_text() for text in axes.get_legend().get_texts()]
    return {line.get_label(): line for line in axes.lines if line.get_label() in labels}


def test_a_pareto_plot_has_every_point_and_zeros_at_the_resolution(cube, results):
    (axes,) = figures("pareto", cube)["low"].axes
    points = results.sel(case="low").to_dataframe().query("status == 'solved'")
    assert (points[RISK] == 0).any() and axes.get_xscale() == "log"
    marked = [line for line in axes.lines if line.get_marker() != "None"]
    drawn = sorted(tuple(xy) for line in marked for xy in line.get_xydata())
    assert drawn == sorted(zip(points[RISK].clip(lower=1 / SCENARIOS), points[COST], strict=True))

    fronts = legend_lines(axes)
    assert list(fronts) == ["SA", "GP", "CAP 10⁻⁵", "CAP 10⁻⁴", "RISK"]
    assert len({line.get_marker() for line in fronts.values()}) == 5
    expected = results.sel(case="low", model="risk").pareto()[COST]
    np.testing.assert_array_equal(fronts["RISK"].get_ydata(), expected)


def test_many_values_of_eps_gen_are_drawn_as_one_series():
    models = {"cap": {"gamma_line": [10.0, 100.0], "eps_gen": np.logspace(-6, -1, 12)}}
    (axes,) = figures("pareto", make_cube(["only"], models))["only"].axes
    assert list(legend_lines(axes)) == ["CAP"]


def test_sensitivity_holds_each_penalty_at_the_papers_value(cube):
    by_gen, _, by_line = figures("sensitivity", cube)["gp_high"].axes
    costs = cube["gp"][COST].sel(case="high").median("replicate")
    np.testing.assert_allclose(by_gen.lines[1].get_ydata(), costs.sel(gamma_line=100))
    np.testing.assert_allclose(by_line.lines[1].get_ydata(), costs.sel(gamma_gen=10))


@pytest.mark.parametrize(
    ("gamma_line", "gamma_gen", "panels"),
    [([10.0], [0.0, 5.0], [2]), ([10.0, 50.0], [0.0], [1]), ([10.0], [1.0], [])],
)
def test_sensitivity_has_the_panels_that_the_axes_allow(gamma_line, gamma_gen, panels):
    tree = make_cube(["only"], {"gp": {"gamma_line": gamma_line, "gamma_gen": gamma_gen}})
    assert [len(figure.axes) for figure in figures("sensitivity", tree).values()] == panels


def test_penetration_plots_follow_the_cheapest_points(cube, results):
    drawn = {name: legend_lines(f.axes[0]) for name, f in figures("penetration", cube).items()}
    best = plain_best(cube, 0.005)
    expected = [[25, best["low", "cap", 1e-4]], [50, best["high", "cap", 1e-4]]]
    assert drawn["cost"]["CAP 10⁻⁴"].get_xydata().tolist() == expected
    rows = results.sel(model="risk").best()
    for name in ("utilisation", "share"):
        np.testing.assert_allclose(drawn[name]["RISK"].get_ydata(), 100 * rows[f"wind_{name}"])


def test_figures_whose_axes_a_study_lacks_are_left_out():
    assert not figures("sensitivity", make_cube(models=SA_ONLY))
    windless = changed(
        make_cube(models=MODELS),
        lambda c: c.assign_coords(wind_penetration=0 * c["wind_penetration"]),
    )
    assert not figures("penetration", windless)


@pytest.mark.filterwarnings("error")
def test_a_title_is_never_read_as_mathematics_nor_drawn_as_blanks():
    for name in (" ".join(AWKWARD_NAMES[:5]), r"$\nonsense$"):
        (title,) = canvas.new_figure(name)[0].texts
        assert (title.get_text(), title.get_parse_math()) == (name, False)
    figure, _ = canvas.new_figure("风电 Süd γ \x07")
    figure.savefig(io.BytesIO(), format="png", dpi=20)
    assert figure.texts[0].get_text().endswith(r"Süd γ \x07")
