import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parent.parent

os.environ["PYPSA_GENERAL__ALLOW_NETWORK_REQUESTS"] = "false"  # its check for a newer version

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


class _PublicData:
    """Gives the path of a data set, or skips the test where the user lacks that one."""

    def __init__(self, folder):
        self._folder = folder

    def __truediv__(self, name):
        if not (self._folder / name).exists():
            pytest.skip(f"OPFCORE_PUBLIC_DATA has no {name}; see docs/install.md")
        return self._folder / name

    def __fspath__(self):
        return str(self._folder)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data, which is not ours to ship."""
    folder = os.environ.get("OPFCORE_PUBLIC_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("OPFCORE_PUBLIC_DATA names no folder of public data; see docs/install.md")
    return _PublicData(Path(folder).absolute())


@pytest.fixture(scope="session")
def paper6():
    from opfcore.study import load_study

    return load_study(ROOT / "config" / "paper6.yaml")


@pytest.fixture(scope="session")
def paper118(shared_data):
    from opfcore.study import load_study

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OPFCORE_DATA", str(shared_data / "ieee118"))
        return load_study(ROOT / "config" / "paper118.yaml")
