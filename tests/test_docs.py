"""The `bash` and `python` blocks of each page run in order, in a folder of their own."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import ROOT

PAGES = [ROOT / "README.md", ROOT / "config" / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# Stands in for the whole of paper6, under the same name.
SMALL_PAPER6 = """
extends: paper6
cases: {case3: null}
models: {sa: {gamma_line: [31.6, 100]}, gp: {gamma_line: [31.6, 100], gamma_gen: 20}, cap: null}
replicates: 2
"""


def blocks(page):
    return re.findall(r"^```(bash|python)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def run(language, code, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = ["bash", "-euo", "pipefail"] if language == "bash" else [sys.executable]
    options = {"cwd": folder, "env": os.environ | {"PATH": path}, "text": True}
    done = subprocess.run([*command, "-c", code], capture_output=True, **options)
    assert done.returncode == 0, f"{code}\n{done.stderr}"
    return done.stdout


@pytest.fixture(scope="module")
def paper6_results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper6")
    (folder / "paper6.yaml").write_text(SMALL_PAPER6)
    run("bash", "opfcore run paper6.yaml", folder)
    return folder / "results"


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_a_page_works_as_written(page, tmp_path, request):
    text = page.read_text("utf-8")
    if any("paper6" in code for _, code in blocks(page)):
        shutil.copytree(request.getfixturevalue("paper6_results"), tmp_path / "results")
    if "rts-gmlc/" in text:
        (tmp_path / "rts-gmlc").symlink_to(request.getfixturevalue("shared_data") / "rts-gmlc")
    printed = "".join(run(*block, tmp_path) for block in blocks(page))
    for shown in re.findall(r"^```\n\n```text\n(.*?)^```", text, re.S | re.M):
        assert shown in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
