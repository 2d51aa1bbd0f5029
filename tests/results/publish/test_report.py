"""report.html, driven in headless Chromium with no network."""

import csv
import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from opfcore.cli import main
from opfcore.files.spreadsheet import unescaped
from opfcore.findings.wording import percent
from opfcore.results import open_results
from opfcore.results.publish.report import report_page
from opfcore.results.query.points import COST, RISK
from tests.results.cubes import (
    AWKWARD_NAMES,
    BASELINES,
    HOURLY,
    ODD_CUBES,
    SA_ONLY,
    changed,
    contents_of,
    make_cube,
    plain_best,
    with_figures,
    without_solutions,
)

# Where on the screen Plotly has drawn this risk and cost.
PLACE = """([risk, cost]) => {
  const chart = document.getElementById("chart");
  chart.scrollIntoView({block: "center"});
  const {xaxis, yaxis} = chart._fullLayout, {left, top} = chart.getBoundingClientRect();
  return [left + xaxis._offset + xaxis.d2p(risk), top + yaxis._offset + yaxis.d2p(cost)];
}"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        names = ("chromium", "chromium-browser", "google-chrome")
        paths = [*filter(None, map(shutil.which, names)), playwright.chromium.executable_path]
        if not Path(paths[0]).is_file():
            pytest.skip("no browser is installed: put chromium on PATH")
        yield playwright.chromium.launch(executable_path=paths[0])


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a folder's page, or a cube's. Errors, dialogs and requests fail the test."""
    context = browser.new_context(offline=True, viewport={"width": 1280, "height": 900})
    page, faults = context.new_page(), []
    page.on("console", lambda m: m.type in ("error", "warning") and faults.append(m.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: faults.append(dialog.message))
    page.on("request", lambda r: r.url.endswith("/report.html") or faults.append(r.url))

    def open_page(source):
        if not isinstance(source, Path):
            (tmp_path / "report.html").write_bytes(report_page(contents_of(source)).encode())
            source = tmp_path
        page.goto((source / "report.html").as_uri())
        page.wait_for_selector(".headline")
        return page

    yield open_page
    context.close()
    assert faults == []


def cells(page, table):
    script = "rows => rows.map(row => Array.from(row.cells, cell => cell.textContent))"
    return page.locator(f"#{table} tbody tr").evaluate_all(script)


def expect_answer(page, points):
    """`points` are the rows of a query."""
    least = min((point[COST] for point in points), default=None)
    expect(page.locator(".headline")).to_have_text(f"{least:,.1f} $/h" if points else "No dispatch")
    shown = [row[1] for row in cells(page, "best") if len(row) > 2]
    assert shown == [f"{point[COST]:,.1f}" for point in points]
    savings = [f"{p[COST] - least:,.1f} $/h" for p in points if p["model"] in ("gp", "cap")]
    assert [text for text in page.locator(".amount").all_inner_texts() if text != "–"] == savings


@pytest.mark.slow
def test_moving_the_risk_gives_what_the_query_gives(visit, published, capsys):
    def query(case, share, *more):
        options = ["--case", case, "--max-violation", f"{share}e-2", "--format", "json", *more]
        assert main(["query", str(published), *options]) == 0
        return json.loads(capsys.readouterr().out)

    page = visit(published)
    expect_answer(page, query("low", "0.5"))
    # The last is a point's own risk, which is within itself.
    edge = percent(query("low", "0.1")[0][RISK]).removesuffix("%")
    for share in ("0.02", "3", "0", edge):
        page.fill("#risk", share)
        expect_answer(page, query("low", share))
    page.select_option("#case", "high")
    page.locator("#risk-slider").fill("-2.7")
    expect(page.locator("#risk")).to_have_value("0.2")
    expect_answer(page, query("high", "0.2"))
    page.check("#confident")
    for share in ("0.5", "0.005", "0.001"):
        page.fill("#risk", share)
        expect_answer(page, query("high", share, "--confidence", "0.95"))
    expect(page.locator("#answer")).to_contain_text("The lowest 95% bound is 0.003%")


def test_picking_a_point_shows_its_dispatch_and_lines(
    visit, published, results, monkeypatch, tmp_path
):
    def expect_point(point):
        dispatch = results.dispatch(point)
        by_size = dispatch.sort_values("p0", ascending=False)
        first = page.locator("#dispatch tbody td").first
        expect(first).to_have_text(f"{by_size['p0'].iloc[0]:.2f}")
        assert cells(page, "dispatch") == [
            [name, f"{p0:.2f}", f"{up:.2f}", f"{down:.2f}", f"{alpha:.2%}"]
            for name, p0, up, down, alpha in by_size.itertuples()
        ]
        by_line = results.tree[point["model"]]["violation_probability_by_line"]
        by_line = by_line.sel({name: point[name] for name in by_line.dims[:-1]}).to_series()
        assert [row[0] for row in cells(page, "lines")] == list(by_line.nlargest(10).index)
        return dispatch

    def expect_marks(point):
        place, allowed = (page.evaluate(PLACE, [x, point[COST]]) for x in (point[RISK], 0.005))
        ring = page.locator("#ring").bounding_box()
        centre = [ring["x"] + ring["width"] / 2, ring["y"] + ring["height"] / 2]
        assert centre == pytest.approx(place, abs=1.5)
        assert page.locator("#allowed").bounding_box()["x"] == pytest.approx(allowed[0], abs=1.5)

    page, low = visit(published), results.sel(case="low")
    expect_point(low.best().sort_values(COST).iloc[0])
    page.locator("#best button").nth(3).click()
    expect_point(low.best().iloc[3])
    clicked = low.sel(model="gp").pareto().iloc[-1]
    page.mouse.click(*page.evaluate(PLACE, [clicked[RISK], clicked[COST]]))
    dispatch = expect_point(clicked)
    expect_marks(clicked)
    page.evaluate("Plotly.relayout('chart', {'xaxis.range': [-3, 0]})")
    expect_marks(clicked)

    with page.expect_download() as download:
        page.click("#download")
    saved = np.loadtxt(download.value.path(), delimiter=",", skiprows=1, usecols=range(1, 5))
    np.testing.assert_allclose(saved, dispatch, rtol=1e-6)
    _, *arguments, _ = shlex.split(page.inner_text("#command"))
    monkeypatch.chdir(published)
    assert main([*arguments, str(tmp_path / "exact.csv")]) == 0
    exact = np.loadtxt(tmp_path / "exact.csv", delimiter=",", skiprows=1, usecols=range(1, 5))
    np.testing.assert_array_equal(exact, dispatch)


def test_failed_points_and_the_settings_are_listed(visit, published, results):
    page, rows = visit(published), results.to_dataframe().query("status != 'solved'")
    listed = sorted(row[2:] for row in cells(page, "unsolved"))
    assert listed == sorted(rows[["status", "reason"]].values.tolist())
    assert "high: {seed: 0}" in page.text_content("#settings")


def test_names_stay_text(visit, awkward):
    page = visit(awkward)
    assert page.inner_text("h1") == "</script>" and page.title().startswith("</script>")
    assert page.locator("#case option").all_inner_texts() == AWKWARD_NAMES
    for at, name in enumerate(AWKWARD_NAMES):
        page.select_option("#case", index=at)
        expect(page.locator("#command")).to_contain_text(name)
        assert f"--case={name}" in shlex.split(page.inner_text("#command"))
    assert sorted(row[0] for row in cells(page, "dispatch")) == sorted(AWKWARD_NAMES)
    assert page.locator("img").count() == 0
    with page.expect_download() as download:
        page.click("#download")
    names = [
        row["generator"] for row in csv.DictReader(download.value.path().read_text().splitlines())
    ]
    assert "'=1+1" in names and list(map(unescaped, names)) == AWKWARD_NAMES


@pytest.mark.parametrize("name", ODD_CUBES)
@pytest.mark.slow
def test_odd_cubes_have_a_working_page(visit, name):
    tree = ODD_CUBES[name]()
    page = visit(tree)
    for share in (0.5, 100):
        page.fill("#risk", str(share))
        answered = bool(plain_best(tree, share / 100))
        headline = page.locator("#answer .headline")
        expect(headline).to_contain_text("$/h" if answered else "No dispatch")
        assert page.locator("#dispatch").is_visible() == answered
        assert not any(word in page.inner_text("body") for word in ("NaN", "undefined", "null"))
    assert page.locator("header > .notice:visible").count() == ("pending" in name)


@pytest.mark.slow
def test_100_000_points_make_a_small_page_with_exact_answers(visit, tmp_path):
    axes = {"gamma_line": np.logspace(1, 5, 200), "gamma_gen": np.logspace(0, 4, 100)}
    tree = make_cube(["only"], {"gp": axes}, replicates=5, lines=2)
    page, cube = visit(tree), tree["gp"]
    assert (tmp_path / "report.html").stat().st_size < 7e6
    assert page.locator("#chart .point").count() < 2000
    for share in (0.003, 0.07, 2):
        page.fill("#risk", str(share))
        least = cube[COST].where(cube[RISK] <= float(f"{share}e-2")).min().item()
        expect(page.locator(".headline")).to_have_text(f"{least:,.1f} $/h")


def test_a_long_dispatch_is_shown_in_full_on_request(visit):
    generators = [f"g{row}" for row in range(1, 301)]
    page = visit(make_cube(["only"], SA_ONLY, 1, generators, failures=0))
    assert len(cells(page, "dispatch")) < len(generators)
    expect(page.locator("#dispatch tfoot td").last).to_have_text("100.00%")
    while page.is_visible("#dispatch-more"):
        page.click("#dispatch-more")
    assert sorted(row[0] for row in cells(page, "dispatch")) == sorted(generators)


def test_the_saving_is_the_summarys_and_a_loss_is_not_green(visit):
    tree = make_cube(["only"], BASELINES, 1, failures=0, hours=6, minutes=15, currency="<i>€")
    tree = with_figures(tree, "risk", shortfall_probability=[0, 0.25, 0, 0.001, 0, 0])
    page, saving = visit(tree), contents_of(tree).answers.savings["only"]
    banner = page.locator("#total .lead.gain")
    expect(banner.locator(".saved")).to_have_text(f"Saves {saving.total:,.1f} <i>€")
    for part in ("cheaper of det and market", "leaves out 1 time step", "the paper's prices"):
        expect(banner).to_contain_text(part)
    assert "$" not in page.inner_text("body")
    page = visit(with_figures(tree, "risk", expected_cost=1e5))
    expect(page.locator("#total .lead.loss")).to_contain_text("Costs")


def test_a_target_that_was_never_solved_is_not_said_to_be_beaten(visit):
    tree = changed(
        make_cube(["only"], HOURLY, 1, failures=0, hours=4, every=14),
        lambda cube: (
            without_solutions(cube, "unreachable") if "max_violation" in cube.dims else cube
        ),
    )
    page = visit(tree)
    expect(page.locator("#total .lead")).to_contain_text("risk: there is no point that is solved")
    expect(page.locator(".finding").first).to_contain_text("5% is unreachable in 4 of 4 hours")
    assert page.locator("#hours-chart .js-fill").count() == 0  # Sampled hours are no blocks.


def test_a_study_with_a_schedule_opens_with_its_findings_and_its_riskiest_hour(visit, audited):
    page, results = visit(audited.folder), open_results(audited.folder)
    shown = page.locator(".finding strong").all_inner_texts()
    assert shown == [finding.headline for finding in results.findings]
    assert page.locator("main > section").first.get_attribute("id") == "schedule-section"
    expect(page.locator("#changes-time")).to_have_text(" at 2024-03-01 01:00")
    expect(page.locator("#changes-note")).to_contain_text("no changes to send")
    assert [row[0][-5:] for row in cells(page, "risky")] == ["01:00", "00:30"]
    expect(page.locator("#audit")).to_contain_text("15.0 MWh")

    page.get_by_role("button", name="2024-03-01 00:30").click()
    expect(page.locator("#changes-time")).to_have_text(" at 2024-03-01 00:30")
    changes = results.changes()
    listed = {row[0]: float(row[2].replace("−", "-")) for row in cells(page, "changes")}
    assert listed == dict(zip(changes["generator"], changes["change_mw"].round(2), strict=True))
    page.check("#changes-map-priced")
    expect(page.locator("#changes-map-prices")).to_contain_text("duals")
    expect(page.locator("#changes-map-legend")).to_contain_text("EUR/MWh")
