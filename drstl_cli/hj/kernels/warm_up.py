"""A background start of Halide, which hides its start-up time behind other work."""

from __future__ import annotations

import threading

from drstl_cli.hj.kernels.backup import jit_target
from drstl_cli.hj.kernels.library import HAS_HALIDE, hl


def warm_up() -> None:
    """Have Halide compile its runtime on a thread, as it must before its first kernel.

    `realize` lets Python run on meanwhile.
    """

    def realize() -> None:
        constant, x = hl.Func(), hl.Var()
        constant[x] = 0
        constant.realize([1], jit_target())

    if HAS_HALIDE:
        threading.Thread(target=realize).start()
