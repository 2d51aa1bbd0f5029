"""`Results` in a notebook: its summary, its figures, and its life beside another run."""

import html
import subprocess
import sys

import matplotlib
import pytest
from matplotlib.figure import Figure

from opfcore import InputError, Results, open_results
from opfcore.results.query.cube import Cube
from tests.results.cubes import AWKWARD_NAMES, HOURLY, SA_ONLY, make_cube, save, with_figures


def test_the_summary_opens_with_the_findings(audited):
    results = open_results(audited.folder)
    page = html.unescape(results._repr_html_())
    assert all(0 < page.index(own.headline) < page.index("<table") for own in results.findings)


def test_names_in_the_summary_stay_text():
    tree = with_figures(make_cube(AWKWARD_NAMES, SA_ONLY, 1), "sa", unserved_probability=0.5)
    page = Results(Cube(tree))._repr_html_()
    assert "&lt;img src=x&gt;" in page
    assert not any(text in page for text in ("<img", "<script", "</script", "<b>", "$x$"))


@pytest.mark.parametrize("kind", ["pareto", "hours", "dispatch", "backtest", "map"])
@pytest.mark.filterwarnings("error")
def test_each_kind_is_a_figure_that_shows_itself_and_changes_no_setting(audited, kind):
    with matplotlib.rc_context({"font.size": 31}):
        before = matplotlib.rcParams.copy()
        figure = open_results(audited.folder).plot(kind)
        assert isinstance(figure, Figure) and figure._repr_png_().startswith(b"\x89PNG")
        assert dict.__eq__(matplotlib.rcParams, before)
    texts = [text for text in figure.findobj(matplotlib.text.Text) if text.get_text()]
    assert not any("$" in text.get_text() or text.get_fontsize() > 12 for text in texts)


@pytest.mark.slow
def test_drawing_starts_no_window_and_picks_no_backend(audited):
    code = "import sys, opfcore; opfcore.open_results(sys.argv[1]).plot('map')._repr_png_();"
    code += "assert 'matplotlib.pyplot' not in sys.modules"
    subprocess.run([sys.executable, "-c", code, audited.folder], check=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "paretto"}, "did you mean 'pareto'"),
        ({"kind": "pareto"}, "choose one case"),
        ({"kind": "hours", "case": "low"}, "needs two hours"),
        ({"kind": "backtest", "case": "low"}, "wind.actual"),
        ({"kind": "map", "case": "low"}, "grid.json"),
        ({"kind": "dispatch", "case": "low", "gamma_line": 10, "model": "sa"}, "allows more"),
    ],
)
def test_a_figure_that_cannot_be_drawn_says_what_it_needs(results, arguments, message):
    with pytest.raises(InputError, match=message):
        results.plot(**arguments)


def test_sampled_hours_are_neither_joined_nor_drawn_as_blocks():
    def drawn(every):
        tree = make_cube(["only"], HOURLY, 1, failures=0, hours=4, every=every)
        cost, _, output = Results(Cube(tree)).plot("hours").axes
        known = cost.lines[0].get_ydata() > 0
        return (known[1:] & known[:-1]).any(), type(output.collections[0]).__name__

    assert drawn(14) == (False, "LineCollection")
    assert drawn(1)[0] and drawn(1)[1].endswith("PolyCollection")


def test_loaded_results_outlive_another_run(tmp_path):
    save(make_cube(["old"], SA_ONLY), tmp_path)
    (tmp_path / "set_aside.csv").write_text("case,line,outage,overload_mw\nold,l1,l2,5\n")
    results = open_results(tmp_path, load=True)
    save(make_cube(["new"], SA_ONLY), tmp_path)
    (tmp_path / "set_aside.csv").unlink()
    assert len(results.dispatch(results.best(1).iloc[0])) == 3
    assert "set_aside" in [finding.kind for finding in results.findings]
