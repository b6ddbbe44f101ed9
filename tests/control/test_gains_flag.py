"""`proved`, and the C's return value: true on every run that the proof covers, and on few more."""

import ctypes
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import drstl_cli
from drstl_cli.checker.gains.certificate import Funnel, Precision
from drstl_cli.control.export.start import start_fields
from drstl_cli.control.laws.gains import GainLaw
from drstl_cli.control.laws.slack import with_slack
from drstl_cli.control.start import StartTest
from drstl_cli.expression.evaluate import evaluate
from drstl_cli.expression.tree import FUNCTIONS
from drstl_cli.results.read import open_result
from drstl_cli.stl.conditions import conditions_of
from drstl_cli.stl.formula import margin
from tests.control.compiled import FLAGS, compiled, compiler
from tests.support import CASES, ROOT, line, plane

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*outside the winning set")]


def case(name, *overrides):
    return drstl_cli.load_problem(CASES / f"{name}.yaml", overrides)


def built(source, folder):
    (folder / "pilot.c").write_text(source)
    command = [compiler(), *FLAGS, "-O0", "-shared", "pilot.c", "-o", "pilot.so", "-lm"]
    subprocess.run(command, check=True, cwd=folder)
    return ctypes.CDLL(str(folder / "pilot.so"))


def law_of(problem, bound, gain, steps, period=1.0, asked=None):
    """u = gain x, for a formula G[0, T] p or else one that is met at the instant `asked`."""
    conditions, (controls, states) = conditions_of(problem.formula), np.shape(gain)
    guards, holds = np.zeros((2, steps + 1, len(conditions)), bool)
    if asked is None:
        guards[:], holds[:-1] = True, True
    else:
        guards[asked] = True
    tables = np.zeros((steps, states)), np.zeros((steps, controls)), np.array([gain] * steps, float)
    times = tuple((period * np.arange(steps + 1)).tolist())
    funnel = Funnel(times, *tables, conditions, guards, holds, Precision(4))
    law = GainLaw.checked(problem, funnel, bound)
    assert isinstance(law, GainLaw), law
    return law


def flags_of(law, bound, folder):
    """Gives the flag after each of some measurements, on which Python and the C must agree."""
    files = law.exported(bound, "pilot")
    (folder / "pilot.h").write_text(files.header)
    functions, count = built(files.source, folder), len(law.problem.controls)

    def flags(*run):
        memory, found = (ctypes.c_double * 16)(), []
        functions.pilot_reset(memory)
        proved, modes, last = np.ones(1, bool), np.zeros(1, int), np.zeros((count, 1))
        for instant, x in enumerate(np.array(run, float).reshape(len(run), -1)):
            proved = law.act(instant, x[:, None], last, modes, proved)[1]
            assert functions.pilot_step(memory, x.ctypes, np.zeros(count).ctypes) == proved[0]
            found.append(int(proved[0]))
        return found

    return flags


@pytest.mark.parametrize("reach", [1, 5000, 10**7])
def test_the_slack_does_not_grow_with_the_range(reach, tmp_path):
    problem = case("wide", f"grid.x.range=[-{reach}, {reach}]", "formula=G[0,0.5] abs(x) <= 0.05")
    flags = flags_of(law_of(problem, 0.05, [[0]], 5, 0.1), 0.05, tmp_path)
    assert flags(0.9) == flags(0.0101) == flags(-0.0101) == [0]
    assert flags(*(0.01 + 0.005 * np.arange(5))) == [1] * 5  # at the bound
    assert flags(0.01, 0.0151, 0) == flags(0, 0.03, 0) == [1, 0, 0]


