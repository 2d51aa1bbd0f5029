import json
import os
import runpy
import stat
import subprocess
import sys

import numba
import pytest

from opfcore.compiled import cache, folders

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
    monkeypatch.setattr(folders, "candidates", lambda: [tmp_path / "file" / "x", tmp_path / "home"])
    assert [run(), run()] == [(7, True), (7, False)]


def test_with_no_folder_to_write_to_there_is_a_warning(run, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    folders._warn_unsaved.cache_clear()
    with pytest.warns(match="set NUMBA_CACHE_DIR"):
        assert [run(), run()] == [(7, True), (7, True)]


@pytest.mark.parametrize(
    "setting", [{"NUMBA_CPU_NAME": "generic"}, {"NUMBA_OPT": "0"}], ids=lambda given: str(*given)
)
def test_each_processor_and_optimisation_has_kernels_of_its_own(run, tmp_path, setting):
    run()
    code = f"import runpy; assert runpy.run_path({str(tmp_path / 'module.py')!r})['outer'](3.) == 7"
    subprocess.run([sys.executable, "-c", code], env=os.environ | setting, check=True)
    assert len(list(tmp_path.glob("cache/opfcore/*"))) == 2
    assert run() == (7, False)


@pytest.mark.parametrize("name", ["LOOP_VECTORIZE", "SLP_VECTORIZE", "BOUNDSCHECK"])
def test_a_kernel_is_compiled_again_under_other_settings(run, monkeypatch, name):
    run()
    monkeypatch.setattr(numba.config, name, not getattr(numba.config, name))
    assert [run(), run()] == [(7, True), (7, False)]


def test_an_unwritable_home_leaves_a_private_temporary_folder(run, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr(folders, "__file__", str(tmp_path / "file" / "folders.py"))
    monkeypatch.setattr(folders.tempfile, "tempdir", str(tmp_path))
    assert [run(), run()] == [(7, True), (7, False)]
    assert len(list(tmp_path.glob("opfcore-kernels-*/*"))) == 1


@pytest.mark.parametrize("umask", [0, 0o002, 0o277])
def test_what_is_created_is_private(run, tmp_path, umask):
    (tmp_path / "module.py").touch()
    before = os.umask(umask)
    try:
        assert [run(), run()] == [(7, True), (7, False)]
    finally:
        os.umask(before)
    (file,) = tmp_path.glob("cache/opfcore/*")
    modes = [stat.S_IMODE(path.stat().st_mode) for path in (file, *file.parents[:2])]
    assert modes == [0o600, 0o700, 0o700]


@pytest.mark.parametrize(("level", "mode"), [(0, 0o620), (0, 0o602), (1, 0o770), (1, 0o1777)])
def test_a_file_that_others_can_write_is_not_loaded(run, tmp_path, level, mode):
    run()
    (file,) = tmp_path.glob("cache/opfcore/*")
    (file, file.parent)[level].chmod(mode)
    assert [run(), run()] == [(7, True), (7, False)]


def test_a_folder_that_others_can_replace_is_not_used(run, tmp_path):
    run()
    (tmp_path / "cache").chmod(0o1777)
    assert run() == (7, False)
    (tmp_path / "cache").chmod(0o777)
    with pytest.warns(match="another user can write to .*cache"):
        assert run() == (7, True)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_roots_file_is_loaded_and_another_users_is_not(run, tmp_path, monkeypatch):
    run()
    monkeypatch.setattr(os, "geteuid", lambda: 1234)
    assert run() == (7, False)
    os.chown(*tmp_path.glob("cache/opfcore/*"), 4321, -1)
    assert run() == (7, True)


@pytest.mark.parametrize("kind", ["link", "pipe"])
def test_only_a_regular_file_is_loaded(run, tmp_path, kind):
    run()
    (file,) = tmp_path.glob("cache/opfcore/*")
    moved = file.rename(tmp_path / "moved")
    file.symlink_to(moved) if kind == "link" else os.mkfifo(file)
    assert [run(), run()] == [(7, True), (7, False)]


@pytest.mark.parametrize(
    "interface",
    ["compiler.CompileResult._rebuild", "compiler.CompileResult._reduce", "serialize.dumps"],
)
def test_kernels_work_without_a_private_interface_of_numba(run, monkeypatch, interface):
    monkeypatch.delattr(f"numba.core.{interface}")
    cache._warn_unsupported.cache_clear()
    with pytest.warns(match="cannot keep compiled kernels with this release"):
        assert [run(), run()] == [(7, True), (7, True)]


def test_kernels_work_without_the_undocumented_options_of_numba(run, monkeypatch):
    njit = numba.njit

    def documented(function, *, error_model, fastmath, nogil=False):
        return njit(function, error_model=error_model, fastmath=fastmath, nogil=nogil)

    assert run() == (7, True)
    monkeypatch.setattr(numba, "njit", documented)
    monkeypatch.delattr("numba.core.cpu.CPUTargetOptions")
    assert [run(), run()] == [(7, True), (7, False)]


@pytest.mark.slow
@pytest.mark.long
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
