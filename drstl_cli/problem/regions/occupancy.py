"""The free space of a ROS map_server map, whose margin is the distance to its edge."""

from __future__ import annotations

import math
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator

from drstl_cli.errors import InputError
from drstl_cli.expression.data.occupancy import Occupancy
from drstl_cli.expression.functions import apply
from drstl_cli.expression.tree import Data, Expression, Name, call
from drstl_cli.problem.files.common import DataError
from drstl_cli.problem.files.image import free_pixels
from drstl_cli.problem.loading.data import data_for, reading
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


class MapEntry(Entry):
    """The free space of a ROS map. Unknown pixels and all outside the image are not free."""

    example = "{file: map.yaml, axes: [x, y]}"
    file: Text = Field(description="map_server's YAML file, relative to the problem file.")
    axes: Plane = Field(description="The states that are the map's x and y.")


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
    occupied_thresh: NotNegative
    free_thresh: NotNegative
    mode: Annotated[Literal["trinary", "scale", "raw"], choice("trinary", "scale", "raw")] = (
        "trinary"
    )

    @model_validator(mode="after")
    def _has_shares(self) -> _Description:
        if max(self.occupied_thresh, self.free_thresh) > 1:
            raise ValueError("the thresholds are occupancies; give them from 0 to 1")
        return self


def read_map(node: Node, scope: Scope) -> Region:
    entry, key = read_entry(MapEntry, node, scope), f"maps/{node.path[1]}"
    if any(axis.periodic for axis in entry.axes):
        raise Fault(node.say("a map does not wrap round; give two states that are not periodic"))
    occupancy = data_for(key, Occupancy, node, scope, partial(_load, entry.file, node, scope))
    *origin, yaw, resolution = occupancy.arrays["pose"].tolist()
    x, y = (apply("sub", Name(axis.name), at) for axis, at in zip(entry.axes, origin, strict=True))

    def turned(first: Expression, second: Expression, sign: float) -> Expression:
        terms = apply("mul", first, math.cos(yaw)), apply("mul", second, sign * math.sin(yaw))
        return apply("div", apply("add", *terms) if yaw else first, resolution)

    pixels = call("lookup", Data(occupancy), turned(x, y, 1), turned(y, x, -1))
    return Region(Atom(apply("mul", pixels, resolution)), Extent({}))


def _load(file: str, node: Node, scope: Scope, folder: Path, key: str) -> Occupancy:
    with reading(path := folder / file, node):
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
    about = read_entry(_Description, root, Scope(scope.report, {}))
    with reading(image := path.parent / about.image, node):
        # map_server tests for an occupied pixel first, and that at the threshold is not one.
        threshold = min(about.free_thresh, math.nextafter(about.occupied_thresh, 2))
        free = free_pixels(image, about.mode, about.negate, threshold)
        if not free.any():
            raise DataError("no pixel is free; check `negate`, `free_thresh` and `mode`")
    return Occupancy(key, {"free": free, "pose": np.array([*about.origin, about.resolution])})
