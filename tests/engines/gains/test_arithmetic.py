"""The optimiser's own tables of data."""

import numpy as np
import pytest

from drstl_cli.engines.gains import arithmetic
from drstl_cli.expression.data.occupancy import Occupancy


def test_a_large_map_is_thinned_and_keeps_its_distances(monkeypatch):
    monkeypatch.setattr(arithmetic, "MOST_TABLE_VALUES", 1000)
    room = Occupancy("maps/room", {"free": np.ones((200, 100), np.uint8), "pose": np.zeros(4)})
    table, axes = arithmetic._interpolant(room)
    assert [(axis[0], axis[-1]) for axis in axes] == [(-1, 201), (-1, 101)]
    assert len(axes[0]) * len(axes[1]) <= 1000
    assert float(table([100, 17])) == pytest.approx(17)
