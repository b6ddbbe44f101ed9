"""What is drawn for a formula's regions, against their closed forms."""

import math

import numpy as np
import pytest

from drstl_cli.plots import style
from drstl_cli.plots.fields import flatten, region_field
from drstl_cli.plots.panel import Panel, finish
from drstl_cli.plots.regions import Role, out_of_sight, regions_of
from drstl_cli.plots.tracks import wrapped
from drstl_cli.plots.view import choose_view
from drstl_cli.problem.loading.load import parse_problem
from tests.support import plane

FERRY = """
grid:
  x: {range: [-5, 5], points: 11}
  y: {range: [-5, 5], points: 11}
  theta: {range: [-pi, pi], points: 8, periodic: true}
disturbances: {d: {}}
dynamics: {x: cos(theta), y: sin(theta), theta: d}
predicates:
  dock: {box: {x: [3, 4], y: [-1, 1], theta: [3, 3.5]}}
  bubble: {ball: {center: {x: 0, y: 0, theta: 0}, radius: 2}}
  ship: {ball: {center: {x: t - 2, y: -3}, radius: 1}}
  reef: {polygon: {axes: [x, y], vertices: [[-4, 2], [0, 2], [-2, 3], [0, 4], [-4, 4]]}}
  wire: {box: {x: [1.0031, 1.0032]}}
  clear: "!ship & !reef & y >= -4"
initial: {x: -4, y: 0, theta: 0}
formula: "clear U[0,4] dock"
"""
TARGET, OBSTACLE, TRIGGER = Role


def ferry(formula):
    return parse_problem(
        FERRY, source="ferry", default_name="ferry", overrides=[f"formula={formula}"]
    )


def drawn(name, axes=None, at=None, time=0.0):
    """The points of a region's field that are inside it, and their area."""
    problem = ferry(f"F[0,4] {name}")
    (region,) = regions_of(problem.formula)
    field = region_field(choose_view(problem, axes, at), region.margin, (time, time))
    rows, columns = (field.values >= 0).nonzero()
    pixel = np.diff(field.across)[0] * np.diff(field.up)[0]
    return field.across[columns], field.up[rows], len(rows) * pixel


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("G[1,2] dock & F[3,4] dock", {("dock", TARGET, ((1, 2), (3, 4)))}),
        ("!F[0,2] reef", {("reef", OBSTACLE, ((0, 2),))}),
        ("G[0,2] x <= 4", {("not (x <= 4)", OBSTACLE, ((0, 2),))}),
        ("F[1,2] G[0,3] dock", {("dock", TARGET, ((1, 5),))}),
        ("F[0,1] (dock | reef)", {("dock", TARGET, ((0, 1),)), ("reef", TARGET, ((0, 1),))}),
        ("F[0,1] (dock & reef)", {("dock & reef", TARGET, ((0, 1),))}),
        ("G[0,1] (dock | reef)", {("not (dock | reef)", OBSTACLE, ((0, 1),))}),
        (
            "G[0,1] (reef -> F[0,2] dock)",
            {("reef", TRIGGER, ((0, 1),)), ("dock", TARGET, ((0, 3),))},
        ),
        (
            "clear U[1,4] dock",
            {("dock", TARGET, ((1, 4),))}
            | {(name, OBSTACLE, ((0, 4),)) for name in ["ship", "reef", "not (y >= -4)"]},
        ),
    ],
)
def test_roles_and_windows_follow_the_formula(formula, expected):
    assert {(r.name, r.role, r.windows) for r in regions_of(ferry(formula).formula)} == expected


def test_a_concave_polygon_has_its_area():
    assert drawn("reef")[2] == pytest.approx(6, rel=0.04)


def test_a_ball_is_sliced_or_projected():
    assert drawn("bubble")[2] == pytest.approx(math.pi * 4, rel=0.04)
    assert drawn("bubble", at="theta=1")[2] == pytest.approx(math.pi * 3, rel=0.02)
    assert drawn("bubble", at="theta=3")[2] == 0


def test_a_moving_ball_is_where_the_time_puts_it():
    x, y, _ = drawn("ship", time=3.0)
    assert (x.mean(), y.mean()) == pytest.approx((1, -3), abs=0.01)


def test_a_box_over_the_seam_shows_at_both_ends():
    _, theta, _ = drawn("dock", axes="x,theta")
    assert theta[theta > 0].min() == pytest.approx(3, abs=0.02)
    assert theta[theta < 0].max() == pytest.approx(3.5 - 2 * math.pi, abs=0.02)


def test_a_wall_thinner_than_a_pixel_shows():
    x, y, _ = drawn("wire")
    assert np.abs(x - 1.003).max() < 0.02
    assert np.ptp(y) == 10


def test_a_region_of_projected_states_is_out_of_sight():
    problem = ferry("F[0,1] reef & F[0,1] theta >= 1")
    assert out_of_sight(choose_view(problem)) == ["theta >= 1"]
    assert out_of_sight(choose_view(problem, at="theta=2")) == []


def test_values_are_interpolated_over_the_seam_and_maximised():
    problem = ferry("F[0,1] reef")
    values = np.random.default_rng(0).integers(-99, 99, (11, 11, 8), np.int16)
    between = flatten(choose_view(problem, at="theta=7*pi/8"), values)
    assert between == pytest.approx(((values[..., 7] + values[..., 0]) / 2).T, abs=1e-3)
    assert (flatten(choose_view(problem, "theta,x"), values) == values.max(axis=1)).all()


def test_no_line_crosses_the_panel_at_a_seam():
    axes = ferry("F[0,1] reef").axes[1:]
    line = wrapped(np.column_stack([np.zeros(200), np.linspace(0, -20, 200)]), axes)
    assert np.isnan(line[:, 1]).sum() == 3
    assert np.nanmax(np.abs(np.diff(line[:, 1]))) == pytest.approx(20 / 199)
    assert np.nanmax(np.abs(line[:, 1])) < math.pi + 20 / 199


def test_names_of_crowded_regions_do_not_overlap():
    problem = ferry(" & ".join(f"F[0,1] (hypot(x - 0.{n}, y) <= 0.3)" for n in range(6)))
    with style.page(5, 5) as figure:
        panel = Panel(figure.add_subplot(), choose_view(problem), {})
        panel.draw_regions()
        finish(figure, [panel], panel.key)
        boxes = [text.get_window_extent() for text in panel.axes.texts]
        assert [box.count_overlaps(boxes) for box in boxes] == [1] * 6
        assert all(panel.axes.bbox.contains(*corner) for box in boxes for corner in box.corners())


@pytest.mark.parametrize("top", [0.5, -0.5 + 1e-4], ids=["a box", "a thin wall"])
def test_a_box_is_drawn_whole_and_without_horns_on_unlike_axes(top):
    problem = plane(
        "grid.x.range=[-400, 400]", f"predicates.goal.box={{x: [1, 90], y: [-0.5, {top}]}}"
    )
    goal = next(region for region in regions_of(problem.formula) if region.name == "goal")
    across, up, values = region_field(choose_view(problem, None, None, None), goal.margin, (0, 0))
    rows, columns = (values >= 0).nonzero()
    np.testing.assert_allclose([min(across[columns]), max(across[columns])], [1, 90], atol=1.7)
    np.testing.assert_allclose([min(up[rows]), max(up[rows])], [-0.5, top], atol=0.013)
