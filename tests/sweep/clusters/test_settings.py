import pytest
from pydantic import ValidationError

from opfcore.study.settings.cluster import ClusterSettings

TLS = {"ca_file": "ca.pem", "cert": "me.pem"}


@pytest.mark.parametrize(
    "keys",
    [
        {"kind": "address"},
        {"kind": "address", "address": "a", "scheduler_file": "b"},
        {"kind": "address", "address": "a", "tls": True},
        {"address": "a"},
        {"tls": TLS},
        {"walltime": "01:00:00"},
    ],
    ids=str,
)
def test_keys_that_do_not_fit_the_kind_are_refused(keys):
    with pytest.raises(ValidationError):
        ClusterSettings(**keys)


def test_another_kind_keeps_only_the_keys_of_every_kind():
    slurm = ClusterSettings(kind="slurm", queue="long", workers=64, point_timeout=9)
    assert slurm.overridden({"kind": "local"}) == {"kind": "local", "point_timeout": 9}
    assert ClusterSettings(**slurm.overridden({"workers": 2})).queue == "long"
    assert slurm.overridden({"address": "a"})["kind"] == "address"


def test_another_scheduler_keeps_the_certificates_whose_paths_follow_the_study(tmp_path):
    written = ClusterSettings(kind="address", scheduler_file="s.json", tls=TLS)
    settings = ClusterSettings(**written.relative_to(tmp_path).overridden({"address": "a"}))
    assert (settings.address, settings.scheduler_file) == ("a", None)
    assert settings.tls.cert == str(tmp_path / "me.pem")
