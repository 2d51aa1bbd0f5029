"""The files beside a cube."""

import os
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from opfcore.outcome import BY_LINE, DECISIONS, FIGURES, STATUSES, TEXTS
from opfcore.results import open_results
from opfcore.results.publish import report
from opfcore.results.publish.folder import OUTPUTS, best_table, install_draft, publish, write_draft
from opfcore.results.query.points import COST
from opfcore.sweep.storage.cube import build_cube
from opfcore.sweep.storage.plan import Plan
from tests.conftest import ROOT
from tests.results.cubes import ODD_CUBES, SA_ONLY, contents, make_cube, plain_best, save


def test_every_figure_and_table_of_the_paper_is_there(published):
    assert {path.name for path in published.iterdir()} == {*OUTPUTS, "sweep.zarr"}
    figures = [
        f"{kind}_{case}"
        for kind in ("pareto", "sensitivity_gp", "dispatch")
        for case in ("low", "high")
    ]
    figures += [f"penetration_{subject}" for subject in ("cost", "utilisation", "share")]
    files = contents(published / "figures")
    assert set(files) == {f"{name}.{suffix}" for name in figures for suffix in ("png", "pdf")}
    for name in figures:
        assert files[f"{name}.png"].startswith(b"\x89PNG")
        assert files[f"{name}.pdf"].startswith(b"%PDF") and b"/Type3" not in files[f"{name}.pdf"]
    tables = {f"best_{case}.{suffix}" for case in ("low", "high") for suffix in ("csv", "tex")}
    assert set(contents(published / "tables")) == tables


def test_best_csv_is_the_query_at_the_papers_risk(published, results):
    columns = ["case", "model", "gamma_line", "eps_gen", "replicate", *FIGURES]
    found = pd.read_csv(published / "best.csv")
    pd.testing.assert_frame_equal(found[columns], results.best(0.005)[columns], check_dtype=False)


def test_a_cases_table_has_the_same_figures_in_csv_and_latex(published, cube):
    table, best = (
        pd.read_csv(published / "tables" / "best_high.csv", float_precision="round_trip"),
        plain_best(cube, 0.005),
    )
    series = [("sa", None), ("gp", None), ("cap", 1e-5), ("cap", 1e-4), ("risk", None)]
    assert table[COST].tolist() == [best["high", *key] for key in series]
    assert (table["dearest_replicate_cost"] > table[COST]).all()
    lines = (published / "tables" / "best_high.tex").read_text().splitlines()
    (cells,) = (line.removesuffix(r" \\").split(" & ") for line in lines if "10^{-4}" in line)
    row = table.iloc[3]
    assert cells[:2] == ["CAP $10^{-4}$", f"{row[COST]:.0f}"]
    assert cells[-1] == f"{100 * row['wind_utilisation']:.1f}"


def test_pareto_zarr_opens_with_plain_xarray_and_leads_back_to_the_cube(published, results):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        tree = xr.open_datatree(published / "pareto.zarr", engine="zarr").load()
    assert tree.attrs["format_version"] == 1 and tree.attrs["study_hash"] == "0" * 64
    np.testing.assert_array_equal(tree["overall"][COST], results.pareto()[COST])
    assert all({"units", "long_name"} <= set(v.attrs) for v in tree["overall"].data_vars.values())
    for model in ("sa", "gp", "cap", "risk"):
        front, whole = tree[model], results.tree[model]
        np.testing.assert_array_equal(front[COST], results.sel(model=model).pareto()[COST])
        labels = {name: front[name].variable for name in whole["status"].dims}
        np.testing.assert_array_equal(front["alpha"], whole["alpha"].sel(labels))
    assert "gamma_gen" not in tree["sa"].coords


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ODD_CUBES)
@pytest.mark.slow
def test_odd_cubes_are_published(name, tmp_path):
    tree = ODD_CUBES[name]()
    publish(save(tree, tmp_path))
    expected = sorted(plain_best(tree, 0.05 if "hour" in name else 0.005).values())
    assert sorted(pd.read_csv(tmp_path / "best.csv")[COST]) == pytest.approx(expected, rel=1e-12)
    overall = xr.open_zarr(tmp_path / "pareto.zarr", group="overall", chunks=None)
    assert overall.sizes["point"] == len(open_results(tmp_path).pareto())
    assert (tmp_path / "figures" / "pareto_only.pdf").is_file()
    assert "nan" not in (tmp_path / "tables" / "best_only.tex").read_text()
    assert "nan" not in best_table(tmp_path)


def test_the_printed_table_tells_what_it_lacks(tmp_path):
    lines = best_table(save(ODD_CUBES["one model pending"](), tmp_path)).splitlines()
    assert lines[0].endswith("at most 0.5% of the time") and lines[2].split()[:2] == ["only", "sa"]
    assert lines[3:] == [
        "only, risk: no solved point (2 pending)",
        "2 of 8 points are pending, so cheaper ones may come",
    ]


def test_a_failure_keeps_the_old_files_and_success_leaves_none_of_them(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    publish(save(make_cube(["old"], SA_ONLY), tmp_path))
    save(make_cube(["new"], SA_ONLY), tmp_path)
    before = contents(tmp_path)
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(report, "report_page", full_disk)
        publish(tmp_path)
    assert contents(tmp_path) == before

    write_draft(tmp_path, tmp_path / "draft")
    monkeypatch.setattr(os, "link", full_disk)  # as on a file system without links
    install_draft(tmp_path / "draft", tmp_path)
    shutil.rmtree(tmp_path / "draft")
    assert {name.partition(".")[0] for name in contents(tmp_path / "figures")} == {
        "pareto_new",
        "dispatch_new",
    }
    assert set(pd.read_csv(tmp_path / "best.csv")["case"]) == {"new"}
    assert {path.name for path in tmp_path.iterdir()} == {*OUTPUTS, "sweep.zarr"}


def test_the_made_up_cubes_have_the_layout_of_real_ones(paper6, cube, tmp_path):
    def layout(node):
        return {name: node[name].dims for name in node.variables}

    real, _ = build_cube(Plan(paper6, tmp_path))
    assert all(layout(real[model]) == layout(cube[model]) for model in real.children)
    assert set(cube.attrs) <= set(real.attrs)


def test_the_manual_describes_all_of_the_cube(paper6, tmp_path):
    real, _ = build_cube(Plan(paper6, tmp_path))
    manual = (ROOT / "docs" / "cube.md").read_text(encoding="utf-8")
    names = {*DECISIONS, *BY_LINE, *FIGURES, *TEXTS, *STATUSES, *real.attrs, *real["cap"].variables}
    assert {name for name in names if f"`{name}`" not in manual} == set()
