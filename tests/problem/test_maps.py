"""Maps are read as map_server reads them."""

import math
import struct
import zlib

import numpy as np
import pytest
import yaml
from PIL import Image

import drstl_cli
from drstl_cli.errors import InputError
from drstl_cli.expression.evaluate import evaluate
from drstl_cli.problem.files.image import free_pixels
from drstl_cli.stl.formula import margin

PIXELS = np.array([[0, 205, 206], [254, 254, 40]], np.uint8)  # row 0 is the top
ABOUT = {"image": "m.png", "resolution": 0.5, "origin": [1, 2, 0], "negate": 0}
ABOUT |= {"occupied_thresh": 0.65, "free_thresh": 0.196}
PROBLEM = """
grid: {x: {range: [-4, 4], points: 9}, y: {range: [-4, 4], points: 9}}
dynamics: {x: 0, y: 0}
predicates: {free: {map: {file: maps/m.yaml, axes: [x, y]}}}
initial: {x: 1, y: 0}
formula: G[0,1] free
"""


def load(folder, picture=None, **changes):
    (folder / "maps").mkdir(exist_ok=True)
    about = {key: value for key, value in (ABOUT | changes).items() if value is not None}
    (picture or Image.fromarray(PIXELS)).save(folder / "maps" / "m.png")
    (folder / "maps" / "m.yaml").write_text(yaml.dump(about))
    (folder / "p.yaml").write_text(PROBLEM)
    return drstl_cli.load_problem(folder / "p.yaml")


def margins(problem, x, y):
    return evaluate(margin(problem.predicates["free"]), {"x": np.array(x), "y": np.array(y)})


def free(problem):
    return (margins(problem, [1.25, 1.75, 2.25], [[2.75], [2.25]]) >= 0).astype(int).tolist()


SEEN_THROUGH = Image.fromarray(np.dstack([PIXELS] * 3 + [[[255] * 3, [0, 255, 255]]]).astype("u1"))


@pytest.mark.parametrize(
    ("image", "changes", "expected"),
    [
        (None, {}, [[0, 0, 1], [1, 1, 0]]),
        (None, {"free_thresh": 0.25, "mode": "scale"}, [[0, 1, 1], [1, 1, 0]]),
        (None, {"free_thresh": 0.9, "occupied_thresh": 0.1}, [[0, 0, 0], [1, 1, 0]]),
        (None, {"negate": 1}, [[1, 0, 0], [0, 0, 1]]),
        (None, {"mode": "raw"}, [[1, 0, 0], [0, 0, 0]]),
        (Image.fromarray(PIXELS).convert("RGB").quantize(), {}, [[0, 0, 1], [1, 1, 0]]),
        (Image.fromarray(PIXELS.astype(np.uint16) * 257), {}, [[0, 0, 1], [1, 1, 0]]),
        (SEEN_THROUGH, {"mode": "scale"}, [[0, 0, 1], [0, 1, 0]]),
    ],
)
def test_which_pixels_are_free(image, changes, expected, tmp_path):
    assert free(load(tmp_path, image, **changes)) == expected


def test_a_turned_map_and_the_distance_to_its_edge(tmp_path):
    problem = load(tmp_path, Image.new("L", (8, 4), 255), origin=[1, -2, math.pi / 2])
    found = margins(problem, [0, 0.5, 0, 1.5, 0], [0, 0, 1.75, 0, 3])  # x from -1 to 1, y to 2
    np.testing.assert_allclose(found, [1, 0.5, 0.25, -0.5, -1], atol=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"resolution": None}, "m.yaml:1: `resolution` is missing"),
        ({"free_thresh": 19.6}, "from 0 to 1"),
        ({"free_thresh": 0}, "no pixel is free"),
        ({"mode": "trinery"}, "did you mean `trinary`"),
        ({"origin": [1, 2]}, r"\[x, y, yaw\]"),
        ({"image": "m.yaml"}, "no readable image"),
        ({"image": "gone.pgm"}, "no such file"),
        ({"image": "huge.pgm"}, "over 25,000,000 pixels"),
    ],
)
def test_a_wrong_map_is_refused(changes, message, tmp_path):
    (tmp_path / "maps").mkdir()
    (tmp_path / "maps" / "huge.pgm").write_bytes(b"P5\n6000 6000\n255\n")
    with pytest.raises(InputError, match=message):
        load(tmp_path, **changes)


