"""The download runs against a loopback server, with a three-bus system in the authors' layout."""

import hashlib
import threading
from contextlib import suppress
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from opfcore.errors import InputError
from opfcore.readers.matpower import read_network
from opfcore.study.inputs.datasets import dataset_file, download, ieee118

NETWORK = "dataset:ieee118/ieee118.m"
TEXTS = {
    "118bus.jl": """# const lines = ((7,8))
run(`touch executed`)
const regGenToBus = [1,69]
const windGenToBus = [2,69]
const loadToBus = [2,1]
const lines = ((1,2), (2,69), (69,1))
const regGenMaxPow = [30.0,1e4]
const regGenCost = [26.25,8.5]
const beta = 1./[0.10,0.00798,0.25]
const flow_max = [175.0,500.0,140.0]
const meanDemand = [54.14,21.20]*demandFactor
const windPredMean = [109.0,70.5]
windPredMean *= windFactor
""",
    "118bus_demandCorrMat.jl": "# loads\ndemandCorrMat = [[1.0000 -0.0490 ];[-0.0490 1.0000 ]]",
    "118bus_windCorrMat.jl": "# wind\nwindCorrMat = [[1.0000 0.0900 ];[0.0900 1.0000 ]]",
}
FILES = {name: text.replace("\n", "\r\n").encode() for name, text in TEXTS.items()}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.lstrip("/")
        self.server.requests.append(name)
        with suppress(ConnectionError):
            self.server.answers[name](self)

    def give(self, content, length=None):
        self.send_response(200)
        self.send_header("Content-Length", str(length or len(content)))
        self.end_headers()
        self.wfile.write(content)

    def drip(self):
        self.give(b"", 10**5)
        while not self.server.closing.wait(0.02):
            self.wfile.write(b" ")

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.closing = [], threading.Event()
        server.answers = {name: partial(Handler.give, content=data) for name, data in FILES.items()}
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        hashes = {name: hashlib.sha256(data).hexdigest() for name, data in FILES.items()}
        monkeypatch.setattr(ieee118, "ORIGIN", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setattr(ieee118, "SHA256", hashes)
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.delenv("OPFCORE_DATA", raising=False)
        monkeypatch.chdir(tmp_path)
        yield server
        server.closing.set()
        server.shutdown()


@pytest.fixture
def offline(tmp_path, monkeypatch):
    folder = tmp_path / "offline"
    folder.mkdir()
    monkeypatch.setenv("OPFCORE_DATA", str(folder))
    return folder


def test_the_download_becomes_the_tables(tmp_path, capsys):
    path = dataset_file(NETWORK)
    assert path == tmp_path / "resources" / "ieee118" / "ieee118.m"
    network = read_network(path)
    assert network.bus_number.tolist() == [1, 2, 69]
    assert network.demand_mw.tolist() == [21.2, 54.14, 0]
    assert network.generators.bus.tolist() == [0, 2]
    assert network.generators.max_mw.tolist() == [30, 10000]
    assert network.generators.cost.slope.tolist() == [[26.25], [8.5]]
    assert network.branches.from_bus.tolist() == [0, 1, 2]
    assert network.branches.to_bus.tolist() == [1, 2, 0]
    assert network.branches.reactance.tolist() == [0.1, 0.00798, 0.25]
    assert network.branches.limit_mw.tolist() == [175, 500, 140]
    assert {file.name: file.read_text() for file in path.parent.iterdir() if file != path} == {
        "wind_farms.csv": "name,bus,forecast_mw\nw2,2,109\nw69,69,70.5\n",
        "load_correlation.csv": "bus,2,1\n2,1,-0.049\n1,-0.049,1\n",
        "wind_correlation.csv": "name,w2,w69\nw2,1,0.09\nw69,0.09,1\n",
        ".gitignore": "*\n",
    }
    assert [item.name for item in tmp_path.iterdir()] == ["resources"]
    output = capsys.readouterr()
    assert not output.out
    assert "downloading" in output.err


def test_each_file_is_downloaded_once(server):
    for table in ieee118.TABLES:
        assert dataset_file(f"dataset:ieee118/{table}").is_file()
    assert server.requests == list(FILES)


def test_an_unfinished_folder_is_made_again():
    farms = dataset_file(NETWORK).with_name("wind_farms.csv")
    farms.unlink()
    dataset_file(NETWORK)
    assert farms.is_file()


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda handler: handler.send_error(404), "the server answered 404"),
        (lambda handler: handler.give(b"<html>Sign in</html>"), "its SHA-256 is"),
        (lambda handler: handler.give(b"windCorr", 999), "the connection broke"),
        (lambda handler: None, "the connection broke"),
        (lambda handler: handler.give(bytes(3 * 10**6)), "larger than the limit of 2 MB"),
        (Handler.drip, "did not arrive within 1.5 s"),
    ],
    ids=["absent", "another file", "cut short", "no answer", "too large", "endless"],
)
def test_a_failed_download_keeps_nothing_and_says_what_to_do(
    server, tmp_path, monkeypatch, answer, cause
):
    monkeypatch.setattr(download, "TIMEOUT_SECONDS", 1.5)
    server.answers["118bus_windCorrMat.jl"] = answer
    with pytest.raises(InputError, match=cause) as caught:
        dataset_file(NETWORK)
    assert "set OPFCORE_DATA to that folder" in str(caught.value)
    assert all(ieee118.ORIGIN + name in str(caught.value) for name in FILES)
    assert not list(tmp_path.iterdir())


