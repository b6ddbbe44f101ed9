"""The problems that come with drstl."""

from __future__ import annotations

import re
from contextlib import ExitStack
from itertools import takewhile
from pathlib import Path

from drstl_cli.errors import InputError
from drstl_cli.expression.spelling import quote, suggest

STARTER = "starter"


def examples() -> dict[str, Path]:
    """Each example's file by name, with the starter first."""
    package = Path(__file__).resolve().parents[1]
    # A wheel holds the folder inside the package, and a checkout beside it.
    folder = (
        package / "problems" if (package / "problems").is_dir() else package.parent / "problems"
    )
    files = sorted(folder.glob("*.yaml"), key=lambda file: (file.stem != STARTER, file.stem))
    return {file.stem: file for file in files}


def find_example(name: str) -> Path:
    known = examples()
    if file := known.get(name.lower().removesuffix(".yaml")):
        return file
    raise InputError(f"there is no example {quote(name)}; {suggest(name, known)}")


def description(file: Path) -> str:
    """The first sentence of the comment that opens a file."""
    lines = file.read_text(encoding="utf-8").splitlines()
    comment = " ".join(line.lstrip("# ") for line in takewhile(lambda s: s.startswith("#"), lines))
    return re.split(r"(?<=[.?])\s+(?![a-z0-9(])", comment.strip())[0]


def copy_example(file: Path, destination: Path) -> list[Path]:
    """Copy an example to a new file, and its data files beside that. Gives those it wrote.

    A file that is already there is never touched.
    """
    copies = {file: destination}
    for data in sorted(file.parent.glob(f"{file.stem}-*")):
        copy = destination.with_name(data.name)
        if data.suffix != ".yaml" and not (
            copy.is_file() and copy.read_bytes() == data.read_bytes()
        ):
            copies[data] = copy
    with ExitStack() as undo:
        for source, copy in copies.items():
            _copy(source, copy)
            undo.callback(copy.unlink)
        undo.pop_all()
    return list(copies.values())


def _copy(file: Path, destination: Path) -> None:
    content = file.read_bytes()
    try:
        copy = destination.open("xb")
    except FileExistsError:
        raise InputError(
            f"{destination} exists, so it is left alone; name a new file with -o"
        ) from None
    except OSError as error:
        raise InputError(
            f"{destination}: {error.strerror}; use -o to name a file in a folder that exists and "
            "that you may write to"
        ) from None
    try:
        with copy:
            copy.write(content)
    except OSError:
        destination.unlink()
        raise
