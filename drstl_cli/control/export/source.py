"""The C files of a proved controller."""

from __future__ import annotations

import re

from drstl_cli.control.export.cells import cell_files
from drstl_cli.control.export.gains import gain_files
from drstl_cli.control.export.templates import Exported
from drstl_cli.control.laws import Law
from drstl_cli.control.laws.cells import CellLaw
from drstl_cli.control.laws.gains import GainLaw
from drstl_cli.errors import InputError

OPENING = b"/* The proved controller of the mission"  # of each file


def exported(law: Law, bound: float, name: str) -> Exported:
    """The C source and header of a proved law, whose functions begin with `name`.

    The proof is checked first, at `bound`. Raises InputError if it fails, or C cannot hold it.
    """
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise InputError(
            f"{name!r} cannot name C functions; begin the file's name with a letter, "
            "and use only letters, digits and _"
        )
    if isinstance(law, GainLaw):
        return gain_files(law, bound, name)
    assert isinstance(law, CellLaw)
    return cell_files(law, bound, name)
