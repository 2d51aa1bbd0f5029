import errno
import fcntl
import os
from types import SimpleNamespace

import pytest

from opfcore.errors import InputWarning
from opfcore.sweep.storage.locks import run_lock
from tests.sweep.harness import finish

WITHOUT_FLOCK = """
import fcntl, runpy

def flock(*_):
    raise OSError(524, "Unknown error 524")

fcntl.flock = flock
runpy.run_module("opfcore", run_name="__main__")
"""


def lock_where_flock_fails(number, folder, monkeypatch):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", flock)
    run_lock(SimpleNamespace(state=folder)).close()


@pytest.mark.parametrize("number", [524, errno.ENOTSUP, errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks_gets_a_warning(number, tmp_path, monkeypatch):
    with pytest.warns(InputWarning, match="no locks"):
        lock_where_flock_fails(number, tmp_path, monkeypatch)


def test_any_other_failure_is_not_taken_for_that(tmp_path, monkeypatch):
    with pytest.raises(OSError, match=os.strerror(errno.EIO)):
        lock_where_flock_fails(errno.EIO, tmp_path, monkeypatch)


@pytest.mark.slow
def test_a_whole_run_needs_no_lock_of_snakemakes_or_dasks_either(lab):
    lab.write_study(models={"det": {"line_margin": 0}}, replicates=1)
    (lab.folder / "on_a_cray.py").write_text(WITHOUT_FLOCK)
    ended = finish(lab.start("on_a_cray", "run", "study.yaml"))
    assert ended.returncode == 0, ended.stderr
    assert ended.stderr.count("no locks") == 1
    assert lab.tally().done == 1
