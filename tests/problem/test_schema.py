import re

import pytest
import yaml

from drstl_cli.problem.loading.load import parse_problem
from drstl_cli.problem.loading.schema import json_schema
from drstl_cli.problem.loading.sections import EXAMPLES
from tests.problem.samples import FILES, ROOT, edited

Draft202012Validator = pytest.importorskip("jsonschema").Draft202012Validator
VALIDATOR = Draft202012Validator(json_schema())


def test_the_schema_is_valid_and_describes_every_section():
    Draft202012Validator.check_schema(json_schema())
    described = [key for key, part in json_schema()["properties"].items() if part["description"]]
    assert described == list(EXAMPLES)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_it_accepts_the_examples(path):
    VALIDATOR.validate(yaml.safe_load(path.read_text(encoding="utf-8")))


@pytest.mark.parametrize("slip", [("points", "point"), ("direct", "best"), ("3]", "3, 4]")])
def test_it_rejects_slips(slip):
    assert not VALIDATOR.is_valid(yaml.safe_load(edited(*slip)))


def test_the_reference_example_is_a_valid_problem():
    page = (ROOT / "docs/problem-file.md").read_text(encoding="utf-8")
    example = re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1]
    VALIDATOR.validate(yaml.safe_load(example))
    assert parse_problem(example).warnings == ()
