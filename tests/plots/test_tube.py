import numpy as np

import drstl_cli
from drstl_cli.plots import style
from drstl_cli.plots.panel import Panel
from drstl_cli.plots.tracks import Track
from drstl_cli.plots.tube import CellTube
from drstl_cli.plots.view import choose_view
from drstl_cli.progress import Progress
from drstl_cli.results.read import open_result
from drstl_cli.validation.trial import run_trial
from tests.support import plane


def test_the_tube_holds_the_runs_and_little_else_and_times_are_marked(tmp_path):
    problem = plane("grid.x.points=21", "grid.y.points=25", "synthesis.max_bound=0.3")
    drstl_cli.synthesize(problem, path := tmp_path / "r.h5")
    law, view = open_result(path).law, choose_view(problem)
    track = Track("worst-case", law, run_trial(law, 0.3, 20, 0).shown()["worst-case"])
    with style.page(5, 5) as figure:
        panel = Panel(figure.add_subplot(), view, style.Key())
        CellTube(view, law.proof, 0.3, Progress()).draw(panel, 1.0)
        (outline,) = (patch.get_path().get_extents() for patch in panel.axes.patches)
        panel.draw_tracks([track])
    at_one = track.points(problem.axes, 1.0)[-1]
    assert outline.padded(0.02).contains(*at_one) and outline.xmax <= 1.35 and outline.ymax <= 1.35
    marks = {text.get_text(): text.xy for text in panel.axes.texts}
    np.testing.assert_allclose(marks["1"], at_one)
