"""Which pixels of a map's image are free, as ROS map_server decides it.

Sources: image_loader.cpp of ROS 1's map_server, and map_io.cpp of nav2_map_server. Where the two
differ, a pixel is free only if both say so.
"""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drstl_cli.expression.spelling import printable
from drstl_cli.problem.files.common import MAX_MAP_PIXELS, DataError

_FORMATS = ["PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF"]  # none of them runs another program
_TOO_LARGE = f"it has over {MAX_MAP_PIXELS:,} pixels, the limit; crop it to the mission's area"


def free_pixels(path: Path, mode: str, negate: bool, threshold: float) -> NDArray[np.uint8]:
    """Indexed [across, up]. A pixel is free if its occupancy is below the threshold."""
    shade, alpha = _read(path)
    if mode == "raw":  # the grey level is the occupancy in percent; only ROS 1 negates it
        free = (np.rint(shade * 255) == 0) & (not negate)
    else:
        shades = [shade]
        if alpha is not None and mode == "trinary":  # it averages in the alpha channel
            shades.append((3 * shade + alpha) / 4)
        free = np.all([(each if negate else 1 - each) < threshold for each in shades], axis=0)
    if alpha is not None:
        free &= alpha == 1
    return np.ascontiguousarray(free[::-1].T, np.uint8)


def _read(path: Path) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """The mean of the colours, and the opacity if there is one, from 0 to 1."""
    from PIL import Image

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            with Image.open(path, formats=_FORMATS) as image:
                if image.width * image.height > MAX_MAP_PIXELS:
                    raise DataError(_TOO_LARGE)
                if image.mode == "F" or (image.mode == "I" and image.format == "TIFF"):
                    raise DataError("its pixels have no fixed range; save it with 8 or 16 bits")
                if image.mode.startswith("I"):
                    return np.asarray(image) / 65535, None
                if image.mode in ("1", "L") and not image.has_transparency_data:
                    return np.asarray(image.convert("L")) / 255, None
                pixels = np.asarray(image.convert("RGBA"))
                alpha = pixels[..., 3] / 255 if image.has_transparency_data else None
                return pixels[..., :3].sum(axis=-1, dtype=np.uint16) / 765, alpha
    except Image.DecompressionBombError:
        raise DataError(_TOO_LARGE) from None
    except (OSError, ValueError, SyntaxError) as error:
        cause = printable(str(error), 120)
        raise DataError(f"it is no readable image ({cause}); save it as PGM or PNG") from None