def test_a_server_that_is_down_is_reported(server):
    server.shutdown()
    server.socket.close()
    with pytest.raises(InputError, match=r"118bus\.jl could not be downloaded: .*refused"):
        dataset_file(NETWORK)


@pytest.mark.parametrize("line_end", [b"\r\n", b"\n"])
def test_the_authors_files_serve_offline(server, offline, line_end):
    for name, data in FILES.items():
        (offline / name).write_bytes(data.replace(b"\r\n", line_end))
    assert read_network(dataset_file(NETWORK)).demand_mw.tolist() == [21.2, 54.14, 0]
    assert sorted(file.name for file in offline.iterdir()) == sorted(FILES)
    assert not server.requests


def test_a_changed_file_is_refused_offline(offline):
    for name, data in FILES.items():
        (offline / name).write_bytes(data.replace(b"54.14", b"54.15"))
    with pytest.raises(InputError, match=r"offline.118bus\.jl: its SHA-256 is"):
        dataset_file(NETWORK)


@pytest.mark.parametrize("inside", [".", "ieee118"])
def test_the_tables_serve_offline_where_they_are(server, offline, tmp_path, inside):
    (offline / inside).mkdir(exist_ok=True)
    for table in ieee118.TABLES:
        (offline / inside / table).touch()
    assert dataset_file(NETWORK) == offline / inside / "ieee118.m"
    assert not (tmp_path / "resources").exists()
    assert not server.requests


def test_an_offline_folder_without_the_data_says_what_it_lacks(server, offline):
    offline.rmdir()
    with pytest.raises(InputError, match="which is not a folder"):
        dataset_file(NETWORK)
    offline.mkdir()
    for table in ieee118.TABLES[1:]:
        (offline / table).touch()
    with pytest.raises(InputError, match=r"which lacks ieee118\.m\.\nSave these files"):
        dataset_file(NETWORK)
    assert not server.requests


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "resources").touch()
    with pytest.raises(InputError, match=r"resources.ieee118: .* cannot be kept here"):
        dataset_file(NETWORK)


@pytest.mark.parametrize("written", ["ieee118/wind_farm.csv", "ieee118/../wind_farms.csv"])
def test_an_unknown_table_gets_a_suggestion(server, written):
    with pytest.raises(InputError, match=r"did you mean 'dataset:ieee118/wind_farms\.csv'"):
        dataset_file(f"dataset:{written}")
    assert not server.requests