def test_the_slack_is_of_the_width_the_way_and_the_size():
    problem = plane("loop.sensor_error.x=0.5")
    funnel = law_of(plane("formula=G[0,3] x <= 1"), 0, np.zeros((2, 2)), 3).proof
    funnel = replace(funnel, states=np.array([[0, 0], [0, 2], [0, 1.0]]))
    boxes = np.array([[[-1, 0]] * 3, [[1, 0]] * 3], float)
    slack = (with_slack(problem, funnel, boxes) - boxes)[1]
    assert slack[:, 0] == pytest.approx([0.502] * 3)
    assert slack[:, 1] == pytest.approx([2e-12, 2e-6, 3e-6], rel=1e-5, abs=0)


def test_stored_bounds_with_a_slack_of_the_range_are_tightened():
    stored = open_result(path := ROOT / "tests/results/fixtures/v3-funnel.h5")
    fresh = GainLaw.checked(stored.problem, stored.law.proof, stored.bound)
    assert stored.law.bounds == pytest.approx(fresh.bounds, abs=1e-9)
    for start, is_proved in (0, True), (1e-3, False):
        control = drstl_cli.load_result(path).controller()
        control(0, [start])
        assert control.proved == is_proved


def test_a_corner_of_the_box_round_the_initial_set_is_no_start(tmp_path):
    quick = "formula=G[0,2] safe", "synthesis.max_bound=0.3"
    result = drstl_cli.synthesize(case("corner", *quick), tmp_path / "r.h5")
    fresh, law = (
        compiled(tmp_path / "r.h5", tmp_path, 2, "-ffast-math"),
        open_result(tmp_path / "r.h5").law,
    )
    for x, is_in in ([0.6, -0.8], 1), ([1, 0], 1), ([0.99, 0.99], 0), ([0.6, 0.80001], 0):
        control = result.controller()
        control(0, x)
        assert control.proved == control.winning == fresh()(x)[0] == is_in
    checked = GainLaw.checked(law.problem, law.proof, result.bound)
    assert law.bounds == pytest.approx(checked.bounds, abs=1e-9)  # loading takes nothing off


def test_a_ball_in_eight_dimensions_with_a_sensor(tmp_path):
    def each(text):
        return "{" + ", ".join(f"x{n}: {text}".replace("#", str(n)) for n in range(8)) + "}"

    problem = case(
        "corner",
        "grid=" + each("{range: [-3, 3]}"),
        "updates=" + each("x# / 4 + u + w + d + e"),
        "predicates.safe.ball.center=" + each("0"),
        "loop.sensor_error=" + each("0.01"),
        "formula=G[0,2] safe",
    )
    flags = flags_of(law_of(problem, 0.01, np.zeros((2, 8)), 2), 0.01, tmp_path)
    rim = np.resize([1, -1], 8) / np.sqrt(8)
    assert flags(rim + 0.01 * np.sign(rim)) == flags([1.01, *[0.01] * 7]) == [1]
    assert flags(rim + 0.0101 * np.sign(rim)) == flags([0.9] * 8) == [0]


def test_a_disc_across_a_seam(tmp_path):
    problem = plane(
        "grid.y={range: [-3, 3], periodic: true}",
        "predicates.disc={ball: {center: {x: 0, y: 2.8}, radius: 0.5}}",
        "initial=disc",
        "loop.sensor_error.y=0.1",
        "formula=G[0,1] x <= 1",
    )
    flags = flags_of(law_of(problem, 0, np.zeros((2, 2)), 1), 0, tmp_path)
    for turns in -6, 0, 60:
        assert [flags([0.3, y + turns])[0] for y in (2.29, 2.3, 3, 3.3, 3.31)] == [0, 1, 1, 1, 0]


def test_a_clipped_command_clears_it_inside_the_box(tmp_path):
    """x - y stays within 0.1 of 0, so the funnel is a thin diagonal of its box."""
    problem = case(
        "corner",
        "controls={u: [-0.2, 0.2]}",
        "updates={x: d + e / 10, y: d + u / 1000}",
        "initial={x: 0, y: 0}",
        "formula=G[0,3] x <= 2",
    )
    law = law_of(problem, 1, [[1, -1]], 3)
    flags = flags_of(law, 1, tmp_path)
    assert flags([0, 0], [1.1, 1], [-0.1, 0.1]) == [1, 1, 1]
    assert flags([0, 0], [0.5, 0], [0, 0]) == flags([0, 0], [0, 0.21], [0, 0]) == [1, 0, 0]


