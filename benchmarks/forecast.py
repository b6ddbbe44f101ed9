"""A made-up ocean forecast of the usual shape: a 20 km grid, depths, a day a step, and land."""

from __future__ import annotations

from pathlib import Path

import numpy as np


def write_forecast(folder: Path) -> None:
    x, y = np.arange(-100, 301, 20.0), np.arange(-60, 281, 20.0)
    depth, time = np.array([0.0, 10, 25, 100, 200, 300]), 86400.0 * np.arange(5)
    across, up, down, days = np.meshgrid(x, y, depth, time / 86400, indexing="ij")
    phase, strength = (across - 12 * days) / 35, 0.15 * np.exp(-down / 300)
    is_land = np.hypot(across - 150, up - 150) < 25
    east, north = np.sin(phase) * np.cos(up / 45), -np.cos(phase) * np.sin(up / 45)
    fields = {"east": strength * east, "north": strength * north}
    with_land = {name: np.where(is_land, np.nan, values) for name, values in fields.items()}
    np.savez(folder / "forecast.npz", x=x, y=y, depth=depth, time=time, **with_land)
