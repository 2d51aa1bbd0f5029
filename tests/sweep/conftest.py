import shutil

import pytest

from tests.sweep.harness import Lab, finish, wait_for


@pytest.fixture
def lab(tmp_path):
    yield from Lab(tmp_path).session()


@pytest.fixture(scope="session")
def uninterrupted(tmp_path_factory):
    """The standard study after one `opfcore run` on two workers, and what that printed."""
    lab = Lab(tmp_path_factory.mktemp("uninterrupted"))
    # One solver is held until the other has solved a point, so that both take part.
    lab.set_faults({"hold": {"gamma_line": 10, "gamma_gen": 1, "replicate": 0}})
    for _ in lab.session():
        process = lab.start("opfcore", "run", "study.yaml", "--cores", 2)
        wait_for((lab.controls / "solved.log").exists, process)
        lab.set_faults({})
        lab.output = finish(process)
        assert lab.output.returncode == 0, lab.output.stderr
        lab.assert_nothing_runs()
    return lab


@pytest.fixture
def finished(lab, uninterrupted):
    """A lab with a copy of those results."""
    shutil.copytree(uninterrupted.results, lab.results)
    return lab
