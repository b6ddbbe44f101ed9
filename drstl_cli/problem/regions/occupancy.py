"""The free space of a ROS map_server map, whose margin is the distance to its edge."""

from __future__ import annotations

import math
from functools import lru_cache, partial
from pathlib import Path, PureWindowsPath
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from drstl_cli.errors import InputError
from drstl_cli.expression.data.occupancy import Occupancy
from drstl_cli.expression.functions import apply
from drstl_cli.expression.spelling import printable, quote
from drstl_cli.expression.tree import Data, Expression, Name, call
from drstl_cli.problem.files.common import DataError
from drstl_cli.problem.files.image import UNKNOWN_GREY, Pixels, free_pixels
from drstl_cli.problem.loading.data import data_for, is_file, reading, version_of
from drstl_cli.problem.loading.document import Composer
from drstl_cli.problem.loading.extent import Extent
from drstl_cli.problem.loading.fields import (
    NUMBER_JSON,
    Entry,
    Flag,
    NotNegative,
    Positive,
    Text,
    choice,
    each,
    items,
    list_json,
    number,
    read_by,
    read_entry,
)
from drstl_cli.problem.loading.node import Fault, Node
from drstl_cli.problem.loading.scope import Scope
from drstl_cli.problem.loading.text import read_text
from drstl_cli.problem.regions.common import Plane, Region
from drstl_cli.stl.formula import Atom

_SAFE_THRESHOLD = 0.196  # ROS 1's, just under the occupancy of the unknown grey


def _share(node: Node, scope: Scope) -> float:
    if not 0 <= (value := number(node, scope)) <= 1:
        raise Fault(node.say(f"{value:g} is no occupancy; give one from 0 to 1"))
    return value


Share = Annotated[float, read_by(_share, NUMBER_JSON | {"minimum": 0, "maximum": 1})]


class MapEntry(Entry):
    """The free space of a ROS map. Unknown pixels and all outside the image are not free."""

    example = "{file: map.yaml, axes: [x, y]}"
    file: Text = Field(description="map_server's YAML file, relative to the problem file.")
    axes: Plane = Field(description="The states that are the map's x and y.")
    radius: NotNegative = Field(0.0, description="The robot's radius, by which the space shrinks.")
    free_thresh: Share | None = Field(None, description="In place of the map file's own.")


def _origin(node: Node, scope: Scope) -> list[float]:
    return each(items(node, "[x, y, yaw]", 3), scope, number)


class _Description(Entry):
    """map_server's own YAML file."""

    example = (
        "{image: map.pgm, resolution: 0.05, origin: [0, 0, 0], negate: 0, occupied_thresh: 0.65, "
        "free_thresh: 0.196}"
    )
    image: Text
    resolution: Positive
    origin: Annotated[list[float], read_by(_origin, list_json(NUMBER_JSON, 3, 3))]
    negate: Flag
    occupied_thresh: Share
    free_thresh: Share
    mode: Annotated[Literal["trinary", "scale", "raw"], choice("trinary", "scale", "raw")] = (
        "trinary"
    )


def read_map(node: Node, scope: Scope) -> Region:
    entry, key = read_entry(MapEntry, node, scope), f"maps/{node.path[1]}"
    if any(axis.periodic for axis in entry.axes):
        raise Fault(node.say("a map does not wrap round; give two states that are not periodic"))
    occupancy = data_for(key, Occupancy, node, scope, partial(_load, key, entry, node, scope))
    *origin, yaw, resolution = occupancy.arrays["pose"].tolist()
    x, y = (apply("sub", Name(axis.name), at) for axis, at in zip(entry.axes, origin, strict=True))

    def turned(first: Expression, second: Expression, sign: float) -> Expression:
        terms = apply("mul", first, math.cos(yaw)), apply("mul", second, sign * math.sin(yaw))
        return apply("div", apply("add", *terms) if yaw else first, resolution)

    pixels = call("lookup", Data(occupancy), turned(x, y, 1), turned(y, x, -1))
    distance = apply("mul", pixels, resolution)
    margin = apply("sub", distance, entry.radius) if entry.radius else distance
    return Region(Atom(margin), Extent({}))


def _load(key: str, entry: MapEntry, node: Node, scope: Scope, folder: Path) -> Occupancy:
    with reading(path := folder / entry.file, node):
        if path.suffix.lower() in (".pgm", ".png", ".bmp", ".jpg"):
            raise DataError("this is the image; give the YAML file that describes it")
        try:
            root = Composer(scope.report).read(read_text(path), str(path))
        except InputError as error:
            raise Fault(node.say(str(error))) from None
    if isinstance(root.value, dict):  # other tools keep keys of their own there
        for name in root.value.keys() - _Description.model_fields.keys():
            scope.warnings.append(
                root.value.pop(name).say("map_server has no such key, so it has no effect")
            )
    about = read_entry(_Description, root, Scope(scope.report, {}, {}))
    free_thresh = about.free_thresh if entry.free_thresh is None else entry.free_thresh
    with reading(image := _image(path, about.image, node, scope), node):
        # map_server tests for an occupied pixel first.
        threshold = min(free_thresh, about.occupied_thresh)
        free, unseen = _pixels(image, version_of(image), about.mode, about.negate, threshold)
        if not free.any():
            raise DataError("no pixel is free; check `negate`, `free_thresh` and `mode`")
    if unseen:
        cause = (
            f"{unseen:,} pixel{'s' * (unseen > 1)} of the unknown grey {UNKNOWN_GREY}, where the "
            f"robot saw nothing, count as free at a `free_thresh` of {free_thresh:g}"
        )
        remedy = f"to block them, add free_thresh: {_SAFE_THRESHOLD} to this `map`"
        scope.warnings.append(node.say(f"{cause}; {remedy}"))
    return Occupancy(key, {"free": free, "pose": np.array([*about.origin, about.resolution])})


def _image(description: Path, written: str, node: Node, scope: Scope) -> Path:
    """map_saver writes the path that it was given, which may be one of another machine."""
    foreign = PureWindowsPath(written)  # it takes either kind of slash
    path, beside = description.parent / written, description.parent / foreign.name
    if is_file(path) or not is_file(beside) or not (foreign.anchor or written.startswith("~")):
        return path
    cause = f"there is no image {quote(written, 200)}, so the one beside the map's file is read"
    scope.warnings.append(node.say(f"{cause}; write image: {printable(foreign.name)} there"))
    return beside


@lru_cache(maxsize=4)  # a problem with fields is read twice, and a batch once for each job
def _pixels(image: Path, version: object, mode: str, negate: bool, threshold: float) -> Pixels:
    return free_pixels(image, mode, negate, threshold)
