"""Public PyPSA networks, through the commands."""

import json

import numpy as np
import pytest

from opfcore.cli import main
from opfcore.readers import read_network
from opfcore.study import load_study
from tests.readers.commands import dcopf
from tests.readers.pypsa_networks import flows_of_stored_outputs, pypsa, stored_flows

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


@pytest.fixture
def germany(shared_data):
    return shared_data / "pypsa/scigrid-de.nc"


@pytest.fixture
def expected(germany):
    return json.loads(germany.with_suffix(".expected.json").read_text())


@pytest.mark.slow
def test_germany_costs_what_pypsa_finds_in_every_hour(germany, expected):
    costs = {time: dcopf(germany, "--time", time)["cost"] for time in expected["cost"]}
    assert costs == pytest.approx(expected["cost"], rel=1e-6)


@pytest.mark.slow
def test_germany_with_thirty_outages(germany, expected, tmp_path, capsys):
    """Five split the grid. PyPSA's outage factors for those are 0/0, and its cost is by chance."""
    listed, bridges = expected["first_hour_with_outages"]["branches"], "124, 350, 448, 514, 824"
    study = {"network": {"file": str(germany)}, "outages": {"branches": listed}}
    (tmp_path / "study.yaml").write_text(json.dumps(study))
    cost = dcopf(tmp_path / "study.yaml")["cost"]
    assert f"since they split the grid: {bridges}" in capsys.readouterr().err
    n = pypsa.Network(germany)
    others = n.lines.index.intersection(set(listed) - set(bridges.split(", ")))
    n.optimize.optimize_security_constrained(n.snapshots[:1], others, log_to_console=False)
    assert cost == pytest.approx(n.objective, rel=1e-6)


def test_init_makes_farms_of_germanys_wind_and_solar_generators(germany, tmp_path):
    assert main(["init", str(germany), "-o", str(tmp_path / "study.yaml")]) == 0
    study = load_study(tmp_path / "study.yaml")
    assert len(study.case("base").farms.name) == 982


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::opfcore.errors.InputWarning")
def test_belgium_gives_its_stored_flows(shared_data):
    path = shared_data / "pypsa/belgium_solved.nc"
    network, n = read_network(path), pypsa.Network(path)
    assert np.allclose(flows_of_stored_outputs(network, n), stored_flows(n), atol=1e-5)
    for hour in (0, 60, 120):
        flow_mw = dcopf(path, "--time", n.snapshots[hour])["flow_mw"]
        assert np.allclose(flow_mw, stored_flows(n)[hour], atol=1e-2)


@pytest.mark.slow
def test_france_is_solved_on_what_exists(shared_data, capsys):
    assert dcopf(shared_data / "pypsa/france_unsolved.nc")["cost"] > 0
    assert "run optimize() and export it again" in capsys.readouterr().err
