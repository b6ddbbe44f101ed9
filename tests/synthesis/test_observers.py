"""Gains with memory, for slow disturbances and for states that are not measured."""

import ctypes
import json

import numpy as np
import pytest

import drstl_cli
from drstl_cli.cli.main import run
from drstl_cli.engines.gains.design import Design
from drstl_cli.engines.gains.fitting import fitted
from drstl_cli.engines.gains.model import Model
from drstl_cli.engines.gains.routes import STANDING_STILL
from drstl_cli.engines.gains.sections import Sections
from drstl_cli.progress import Progress
from drstl_cli.studies.explain.changes import changes
from drstl_cli.synthesis.run import run_synthesis
from tests.control.compiled import library_of
from tests.support import CASES, PROBLEMS, drive_in_loop, line

BLIND = CASES / "blind.yaml"


def test_the_gradient_by_the_observers_weights_and_the_level_is_that_of_differences():
    more = "disturbances.d={rate: 0.01, scale: [1, 2]}", "loop={unmeasured: [v], delay: 0.1}"
    problem = drstl_cli.load_problem(BLIND, [*more, "loop.sensor_error.x=0.01"])
    model, generator = Model(problem, np.array([0.05]), 0.5), np.random.default_rng(0)
    design = Design(model, fitted(model.plant, model.stretches, model.timing.times, STANDING_STILL))
    logs, way = 0.1 * generator.normal(size=(2, *design.first_weights.shape))
    pulls = generator.random(design.evaluate(0.1, logs).sections.radii.shape)

    def cost(step):
        return (design.evaluate(0.1 * np.exp(step), logs + step * way).sections.radii * pulls).sum()

    candidate = design.evaluate(0.1, logs)
    gradient = design.gradient(candidate, Sections(0 * candidate.sections.centres, pulls))
    slope = gradient[design.no_change.size :] @ np.append(way, 1)
    assert slope == pytest.approx((cost(1e-6) - cost(-1e-6)) / 2e-6, rel=1e-4)


def surge(x, u, d):
    through_water = x[1] - d
    return np.array([x[1], (u[0] - (13.7 + 141 * abs(through_water)) * through_water) / 19.86])


def gusts(level, generator):
    turns, signs = generator.choice([0.3, 1, 3]), generator.choice([-1, 1], 100)
    return lambda t, x: level * signs[int(t / turns)]


def tide(level, generator):
    start, drift = generator.choice([-level, level]), generator.uniform(-0.001, 0.001)
    gust = gusts(0.01, generator)
    return lambda t, x: np.clip(start + drift * t, -level, level) + gust(t, x)


VEHICLES = {
    "blind": (
        BLIND,
        lambda x, u, d: np.array([x[1], u[0] + d]),
        gusts,
        lambda t, x: abs(x) <= 1,
    ),
    "tide": (
        PROBLEMS / "tide.yaml",
        surge,
        tide,
        lambda t, x: (x <= 1.5) & ((t < 15) | (abs(x - 1) <= 0.15)),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "runs"),
    [("blind", 40), *(pytest.param(name, 500, marks=pytest.mark.thorough) for name in VEHICLES)],
)
def test_it_meets_its_formula_through_python_and_c_with_nan_for_the_speed(name, runs, tmp_path):
    file, rates, push, holds = VEHICLES[name]
    problem = drstl_cli.load_problem(file, ["synthesis.effort=0.1"] * (runs < 500))
    result, generator = drstl_cli.synthesize(problem, tmp_path / "r.h5"), np.random.default_rng(0)
    assert result.assurance == "proved" and result.bound > 0.1
    in_c = library_of(tmp_path / "r.h5", tmp_path)
    for _ in range(runs):
        python, memory = result.controller(), (ctypes.c_double * 16)()
        in_c.pilot_reset(memory)

        def control(t, x, python=python, memory=memory):
            x, u = np.array([x[0], np.nan]), np.zeros(1)
            assert in_c.pilot_step(memory, x.ctypes, u.ctypes) == 1
            assert u == pytest.approx(python(t, x), abs=1e-7) and python.proved
            return u

        start = [generator.choice([problem.initial.low[0], problem.initial.high[0]]), 0]
        loop = problem.loop.sensor_error[0], (0, 0), [0], generator
        times, states = drive_in_loop(
            control, result.times, rates, start, push(result.bound, generator), *loop
        )
        assert holds(times, states[:, 0]).all()


@pytest.mark.thorough
def test_an_observer_works_with_a_sensor_error_and_a_delay_for_ever(tmp_path):
    more = "disturbances.d.rate=0", "loop={unmeasured: [v], delay: 0.1, sensor_error: {x: 0.01}}"
    problem = drstl_cli.load_problem(BLIND, [*more, "formula=G abs(x) <= 1 & G[15,inf] x <= 0.1"])
    found = run_synthesis(problem, tmp_path / "r.h5", Progress())
    assert found["proved_bound"] > 0.3 and not found["notes"]
    assert not drstl_cli.simulate(tmp_path / "r.h5", falsify=True)["violations"]


@pytest.mark.slow
def test_a_rate_that_is_of_no_use_leaves_the_bound_as_it_is(line_result, tmp_path):
    found = run_synthesis(line("disturbances.d.rate=1000"), tmp_path / "r.h5", Progress())
    assert found["bound"] == drstl_cli.load_result(line_result).bound
    assert found["rates"] == {"d": 1000} and "no use of the `rate` of d" in found["notes"][0]


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ("loop.unmeasured=[x]", "a mode of x never dies away"),
        ("dynamics={x: u + d, v: v / 2 + x}", "a mode of v grows"),
        ("dynamics={x: u + d, v: x - v}", None),
        ("name=blind", None),
    ],
)
def test_a_lasting_mode_that_cannot_be_seen_is_named(change, warning, capsys):
    assert run(["check", str(BLIND), f"--set={change}", "--json"]) == 0
    warnings = json.loads(capsys.readouterr().out)["warnings"]
    assert [each.startswith(warning) for each in warnings] == [True] * bool(warning)


def test_explain_tries_a_constant_and_a_sensor():
    tried = {each.label: each.overrides for each in changes(drstl_cli.load_problem(BLIND))}
    assert drstl_cli.load_problem(BLIND, tried["d constant"]).rates == {"d": 0}
    assert not drstl_cli.load_problem(BLIND, tried["a sensor for v"]).loop.unmeasured


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("disturbances.d.rate=-1", "0 or more"),
        ("loop.unmeasured=[w]", "`w` is not a state"),
        ("loop.unmeasured=[[v]]", "expected a state's name"),
        ("loop.sensor_error.v=0.1", "v is `unmeasured`"),
        ("controller.commands.u=-x - v", "reads `v`, which is in loop.unmeasured"),
        ("synthesis.method=concatenation", "concatenation"),
    ],
)
def test_a_slip_is_named(change, message):
    with pytest.raises(drstl_cli.InputError, match=message):
        drstl_cli.load_problem(BLIND, [change])
