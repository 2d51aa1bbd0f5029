import pytest

from opfcore.readers.matpower import read_network
from tests.grid.tables import PLAIN


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Reads text or bytes as a case file."""
    folder = tmp_path_factory.mktemp("cases")

    def read(content, name="case.m"):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_network(folder / name)

    return read


@pytest.fixture(scope="module")
def edited(read):
    """Reads the plain four-bus case with statements added at its end."""
    return lambda statements: read(f"{PLAIN}{statements}\n")
