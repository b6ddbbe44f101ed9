"""The `drstl` command, and the one place where errors become exit codes.

Commands import the solver inside their functions, so that `--help` and completion are instant.
"""

from __future__ import annotations

import io
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

import click

from drstl_cli.cli.assess import assess
from drstl_cli.cli.batch import batch
from drstl_cli.cli.check import check
from drstl_cli.cli.explain import explain
from drstl_cli.cli.export import export
from drstl_cli.cli.init import init
from drstl_cli.cli.inspect import inspect
from drstl_cli.cli.map import map_command
from drstl_cli.cli.output import warn
from drstl_cli.cli.plot import plot
from drstl_cli.cli.schema import schema
from drstl_cli.cli.signals import stopping_on_signals
from drstl_cli.cli.simulate import simulate
from drstl_cli.cli.synthesize import synthesize
from drstl_cli.cli.verify import verify
from drstl_cli.errors import DrstlError, InfeasibleError, InputError
from drstl_cli.machine.allocator import keep_freed_memory
from drstl_cli.version import VERSION

RUN_FAILED = 3


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(VERSION, message="drstl %(version)s")
def drstl() -> None:
    """Find the largest disturbance under which an STL mission can be met, and its controller.

    \b
    Example:
      drstl init auv-inspection
      drstl synthesize auv-inspection.yaml
      drstl simulate result.h5 --plot trajectories.png
    """


drstl.add_command(init)
drstl.add_command(check)
drstl.add_command(schema)
drstl.add_command(synthesize)
drstl.add_command(assess)
drstl.add_command(verify)
drstl.add_command(simulate)
drstl.add_command(export)
drstl.add_command(inspect)
drstl.add_command(plot)
drstl.add_command(explain)
drstl.add_command(map_command)
drstl.add_command(batch)


def main() -> None:
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    keep_freed_memory()
    sys.exit(run(sys.argv[1:], stopping_on_signals))


def run(
    arguments: list[str], guard: Callable[[], AbstractContextManager[None]] = nullcontext
) -> int:
    """Run a command line, and give its exit code."""
    try:
        with guard(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: warn(str(message))
            code = drstl.main(arguments, prog_name="drstl", standalone_mode=False)
        sys.stdout.flush()
        return int(code or 0)
    except click.ClickException as error:
        error.show()
        return 2
    except (click.Abort, KeyboardInterrupt):
        return _fail("interrupted", 128 + signal.SIGINT)
    except InfeasibleError as error:
        return _fail(f"infeasible: {error}", 1)
    except DrstlError as error:
        return _fail(f"error: {error}", 2 if isinstance(error, InputError) else RUN_FAILED)
    except MemoryError:
        return _fail("error: out of memory; use fewer grid points or rollouts", RUN_FAILED)
    except OSError as error:
        return _fail(f"error: {error}", RUN_FAILED)
    except Exception:  # Python's own exit code, 1, would read as "infeasible"
        return _fail(f"{traceback.format_exc()}error: this is a bug in drstl", RUN_FAILED)


def _fail(message: str, code: int) -> int:
    try:
        click.echo(message, err=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())
    return code
