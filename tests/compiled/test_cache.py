import json
import os
import runpy
import subprocess
import sys

import pytest

from opfcore.compiled import cache

SOURCE = """
from opfcore.compiled.kernels import kernel, subroutine

@subroutine
def scaled(x):
    return {factor} * x

@kernel()
def outer(x):
    return scaled(x) + 1
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Defines a kernel anew, as another process would. Gives its value, and if it was compiled."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def call(factor=2, comment=""):
        compiled = []
        monkeypatch.setattr(cache, "on_compile", [compiled.append])
        (tmp_path / "module.py").write_text(comment + SOURCE.format(factor=factor))
        return runpy.run_path(str(tmp_path / "module.py"))["outer"](3.0), bool(compiled)

    return call


def test_a_kernel_is_compiled_again_only_if_it_or_what_it_calls_has_changed(run):
    assert [run(), run(), run(comment="# moved\n")] == [(7, True), (7, False), (7, False)]
    assert [run(factor=5), run()] == [(16, True), (7, False)]


@pytest.mark.parametrize("kept", [0, 20, 0.5])
def test_a_file_that_was_cut_short_is_replaced(run, tmp_path, kept):
    run()
    (file,) = tmp_path.glob("cache/opfcore/*")
    file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size if kept < 1 else kept)])
    assert [run(), run()] == [(7, True), (7, False)]


def test_a_read_only_installation_uses_the_next_folder(run, tmp_path, monkeypatch):
    (tmp_path / "file").touch()  # Nothing can be made within it, not even by root.
    monkeypatch.setattr(cache, "_folders", lambda: [tmp_path / "file" / "x", tmp_path / "home"])
    assert [run(), run()] == [(7, True), (7, False)]


def test_with_no_folder_to_write_to_there_is_a_warning(run, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    cache._warn_unsaved.cache_clear()
    with pytest.warns(match="set NUMBA_CACHE_DIR"):
        assert [run(), run()] == [(7, True), (7, True)]


def test_each_processor_has_kernels_of_its_own(run, tmp_path):
    run()
    code = f"import runpy; assert runpy.run_path({str(tmp_path / 'module.py')!r})['outer'](3.) == 7"
    subprocess.run(
        [sys.executable, "-c", code], env=os.environ | {"NUMBA_CPU_NAME": "generic"}, check=True
    )
    assert len(list(tmp_path.glob("cache/opfcore/*"))) == 2
    assert run() == (7, False)


@pytest.mark.slow
def test_a_point_is_the_same_to_the_last_bit_however_full_the_cache(tmp_path):
    def solved():
        command = "-m opfcore solve paper6 --case case2 --model sa --gamma-line 10000 --json"
        options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "text": True}
        done = subprocess.run([sys.executable, *command.split()], capture_output=True, **options)
        return json.loads(done.stdout) | {"solve_seconds": 0}, "compiling" in done.stderr

    point, compiled = solved()
    assert compiled
    assert solved() == (point, False)
    for half in (0, 1):
        for file in sorted(tmp_path.glob("opfcore/*"))[half::2]:
            file.unlink()
        assert solved() == (point, True)
