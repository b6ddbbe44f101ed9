"""Maximal disturbance bounds and controllers for Signal Temporal Logic missions.

The names in `__all__` are the whole public API. They load on first use, so that the command
starts quickly and a deployed controller never imports the solver.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from drstl_cli.errors import DrstlError, InfeasibleError, InputError, RunError

if TYPE_CHECKING:
    from drstl_cli.problem.loading.load import load_problem
    from drstl_cli.results.result import load_result
    from drstl_cli.results.verify import verify
    from drstl_cli.studies.assessment import assess
    from drstl_cli.studies.simulation import simulate
    from drstl_cli.synthesis.run import synthesize

__all__ = [
    "DrstlError",
    "InfeasibleError",
    "InputError",
    "RunError",
    "assess",
    "load_problem",
    "load_result",
    "simulate",
    "synthesize",
    "verify",
]

_HOMES = {
    "assess": "studies.assessment",
    "load_problem": "problem.loading.load",
    "load_result": "results.result",
    "simulate": "studies.simulation",
    "synthesize": "synthesis.run",
    "verify": "results.verify",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
