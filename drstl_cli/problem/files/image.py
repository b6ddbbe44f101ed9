"""Which pixels of a map's image are free, as ROS map_server decides it.

Sources: image_loader.cpp of ROS 1's map_server, and map_io.cpp of nav2_map_server, whose newer
versions have GraphicsMagick turn colour into grey. A pixel is free only if all of them say so.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drstl_cli.expression.spelling import printable
from drstl_cli.problem.files.common import MAX_MAP_PIXELS, DataError

UNKNOWN_GREY = 205  # what map_saver writes where the robot saw nothing
_FORMATS = ["PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF"]  # none of them runs another program
_TOO_LARGE = f"it has over {MAX_MAP_PIXELS:,} pixels, the limit; crop it to the mission's area"
_LUMA = [(299, 587, 114), (306, 601, 117)]  # Rec. 601, and GraphicsMagick's rounding of it
_TIE = 1e-6  # nav2 compares in single precision, so it may round this near a threshold either way
# Pillow keeps the high bytes of a colour PNG of 16 bits. These modes give the low ones.
_LOW_BYTES = {
    "RGB;16B": ("RGB;16L", [0, 1, 2]),
    "RGBA;16B": ("RGBA;16L", [0, 1, 2, 3]),
    "LA;16B": ("RGBA", [1, 1, 1, 3]),
}


class Pixels(NamedTuple):
    free: NDArray[np.uint8]  # indexed [across, up]
    unseen: int  # how many of the free ones have the unknown grey


class _Picture(NamedTuple):
    colours: NDArray[Any]  # (row, column, 1 or 3)
    white: int
    is_opaque: NDArray[np.bool_] | None  # None if it has no transparency


def free_pixels(path: Path, mode: str, negate: bool, threshold: float) -> Pixels:
    """A pixel is free if its occupancy is below the threshold."""
    picture = _read(path)
    free = np.ones(picture.colours.shape[:2], bool)
    for grey in _greys(picture, mode, negate):
        if mode == "raw":  # the grey level is the occupancy in percent; only ROS 1 negates it
            free &= (grey < 0.5) & (not negate)
        else:
            free &= (grey if negate else 255 - grey) < 255 * (threshold - _TIE)
    if picture.is_opaque is not None:
        free &= picture.is_opaque
    unknown = (255 - UNKNOWN_GREY if negate else UNKNOWN_GREY) * (picture.white // 255)
    unseen = free & (abs(picture.colours.astype(np.int32) - unknown) < picture.white / 255).all(-1)
    return Pixels(np.ascontiguousarray(free[::-1].T, np.uint8), int(unseen.sum()))


def _greys(picture: _Picture, mode: str, negate: bool) -> Iterator[NDArray[Any]]:
    """The grey level from 0 to 255, as each version finds it."""
    colours, level = picture.colours, picture.white // 255
    yield (mean := colours.mean(axis=-1) / level)
    if picture.is_opaque is not None and mode == "trinary":  # it averages in the alpha channel
        yield (3 * mean + 255) / 4
    if colours.shape[-1] > 1 or level > 1:  # luminance is cut to 8 bits, here the unfavourable way
        for weights in _LUMA if colours.shape[-1] > 1 else [(1,)]:
            luma = (colours @ np.array(weights, np.int32)) / (sum(weights) * level)
            yield np.ceil(luma) if negate or mode == "raw" else np.floor(luma)


def _read(path: Path) -> _Picture:
    from PIL import Image

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            with Image.open(path, formats=_FORMATS) as image:
                if image.width * image.height > MAX_MAP_PIXELS:
                    raise DataError(_TOO_LARGE)
                if image.mode == "F" or (image.mode == "I" and image.format == "TIFF"):
                    raise DataError("its pixels have no fixed range; save it with 8 or 16 bits")
                return _picture(path, image)
    except Image.DecompressionBombError:
        raise DataError(_TOO_LARGE) from None
    except (OSError, ValueError, SyntaxError) as error:
        cause = printable(str(error), 120)
        raise DataError(f"it is no readable image ({cause}); save it as PGM or PNG") from None


def _picture(path: Path, image: Any) -> _Picture:
    stored = image.tile[0][3] if image.format == "PNG" else None
    clear = image.info.get("transparency")  # the one colour that is transparent, if any
    if stored in _LOW_BYTES:
        channels, white = 256 * np.asarray(image, np.uint16) + _low_bytes(path, stored), 65535
    elif image.mode.startswith("I"):
        channels, white = np.asarray(image)[..., None], 65535
    elif image.mode in ("1", "L"):
        channels, white = np.asarray(image.convert("L"))[..., None], 255
        if clear is not None and stored in ("1", "L;2", "L;4"):  # it is in the file's few bits
            most = {"1": 1, "L;2": 3, "L;4": 15}[stored]
            clear = clear * 255 // most if clear <= most else clear
    else:
        kind = "RGBA" if image.has_transparency_data else "RGB"
        channels, white, clear = np.asarray(image.convert(kind)), 255, None
    if channels.shape[-1] == 4:
        return _Picture(channels[..., :3], white, channels[..., 3] == white)
    return _Picture(channels, white, None if clear is None else (channels != clear).any(axis=-1))


def _low_bytes(path: Path, stored: str) -> NDArray[np.uint8]:
    from PIL import Image

    mode, channels = _LOW_BYTES[stored]
    with Image.open(path, formats=["PNG"]) as image:
        tiles: Any = image.tile  # plain tuples before Pillow 11
        old = tiles[0]
        tiles[0] = old._replace(args=mode) if hasattr(old, "args") else (*old[:3], mode)
        return np.asarray(image)[..., channels]
