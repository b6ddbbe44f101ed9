"""A background start of Halide, which hides its start-up time behind other work."""

from __future__ import annotations

import threading

import halide as hl

from drstl_cli.hj.kernels.backup import jit_target


def warm_up() -> None:
    """Have Halide compile its runtime on a thread, as it must before its first kernel.

    `realize` lets Python run on meanwhile.
    """

    def realize() -> None:
        constant, x = hl.Func(), hl.Var()
        constant[x] = 0
        constant.realize([1], jit_target())

    threading.Thread(target=realize).start()
