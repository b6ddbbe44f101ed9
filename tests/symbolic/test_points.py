"""CasADi's own tables of data."""

import numpy as np
import pytest

from drstl_cli.expression.data.occupancy import Occupancy
from drstl_cli.symbolic import points


def test_a_large_map_is_thinned_and_keeps_its_distances(monkeypatch):
    monkeypatch.setattr(points, "MOST_TABLE_VALUES", 1000)
    room = Occupancy("maps/room", {"free": np.ones((200, 100), np.uint8), "pose": np.zeros(4)})
    table, axes = points._interpolant(room)
    assert [(axis[0], axis[-1]) for axis in axes] == [(-1, 201), (-1, 101)]
    assert len(axes[0]) * len(axes[1]) <= 1000
    assert float(table([100, 17])) == pytest.approx(17)
