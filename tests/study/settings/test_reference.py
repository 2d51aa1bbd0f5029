import re

import pytest
import yaml
from jsonschema import Draft202012Validator

from opfcore.study import bundled_root
from opfcore.study.settings.reference import PAGE, generated_files, json_schema
from tests.study.studies import load

ROOT = bundled_root()
VALIDATOR = Draft202012Validator(json_schema())


def test_the_generated_files_are_in_step_with_the_model():
    files = generated_files(ROOT)
    stale = [name for name, text in files.items() if (ROOT / name).read_text("utf-8") != text]
    assert not stale, "run python -m opfcore.study.settings.reference"


def test_the_page_has_every_key():
    schema, page = json_schema(), generated_files(ROOT)[PAGE]
    sections = [schema, *schema["$defs"].values()]
    keys = {key for section in sections for key in section["properties"]}
    shown = {part for key in re.findall(r"^\| `([\w.]+)`", page, re.M) for part in key.split(".")}
    assert keys - shown == {"logspace"}


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda p: p.stem)
def test_the_schema_accepts_the_bundled_studies(path):
    Draft202012Validator.check_schema(VALIDATOR.schema)
    VALIDATOR.validate(yaml.safe_load(path.read_text("utf-8")))


@pytest.mark.parametrize(
    ("text", "valid"),
    [
        ("{cases: {a: null}, wind: null, models: {sa: null}}", True),
        ("replicats: 2", False),
        ("cases: {a: {load: {std: 5}}}", False),
        ("models: {gp: {gamma_line: 1}}", False),
        ("models: {sa: {gamma_line: {logspace: [1, 2]}}}", False),
    ],
)
def test_the_schema_judges_as_the_loader_does(text, valid):
    assert VALIDATOR.is_valid(yaml.safe_load(text)) == valid


def test_the_example_on_the_page_has_the_points_that_it_claims():
    page = (ROOT / PAGE).read_text("utf-8")
    study = load(re.search(r"```yaml\n(.*?)```", page, re.S)[1])
    points = len(study.case_names) * sum(len(list(study.points(model))) for model in study.axes)
    assert f"= {points} points" in page
