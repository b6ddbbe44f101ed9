import math
from dataclasses import replace

import pytest

from drstl_cli.errors import InputError
from drstl_cli.expression.evaluate import evaluate
from drstl_cli.expression.tree import TIME, Name, Number
from drstl_cli.problem.loading.load import load_problem, parse_problem
from drstl_cli.problem.model import Axis, Control, Disturbance, InitialSet, Settings
from tests.problem.samples import CLEAN, FILES, ROOT, edited, refusal, with_settings


def meaning(problem):
    return replace(problem, text="", overrides=(), warnings=())


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_examples_load_and_rebuild_from_their_text(path):
    problem = load_problem(path)
    rebuilt = parse_problem(
        problem.text, source=str(path), default_name=path.stem, data=problem.data
    )
    assert replace(rebuilt, warnings=problem.warnings) == problem  # some are about a data file


def test_the_auv_mission():
    problem = load_problem(ROOT / "problems/auv-inspection.yaml")
    assert problem.axes[3] == Axis("theta", -math.pi, math.pi, 24, periodic=True)
    assert problem.controls == (Control("u_v", -4, 4), Control("u_theta", -1, 1))
    assert problem.disturbances == (Disturbance("d_x"), Disturbance("d_y"))
    assert problem.initial == InitialSet((-4.2, -0.2, 0, 0), (-3.8, 0.2, 0, 0))
    assert problem.settings == Settings(max_bound=1.5, tolerance=0.01)
    assert problem.warnings == ()
    assert evaluate(problem.dynamics[0], {"v": 2, "theta": 0, "d_x": 1}) == pytest.approx(2.1)


RESAVED = {
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": ("# café…\n" + edited('"y >= 4"', "“y >= 4”", "-1", "–1")).encode("cp1252"),
    "foreign comment": ("# 目標の領域\n" + CLEAN).encode("cp932"),
}
RETYPED = {
    "crlf": edited("\n", "\r\n"),
    "cr": edited("\n", "\r"),
    "tabs": edited("\n  ", "\n\t", ": ", ":\t"),
    "one tab": edited("  y: speed", "\ty: speed"),
    "non-breaking spaces": edited(" ", "\xa0"),
    "fence": f"```yaml\n{CLEAN}```\n",
    "document marks": f"---\n{CLEAN}...\n",
    "curly quotes": edited('"y >= 4"', "‘y >= 4’", '"!wall U[0, 4] goal"', "“!wall U[0, 4] goal”"),
    "pasted symbols": edited("-", "−", "pi", "π", ">=", "≥", "*", "·"),
    "letter case": edited("grid", "Grid", "range", "RANGE", "direct", "Direct", "true", "Yes"),
    "key spellings": edited("center", "centre", "max_bound", "Max-Bound", "{x: 0", "{X: 0"),
    "exponent": edited("0.001", "1e-3"),
    "unquoted formula": edited('"', ""),
    "formula on its own line": edited(' "!wall U[0, 4] goal"', "\n  !wall\n  U[0, 4] goal # end"),
    "alias": edited("u: [-1, 1]", "u: &unit [-1, 1]", "y: [-1, 1]", "y: *unit"),
    "merge": edited("x: {range", "x: &axis {range", "y: {range: [-5, 5],", "y: {<<: *axis,"),
    "block list": edited("u: [-1, 1]", "u:\n    range:\n    - -1\n    - 1"),
}


@pytest.mark.parametrize("kind", [*RESAVED, *RETYPED])
def test_files_as_people_write_them(kind, tmp_path):
    path = tmp_path / "mission à deux.yaml"
    path.write_bytes(RESAVED.get(kind) or RETYPED[kind].encode())
    problem = load_problem(path)
    assert meaning(problem) == meaning(parse_problem(CLEAN))
    assert parse_problem(problem.text) == problem


@pytest.mark.parametrize("name", ["on", "no", "null", "lambda", "gamma", "pi", "inf", *"EISFGUθt"])
def test_ordinary_names(name):
    text = edited("pi", "3", "theta", name, "{x: [half, 3]}", f"{{{name}: [0, 1]}}")
    assert parse_problem(text, overrides=[f"formula=G[0,1] {name} <= 1"]).state_names[2] == name


def test_t_is_the_time_unless_it_is_declared():
    assert with_settings("dynamics.y=t").dynamics[1] == Name(TIME)
    assert with_settings("dynamics.y=t", "parameters.t=3").dynamics[1] == Number(3)


def test_the_name_defaults_to_the_stem(tmp_path):
    (tmp_path / "dock.yaml").write_text(edited("name: sample\n", ""))
    assert load_problem(tmp_path / "dock.yaml").name == "dock"


def test_inputs():
    def control(value):
        return with_settings(f"controls.u={value}").controls[0]

    assert control("{values: [1, -1, 0, 1]}") == Control("u", -1, 1, values=(-1, 0, 1))
    assert control("[2, 2]") == Control("u", 2, 2)
    assert with_settings("disturbances.d=").disturbances == (Disturbance("d"),)
    bare = with_settings("controls=", "disturbances={}", "dynamics={x: 1, y: 0, theta: 0}")
    assert bare.controls == bare.disturbances == ()


def test_overrides():
    problem = with_settings(
        "parameters.speed=4",
        "grid.x.range.1=7",
        "controls.u.levels=5",
        "Synthesis.max_bound=null",
        "synthesis.norm=2",
        "synthesis.until=window",
        "formula=!wall U[1,2] goal",
    )
    assert problem.axes[0].high == 7
    assert problem.controls[0] == Control("u", -1, 1, levels=5)
    assert problem.settings == Settings(norm="2", until="window")
    assert problem.formula.hold_from == 1
    assert evaluate(problem.dynamics[1], {"theta": math.pi / 2}) == 4
    assert parse_problem(problem.text, overrides=problem.overrides) == problem


def test_an_override_leaves_an_alias_of_its_target_alone():
    problem = parse_problem(RETYPED["alias"], overrides=["controls.u.0=0"])
    assert (problem.controls[0].low, problem.initial.low[1]) == (0, -1)


def test_unused_names_are_warned_of():
    problem = parse_problem(edited(" + d", "", "!wall", "true"), source="p.yaml")
    assert [warning.split(" nothing")[0] for warning in problem.warnings] == [
        "p.yaml:10: disturbances.d:",
        "p.yaml:17: predicates.wall:",
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "readable"),
        (b"", "holds nothing"),
        (b"\x89HDF\r\n", "HDF5"),
        (b"\xff\xfea", "UTF-8"),
        ("\nname: Миссия".encode("cp1251"), ":2: the encoding"),
        (b"name: a\n\ngrid: \0", ":3: the character U\\+0000"),
        (b"#" * 300_000, "larger"),
    ],
    ids=lambda case: str(case)[:20],
)
def test_files_that_are_not_problems(content, message, tmp_path):
    if content is not None:
        (tmp_path / "p.yaml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_problem(tmp_path / "p.yaml")


def test_an_override_is_named_in_place_of_a_line():
    assert refusal(CLEAN, "grid.x.points=1").startswith("--set grid.x.points=1: ")
    assert "did you mean `tolerance`" in refusal(CLEAN, "synthesis.tolerence=1")
    assert "key.path=value" in refusal(CLEAN, "points")
    assert "set it whole" in refusal(CLEAN, "formula.x=1")
