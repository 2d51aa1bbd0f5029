"""The rules that publish a cube, imported as a module by the real Snakemake."""

import subprocess
import sys
import warnings
import zipfile

import pytest
import xarray as xr

from tests.conftest import ROOT
from tests.results.cubes import SA_ONLY, contents, make_cube, save

INNER = f"""
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace
RESULTS, CUBE, SWEEP = "results/x", "collected", SimpleNamespace(job=nullcontext)
include: {str(ROOT / "workflow" / "rules" / "results.smk")!r}
rule all:
    input: PUBLISHED
"""
OUTER = """
module study:
    snakefile: "inner.smk"
use rule * from study as study_*
rule mine:
    input: rules.study_all.input
    default_target: True
"""


@pytest.mark.slow
def test_outputs_follow_the_cube_outlive_a_failure_and_are_reported(tmp_path):
    def snakemake(*arguments):
        command = [sys.executable, "-m", "snakemake", "-c1", "--force-use-threads", *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    def outputs():
        files = contents(folder).items()
        return {name: data for name, data in files if not name.startswith(("sweep.zarr", "logs"))}

    (tmp_path / "inner.smk").write_text(INNER)
    (tmp_path / "Snakefile").write_text(OUTER)
    folder = save(make_cube(["old"], SA_ONLY), tmp_path / "results" / "x")
    (tmp_path / "collected").write_text("first")
    assert (run := snakemake()).returncode == 0, run.stderr
    before = outputs()
    assert "figures/pareto_old.png" in before

    (folder / "sweep.zarr" / ".zmetadata").write_text("damaged")
    (tmp_path / "collected").write_text("second")
    assert snakemake().returncode == 1
    assert outputs() == before

    save(
        make_cube(["a_b&c", "../x"], {"gp": {"gamma_line": [1e3, 1e4], "gamma_gen": [1.0]}}), folder
    )
    assert (run := snakemake()).returncode == 0, run.stderr
    assert "figures/pareto_a_b-c.png" in outputs()
    assert not any("old" in name or name.startswith(".") for name in outputs())
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert set(xr.open_datatree(folder / "pareto.zarr").children) == {"gp", "overall"}

    assert (run := snakemake("--report", "all.zip")).returncode == 0, run.stderr
    assert "(ERROR/" not in run.stderr and "(WARNING/" not in run.stderr
    with zipfile.ZipFile(tmp_path / "all.zip") as archive:
        names = {name.rpartition("/")[2] for name in archive.namelist()}
        page = archive.read("all/report.html").decode()
    published = (name for name in outputs() if "zarr" not in name and "timestamp" not in name)
    assert {name.rpartition("/")[2] for name in published} <= names
    for caption in ("Pareto front", "answer to the penalties", "wind serves", "Worst replicate"):
        assert caption in page