def png(pixels, depth, colour_type, clear=()):
    """A PNG of one row, in forms that Pillow does not write."""

    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    bits = "".join(f"{sample:0{depth}b}" for sample in np.ravel(pixels))
    row = np.packbits([int(bit) for bit in bits]).tobytes()
    parts = [
        chunk(b"IHDR", struct.pack(">IIBBBBB", len(pixels), 1, depth, colour_type, 0, 0, 0)),
        chunk(b"tRNS", np.array(clear, ">u2").tobytes()) * bool(clear),
        chunk(b"IDAT", zlib.compress(b"\0" + row)),
        chunk(b"IEND", b""),
    ]
    return b"\x89PNG\r\n\x1a\n" + b"".join(parts)


W = 65535


@pytest.mark.parametrize(
    ("image", "threshold"),
    [
        (png([[255, 255, 255], [255, 160, 255]], 8, 2), 0.196),  # pink: its mean would be free
        (png([[255, 255, 255], [255, 255, 90]], 8, 2), 0.196),  # yellow: its luminance would be
        (png([205, 204], 8, 0), 0.2),
        (png([W, 205 * 257 + 200], 16, 0), 0.196),
        (png([W, W - 1], 16, 0, [W - 1]), 0.196),
        (png([[W, W, W], [W, W, W - 1]], 16, 2, [W, W, W - 1]), 0.196),
        (png([[W, W], [W, W - 1]], 16, 4), 0.196),
        (png([[W, W, W, W], [W, W, W, W - 1]], 16, 6), 0.196),
        (png([14, 15], 4, 0, [15]), 0.196),
    ],
    ids=range(9),
)
def test_a_pixel_that_any_version_of_ros_blocks_is_not_free(image, threshold, tmp_path):
    (path := tmp_path / "m.png").write_bytes(image)
    assert free_pixels(path, "trinary", False, threshold).free.tolist() == [[1], [0]]


def test_the_unknown_grey_gets_a_warning_until_it_is_blocked(tmp_path):
    (warning,) = load(tmp_path, free_thresh=0.25).warnings
    assert "1 pixel of the unknown grey" in warning and "add free_thresh: 0.196" in warning
    blocked = drstl_cli.load_problem(tmp_path / "p.yaml", ["predicates.free.map.free_thresh=0.196"])
    assert free(blocked) == [[0, 0, 1], [1, 1, 0]] and not blocked.warnings


def test_a_radius_shrinks_the_free_space(tmp_path):
    load(tmp_path, Image.new("L", (8, 4), 255), origin=[-2, -1, 0])
    problem = drstl_cli.load_problem(tmp_path / "p.yaml", ["predicates.free.map.radius=0.3"])
    np.testing.assert_allclose(
        margins(problem, [0, 0, 1.9], [0, 0.7, 0]), [0.7, 0, -0.2], atol=1e-6
    )


@pytest.mark.parametrize("key", ["radius=-1", "free_thresh=19.6"])
def test_a_wrong_key_of_a_map(key, tmp_path):
    load(tmp_path)
    with pytest.raises(InputError, match=r"is negative|from 0 to 1"):
        drstl_cli.load_problem(tmp_path / "p.yaml", [f"predicates.free.map.{key}"])


@pytest.mark.parametrize("image", ["/home/robot/maps/m.png", "C:\\maps\\m.png", "~/m.png"])
def test_a_path_from_another_machine_means_the_image_beside_the_file(image, tmp_path):
    problem = load(tmp_path, image=image)
    assert (
        free(problem) == [[0, 0, 1], [1, 1, 0]] and "beside the map's file" in problem.warnings[0]
    )
