"""Figures as files, written whole or not at all, and the same on every run."""

from __future__ import annotations

import io
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from drstl_cli.errors import InputError
from drstl_cli.results.outputs import check_output, write_bytes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNDATED: dict[str, dict[str, Any]] = {
    ".png": {},
    ".svg": {"Date": None},
    ".pdf": {"CreationDate": None},
}
_PRINT_DPI = 200
_FRAME_MILLISECONDS, _LAST_FRAME_MILLISECONDS = 120, 1500


def is_animation(path: Path) -> bool:
    return path.suffix.lower() == ".gif"


def check_figure_path(path: Path, *, may_animate: bool = False) -> None:
    """Refuse, before any work, a figure that could not be written."""
    if path.suffix.lower() not in _UNDATED and not (may_animate and is_animation(path)):
        endings = ".png, .svg, .pdf or .gif" if may_animate else ".png, .svg or .pdf"
        only_plot = (
            "only `plot` and `simulate` animate" if is_animation(path) else "unknown kind of figure"
        )
        raise InputError(f"{path}: {only_plot}; end the name with {endings}")
    check_output(path)


def save_figure(figure: Figure, path: Path) -> None:
    data, suffix = io.BytesIO(), path.suffix.lower()
    figure.savefig(
        data,
        format=suffix[1:],
        dpi=_PRINT_DPI,
        metadata=_UNDATED[suffix],
        bbox_inches="tight",
        pad_inches=0.06,
    )
    write_bytes(path, data.getvalue())


def save_animation(frames: Iterable[Figure], path: Path) -> None:
    """Each frame is rendered before the next is asked for, so they may share one figure."""
    from PIL import Image  # Matplotlib's own image writer

    images = []
    for figure in frames:
        pixels = io.BytesIO()
        figure.savefig(pixels, format="rgba")
        image = Image.frombytes("RGBA", figure.canvas.get_width_height(), pixels.getvalue())
        images.append(image.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE))
    durations = [_FRAME_MILLISECONDS] * (len(images) - 1) + [_LAST_FRAME_MILLISECONDS]
    data = io.BytesIO()
    images[0].save(data, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0)
    write_bytes(path, data.getvalue())
