import json
from pathlib import Path

import jsonschema
import pytest
import yaml

from drstl_cli.cli.main import run

PROBLEMS = Path(__file__).parents[2] / "problems"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_problem_is_listed_with_a_description_and_copied_exactly(capsys):
    assert run(["init"]) == 0
    lines = capsys.readouterr().out.partition("\n\n")[0].splitlines()
    listed = dict(line.split(maxsplit=1) for line in lines)
    assert set(listed) == {file.stem for file in PROBLEMS.glob("*.yaml")}
    assert listed["starter"] == "A small, quick problem to start your own from."
    for name in listed:
        assert run(["init", name]) == 0
        assert Path(f"{name}.yaml").read_bytes() == (PROBLEMS / f"{name}.yaml").read_bytes()


@pytest.mark.thorough
@pytest.mark.slow
def test_the_starter_is_clean_fits_the_schema_and_solves(capsys):
    def output(*arguments):
        capsys.readouterr()
        assert run(list(arguments)) == 0
        return capsys.readouterr().out

    output("init", "Starter.yaml", "-o", "my boat.yaml")
    assert json.loads(output("check", "my boat.yaml", "--json"))["warnings"] == []
    document = yaml.safe_load(Path("my boat.yaml").read_text())
    jsonschema.validate(document, json.loads(output("schema")))
    summary = json.loads(output("synthesize", "my boat.yaml", "--json"))
    # Against the current, the boat must cover 5 in 8 s.
    assert summary["name"] == "my boat" and 0.3 <= summary["bound"] <= 1 - 5 / 8


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["starter"], "left alone"),
        (["startr"], "did you mean `starter`?"),
        (["-o", "new.yaml"], "needs an example"),
        (["starter", "-o", "absent/new.yaml"], "a folder that exists"),
    ],
)
def test_bad_arguments(arguments, message, capsys):
    Path("starter.yaml").write_text("mine")
    assert run(["init", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert [file.read_text() for file in Path().iterdir()] == ["mine"]
