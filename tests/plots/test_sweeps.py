"""The figure of a batch."""

import numpy as np
import pytest

from drstl_cli.plots import sweeps


@pytest.fixture
def draw(monkeypatch, tmp_path):
    def draw(series):
        figures, save = [], sweeps.save_figure
        monkeypatch.setattr(sweeps, "save_figure", lambda f, p: (figures.append(f), save(f, p)))
        sweeps.draw_sweep(r"$\nonsense$", series, tmp_path / "sweep.svg")
        return figures[0]

    return draw


def test_points_are_sorted_and_a_missing_bound_is_marked_below_zero(draw):
    figure = draw({"_a$^$": [(3.0, 0.1, True), (1.0, 0.5, True), (2.0, None, True)]})
    line, marks = figure.axes[0].lines
    np.testing.assert_array_equal(line.get_xydata(), [[1, 0.5], [2, np.nan], [3, 0.1]])
    assert marks.get_xdata() == [2]
    assert marks.get_ydata() < 0
    texts = [text.get_text() for text in figure.legends[0].get_texts()]
    assert texts == ["_a$^$", "no bound: infeasible or failed"]


def test_words_keep_their_order_and_series_differ_without_colour(draw):
    axes = draw(
        {"a": [("window", 1.0, True), ("standard", 2.0, True)], "b": [("standard", 0.0, True)]}
    ).axes[0]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["window", "standard"]
    first, second = axes.lines
    assert second.get_xydata().tolist() == [[1, 0]]
    assert first.get_marker() != second.get_marker()
