"""The way from a problem to the data files that it names."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from drstl_cli.expression.data.gridded import Gridded
from drstl_cli.expression.spelling import printable
from drstl_cli.problem.files.common import DataError
from drstl_cli.problem.loading.node import Fault, Node
from drstl_cli.problem.loading.scope import Scope

G = TypeVar("G", bound=Gridded)


def data_for(key: str, kind: type[G], node: Node, scope: Scope, load: Callable[[Path], G]) -> G:
    """The data that came with the problem, as in a result, or else those of its files."""
    source = scope.data_source
    found = load(source) if isinstance(source, Path) else source.get(key)
    if not isinstance(found, kind):
        raise Fault(node.say("its data are not included; give the problem file"))
    scope.data[key] = found
    return found


def is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 - this one takes any text


def version_of(path: Path) -> object:
    """What changes when a file does, for caches."""
    status = path.stat()
    return path.resolve(), status.st_mtime_ns, status.st_ctime_ns, status.st_size


@contextmanager
def reading(path: Path, node: Node) -> Iterator[None]:
    """Turns what goes wrong with a file into a fault of the entry that names it."""
    try:
        if not is_file(path):
            raise DataError("there is no such file; a path is relative to the file that gives it")
        yield
    except MemoryError:
        cause = "there is not enough memory to read it; cut it down to the mission's area and times"
        raise Fault(node.say(f"{printable(str(path), 200)}: {cause}")) from None
    except (DataError, OSError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise Fault(node.say(f"{printable(str(path), 200)}: {cause}")) from None
