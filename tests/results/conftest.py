import pytest

from opfcore.results import open_results
from opfcore.results.publish.folder import publish
from tests.results.audited import collected
from tests.results.cubes import AWKWARD_NAMES, make_cube, save


@pytest.fixture(scope="session")
def cube():
    return make_cube()


@pytest.fixture(scope="session")
def published(cube, tmp_path_factory):
    folder = save(cube, tmp_path_factory.mktemp("published"))
    publish(folder)
    return folder


@pytest.fixture(scope="session")
def results(cube, tmp_path_factory):
    return open_results(save(cube, tmp_path_factory.mktemp("results")))


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """Published results whose study, cases and generators have the awkward names."""
    models = {"sa": {"gamma_line": [1000.0]}}
    tree = make_cube(AWKWARD_NAMES, models, 1, generators=AWKWARD_NAMES, failures=0)
    tree["sa"]["wind_penetration"][:] = 0.5
    folder = save(tree, tmp_path_factory.mktemp("awkward") / "results" / "study")
    publish(folder)
    return folder


@pytest.fixture(scope="session")
def audited(tmp_path_factory):
    """The plan of a real, published study with a schedule."""
    plan = collected(tmp_path_factory.mktemp("audited"))
    publish(plan.folder)
    return plan
