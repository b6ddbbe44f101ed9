"""Writes the data files of the bundled problems: python -m benchmarks.gallery_data"""

from __future__ import annotations

import shutil
from pathlib import Path

import numpy as np
from matplotlib.cbook import get_sample_data
from PIL import Image, ImageDraw
from scipy.ndimage import gaussian_filter

from benchmarks.process import ROOT

PROBLEMS = ROOT / "problems"
FREE, UNKNOWN, OCCUPIED = 254, 205, 0  # as map_saver writes them


def strait() -> None:
    """Matplotlib's sample bathymetry as it is, and a made-up ebb that follows its deep water."""
    chart = PROBLEMS / "strait-topobathy.npz"
    shutil.copyfile(str(get_sample_data("topobathy.npz", asfileobj=False)), chart)
    with np.load(chart) as data:
        depth = gaussian_filter(np.clip(-data["topo"], 0, 200), 1.2)[:42]
        longitude, latitude = data["longitude"], data["latitude"][:42]
    # In m/s: westward in the strait, bending north-west along it and south-west on the shelf.
    speed = 0.45 * depth / 200
    bend = np.interp(longitude, [234.6, 235.2, 235.5, 236.2, 236.6], [0.7, 0, -0.5, -0.3, 0.2])
    east, north = (np.float32(-speed * turn(bend)) for turn in (np.cos, np.sin))
    arrays = {"east": east, "north": north, "longitude": longitude, "latitude": latitude}
    np.savez_compressed(PROBLEMS / "strait-current.npz", **arrays)


def floor_plan(folder: Path, name: str, scale: float = 1.0) -> None:
    """A made-up store room of 10 m by 6 m, at 20 pixels a metre times `scale`."""
    per_metre = 20 * scale
    image = Image.new("L", (round(10 * per_metre), round(6 * per_metre)), OCCUPIED)
    pen = ImageDraw.Draw(image)

    def box(left: float, bottom: float, right: float, top: float) -> list[float]:
        return [per_metre * at for at in (left, 6 - top, right, 6 - bottom)]

    pen.rectangle(box(0.15, 0.15, 9.8, 5.8), FREE)
    for shelf in (2.6, 0, 3.1, 3.6), (5.6, 2.3, 5.7, 6), (7.6, 0, 10, 0.9), (0, 5, 1.6, 6):
        pen.rectangle(box(*shelf), OCCUPIED)
    pen.ellipse(box(7.9, 2.3, 8.5, 2.9), OCCUPIED)
    pen.polygon([*box(3.1, 0, 3.1, 1.5), *box(4.4, 0, 4.4, 0)[:2]], UNKNOWN)
    image.save(folder / f"{name}.png", optimize=True)
    (folder / f"{name}.yml").write_text(
        f"image: {name}.png\nresolution: {1 / per_metre}\norigin: [0.0, 0.0, 0.0]\n"
        "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )


if __name__ == "__main__":
    strait()
    floor_plan(PROBLEMS, "storeroom-map")
