import errno
import fcntl
import os
from types import SimpleNamespace

import pytest

from opfcore.errors import InputWarning
from opfcore.sweep.locks import run_lock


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
