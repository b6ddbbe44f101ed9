"""How much memory this process may use."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from drstl_cli.machine.cgroups import cgroup_folders

BLOCK = 1 << 19  # numbers that a large job takes at a time, so that its arrays stay in the cache
BASE_BYTES = 350e6  # of a run: Python, its libraries and the temporary arrays
USABLE_SHARE = 0.8  # of the memory; the rest is left to other programs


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
    for folder in cgroup_folders("memory", root):
        for file in folder / "memory.max", folder / "memory.limit_in_bytes":
            with suppress(OSError, ValueError):  # no such file, or `max`
                limits.append(Limit(int(file.read_text()), "this container or job allows"))
    return min(limits)
