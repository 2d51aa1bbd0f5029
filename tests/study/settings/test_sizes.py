import pytest

from opfcore.errors import InputError
from opfcore.files import document
from opfcore.files.tables import formats as table_formats
from opfcore.study import bundled_root, load_study
from opfcore.study.settings import sizes as limits
from tests.study.studies import BASE, NETWORK, SIX_BUS, load

MANY_FARMS = "name,bus,forecast_mw\n" + "".join(f"w{n},2,0.01\n" for n in range(limits.FARMS))
WIND = "wind: {farms: many.csv}\n"


def sweep(values):
    return f"replicates: 1\nmodels: {{sa: {{gamma_line: {{logspace: [0, 5, {values}]}}}}}}\n"


def test_a_large_sweep_is_accepted():
    study = load(BASE + sweep(200_000) + "scenarios: {training: 1e5, evaluation: 1e7}")
    assert len(set(study.axes["sa"]["gamma_line"])) == 200_000


HUGE = "{logspace: [0, 5, 2000000]}"
REFUSED = {
    "4,000,000,000,000 × .* limit of 2,000,000": (
        f"models: {{gp: {{gamma_line: {HUGE}, gamma_gen: {HUGE}}}}}"
    ),
    "at most 2,000,000": sweep(10**12),
    "replicates: should be at most 100,000": "replicates: 1e9",
    "evaluation: should be at most 100,000,000": "scenarios: {evaluation: 1e12}",
    "training: should be at most 1,000,000": "scenarios: {training: 1e7}",
    "cases: is longer than the limit of 1,000": (
        "cases:\n" + "".join(f"  c{n}:\n" for n in range(limits.CASES + 1))
    ),
    "limit of 1,000,000,000 values": WIND + sweep(100_000),
    "training: is limited to 49,930": WIND + "scenarios: {training: 1e5}",
    "limit of 5,000 farms": "wind: {farms: more.csv}",
    "limited to 4,000 rows": "wind: {farms: many.csv, correlation: c.csv}",
    "1 to 200 characters": f"cases: {{{'x' * 201}: {{}}}}",
}


@pytest.mark.parametrize("message", REFUSED)
def test_input_past_a_limit_is_refused(message):
    files = {"many.csv": MANY_FARMS, "more.csv": MANY_FARMS + "x,2,1", "c.csv": "name,w0\nw0,1"}
    with pytest.raises(InputError, match=message):
        load(BASE + REFUSED[message], files)


def test_a_huge_table_is_refused_unread(tmp_path):
    (tmp_path / "grid.m").write_text(SIX_BUS)
    (tmp_path / "s.yaml").write_text(NETWORK + "load: {errors: huge.csv}")
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(10**11)  # a hole, which takes no space
    with pytest.raises(InputError, match="larger than the limit of 250 MB"):
        load_study(tmp_path / "s.yaml")


def test_the_docs_state_the_limits():
    section = (bundled_root() / "docs" / "inputs.md").read_text("utf-8").partition("## Limits")[2]
    rows = [line.split("|")[2] for line in section.splitlines() if line.startswith("| ")]
    sizes = [value for name, value in vars(limits).items() if name.isupper() and name != "POWER_MW"]
    sizes += [table_formats.MAX_CELLS, table_formats.MAX_BYTES, document.MAX_BYTES]
    assert sorted(int(row.replace(",", "")) for row in rows[1:]) == sorted(sizes)
