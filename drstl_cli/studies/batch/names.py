"""File names for a batch's results: readable, safe on any file system, and all different."""

from __future__ import annotations

import hashlib
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

_LONGEST = 100
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


def result_names(runs: Sequence[tuple[Path, Mapping[str, str]]]) -> list[str]:
    """A stem for each file and choice of varied values, such as `ferry_grid.x.points=51`.

    One that had to be altered, or that is shared, ends in `~` and a digest. So a name does not
    depend on its place in the batch, and a rerun with more values finds the earlier results.
    """
    wanted = ["_".join([file.stem, *map("=".join, values.items())]) for file, values in runs]
    uses = Counter(name.lower() for name in wanted)  # some file systems ignore letter case
    names = []
    for name, (file, values) in zip(wanted, runs, strict=True):
        safe = re.sub(r"[^A-Za-z0-9_.=+-]+", "_", name).lstrip(".-")[:_LONGEST]
        if _WINDOWS_DEVICE.match(safe):
            safe = "_" + safe
        if safe != name or uses[name.lower()] > 1:
            identity = ascii((file.as_posix(), list(values.items())))
            safe += "~" + hashlib.sha256(identity.encode()).hexdigest()[:12]
        names.append(safe)
    return names
