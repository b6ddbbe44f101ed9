"""The control groups by which Linux limits a container or a Slurm job."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path


def cgroup_folders(controller: str, root: Path) -> Iterator[Path]:
    """Where this process's group and those above it keep their limits, in either version."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for _, controllers, path in (line.split(":", 2) for line in lines):
        group = Path(path.lstrip("/"))
        for folder in group, *group.parents:
            if not controllers:
                yield root / "sys/fs/cgroup" / folder
            elif controller in controllers.split(","):
                for mount in dict.fromkeys([controller, controllers]):
                    yield root / "sys/fs/cgroup" / mount / folder
