"""Fills the C templates. Only numbers and plain words of the problem get into them."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator, Mapping
from importlib import resources
from string import Template
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drstl_cli.checker.failure import Failure
from drstl_cli.control.export.timetable import Timetable
from drstl_cli.errors import InputError
from drstl_cli.expression.spelling import inward
from drstl_cli.problem.model import Control, Problem
from drstl_cli.stl.formula import describe
from drstl_cli.version import VERSION

# Each exported C file begins with one of these.
OPENINGS = b"/* The proved controller of the", b"/* The tested controller of the"
_NO_PROOF = """THIS BOUND IS NOT PROVED. So both functions below always return 0, and
 * {0}_step gives the idle control. Call {0}_steer.
 *
 * The tests assumed:"""
_STANDARD_HEADERS = (
    *("assert", "complex", "ctype", "errno", "features", "fenv", "float", "inttypes", "iso646"),
    *("limits", "locale", "math", "setjmp", "signal", "stdarg", "stdbool", "stddef", "stdint"),
    *("stdio", "stdlib", "string", "strings", "tgmath", "time", "wchar", "wctype"),
)


class Exported(NamedTuple):
    """The C source and header of a controller, and the size of its tables."""

    source: str
    header: str
    table_bytes: int
    cells: int = 0  # after merging


def filled(
    template: str,
    problem: Problem,
    timetable: Timetable,
    bound: float,
    name: str,
    arrays: Mapping[str, NDArray[Any]],
    own: Mapping[str, object],
    is_proved: bool = True,
) -> Exported:
    """Fill a source template, and the header and the clock that all controllers share.

    `arrays` has the template's tables, and `own` the other fields that are particular to it.
    """
    check_name(name)
    arrays = {
        **arrays,
        "times": fitted(timetable.listed, "f8"),
        "later_gap": fitted(timetable.steady_step, "f8"),
        "end_time": fitted(timetable.times[-1], "f8"),
        "decision_ticks": fitted(timetable.decision_ticks, "u2"),
    }
    start = timetable.cycle_start
    fields = {
        "no_clipping": "",
        **own,
        **{key: wrapped(braced(array.tolist())) for key, array in arrays.items()},
        "name": name,
        "version": VERSION,
        "assurance": "proved" if is_proved else "tested",
        "evidence": "The proof assumes:" if is_proved else _NO_PROOF.format(name),
        "guard": f"DRSTL_{name}_H",
        "title": plain(problem.name),
        "bound": repr(bound),  # in full, as rounding could raise it
        "states": plain(", ".join(problem.state_names)),
        "controls": plain(", ".join(map(_with_range, problem.controls))),
        "idle_text": ", ".join(f"{u:.15g}" for u in problem.loop.idle),
        "formula": plain(describe(problem.formula)),
        "assumptions": "\n".join(f" *   {line}" for line in _assumptions(problem, bound)),
        "spacing": f"{timetable.times[1]:.15g} apart"
        if timetable.is_even
        else f"unevenly spaced: see {name}_instant_time",
        "ticks": len(timetable.times) - 1,
        "after": "" if start is None else ", and then on for ever, as far apart as the last",
        "cycle": -1 if start is None else start,
        "state_count": len(problem.axes),
        "control_count": len(problem.controls),
        "axis_count": len(problem.loop_axes),
        "decision_count": timetable.decisions,
        "listed": len(timetable.listed),
    }

    def text(file: str) -> str:
        return Template(resources.files(__package__).joinpath(file).read_text()).substitute(fields)

    fields["clock"] = text("clock.c.in")
    return Exported(text(template), text("controller.h.in"), sum(a.nbytes for a in arrays.values()))


def check_name(name: str) -> None:
    """Raise InputError unless `name` can be the prefix of C functions and the name of a header."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise InputError(
            f"{name!r} cannot name C functions; begin the file's name with a letter, "
            "and use only letters, digits and _"
        )
    if name.lower() in _STANDARD_HEADERS:
        raise InputError(f"{name}.h would hide a header of the C library; choose another name")


def _assumptions(problem: Problem, bound: float) -> Iterator[str]:
    """The assumptions that the user's loop must meet, for a reader who has only the header."""
    start = problem.initial
    for axis, *ends in zip(problem.axes, start.low, start.high, strict=True):
        yield plain(f"{axis.name} starts from {' to '.join(inward(*ends))} {axis.unit}".strip())
    if start.condition:
        yield plain(f"the start also meets {describe(start.condition)}")
    for number, each in enumerate(problem.disturbances):
        low, high = inward(*each.interval(bound))
        ball = ", within the ball" * (number in problem.ball_members)
        rate = "" if each.rate is None else f", at a rate of at most {inward(0, each.rate)[1]}"
        yield plain(f"{each.name} from {low} to {high} {each.unit}".strip() + ball + rate)
    for axis, error in zip(problem.axes, problem.loop.sensor_error, strict=True):
        accuracy = f"to within {inward(0, error)[1]} {axis.unit}".strip() if error else "exactly"
        how = "not read" if axis.name in problem.loop.unmeasured else f"measured {accuracy}"
        yield plain(f"{axis.name} {how}")
    shortest, longest = inward(*problem.loop.delay)
    yield f"a delay from {shortest} to {longest}" if problem.loop.is_delayed else "no delay"
    if problem.loop.is_delayed:
        yield "the idle u until the first command acts"


def _with_range(control: Control) -> str:
    return f"{control.name} ({control.low:g} to {control.high:g} {control.unit}".strip() + ")"


def refusal(failure: Failure) -> InputError:
    return InputError(
        f"the proof does not hold: at t = {failure.time:g}, {failure.condition}; "
        "see `drstl verify`, and synthesize again"
    )


def fitted(values: Any, kind: str) -> NDArray[Any]:
    """Cast to the NumPy type `kind`. Raises InputError if a value changes or is not finite."""
    given = np.asarray(values)
    array = given.astype(kind)
    if not (np.isfinite(given) & (array == given)).all():
        raise InputError(
            f"a table of the controller does not fit the C's {array.dtype}; "
            "synthesize with a longer period, or with fewer grid points or controls"
        )
    return array


def plain(text: str) -> str:
    """Text with nothing that could end a comment, join lines or begin a trigraph."""
    text = text.replace("*", "\N{MULTIPLICATION SIGN}")
    return re.sub(r"[^\w ,.+/^°%()\[\]&|!<>=\N{MULTIPLICATION SIGN}-]", "_", text)


def braced(values: Any) -> str:
    """A C initialiser. Hexadecimal keeps every bit of a float."""
    if isinstance(values, list):
        return "{" + ", ".join(map(braced, values)) + "}"
    return values.hex() if isinstance(values, float) else str(values)


def wrapped(initialiser: str) -> str:
    if len(initialiser) < 60:
        return initialiser
    lines = textwrap.wrap(initialiser[1:-1], 96, break_on_hyphens=False)
    return "{\n" + textwrap.indent("\n".join(lines), "    ") + "\n}"