@pytest.mark.parametrize("asked", [0, 1])
def test_clipping_does_not_count_once_the_formula_is_met(asked, tmp_path):
    problem = line("formula=F[0,3] x <= 3")
    flags = flags_of(law_of(problem, 1, [[-5]], 3, asked=asked), 1, tmp_path)
    assert flags(0, 1, 1) == [1, 1, 1]


def test_cells_test_the_start_against_the_set_too(tmp_path):
    problem = plane(
        "grid={x: {range: [-2, 2], points: 11}, y: {range: [-2, 2], points: 11}}",
        "predicates={disc: {ball: {center: {x: 0, y: 0}, radius: 1}}}",
        "initial=disc",
        "formula=G[0,0.5] x <= 1.8",
        "synthesis={period: 0.25, max_bound: 0.04}",
    )
    result = drstl_cli.synthesize(problem, tmp_path / "r.h5")
    assert open_result(tmp_path / "r.h5").law.kind == "cells"
    fresh = compiled(tmp_path / "r.h5", tmp_path, 2)
    for x, is_in in ([0.6, 0.8], 1), ([0.6, 0.80001], 0):
        control = result.controller()
        control(0, x)
        assert control.proved == fresh()(x)[0] == is_in


def verdicts(problem, condition, points, folder):
    """Python's and the C's, with any condition in place of the initial set's."""
    test = StartTest(replace(problem, initial=replace(problem.initial, condition=condition)))
    fields = start_fields(test)
    functions = built(
        f"#include <float.h>\n#include <math.h>\n{fields['start_test']}"
        f"int passes(const double *x) {{ (void)x; return {fields['can_start']}; }}\n",
        folder,
    )
    return test.passes(points), np.array([functions.passes(x.ctypes) for x in points.T.copy()]) > 0


ARGUMENTS = {1: "(2 * x)", 2: "(x, y)", 3: "(3 * x, -1, 1)"}
TERMS = [name + ARGUMENTS[count] for name, count in FUNCTIONS.items()]
TERMS += ["x / y", "-x * y", "x^2", "x^3", "x^-1", "x^-2", "x^1.5", "abs(x)^y", "exp(900 * x)"]
TERMS += ["if(y > 0, x, -x)"]


@pytest.mark.parametrize("term", TERMS)
def test_each_function_is_enclosed_in_both_languages(term, tmp_path):
    problem = plane(f"predicates.p={term} >= 0.6 + y", "loop.sensor_error={x: 0.05, y: 0.05}")
    condition, generator = problem.predicates["p"], np.random.default_rng(0)
    true = generator.uniform(-2, 2, (2, 2000))
    margins = evaluate(margin(condition), dict(zip("xy", true, strict=True)))
    measured = true + 0.05 * generator.choice([-1, 1], true.shape)
    in_python, in_c = verdicts(problem, condition, measured, tmp_path)
    assert in_python[margins >= 0].all() and (in_c == in_python).all()
    assert in_python[margins < -0.5].mean() < 0.1


def test_the_c_leaves_a_map_out_and_tests_the_rest(tmp_path):
    problem = case("harbour", "predicates.p=free & x + y <= 6")
    points = np.mgrid[-0.9:5.9:0.1, -0.9:4.9:0.1].reshape(2, -1) + 0.013
    is_free = evaluate(margin(problem.predicates["free"]), dict(zip("xy", points, strict=True))) > 0
    in_python, in_c = verdicts(problem, problem.predicates["p"], points, tmp_path)
    assert (in_c == (points.sum(axis=0) <= 6)).all() and (in_c & ~is_free).any()
    assert (in_python == in_c & is_free).all()
    (folder := tmp_path / "alone").mkdir()
    assert verdicts(problem, problem.predicates["free"], points, folder)[1].all()
