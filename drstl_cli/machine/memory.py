"""How much memory this process may use."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple


class Limit(NamedTuple):
    size: float  # in bytes
    source: str  # as the subject and verb of a sentence


def memory_limit(root: Path = Path("/")) -> Limit:
    """The least of the machine's memory, `ulimit -v`, and a container's or Slurm job's limit."""
    if sys.platform == "win32":
        return Limit(16e9, "this machine is taken to have")
    import resource

    installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    limits = [Limit(installed, "this machine has")]
    if (allowed := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        limits.append(Limit(allowed, "`ulimit -v` allows"))
    for file in _cgroup_files(root):
        with suppress(OSError, ValueError):  # no such group, or `max`
            limits.append(Limit(int(file.read_text()), "this container or job allows"))
    return min(limits)


def _cgroup_files(root: Path) -> Iterator[Path]:
    """Where this process's group and those above it keep their limits, in either version."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for _, controllers, path in (line.split(":", 2) for line in lines):
        group = Path(path.lstrip("/"))
        for folder in group, *group.parents:
            if not controllers:
                yield root / "sys/fs/cgroup" / folder / "memory.max"
            elif "memory" in controllers.split(","):
                yield root / "sys/fs/cgroup/memory" / folder / "memory.limit_in_bytes"
